"""`cpue check`: everything that a run does before it fits, in a warehouse that is then thrown away."""

from dataclasses import dataclass, replace
from pathlib import Path

from flows.common.errors import InputError
from flows.common.progress import Progress
from flows.common.sql import Record, records
from flows.intake.loading import extracts_of
from flows.terminal.findings import finding_text
from flows.warehouse.building import Marts
from flows.warehouse.connections import run_lock, writing
from flows.warehouse.findings import data_checks, with_answers
from flows.warehouse.samples import read_planned_sample, require_fittable
from flows.workspace.author_text import read_author_text
from flows.workspace.contents import Analysis
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace
from models_py.errors import EstimationError, InsufficientDataError


@dataclass(frozen=True)
class Verdict:
    """The problems, warnings and counts of trips that `cpue check` reports."""

    problems: list[str]
    warnings: list[str]
    trips: dict[str, tuple[int, int]]  # by sound analysis: trips read, and trips kept
    is_bad_input: bool  # or else any problems are outages
    checks: list[Record]  # of the data, those that passed too


def check_workspace(layout: Layout, chosen: list[str], progress: Progress) -> Verdict:
    """Check these analyses and what they rest on, or, without any, the whole workspace."""
    layout = replace(layout, is_check=True)
    with run_lock(layout, 600, progress):
        workspace = read_workspace(layout)
        names = workspace.choose(chosen) if chosen else workspace.names
        inputs = [origin for analysis in workspace.chosen(names) for origin in analysis.inputs]
        if not chosen:
            inputs += workspace.tables.values()
            inputs += [origin for source in workspace.sources.values() for origin in source.inputs]
        _discard(layout.warehouse)
        try:
            with writing(layout.warehouse, 0, progress) as db, extracts_of(workspace, inputs, progress):
                marts = Marts(db, workspace, progress)
                marts.load(names, is_whole=not chosen, is_forced=False)
                marts.build(other_sources=[] if chosen else list(workspace.sources))
                trips, warnings, checks = _findings(marts, names)
        finally:
            _discard(layout.warehouse)
    of_analyses = [problem for name in names for problem in workspace.problems.get(name, [])]
    problems = of_analyses if chosen else workspace.all_problems
    for name in names:
        try:
            read_author_text(layout, name)
        except InputError as error:
            problems = problems + error.problems
    warnings += _unused_flaws(marts, "\n".join(problems), "None of these analyses" if chosen else "No analysis")
    problems += ["analyses/ has no .yml file. Write one for each index."] * (not workspace.names)
    return Verdict(
        list(dict.fromkeys(problems)), list(dict.fromkeys(warnings)), trips, workspace.is_bad_input(problems), checks
    )


def _discard(warehouse: Path) -> None:
    for path in (warehouse, Path(f"{warehouse}.wal")):
        path.unlink(missing_ok=True)


def _findings(marts: Marts, names: list[str]) -> tuple[dict[str, tuple[int, int]], list[str], list[Record]]:
    db, trips, warnings, checks = marts.db, {}, [], list[Record]()
    query = "select max(trips_before) as read, min(trips_after) as kept from marts.filter_summary where analysis = ?"
    for analysis in marts.workspace.chosen(names):
        name = analysis.name
        [counts] = records(db, query, [name])
        marts.progress(f"Checking {name}")
        checks += (findings := data_checks(db.cursor(), marts, name, is_fitted=False))
        try:
            for variant in (analysis, *analysis.alternatives.values()):
                require_fittable(db, marts.plans[variant.name].settings, variant.settings.fit_settings)
            if analysis.settings.model.space:
                _require_a_domain(marts, analysis)
            trips[name] = counts["read"], counts["kept"]
        except InputError as error:
            marts.workspace.reject(name, error.problems)
        for check in with_answers(db, name, findings, analysis.settings.accepted):
            if check["status"] == "warn":
                warnings.append(check["detail"] if check["check_name"] == "input" else f"{name}: {finding_text(check)}")
        warnings += [f"{name}: the filters leave no trip."] * (not counts["kept"])
    return trips, warnings, checks


def _require_a_domain(marts: Marts, analysis: Analysis) -> None:
    """Raise InputError if the mesh and grid cannot be made for the trips that are fitted."""
    from models_py.standardization import select

    plan, settings = marts.plans[analysis.name], analysis.settings.fit_settings
    try:
        select(read_planned_sample(marts.db, plan, settings), settings)
    except InsufficientDataError:
        pass
    except EstimationError as error:
        raise InputError(f"{analysis.name}: {error}") from None


def _unused_flaws(marts: Marts, problems: str, nobody: str) -> list[str]:
    """Describe the bad values that stop nothing today, and would stop the first analysis to use their column."""
    return [
        f"{column.flaw} {nobody} uses this column."
        for source in marts.loader.profiles.values()
        for columns in (source.trips.columns, source.catch.columns, source.species_columns)
        for column in columns.values()
        if column.flaw and column.flaw not in problems
    ]
