"""Run `dbt build` in this process, and say what failed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flows.common.bundle import DBT_PROJECT, ROOT
from flows.common.errors import RunError
from flows.common.interrupts import stop_if_interrupted
from flows.common.sql import Connection, Record, identifier, records
from flows.warehouse.connections import machine_error

_SHOWN_ROWS = 5


@dataclass(frozen=True)
class FailedTest:
    name: str
    problem: str
    remedy: str
    owner_kind: str  # analysis or source_name
    owner: str
    count: int
    rows: list[Record]

    def __str__(self) -> str:
        lines = [f"{self.problem} ({self.count:,} row{'s' * (self.count > 1)}; dbt test {self.name}). {self.remedy}"]
        for row in self.rows:
            place = [f"{row['file_name']}, row {row['file_row']}"] if "file_name" in row else []
            shown = {key: value for key, value in row.items() if key not in ("file_name", "file_row", self.owner_kind)}
            lines.append("    " + ": ".join([*place, ", ".join(f"{key} {value}" for key, value in shown.items())]))
        return "\n".join(lines)


@dataclass(frozen=True)
class BuildResult:
    errors: list[str] = field(default_factory=list)  # of SQL that could not run
    failed_tests: list[FailedTest] = field(default_factory=list)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Settings that the user keeps for other dbt projects must not reach ours."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("DBT_") or name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(hidden)


def dbt_build(db: Connection, warehouse: Path, state: Path) -> BuildResult:
    """Unit tests and tests of grain are left to a bare `dbt build`: they test our SQL, not the user's data."""
    from dbt.adapters.duckdb.connections import DuckDBConnectionManager
    from dbt.cli.main import dbtRunner

    arguments = ["build", "--project-dir", str(DBT_PROJECT), "--profiles-dir", str(ROOT)]
    arguments += ["--target-path", str(state / "dbt"), "--log-path", str(state / "dbt"), "--log-level", "none"]
    arguments += ["--log-level-file", "info", "--exclude-resource-type", "unit_test", "--no-write-json"]
    arguments += ["--exclude", "tag:grain"]
    try:
        with _environment({"CPUE_DBT_WAREHOUSE": str(warehouse), "DBT_SEND_ANONYMOUS_USAGE_STATS": "false"}):
            outcome = dbtRunner().invoke(arguments)
    finally:
        # dbt keeps its connection, and with it the file, after it returns.
        if DuckDBConnectionManager._ENV is not None:
            DuckDBConnectionManager._ENV.close()
        DuckDBConnectionManager.close_all_connections()
    stop_if_interrupted()
    if outcome.exception and not isinstance(outcome.exception, Exception):  # dbt catches even a request to stop
        raise outcome.exception
    if outcome.exception:
        raise machine_error(str(outcome.exception)) or RunError(f"dbt could not run: {outcome.exception}")
    result = BuildResult()
    nodes: Any = outcome.result
    for node in nodes:
        if node.status == "error":
            if error := machine_error(node.message or ""):
                raise error
            lines = [line.strip() for line in (node.message or "").splitlines() if line.strip()]
            result.errors.append(f"dbt could not build {node.node.name}: {' '.join(lines[1:2] or lines)}")
        elif node.status == "fail":
            result.failed_tests.extend(_offenders(db, node.node))
    return result


def _offenders(db: Connection, test: Any) -> Iterator[FailedTest]:
    """Every test returns the analysis, or else the source, that each of its rows belongs to."""
    db.execute(f"create or replace temp table offenders as {test.compiled_code}")
    columns = [row[0] for row in db.execute("describe offenders").fetchall()]
    kind = next(name for name in ("analysis", "source_name") if name in columns)
    order = ", ".join(name for name in ("trip_id", "file_name", "file_row") if name in columns) or "all"
    meta = test.config.meta
    for owner, count in db.execute(
        f"select {identifier(kind)}, count(*) from offenders group by all order by all"
    ).fetchall():
        rows = records(db, f"select * from offenders where {kind} = ? order by {order} limit {_SHOWN_ROWS}", [owner])
        problem, remedy = (
            meta.get("problem", "A model has rows that it should not"),
            meta.get("remedy", "Please report this fault."),
        )
        yield FailedTest(test.name, problem, remedy, kind, owner, count, rows)
    db.execute("drop table offenders")
