"""Factors and designs, seen through the scenarios and markets of a study."""

import itertools
import json
import pickle
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from SALib.analyze import morris, sobol
from SALib.test_functions import Ishigami
from scipy.stats import qmc

from bundlesweep.generators import InputError, load_market
from bundlesweep.generators.designs.scenario_ids import id_part, split_id
from bundlesweep.pipeline import Study

EXAMPLE = load_market("paper-example")
TABLE3 = {"generator": "table3", "shapes": ["2seg-2x3", "3seg-2x2x2"], "replications": 2}
COST = {"name": "cost", "scale": "unit_cost"}
FEE = {"name": "fee", "set": "bundle_fixed_cost"}
LISTED = [COST | {"levels": [0.9, 1, 1.1]}, FEE | {"levels": [0, 50, 100], "base": 50}]
RANGES = [COST | {"range": [0.9, 1.1]}, FEE | {"range": [0, 100]}]
DESIGNS = {
    "none": {},
    "cases": {"cases": [{"name": "dear stock", "changes": [{"shift": "unit_cost", "value": 5}]}]},
    "grid": {"factors": LISTED},
    "paired": {"factors": LISTED},
    "one_at_a_time": {"factors": LISTED},
    "noise": {"factors": [COST | {"noise": [0.1, 0.2]}], "samples": 4},
    "latin_hypercube": {"factors": RANGES, "samples": 4},
    "sobol": {"factors": RANGES, "samples": 4},
    "morris": {"factors": RANGES, "samples": 4},
}


def designed(kind, markets=TABLE3, **keys):
    keys = DESIGNS[kind] | keys
    own = {key: keys.pop(key) for key in ("factors", "cases", "seed") if key in keys}
    return Study(markets=markets, design={"kind": kind, **keys}, **own)


def columns(study, *names):
    return [tuple(scenario.columns[name] for name in names) for scenario in study.scenarios()]


def markets_of(study):
    return [study.market(scenario) for scenario in study.scenarios()]


def flat(market):
    """Every number of a market, by its place."""

    def leaves(value, place):
        if isinstance(value, dict | tuple):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from leaves(item, (*place, key))
        elif isinstance(value, float):
            yield place, value

    return dict(leaves(market.model_dump(), ()))


def changed(before, after):
    old = flat(before)
    return {place: value for place, value in flat(after).items() if value != old[place]}


@pytest.mark.parametrize("kind", DESIGNS)
def test_scenarios_are_distinct_and_survive_storing_and_sending(kind):
    study = designed(kind)
    scenarios = list(study.scenarios())
    assert len({each.id for each in scenarios}) == len(scenarios) == study.scenario_count
    replications = [each.columns["replication"] for each in scenarios]
    assert replications == sorted(replications)
    stored = Study.from_resolved(json.loads(json.dumps(study.resolved(), allow_nan=False)))
    assert stored.resolved() == study.resolved()
    assert study.differences_from(stored.resolved()) == []
    sent = pickle.loads(pickle.dumps(study))
    for scenario in reversed(scenarios):
        assert stored.find(scenario.id) == scenario
        assert stored.market(scenario) == sent.market(scenario) == study.market(scenario)
    assert sorted(each.id for each in study.sample(10**6)) == sorted(e.id for e in scenarios)


@pytest.mark.parametrize("kind", DESIGNS)
def test_unknown_ids_are_refused(kind):
    study = designed(kind)
    last = list(study.scenarios())[-1].id
    for wrong in ("", last + "7", last.replace("_r2", "_r3"), "2seg-2x3_r0", "2seg-2x3_r1_b5s0"):
        with pytest.raises(InputError, match="there is no scenario"):
            study.find(wrong)


