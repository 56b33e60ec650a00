"""dbt imports every package named dbt_*, before it parses. That lets a bare `dbt build` see a workspace's models."""

from dbt.plugins.manager import dbtPlugin


class WorkspacePackage(dbtPlugin):
    def initialize(self) -> None:
        if self.project_name == "cpue":
            from flows.warehouse.bare_dbt import write_bare_package

            write_bare_package()


plugins = [WorkspacePackage]
