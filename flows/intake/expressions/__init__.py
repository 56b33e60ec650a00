"""The SQL that users write: checked, and rewritten where DuckDB alone would not do what the manual says."""
