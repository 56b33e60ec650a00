"""dbt imports every package named dbt_*, before it parses. That lets a bare `dbt build` see a workspace's models."""

from dbt.plugins.manager import dbtPlugin


class WorkspacePackages(dbtPlugin):
    """A dbt plugin that writes the workspace's package before dbt parses the project."""

    def initialize(self) -> None:
        if self.project_name in ("cpue", "cpue_workspace"):  # other projects are spared the imports
            from flows.warehouse.bare_dbt import write_bare_packages

            write_bare_packages(self.project_name)


plugins = [WorkspacePackages]
