"""Read published results."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field

import duckdb

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, Record, first_line, has_table, records, values
from flows.workspace.analysis import season_names

# The connection is read-only in any case. MULTI is how PIVOT is parsed.
_READING_STATEMENTS = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN, duckdb.StatementType.MULTI)


@dataclass(frozen=True)
class Published:
    """A published run of one analysis, with its index and strata."""

    run: Record  # a row of results.runs
    index: list[Record]
    strata: list[Record] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.run["analysis"])

    @property
    def resolved(self) -> Record:
        """Return all that the run stored of its settings, as `Analysis.resolved` gave it."""
        return dict(json.loads(self.run["settings"]))

    @property
    def settings(self) -> Record:
        """Return the analysis's own keys, with `extends` merged."""
        return dict(self.resolved["analysis"])

    @property
    def time(self) -> Record:
        return time_of(self.settings)


def time_of(settings: Record) -> Record:
    """Return an analysis's `time`, so written that two are equal if their steps are."""
    time = {"step": "year", "year_starts": 1, **settings.get("time", {})}
    if "seasons" in time:
        time["seasons"] = list(season_names(time["seasons"]).values())
    return time | {"named_for": time["named_for"] if time["year_starts"] > 1 else "start"}


def find_run(db: Connection, name: str, run_id: str | None) -> Record:
    """Return the latest run of an analysis, or the one with this id, whatever its status."""
    runs = records(db, "select * from results.runs where analysis = ? order by sequence desc", [name])
    if not runs:
        known = values(db, "select distinct analysis from results.runs")
        raise InputError(
            f"No analysis named {name} has been run. {nearest(name, known) if known else 'Run `cpue run` first.'}"
        )
    for run in runs:
        if run_id in (None, run["run_id"]):
            return run
    raise InputError(
        f"{name} has no run {run_id}. Its latest runs are: {', '.join(run['run_id'] for run in runs[:5])}."
    )


def read_published(db: Connection, name: str, warn: Callable[[str], None], run_id: str | None = None) -> Published:
    """Read the index of the latest run or of this one. If the latest gave none, warn and read the one before."""
    run = find_run(db, name, run_id)
    query = (
        "select * from results.runs where analysis = ? and status = 'published' and sequence <= ? order by "
        "sequence desc limit 1"
    )
    earlier = records(db, query, [name, run["sequence"]])
    if run["status"] not in ("published", "unchanged"):
        if run_id or not earlier:
            raise InputError(
                f"{name} has no index from run {run['run_id']}, which ended {run['status']}: {run['message']}"
            )
        warn(
            f"The latest run of {name} ended {run['status']}. This is the earlier result of run {earlier[0]['run_id']}."
        )

    def rows(table: str) -> list[Record]:
        """Read the run's rows of a table. A warehouse of format 1 has neither strata nor periods."""
        query = f"select * from results.{table} where analysis = ? and run_id = ? order by rowid"
        stored = records(db, query, [name, earlier[0]["run_id"]]) if has_table(db, "results", table) else []
        return [row | {"period": row.get("period", 1)} for row in stored]

    return Published(earlier[0], rows("index_history"), rows("stratum_index_history"))


def plan_of(db: Connection, result: Published) -> Record:
    """Return the plan of a result's trips, or raise InputError if the marts are not those it was published from."""
    if not has_table(db, "raw", "analyses"):
        raise InputError("This needs the marts, which are in use. Try again when the run has ended.")
    query = "select settings from raw.plans where analysis = ? and fingerprint = ? and status = 'built'"
    plans = values(db, query, [result.name, result.run["fingerprint"]]) if has_table(db, "raw", "software") else []
    if not plans:
        raise InputError(f"The marts are not those that {result.name} was published from. Run `cpue run` first.")
    return dict(json.loads(plans[0]))


def run_query(db: Connection, query: str) -> tuple[list[str], list[tuple[object, ...]]]:
    """Run a user's query, which may only read, and return its column names and rows."""
    try:
        statements = db.extract_statements(query)
        if not statements or any(statement.type not in _READING_STATEMENTS for statement in statements):
            raise InputError("cpue sql is read-only: it takes a query, such as select, describe or show.")
        db.execute("set lock_configuration = true")
        cursor = db.execute(query)
        return [column[0] for column in cursor.description], cursor.fetchall()
    except duckdb.Error as error:
        hint = " ".join(line for line in str(error).splitlines()[1:] if line.startswith(("Did you mean", "Candidate")))
        hint = hint or "The query `show all tables` lists the tables and their columns."
        raise InputError(f"The query failed: {first_line(error)} {hint}") from None
