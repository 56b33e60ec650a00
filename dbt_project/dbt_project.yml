name: cpue
version: "1.0.0"
profile: cpue
require-dbt-version: ">=1.11.0"

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true

models:
  cpue:
    staging:
      +schema: staging
      +materialized: view
    intermediate:
      +schema: intermediate
      +materialized: table
    marts:
      +schema: marts
      +materialized: table
