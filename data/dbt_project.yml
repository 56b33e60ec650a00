# Makes this workspace a dbt project: run `dbt build` in this folder, with the dbt that was installed with cpue.
# cpue never changes this file, and `cpue run` does not read it.
name: cpue_workspace  # cpue knows the project by this name
version: "1.0.0"
profile: cpue

# As dbt starts, cpue fills these two folders from its own SQL and from your models/, macros/ and tests/.
packages-install-path: .cpue/dbt-project/packages
macro-paths: [.cpue/dbt-project/macros]
model-paths: []
test-paths: []
analysis-paths: []  # analyses/ holds cpue's YAML, not dbt's

flags:
  send_anonymous_usage_stats: false
  require_generic_test_arguments_property: true
