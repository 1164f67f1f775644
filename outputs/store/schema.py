"""The one Arrow schema that every result file of an output has."""

from collections.abc import Mapping

import pyarrow as pa

from .columns import RESULT_COLUMNS, SCENARIO_COLUMNS

_PRODUCT = pa.struct(
    {
        "category": pa.string(),
        "product": pa.string(),
        "price": pa.float64(),
        "in_bundle": pa.bool_(),
        "demand": pa.float64(),
    }
)
_PURCHASE = pa.struct(
    {
        "segment": pa.string(),
        "shopper": pa.string(),
        "category": pa.string(),
        "product": pa.string(),
        "volume": pa.float64(),
    }
)
# Parquet names a list's field "element"; the same name here makes a schema read back equal.
_TYPES = {
    "str": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "products": pa.list_(pa.field("element", _PRODUCT)),
    "purchases": pa.list_(pa.field("element", _PURCHASE)),
}


def result_schema(factor_columns: Mapping[str, str]) -> pa.Schema:
    """The scenario's columns, then its factors (each "float", "int" or "str"), then results."""
    kinds = {**SCENARIO_COLUMNS, **factor_columns, **RESULT_COLUMNS}
    return pa.schema({name: _TYPES[kind] for name, kind in kinds.items()})
