"""`cpue check`: everything that a run does before it fits, in a warehouse that is then thrown away."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from flows.common.errors import InputError
from flows.common.sql import records
from flows.intake.loading import Loaded, load_workspace
from flows.warehouse.building import build_marts
from flows.warehouse.connections import writing
from flows.warehouse.publishing import data_checks
from flows.warehouse.samples import require_few_levels
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


@dataclass(frozen=True)
class Verdict:
    problems: list[str]
    warnings: list[str]
    trips: dict[str, tuple[int, int]]  # by sound analysis: trips read, and trips kept


def check_workspace(layout: Layout, progress: Callable[[str], None]) -> Verdict:
    workspace = read_workspace(layout)
    layout.state.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="check-", dir=layout.state, ignore_cleanup_errors=True) as folder:
        warehouse = Path(folder) / "warehouse.duckdb"
        with writing(warehouse, 0, progress) as db:
            loaded = load_workspace(db, workspace, Path(folder), progress)
            if loaded.sources:
                progress("Testing the data with dbt")
            build_marts(db, loaded, warehouse, Path(folder))
            warnings, trips = [], {}
            for name, plan in list(loaded.plans.items()):
                query = (
                    "select max(trips_before) as read, "
                    "min(trips_after) as kept from marts.filter_summary where analysis = ?"
                )
                [counts] = records(db, query, [name])
                try:
                    require_few_levels(db, plan.settings)
                    trips[name] = counts["read"], counts["kept"]
                except InputError as error:
                    loaded.reject(name, error.problems)
                warnings += [
                    check.get("detail") or f"{name}: {check['message']}" for check in data_checks(db, name, plan.notes)
                ]
                warnings += [f"{name}: the filters leave no trip."] * (not counts["kept"])
    warnings += _unused_flaws(loaded)
    problems = loaded.all_problems + ["analyses/ has no .yml file. Write one for each index."] * (not workspace.names)
    return Verdict(problems, list(dict.fromkeys(warnings)), trips)


def _unused_flaws(loaded: Loaded) -> list[str]:
    """Bad values that stop nothing today, and would stop the first analysis to use their column."""
    problems = "\n".join(loaded.all_problems)
    return [
        f"{column.flaw} No analysis uses this column."
        for source in loaded.sources.values()
        for columns in (source.trips.columns, source.catch.columns, source.species_columns)
        for column in columns.values()
        if column.flaw and column.flaw not in problems
    ]
