"""The result columns: names, kinds and meanings. Loads nothing heavy."""

from typing import Literal, NamedTuple

from ..tasks.solution import VARIANTS

Kind = Literal["str", "int", "float", "products", "purchases"]


class Column(NamedTuple):
    name: str
    kind: Kind
    meaning: str


SCENARIO_COLUMNS = (
    Column("scenario_id", "str", "The scenario; with `rules`, the row's key"),
    Column("rules", "str", "`rational` or `published`"),
    Column(
        "status",
        "str",
        "`optimal` if all three variants are proven and checked, else `time_limit` or `failed`",
    ),
    Column("market", "str", "The base market: a shape's label or a market file's name"),
    Column("replication", "int", "Which replication of the design this is"),
    Column("draw", "str", "Rows with the same value share random numbers and are not independent"),
    Column("case", "str", "The named case or the one factor varied; `base` if nothing is changed"),
    Column("block", "int", "The sample's number, Sobol base sample or Morris trajectory"),
    Column("step", "int", "The position within a Sobol or Morris block"),
    Column("shape", "str", "The solved market's shape, such as `2seg-5x7x5`"),
    Column("segments", "int", "How many segments the solved market has"),
    Column("categories", "int", "How many categories the solved market has"),
)

LOSS_COLUMNS = (
    Column("loss_no_bundling", "float", "Percent of the `main` profit lost without bundling"),
    Column("loss_no_cross_selling", "float", "Percent of it lost without cross-selling"),
    Column(
        "regret_no_cross_selling",
        "float",
        "Percent of it lost by using the `no_cross_selling` plan in the true market; "
        "`rational` rules only",
    ),
)

VARIANT_COLUMNS = (
    Column("status", "str", "This variant's own status"),
    Column("profit", "float", "The plan's profit"),
    Column("bound", "float", "A proven ceiling on the profit of any plan"),
    Column("size", "int", "Products carried, singly or in the bundle"),
    Column("seconds", "float", "Time taken to solve"),
    Column("bundle_price", "float", "The bundle's price; null if none is offered"),
    Column("bundle_demand", "float", "Bundles sold"),
    Column("products", "products", "The products carried"),
    Column("purchases", "purchases", "Who buys what"),
)

RUN_COLUMNS = (
    Column("error", "str", "Why the scenario failed"),
    Column("time_limit", "float", "Seconds allowed for each variant; null for no limit"),
    Column("run", "int", "The number of the run that stored the row, from 1"),
)

RESULT_COLUMNS = (
    *LOSS_COLUMNS,
    *(
        column._replace(name=f"{column.name}_{variant}")
        for variant in VARIANTS
        for column in VARIANT_COLUMNS
    ),
    *RUN_COLUMNS,
)

COLUMNS = (*SCENARIO_COLUMNS, *RESULT_COLUMNS)
RESERVED_COLUMNS = frozenset(column.name for column in COLUMNS)
