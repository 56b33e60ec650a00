"""The dbt-duckdb plugin that finds the warehouse, and lets a bare `dbt build` read a workspace."""

import os
from typing import Any

from dbt.adapters.duckdb.credentials import DuckDBCredentials
from dbt.adapters.duckdb.plugins import BasePlugin

from flows.common.sql import Connection
from flows.warehouse import storage
from flows.warehouse.bare_dbt import as_dbt_errors, bare_layout, is_bare, load_for_bare_build
from flows.warehouse.connections import limit_memory
from flows.warehouse.result_tables import ensure_results


class Plugin(BasePlugin):
    """A dbt-duckdb plugin, which profiles.yml names."""

    def update_connection_config(self, creds: DuckDBCredentials, config: dict[str, Any]) -> None:
        """Point dbt at the warehouse.

        By now it has named the database after the profile's path, and uses this one only to connect.
        """
        if not is_bare():
            creds.path = os.environ["CPUE_DBT_WAREHOUSE"]
            return
        with as_dbt_errors():
            path = bare_layout().warehouse
            storage.require_writable_path(path)
            if not path.exists():
                storage.create(path)
        creds.path = str(path)

    def configure_connection(self, conn: Connection) -> None:
        """Prepare the warehouse and read the workspace, if this is a bare build."""
        if is_bare():  # or else `cpue` started dbt, and has loaded the workspace itself
            with as_dbt_errors():
                limit_memory(conn)
                ensure_results(conn)
                load_for_bare_build(conn)
