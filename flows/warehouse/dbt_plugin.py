"""The dbt-duckdb plugin that finds the warehouse, and lets a bare `dbt build` read a workspace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dbt.adapters.duckdb.credentials import DuckDBCredentials
from dbt.adapters.duckdb.plugins import BasePlugin
from dbt_common.exceptions import DbtRuntimeError

from flows.common.errors import InputError, RunError
from flows.common.sql import Connection
from flows.intake.loading import load_workspace, write_plans
from flows.warehouse import storage
from flows.warehouse.connections import limit_memory
from flows.warehouse.result_tables import ensure_results
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


@contextmanager
def _as_dbt_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        raise DbtRuntimeError(str(error)) from None


def _layout() -> Layout:
    return Layout.open(os.environ.get("CPUE_WORKSPACE", "data"))


class Plugin(BasePlugin):
    def update_connection_config(self, creds: DuckDBCredentials, config: dict[str, Any]) -> None:
        """dbt has by now named the database after the profile's path, and uses this one only to connect."""
        if "CPUE_DBT_WAREHOUSE" in os.environ:
            creds.path = os.environ["CPUE_DBT_WAREHOUSE"]
            return
        with _as_dbt_errors():
            path = _layout().warehouse
            storage.require_writable_path(path)
            if not path.exists():
                storage.create(path)
        creds.path = str(path)

    def configure_connection(self, conn: Connection) -> None:
        if "CPUE_DBT_WAREHOUSE" in os.environ:  # `cpue` started dbt, and has loaded the workspace itself
            return
        with _as_dbt_errors():
            layout = _layout()
            limit_memory(conn)
            ensure_results(conn)
            loaded = load_workspace(conn, read_workspace(layout), layout.state, report=lambda _: None)
            if loaded.all_problems:
                raise InputError(*loaded.all_problems)
            write_plans(conn, loaded, list(loaded.plans))
