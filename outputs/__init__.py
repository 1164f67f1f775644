"""The Parquet store, statistics, charts and the report."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results import Results, open_results

__all__ = ["Results", "open_results"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that workers and `--help` go without pandas and DuckDB.
    if name in __all__:
        from . import results

        return getattr(results, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
