import re

import pytest
from support import outside

from bundlesweep.generators import InputError, cluster_segments, load_market, load_survey

pytestmark = pytest.mark.filterwarnings("error")

COSTS = {"TV": 10, "Web": 15}
SURVEY = "id,region,TV,Web\n1,north,20,55\n2,south,0,30\n3,south,20,55\n4,north,2,34\n"


@pytest.fixture
def imported(tmp_path):
    def load(text, costs=COSTS, **options):
        (tmp_path / "survey.csv").write_text(text, encoding="utf-8")
        if isinstance(costs, str):
            (tmp_path / "costs.csv").write_text(costs, encoding="utf-8")
            costs = tmp_path / "costs.csv"
        return load_survey(tmp_path / "survey.csv", costs, **options)

    return load


def answers(market):
    """Each segment's size and reservation prices."""
    prices = [p.reservation_price for category in market.categories for p in category.products]
    return list(zip(market.categories[0].size, *prices, strict=True))


def test_the_cable_survey_gives_the_known_market():
    market = load_survey(outside("cable-survey.csv"), {"TV": 10, "INT": 15}).model_dump()
    assert [category["name"] for category in market["categories"]] == ["TV", "INT"]
    for number, category in enumerate(market["categories"], 1):
        category["name"], category["products"][0]["name"] = f"category{number}", "product1"
    assert market == load_market(outside("cable-survey-270.json")).model_dump()


def test_identical_respondents_merge(imported):
    market = imported(SURVEY)
    assert answers(market) == [(2, 20, 55), (1, 0, 30), (1, 2, 34)]
    assert market.bundle.size == market.categories[1].size == (2, 1, 1)
    assert market.categories[1].products[0].cross_reservation_price == (0, 0, 0)
    assert imported(SURVEY, bundle_cost=None).bundle is None


def test_costs_from_a_table_set_categories_and_their_order(imported):
    costs = (
        "Category;Product;Unit cost;Fixed cost\nNet;Web;15,5;100\nMedia;TV;10;0\nnet;Basic;1;2\n"
    )
    market = imported("tv,WEB (€),Net/Basic\n1,2,3\n", costs)
    assert market == imported(
        "TV,Web,Basic\n1,2,3\n", {"Net/Web": (15.5, 100), "Net/Basic": (1, 2), "Media/TV": 10}
    )
    assert [category.name for category in market.categories] == ["Net", "Media"]
    assert answers(market) == [(1, 2, 3, 1)]
    assert market.categories[0].products[0].fixed_cost == 100


def test_a_respondent_of_average_income_is_no_total(imported):
    assert answers(imported("income,TV,Web\naverage,1,2\naverage,1,2\n")) == [(2, 1, 2)]


def test_weights(imported):
    assert answers(imported(SURVEY, weight="id")) == [(4, 20, 55), (2, 0, 30), (4, 2, 34)]


def test_a_blank_is_never_silently_zero(imported):
    text = SURVEY.replace(",2,34", ",,34").replace(",0,30", ",0,n/a")
    with pytest.raises(InputError, match=r"(?s)cell D3: there is no answer for Web.*cell C5"):
        imported(text)
    with pytest.warns(UserWarning, match="2 of 4 respondents skipped a product; they were left"):
        assert answers(imported(text, blanks="drop")) == [(2, 20, 55)]
    with pytest.warns(UserWarning, match="their blanks were taken as 0"):
        assert answers(imported(text, blanks="zero")) == [(2, 20, 55), (1, 0, 0), (1, 0, 34)]


@pytest.mark.parametrize(
    "text",
    [SURVEY + "Total,,42,174\n", SURVEY.replace("Web\n", "Web\nId,Where?,How much?,How much?\n")],
)
def test_rows_that_are_no_respondents_are_left_out_openly(imported, text):
    with pytest.warns(UserWarning, match="was left out"):
        assert imported(text) == imported(SURVEY)


@pytest.mark.parametrize(
    ("text", "costs", "message"),
    [
        (SURVEY, {"TV": 1, "Webb": 1}, "no column is titled 'Webb'; should 'Web' in row 1 be"),
        (SURVEY, {"A/TV": 1, "B/TV": 1}, "cell C1: 'TV' fits 2 of the products"),
        (SURVEY.replace("region", "TV"), COSTS, "columns B and C are both 'TV'"),
        (SURVEY.replace("34", "lots"), COSTS, "cell D5: Web: 'lots' is not a number"),
        (SURVEY, {"TV": -1}, "unit_cost: must be at least 0"),
        (SURVEY, "product,unit cost,fixd cost\nTV,1,5\n", "did you mean 'fixed cost'"),
        ("TV,Web\n", COSTS, "there is no respondent"),
    ],
)
def test_refusals(imported, text, costs, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(text, costs)


def test_clusters_are_means_by_volume(imported):
    market = imported(SURVEY, weight="id")
    assert answers(cluster_segments(market, 2)) == [
        (6, pytest.approx(8 / 6), pytest.approx(196 / 6)),
        (4, 20, 55),
    ]
    assert cluster_segments(market, 3) == market


def test_clustering_keeps_cross_sold_volumes():
    [primary, second, _] = cluster_segments(load_market("paper-example"), 1).categories
    assert primary.size == (8,)
    assert second.cross_sell[0] * 8 == pytest.approx(0.6 * 5 + 0.4 * 3)
    assert second.products[0].cross_reservation_price[0] == pytest.approx((3 * 95 + 1.2 * 85) / 4.2)


def test_the_seed_decides_the_clusters(imported):
    market = imported("TV,Web\n" + "".join(f"{n * 37 % 101},{n * n % 97}\n" for n in range(200)))
    first, again, other = (cluster_segments(market, 25, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert (len(first.segments), sum(first.bundle.size)) == (25, 200)
