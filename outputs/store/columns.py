"""Each result column's name and kind; docs/results.md says what they mean. Loads nothing heavy."""

from ...tasks.solution import VARIANTS

SCENARIO_COLUMNS = {
    "scenario_id": "str",
    "rules": "str",
    "status": "str",
    "market": "str",
    "replication": "int",
    "draw": "str",
    "case": "str",
    "block": "int",
    "step": "int",
    "shape": "str",
    "segments": "int",
    "categories": "int",
}

_VARIANT_COLUMNS = {
    "status": "str",
    "profit": "float",
    "bound": "float",
    "size": "int",
    "seconds": "float",
    "bundle_price": "float",
    "bundle_demand": "float",
    "products": "products",
    "purchases": "purchases",
}

RESULT_COLUMNS = {
    "loss_no_bundling": "float",
    "loss_no_cross_selling": "float",
    "regret_no_cross_selling": "float",
    **{
        f"{name}_{variant}": kind for variant in VARIANTS for name, kind in _VARIANT_COLUMNS.items()
    },
    "error": "str",
    "time_limit": "float",
    "run": "int",
}

RESERVED_COLUMNS = frozenset(SCENARIO_COLUMNS | RESULT_COLUMNS)
