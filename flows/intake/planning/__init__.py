"""From an analysis's YAML to the plan that dbt reads."""
