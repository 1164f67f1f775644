"""The Parquet store, statistics, charts and the report."""