def test_ids_and_sample_points_are_the_same_for_ever():
    last = {kind: list(designed(kind).scenarios())[-1] for kind in DESIGNS}
    assert {kind: each.id for kind, each in last.items()} == {
        "none": "3seg-2x2x2_r2",
        "cases": "3seg-2x2x2_r2_dear-stock-fef4b5a3",
        "grid": "3seg-2x2x2_r2_cost=1.1_fee=100",
        "paired": "3seg-2x2x2_r2_cost=1.1_fee=100",
        "one_at_a_time": "3seg-2x2x2_r2_fee=100",
        "noise": "3seg-2x2x2_r2_b4_cost=0.2",
        "latin_hypercube": "3seg-2x2x2_r2_b4",
        "sobol": "3seg-2x2x2_r2_b4s3",
        "morris": "3seg-2x2x2_r2_b4s2",
    }
    sampled = [last[kind].columns["fee"] for kind in ("latin_hypercube", "sobol", "morris")]
    assert sampled == [0.17060697180340811, 90.54509867475029, 66.66666666666666]
    noisy = designed("noise").market(last["noise"])
    assert noisy.categories[0].products[0].unit_cost == 304.0963219854826


@given(st.lists(st.text() | st.text("ar1_ -.="), min_size=2, max_size=2, unique=True))
def test_any_name_gives_a_safe_and_distinct_id(names):
    parts = [id_part(name) for name in names if name]
    assert len(set(parts)) == len(parts)
    for part in parts:
        assert re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,60}", part)
        assert split_id(f"{part}_r12_r3") == (part, 12, "r3")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (
            {"set": "unit_cost", "product": "product3", "value": 1},
            {("categories", c, "products", 2, "unit_cost"): 1 for c in (0, 1)},
        ),
        (
            {"scale": "size", "category": "category3", "segment": "segment2", "value": "150%"},
            {("categories", 2, "size", 1): 6},
        ),
        (
            {"shift": ["cross_sell", "bundle_cross_sell"], "segment": "segment1", "value": -0.3},
            {
                ("categories", 1, "cross_sell", 0): 0.3,
                ("categories", 2, "cross_sell", 0): 0,
                ("bundle", "cross_sell", 0): 0,
            },
        ),
        (
            {"shift": "reservation_price", "product": "product4", "value": 1},
            {
                ("categories", 1, "products", 3, "reservation_price", i): price
                for i, price in enumerate([106, 116])
            },
        ),
        ({"scale": "bundle_fixed_cost", "value": 2}, {("bundle", "fixed_cost"): 300}),
        ({"set": "bundle_size", "value": 9}, {("bundle", "size", i): 9 for i in (0, 1)}),
    ],
)
def test_a_change_reaches_what_it_selects_and_nothing_else(change, expected):
    base, after = markets_of(Study(markets=EXAMPLE, cases=[{"name": "x", "changes": [change]}]))
    assert base == EXAMPLE
    assert changed(base, after) == expected


def test_changes_are_made_in_order():
    scale = {"name": "a", "scale": "bundle_fixed_cost", "levels": [2]}
    shift = {"name": "b", "shift": "bundle_fixed_cost", "levels": [10]}
    for factors, expected in [([scale, shift], 310), ([shift, scale], 320)]:
        assert markets_of(Study(markets=EXAMPLE, factors=factors))[0].bundle.fixed_cost == expected


def test_listed_designs():
    grid = columns(designed("grid", EXAMPLE), "cost", "fee", "case")
    assert [row[:2] for row in grid] == list(itertools.product([0.9, 1, 1.1], [0, 50, 100]))
    assert [row for row in grid if row[2]] == [(1, 50, "base")]
    assert columns(designed("paired", EXAMPLE), "cost", "fee", "case") == [
        (0.9, 0, None),
        (1, 50, "base"),
        (1.1, 100, None),
    ]
    study = designed("one_at_a_time", EXAMPLE, factors=RANGES)
    assert columns(study, "cost", "fee", "case") == [
        (1, None, "base"),
        (0.9, None, "cost"),
        (1.1, None, "cost"),
        (1, 0, "fee"),
        (1, 100, "fee"),
    ]
    assert [each.bundle.fixed_cost for each in markets_of(study)] == [150, 150, 150, 0, 100]


