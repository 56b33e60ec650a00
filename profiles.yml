# How dbt reaches the warehouse of a cpue workspace. It holds no secret, so it can be shared.
cpue:
  target: workspace
  outputs:
    workspace:
      type: duckdb
      path: warehouse.duckdb  # in the workspace: the plugin supplies the folder, which dbt would parse as a URL
      schema: staging
      threads: 1  # DuckDB itself uses every core
      config_options:
        autoinstall_known_extensions: false
      plugins:
        # Reads the workspace's files and YAML into the `raw` schema, through the same code as `cpue run`.
        - module: flows.warehouse.dbt_plugin
