"""Record a run of an analysis, with its results, in one transaction."""

import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime

from flows.common.fingerprints import package_versions
from flows.common.sql import Connection, Record, insert_records, values
from flows.warehouse.changes import change_tables
from flows.warehouse.result_tables import RESULT_TABLES
from flows.workspace.reading import Analysis

_LARGE_SHARE = 0.05


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def new_run_id() -> str:
    return f"{now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


@dataclass
class Outcome:
    status: str  # published, unchanged, insufficient_data or failed
    message: str = ""
    tables: dict[str, list[Record]] = field(default_factory=dict)
    is_bad_input: bool = False
    fault: str = ""  # the traceback of an error that is not the user's


def record_run(
    db: Connection, run_id: str, started_at: datetime, name: str, analysis: Analysis | None, outcome: Outcome
) -> None:
    run: Record = {"analysis": name, "run_id": run_id, "status": outcome.status, "message": outcome.message}
    run |= {"started_at": started_at, "finished_at": now(), "package_versions": package_versions()}
    tables = dict(outcome.tables)
    if analysis:
        is_simulated = analysis.source.settings.simulated
        run |= {"settings": analysis.resolved, "input_hashes": analysis.hashes, "fingerprint": analysis.fingerprint}
        run["is_simulated"] = is_simulated
        if tables:
            labels = {"unit": analysis.settings.unit, "is_simulated": is_simulated}
            tables["indices"] = [row | labels for row in tables["indices"]]
            tables |= change_tables(db, run, tables["indices"])
    db.begin()
    try:
        [run["sequence"]] = values(db, "select coalesce(max(sequence), 0) + 1 from results.runs")
        for table, rows in tables.items():
            keyed = [{"analysis": name, "run_id": run_id, **row} for row in rows]
            insert_records(db, f"results.{RESULT_TABLES[table][0]}", keyed)
        insert_records(db, "results.runs", [run])
    except Exception:
        db.rollback()
        raise
    db.commit()


def data_checks(db: Connection, name: str, notes: list[str]) -> list[Record]:
    """Checks on how the files were read, and on trips that went for want of a value."""
    step = "Confirm it, or correct the file or the setting."
    checks = [
        {"check_name": "input", "message": "An input needs a look.", "detail": note, "next_step": step}
        for note in notes
    ]
    query = """
        select rule, trips_dropped / trips_before from marts.filter_summary
        where analysis = ? and kind in ('effort', 'factor', 'covariate') and trips_dropped > ? * trips_before
    """
    checks += [
        {
            "check_name": "missing_values",
            "message": f"{share:.0%} of the trips that reached the rule '{rule}' were dropped by it.",
            "next_step": (
                "See marts.filter_attrition. Extend the groups or lookup, add an `unknown` level, or filter on purpose."
            ),
        }
        for rule, share in db.execute(query, [name, _LARGE_SHARE]).fetchall()
    ]
    # A gap between years is found with the fit. These are the years lost from either end.
    query = """
        select year from marts.filter_attrition where analysis = $1 group by year
        having max(trips_after) > 0 and year not between
            (select min(year) from marts.annual_catch where analysis = $1)
            and (select max(year) from marts.annual_catch where analysis = $1)
        order by year
    """
    if emptied := values(db, query, [name]):
        checks.append(
            {
                "check_name": "missing_years",
                "message": f"The filters left no trip in {len(emptied)} of the years.",
                "detail": f"Years: {', '.join(map(str, emptied))}.",
                "next_step": "See marts.filter_attrition, or set `years` to leave them out.",
            }
        )
    query = (
        "select sum(trips_on_overall_share) from marts.apportioned_landings where analysis = ? and category = "
        "'unclassified'"
    )
    if trips := values(db, query, [name])[0]:
        checks.append(
            {
                "check_name": "apportioning",
                "message": (
                    f"{trips:,} trips were apportioned on the overall share: their area is unknown, "
                    "or has no identified landings."
                ),
                "next_step": "See is_overall_share in marts.apportioned_catch.",
            }
        )
    return [{"status": "warn", **check} for check in checks]