def test_levels_are_numbers_whole_numbers_or_labels():
    factors = [
        COST | {"levels": ["cheap", "as now"], "values": [0.5, 1]},
        FEE | {"range": [0, 0.3], "steps": 4},
        {"name": "volume", "set": "size", "levels": [1, 2], "whole": True},
    ]
    study = Study(markets=EXAMPLE, factors=factors)
    assert study.factor_columns == {"cost": str, "fee": float, "volume": int}
    assert sorted(set(columns(study, "fee"))) == [(0,), (0.1,), (0.2,), (0.3,)]
    scenario = study.find("market_r1_cost=cheap_fee=0.1_volume=2")
    assert [type(scenario.columns[name]) for name in study.factor_columns] == [str, float, int]
    assert study.market(scenario).categories[0].products[0].unit_cost == 92.5
    assert study.resolved()["factors"][0]["base"] == "as now"


def test_levels_share_their_base_markets_draws():
    plain, study = designed("none"), designed("grid")
    for scenario in study.scenarios():
        base = plain.market(plain.find(scenario.columns["draw"]))
        assert {place[-1] for place in changed(base, study.market(scenario))} <= {
            "unit_cost",
            "fixed_cost",
        }


def generated(*factors, **markets):
    markets = {"generator": "table3", "shapes": ["2seg-2x3"]} | markets
    return markets_of(Study(markets=markets, factors=factors))


def test_a_larger_shape_holds_the_smaller_one():
    factor = {"name": "layout", "set": "shape", "levels": ["2seg-2x3", "3seg-4x3x2"]}
    small, large = generated(factor, shapes=None)
    assert (small.shape, large.shape) == ("2seg-2x3", "3seg-4x3x2")
    assert flat(small).items() <= flat(large).items()


def test_numbers_of_segments_and_products_as_factors():
    markets = generated(
        {"name": "n", "set": "segments", "levels": [2, 4]},
        {"name": "m", "scale": "products", "category": "category2", "levels": [1, 2.5]},
    )
    assert [each.shape for each in markets] == ["2seg-2x3", "2seg-2x8", "4seg-2x3", "4seg-2x8"]
    assert markets[0] == generated()[0]
    assert flat(markets[0]).items() <= flat(markets[3]).items()


@pytest.mark.parametrize(
    ("factor", "markets"),
    [
        ({"set": "tie_sizes", "levels": [True]}, {"tie_sizes": True}),
        ({"set": "category_correlation", "levels": [-0.5]}, {"category_correlation": -0.5}),
        ({"set": "cross_correlation", "levels": ["80%"]}, {"cross_correlation": 0.8}),
        ({"scale": "bundle_size.high", "levels": [2]}, {"distributions": {"bundle_size": [2, 14]}}),
        (
            {"shift": ["size.low", "size.high"], "category": "category2", "levels": [10]},
            {"distributions": {"category2": {"size": [12, 17]}}},
        ),
    ],
)
def test_a_setting_as_a_factor_equals_that_setting(factor, markets):
    assert generated({"name": "x", **factor}) == generated(**markets) != generated()


def test_noise_gives_each_value_its_own_error_shared_among_widths():
    study = designed("noise", EXAMPLE, samples=60)
    base, *noisy = markets_of(study)
    assert base == EXAMPLE
    assert columns(study, "case", "block", "cost", "draw")[:3] == [
        ("base", None, 0, "market_r1"),
        (None, 1, 0.1, "market_r1_b1"),
        (None, 1, 0.2, "market_r1_b1"),
    ]
    old = flat(base)
    errors = np.array([[v / old[at] - 1 for at, v in changed(base, m).items()] for m in noisy])
    narrow, wide = errors[::2], errors[1::2]
    assert narrow.shape == (60, 9)
    assert wide == pytest.approx(2 * narrow)
    assert len(np.unique(narrow)) == narrow.size
    assert (narrow.min(), narrow.mean(), narrow.max()) == pytest.approx((-0.1, 0, 0.1), abs=0.008)


