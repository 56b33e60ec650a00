# CPUE_WORKSPACE names the workspace to build. Without it, the example in data/ is built.
name: cpue
version: "1.0.0"
profile: cpue
require-dbt-version: ">=1.11.0"

# Nothing is downloaded. This holds one package, which flows/warehouse/package.py writes from the workspace: a model for
# each analysis, a staging view for each source, and the user's own models.
packages-install-path: >-
  {{ env_var('CPUE_DBT_PACKAGES', 'target/workspaces/' ~ local_md5(env_var('CPUE_WORKSPACE', 'data'))) }}

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true

# A model tagged `fixed` is a view whose SQL is the same for every workspace, so `cpue run` makes it only once.
models:
  cpue:
    staging:
      +schema: staging
      +materialized: view
      +tags: [fixed]
    intermediate:
      +schema: intermediate
      +materialized: view
    marts:
      +schema: marts
      +materialized: by_analysis
      sources:
        +materialized: by_source
