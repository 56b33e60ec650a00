"""Run `dbt build` in this process, on some of the models, and say what became of each."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flows.common.bundle import DBT_PROJECT, ROOT
from flows.common.errors import RunError
from flows.common.interrupts import stop_if_interrupted
from flows.common.sql import Connection, Record, identifier, records
from flows.warehouse.connections import machine_error
from flows.warehouse.package import write_package

_SHOWN_ROWS = 5


class ParsingError(RunError):
    """An error that stopped dbt before it ran anything."""


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Set these variables, and hide the dbt settings that the user keeps for other projects. Other variables stay."""
    from dbt.env_vars import KNOWN_ENGINE_ENV_VARS

    settings = {*variables, *(setting.old_name for setting in KNOWN_ENGINE_ENV_VARS)}
    names = [name for name in os.environ if name in settings or name.startswith(("DBT_ENGINE_", "DBT_RECORDER_"))]
    hidden = {name: os.environ.pop(name) for name in names}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(hidden)


def dbt_build(
    warehouse: Path,
    folder: Path,
    package: dict[str, str],
    selection: list[str],
    advance: Callable[[int, int], None],
    indirect_tests: str = "empty",
) -> list[Any]:
    """Run dbt, and return each node's result. `folder` keeps the package, the log, and what dbt has parsed.

    Unit tests and tests of grain are left to a bare `dbt build`: they test our SQL, not the user's data.
    """
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from dbt.cli.main import dbtRunner

    def follow(event: Any) -> None:
        if event.info.name in ("LogModelResult", "LogTestResult"):
            total = event.data.total if event.info.name == "LogModelResult" else event.data.num_models
            advance(event.data.index, total)

    write_package(folder / "packages", package)
    arguments = ["build", "--project-dir", str(DBT_PROJECT), "--profiles-dir", str(ROOT), "--no-write-json"]
    arguments += ["--target-path", str(folder), "--log-path", str(folder), "--log-level", "none"]
    arguments += ["--log-level-file", "info", "--indirect-selection", indirect_tests, "--exclude", "tag:grain"]
    arguments += ["test_type:unit,package:cpue", "resource_type:test,tag:fixed", "--select", *selection]
    variables = {"CPUE_DBT_WAREHOUSE": str(warehouse), "CPUE_DBT_PACKAGES": str(folder / "packages")}
    try:
        with _environment(variables | {"DBT_SEND_ANONYMOUS_USAGE_STATS": "false"}):
            outcome = dbtRunner(callbacks=[follow]).invoke(arguments)
    finally:
        # dbt keeps its connection, and with it the file, after it returns.
        if DuckDBConnectionManager._ENV is not None:
            DuckDBConnectionManager._ENV.close()
        DuckDBConnectionManager.close_all_connections()
    stop_if_interrupted()
    if outcome.exception and not isinstance(outcome.exception, Exception):  # dbt catches even a request to stop
        raise outcome.exception
    if outcome.exception:
        raise machine_error(str(outcome.exception)) or ParsingError(f"dbt could not run: {outcome.exception}")
    results: Any = outcome.result
    for result in results:
        if result.status == "error" and (error := machine_error(result.message or "")):
            raise error
    return list(results)


def reason_of(result: Any) -> str:
    """Return why a node failed in DuckDB's own words, without dbt's heading."""
    lines = [line.strip() for line in (result.message or "").splitlines() if line.strip()]
    hints = [line for line in lines[2:] if line.startswith(("Did you mean", "Candidate"))]
    return " ".join((lines[1:2] or lines) + hints).rstrip(".")


def offenders(db: Connection, test: Any) -> dict[str | None, str]:
    """Describe what a failed test found, with its first rows: by analysis where it names one, or else under None."""
    db.execute(f"create or replace temp table offenders as {test.compiled_code}\n")
    columns = [row[0] for row in db.execute("describe offenders").fetchall()]
    is_built_in = {"problem", "remedy"} <= test.config.meta.keys()
    owner = "analysis" if is_built_in and "analysis" in columns else "null"
    order = ", ".join(identifier(name) for name in ("trip_id", "file_name", "file_row") if name in columns) or "all"
    messages: dict[str | None, str] = {}
    for name, count in db.execute(f"select {owner}, count(*) from offenders group by all order by all").fetchall():
        query = f"select * from offenders where {owner} is not distinct from ? order by {order} limit {_SHOWN_ROWS}"
        size = f"{count:,} row{'s' * (count > 1)}"
        heading = (
            f"{test.config.meta['problem']} ({size}; dbt test {test.name}). {test.config.meta['remedy']}"
            if is_built_in
            else f"the test {test.name} finds {size}. Correct the data, the model or the test."
        )
        messages[name] = "\n".join([heading, *(f"    {_described(row, owner)}" for row in records(db, query, [name]))])
    db.execute("drop table offenders")
    return messages


def _described(row: Record, owner: str) -> str:
    place = [f"{row['file_name']}, row {row['file_row']}"] if "file_name" in row and "file_row" in row else []
    shown = {key: value for key, value in row.items() if key not in ("file_name", "file_row", owner)}
    return ": ".join([*place, ", ".join(f"{key} {value}" for key, value in shown.items())])
