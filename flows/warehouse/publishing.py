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


def now() -> datetime:
    """Return the time in UTC, without a zone."""
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass
class Outcome:
    """The end of one analysis in a run, with any tables to publish."""

    status: str  # published, unchanged, insufficient_data or failed
    message: str = ""
    tables: dict[str, Any] = field(default_factory=dict)  # each a list of rows, or else arrays by column
    is_bad_input: bool = False
    fault: str = ""  # the traceback of an error that is not the user's

    @property
    def is_current(self) -> bool:
        """Say whether the published index is that of the present inputs, settings and code."""
        return self.status in ("published", "unchanged")


class Recorder:
    """A writer of one run's outcomes to the `results` schema."""

    def __init__(self, db: Connection) -> None:
        self.db, self.started_at = db, now()
        self.run_id = f"{self.started_at:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"

    def record(self, outcomes: dict[str, Outcome], analyses: dict[str, Analysis]) -> None:
        """Store these outcomes in one transaction. `analyses` lacks any whose YAML could not be read."""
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
        """Return the settings to store, with any seasons that came from the data, so that a result keeps its labels."""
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
