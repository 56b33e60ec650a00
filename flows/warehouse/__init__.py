"""The DuckDB file: opening it, building its marts with dbt, and publishing results to it."""
