"""Statistics over stored results, computed out of core in DuckDB."""