@pytest.mark.parametrize("samples", [1, 7, 2500])
def test_a_latin_hypercube_hits_each_slice_once(samples):
    study = designed("latin_hypercube", EXAMPLE, samples=samples)
    shares = (np.array(columns(study, "cost", "fee")) - [0.9, 0]) / [0.2, 100]
    for column in shares.T:
        assert sorted((column * samples).astype(int)) == list(range(samples))
    if samples > 1000:
        assert abs(np.corrcoef(shares.T)[0, 1]) < 0.07


def test_sampled_whole_numbers_and_labels_are_equally_likely():
    factors = [
        {"name": "n", "set": "segments", "range": [2, 5]},
        COST | {"levels": ["a", "b", "c"], "values": [1, 2, 3]},
    ]
    markets = {"generator": "table3", "shapes": ["1seg-1"]}
    rows = columns(designed("latin_hypercube", markets, factors=factors, samples=12), "n", "cost")
    assert sorted(n for n, _ in rows) == sorted([2, 3, 4, 5] * 3)
    assert sorted(cost for _, cost in rows) == sorted("abc" * 4)
    walks = columns(designed("morris", markets, factors=factors, samples=30), "step", "n", "cost")
    for before, after in itertools.pairwise(walks):
        assert after[0] == 0 or (before[1] != after[1]) + (before[2] != after[2]) == 1


PROBLEM = {"num_vars": 3, "names": ["x", "y", "z"], "bounds": [[0, 1]] * 3}
UNIT_CUBE = [{"name": name, "scale": "size", "range": [0, 1]} for name in "xyz"]


def points(kind, **keys):
    return np.array(columns(designed(kind, EXAMPLE, factors=UNIT_CUBE, **keys), *"xyz"))


def test_sobol_samples_are_scipys_sequence_with_a_digital_shift():
    blocks = points("sobol", samples=256).reshape(256, 5, 3)
    ours = (np.hstack([blocks[:, 0], blocks[:, -1]]) * 2**30).astype(int)
    theirs = (qmc.Sobol(6, scramble=False).random(256) * 2**30).astype(int)
    assert ((ours ^ ours[0]) == theirs).all()


@pytest.mark.parametrize("second_order", [False, True])
def test_salib_finds_the_ishigami_indices_in_our_sobol_layout(second_order):
    x = points("sobol", samples=2048, second_order=second_order)
    y = Ishigami.evaluate((2 * x - 1) * np.pi)
    found = sobol.analyze(PROBLEM, y, calc_second_order=second_order, num_resamples=2)
    assert found["S1"] == pytest.approx([0.314, 0.442, 0], abs=0.03)
    assert found["ST"] == pytest.approx([0.558, 0.442, 0.244], abs=0.03)
    if second_order:
        assert found["S2"][0, 1:] == pytest.approx([0, 0.244], abs=0.04)


@pytest.mark.parametrize("grid_levels", [4, 6])
def test_salib_finds_a_planes_slopes_in_our_morris_layout(grid_levels):
    x = points("morris", samples=40, grid_levels=grid_levels)
    assert np.unique(x) == pytest.approx(np.linspace(0, 1, grid_levels))
    found = morris.analyze(PROBLEM, x, x @ [3, -2, 0], num_levels=grid_levels, num_resamples=2)
    assert list(found["mu"]) == pytest.approx([3, -2, 0])


@pytest.mark.parametrize("kind", ["grid", "noise", "latin_hypercube", "sobol", "morris"])
def test_a_huge_study_is_never_expanded(kind):
    many = [each | {"steps": 1000} for each in RANGES]
    keys = {"factors": many} if kind == "grid" else {"samples": 2**20}
    tracemalloc.start()
    study = designed(kind, **keys)
    sample = study.sample(6)
    assert [study.find(each.id) for each in sample] == sample
    assert len(list(itertools.islice(study.scenarios(), 100))) == 100
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert study.scenario_count >= 4_000_000
    assert [each.columns["market"] for each in sample].count("2seg-2x3") == 3
    assert peak < study.scenario_count  # under a byte each
