"""The dbt-duckdb plugin that lets a bare `dbt build` read a workspace."""

import os

from dbt.adapters.duckdb.plugins import BasePlugin
from dbt_common.exceptions import DbtRuntimeError

from flows.errors import InputError, RunError
from flows.intake.loading import load_workspace, write_plans
from flows.sql import Connection
from flows.warehouse.connections import limit_memory
from flows.warehouse.result_tables import ensure_results
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


class Plugin(BasePlugin):
    def configure_connection(self, conn: Connection) -> None:
        if "CPUE_DBT_WAREHOUSE" in os.environ:  # `cpue` started dbt, and has loaded the workspace itself
            return
        try:
            layout = Layout.open(os.environ.get("CPUE_WORKSPACE", "data"))
            limit_memory(conn)
            ensure_results(conn)
            loaded = load_workspace(conn, read_workspace(layout), layout.state, report=lambda _: None)
            if loaded.all_problems:
                raise InputError(*loaded.all_problems)
            write_plans(conn, loaded, list(loaded.plans))
        except (InputError, RunError) as error:
            raise DbtRuntimeError(str(error)) from None
