"""Which changes to a study extend an output, and which would alter its rows."""

import json

import pytest

from bundlesweep.generators import InputError, load_market
from bundlesweep.pipeline import Study, run

TABLE3 = {"generator": "table3", "shapes": ["2seg-2x2"], "replications": 2}
EXAMPLE = load_market("paper-example")
COST = {"name": "cost", "scale": "unit_cost", "levels": [1, 2]}
FEE = {"name": "fee", "set": "bundle_fixed_cost", "range": [0, 100]}
LABELS = COST | {"levels": ["low", "high"], "values": [1, 2]}
NOISE = {"name": "guess", "scale": "size", "noise": 0.1}
ONE_AT_A_TIME = {"design": {"kind": "one_at_a_time"}}


def markets(**keys):
    return {"markets": TABLE3 | keys}


def factors(*tables):
    return {"factors": tables}


def sampled(kind, samples, factor=FEE, **keys):
    return {"design": {"kind": kind, "samples": samples, **keys}, "factors": [factor]}


def cases(**values):
    changes = {name: {"set": "size", "value": value} for name, value in values.items()}
    return {"cases": [{"name": name, "changes": [change]} for name, change in changes.items()]}


def studies(before, after):
    return [Study(**{"markets": TABLE3} | keys) for keys in (before, after)]


def differences(old, new):
    return new.differences_from(json.loads(json.dumps(old.resolved())))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"name": "other", "rules": ["published"], "solver": {"time_limit": 5}}),
        ({}, markets(replications=5, shapes=["1seg-1x1x1", "2seg-2x2"])),
        ({}, markets(distributions={"size": [2, 7]})),
        ({}, markets(shapes=["2seg-2x2", "1seg-1x1x1"], distributions={"category3": {"size": 1}})),
        ({"markets": EXAMPLE}, {"markets": EXAMPLE, "seed": 9}),
        (
            {"markets": {"inline": {"b": EXAMPLE}}},
            {"markets": {"inline": {"a": EXAMPLE, "b": EXAMPLE}}},
        ),
        ({}, cases(a=1)),
        (cases(a=1), cases(b=2, a=1)),
        (factors(COST), factors(COST | {"levels": [2, 1.5, 1]})),
        (factors(FEE | {"steps": 4}), factors(FEE | {"steps": 7})),
        (factors(LABELS), factors(LABELS | {"levels": ["high", "x", "low"], "values": [2, 3, 1]})),
        (factors(COST) | ONE_AT_A_TIME, factors(COST | {"levels": [3, 2]}) | ONE_AT_A_TIME),
        (sampled("sobol", 2), sampled("sobol", 8)),
        (sampled("morris", 2), sampled("morris", 5)),
        (sampled("noise", 2, NOISE), sampled("noise", 3, NOISE | {"noise": [0.05, 0.1]})),
        (sampled("latin_hypercube", 3), sampled("latin_hypercube", 3) | markets(replications=3)),
    ],
)
def test_an_extension_keeps_every_stored_scenario_and_can_be_undone(before, after):
    old, new = studies(before, after)
    assert differences(old, new) == differences(new, old) == []
    for scenario in old.scenarios():
        assert new.find(scenario.id) == scenario
        assert new.market(scenario) == old.market(scenario)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ({}, {"seed": 1}, "seed was 0 and is now 1"),
        ({}, markets(tie_sizes=True), "markets.tie_sizes was false and is now true"),
        ({}, markets(cross_correlation=0.5), "markets.cross_correlation was 0 and is now 0.5"),
        (
            {},
            markets(distributions={"category2": {"unit_cost": 5}}),
            "category2.unit_cost was uniform (low 200, high 240) and is now constant (value 5)",
        ),
        ({}, {"markets": EXAMPLE}, "the source of the markets was"),
        (cases(a=1), cases(a=2), "case 'a': changes, item 1, value was 1 and is now 2"),
        (factors(COST), factors(COST | {"category": "category1"}), "category was not given"),
        (factors(COST), factors(COST | {"whole": True}), "its column's type"),
        (factors(COST), factors(COST | {"base": 2}), "base was 1 and is now 2"),
        (factors(COST), factors(COST, FEE | {"steps": 2}), "the list of factors"),
        (factors(COST, FEE | {"steps": 2}), factors(FEE | {"steps": 2}, COST), "list of factors"),
        (factors(LABELS), factors(LABELS | {"values": [1, 3]}), 'level "high" was 2 and is now 3'),
        (factors(COST), factors(COST) | ONE_AT_A_TIME, "design.kind"),
        (factors(FEE) | ONE_AT_A_TIME, factors(FEE | {"base": 9}) | ONE_AT_A_TIME, "base was not"),
        (sampled("latin_hypercube", 3), sampled("latin_hypercube", 6), "moves every point"),
        (sampled("sobol", 2), sampled("sobol", 2, second_order=True), "design.second_order"),
        (sampled("morris", 2), sampled("morris", 2, grid_levels=6), "design.grid_levels"),
        (sampled("sobol", 2), sampled("sobol", 2, FEE | {"range": [0, 9]}), "range was [0, 100]"),
        (sampled("sobol", 2, COST), sampled("sobol", 2, COST | {"levels": [2, 1]}), "levels was"),
        (
            sampled("noise", 2, NOISE) | {"markets": EXAMPLE},
            sampled("noise", 2, NOISE) | {"markets": EXAMPLE, "seed": 3},
            "seed was 0",
        ),
    ],
)
def test_an_alteration_is_named(before, after, expected):
    [difference] = differences(*studies(before, after))
    assert expected in difference


def test_a_changed_base_market_is_named_value_by_value():
    def inline(document):
        return {"markets": {"inline": {"shop": document}}}

    document = EXAMPLE.model_dump(mode="json")
    document["categories"][2]["products"][1]["unit_cost"] = 85
    document["categories"][0]["products"].pop()
    assert differences(*studies(inline(EXAMPLE), inline(document))) == [
        "market 'shop': category 'category1', products was "
        '["product1", "product2", "product3"] and is now ["product1", "product2"]',
        "market 'shop': category 'category3', product 'product2', unit_cost was 55 and is now 85",
    ]
    found = differences(*studies(inline(EXAMPLE), inline(load_market("shop-example"))))
    assert len(found) == 6
    assert found[-1].endswith("more values differ")


def test_a_dropped_case_cannot_return_with_another_meaning(tmp_path):
    tiny = markets(shapes=["1seg-1"], replications=1)
    run(Study(**tiny, **cases(a=1)), tmp_path / "out", workers=1)
    run(Study(**tiny), tmp_path / "out", workers=1)
    with pytest.raises(InputError, match="value was 1 and is now 2"):
        run(Study(**tiny, **cases(a=2)), tmp_path / "out", workers=1)
