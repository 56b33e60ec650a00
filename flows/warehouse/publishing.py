"""Record a run of an analysis, with its results, in one transaction."""

import json
import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from flows.common.fingerprints import package_versions
from flows.common.sql import Connection, Record, has_table, insert_columns, insert_records, values
from flows.warehouse.changes import change_tables
from flows.warehouse.result_tables import LATEST_RUN_ONLY, RESULT_TABLES
from flows.workspace.analysis import TimeSettings
from flows.workspace.contents import Analysis

_LARGE_SHARE = 0.05


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass
class Outcome:
    status: str  # published, unchanged, insufficient_data or failed
    message: str = ""
    tables: dict[str, Any] = field(default_factory=dict)  # each a list of rows, or else arrays by column
    is_bad_input: bool = False
    fault: str = ""  # the traceback of an error that is not the user's


class Recorder:
    """Of one run."""

    def __init__(self, db: Connection) -> None:
        self.db, self.started_at = db, now()
        self.run_id = f"{self.started_at:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"

    def record(self, outcomes: dict[str, Outcome], analyses: dict[str, Analysis]) -> None:
        """`analyses` lacks any whose YAML could not be read."""
        if not outcomes:
            return
        db, runs = self.db, list[Record]()
        db.begin()
        try:
            [latest] = values(db, "select coalesce(max(sequence), 0) from results.runs")
            for sequence, (name, outcome) in enumerate(outcomes.items(), latest + 1):
                runs.append(self._run(name, analyses.get(name), outcome) | {"sequence": sequence})
                if outcome.tables:
                    self._insert_tables(runs[-1], analyses[name], outcome.tables)
            insert_records(db, "results.runs", runs)
        except Exception:
            db.rollback()
            raise
        db.commit()

    def _run(self, name: str, analysis: Analysis | None, outcome: Outcome) -> Record:
        run: Record = {"analysis": name, "run_id": self.run_id, "status": outcome.status, "message": outcome.message}
        run |= {"started_at": self.started_at, "finished_at": now(), "package_versions": package_versions()}
        if analysis:
            run |= {
                "settings": self._settings(analysis),
                "input_hashes": analysis.hashes,
                "fingerprint": analysis.fingerprint,
            }
            run["is_simulated"] = analysis.source.settings.simulated
        return run

    def _settings(self, analysis: Analysis) -> Record:
        """Seasons may come from the data and not the YAML, and are stored so that a result keeps its labels."""
        query = (
            "select settings -> 'time' from raw.plans where analysis = ? and (settings ->> '$.time.step') = 'season'"
        )
        for planned in values(self.db, query, [analysis.name]) if has_table(self.db, "raw", "plans") else ():
            time = {key: json.loads(planned)[key] for key in TimeSettings.model_fields}
            return analysis.resolved | {"analysis": analysis.resolved["analysis"] | {"time": time}}
        return analysis.resolved

    def _insert_tables(self, run: Record, analysis: Analysis, tables: dict[str, Any]) -> None:
        unit = "probability of a catch" if analysis.settings.model.family == "binomial" else analysis.settings.unit
        if space := analysis.settings.model.space:
            unit += " × area" if space.grid.path else " × km²"
        labels = {"unit": unit, "is_simulated": run["is_simulated"]}
        tables = tables | {
            name: [row | labels for row in tables.get(name, [])] for name in ("indices", "stratum_indices")
        }
        self._insert(analysis.name, tables)
        self._insert(analysis.name, change_tables(self.db, run, tables["indices"]))

    def _insert(self, name: str, tables: dict[str, Any]) -> None:
        keys = {"analysis": name, "run_id": self.run_id}
        for table, rows in tables.items():
            history = f"results.{RESULT_TABLES[table][0]}"
            if table in LATEST_RUN_ONLY:
                self.db.execute(f"delete from {history} where analysis = ?", [name])
            if isinstance(rows, dict):
                insert_columns(self.db, history, rows, keys)
            else:
                insert_records(self.db, history, [keys | row for row in rows])


def data_checks(db: Connection, name: str, notes: list[str]) -> list[Record]:
    """Checks on how the files were read, and on trips that went for want of a value."""
    step = "Confirm it, or correct the file or the setting."
    checks = [
        {"check_name": "input", "message": "An input needs a look.", "detail": note, "next_step": step}
        for note in notes
    ]
    query = """
        select rule, trips_dropped / trips_before from marts.filter_summary
        where analysis = ? and kind in ('period', 'effort', 'factor', 'covariate') and trips_dropped > ? * trips_before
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
    kept = "select min(trips_after) from marts.filter_summary where analysis = ?"
    if trips := values(db, query, [name])[0]:
        checks.append(
            {
                "check_name": "apportioning",
                "status": "warn" if trips > _LARGE_SHARE * values(db, kept, [name])[0] else "note",
                "message": (
                    f"{trips:,} trips were apportioned on the overall share: their area is unknown, "
                    "or has no identified landings."
                ),
                "next_step": "See is_overall_share in marts.apportioned_catch.",
            }
        )
    return [{"status": "warn", **check} for check in checks]
