"""`cpue explore`: check a source or an analysis, build the marts that describe it, and draw them."""

from pathlib import Path

from flows.common.fingerprints import sql_name
from flows.common.progress import Progress
from flows.common.sql import Record, records
from flows.intake.auditing.sources import SourceRows, audit_source
from flows.intake.relations import staging_model
from flows.pipeline.running import opened
from flows.report.content.released import Exploration
from flows.report.writing import write_exploration
from flows.warehouse.building import SOURCE_MARTS, Marts
from flows.warehouse.findings import data_checks, input_checks, with_answers
from flows.warehouse.published import time_of
from flows.workspace.contents import SourceFiles
from flows.workspace.layout import Layout
from models_py.audit.checks import check_rows

_OF_AN_ANALYSIS = ("annual_catch", "fishery_years", "catch_by_effort", "catch_map")


def explore(layout: Layout, name: str, output: Path | None, progress: Progress) -> tuple[list[Record], Path, bool]:
    """Return the rows of the checks, the page's path, and whether the data are simulated."""
    with opened(layout, [name], 30, progress, may_be_source=True) as (marts, names):
        workspace, db = marts.workspace, marts.db
        if problems := workspace.problems.get(name):
            raise workspace.error_of(problems)
        source = workspace.analyses[name].source if names else workspace.source_named(name)
        marts.load([*names, *marts.unfinished()], is_whole=False, is_forced=False, explored=source.name)
        marts.build()
        if problems := workspace.problems.get(name) or workspace.source_problems.get(source.name):
            raise workspace.error_of(problems)
        progress(f"Checking {name}")
        tables = {mart: records(db, f"from marts.{mart} where source = ?", [source.name]) for mart in SOURCE_MARTS}
        if names:
            settings = workspace.analyses[name].settings
            checks = with_answers(db, name, data_checks(db.cursor(), marts, name, is_fitted=False), settings.accepted)
            tables |= {mart: records(db, f"from marts.{mart} where analysis = ?", [name]) for mart in _OF_AN_ANALYSIS}
            time = time_of(workspace.analyses[name].resolved["analysis"])
        else:
            checks, time = _source_checks(marts, source), time_of({})
        [guesses] = records(db, "select efforts, amount from raw.sources where name = ?", [source.name])
    progress("Writing the page")
    is_simulated = source.settings.simulated
    exploration = Exploration(source.name, name if names else None, is_simulated, checks, tables, **guesses, time=time)
    path = output.resolve() if output else layout.reports(is_confidential=True) / "explore" / f"{sql_name(name)}.html"
    write_exploration(layout, exploration, path)
    return checks, path, is_simulated


def _source_checks(marts: Marts, source: SourceFiles) -> list[Record]:
    profile = marts.loader.profiles[source.name]
    rows = SourceRows(
        source.name,
        f"staging.{staging_model(source, 'trips')}",
        f"staging.{staging_model(source, 'catch')}",
        profile.trips.columns,
        profile.catch.columns,
        source.settings.trips.additive,
        {species: column.heading for species, column in profile.species_columns.items()},
    )
    columns = [*profile.trips.columns.values(), *profile.catch.columns.values(), *profile.species_columns.values()]
    doubts = [*profile.notes, *(doubt for column in columns for doubt in (*column.notes, column.flaw) if doubt)]
    return check_rows(*audit_source(marts.db, rows, marts.progress.advance)) + input_checks(list(dict.fromkeys(doubts)))
