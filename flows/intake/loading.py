"""Fill the `raw` schema from a workspace. The flow and the dbt plugin both come through here."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from flows.common.errors import InputError
from flows.common.sql import Connection, identifier, insert_records, values
from flows.intake.expressions.parsing import forbidden_functions
from flows.intake.planning.plans import Plan, Planner
from flows.intake.profiles import SourceProfile
from flows.intake.sources import ROLES, load_source, relation_of
from flows.intake.tables.survey import TEMPORARY_TABLES
from flows.workspace.layout import Layout
from flows.workspace.reading import SourceFiles, Workspace

_PLAN_TABLES = {
    "plans": "kind text, name text, settings json",
    "analyses": """analysis text, source text, measure text, has_subset boolean, bag_limit double,
        group_share_below double, map_square_degrees double""",
    "rules": "analysis text, step integer, rule text, kind text",
    "species_roles": "analysis text, role text, species text, share double",
    "closures": (
        "analysis text, step integer, start_date date, end_date date, is_yearly boolean, area text, species text"
    ),
}


@dataclass
class Loaded:
    workspace: Workspace
    sources: dict[str, SourceProfile] = field(default_factory=dict)
    plans: dict[str, Plan] = field(default_factory=dict)
    source_problems: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, list[str]] = field(default_factory=dict)  # by analysis

    @property
    def all_problems(self) -> list[str]:
        lists = [*self.source_problems.values(), *self.problems.values()]
        return list(dict.fromkeys(problem for problems in lists for problem in problems))

    def reject(self, analysis: str, problems: list[str]) -> None:
        self.plans.pop(analysis, None)
        self.problems.setdefault(analysis, []).extend(problems)

    def reject_source(self, source: str, problems: list[str]) -> None:
        self.sources.pop(source, None)
        self.source_problems.setdefault(source, []).extend(problems)
        for name, analysis in self.workspace.analyses.items():
            if analysis.source.name == source:
                self.reject(name, problems)


def load_workspace(db: Connection, workspace: Workspace, scratch_parent: Path, report: Callable[[str], None]) -> Loaded:
    """Read the files that have changed, and check every analysis against them."""
    loaded = Loaded(workspace, source_problems=dict(workspace.source_problems), problems=dict(workspace.problems))
    db.execute("create schema if not exists raw")
    db.execute("create table if not exists raw.sources (name text, fingerprint text, profile json)")
    _forget_other_sources(db, workspace)
    with _scratch(db, scratch_parent) as scratch:
        for name, source in workspace.sources.items():
            try:
                loaded.sources[name] = _current_profile(db, workspace.layout, source, scratch, report)
            except InputError as error:
                loaded.reject_source(name, error.problems)
        forbidden = forbidden_functions(db)
        for name, analysis in workspace.analyses.items():
            if profile := loaded.sources.get(analysis.source.name):
                try:
                    loaded.plans[name] = Planner(db, workspace.layout, analysis, profile, forbidden, scratch).run()
                except InputError as error:
                    loaded.reject(name, error.problems)
    return loaded


@contextmanager
def _scratch(db: Connection, parent: Path) -> Iterator[Path]:
    """A folder for tidied copies. It is in the workspace, because the data are confidential."""
    folder = parent / "scratch"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    # DuckDB cannot tell how large a file is before reading it, and must never build a join's hash table from one.
    db.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
    try:
        yield folder
        for table in TEMPORARY_TABLES:
            db.execute(f"drop table if exists temp.{table}")
        db.execute("reset disabled_optimizers")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _forget_other_sources(db: Connection, workspace: Workspace) -> None:
    names = [*workspace.sources, *workspace.source_problems]
    db.execute("delete from raw.sources where not list_contains(?, name)", [names])
    wanted = {relation_of(name, role) for name in names for role in ROLES}
    query = (
        "select table_name from duckdb_tables() where schema_name = 'raw' and regexp_matches(table_name, "
        "'^(trips|catch|unnamed)_.*_[0-9a-f]{6}$')"
    )
    for table in values(db, query):
        if f"raw.{table}" not in wanted:
            db.execute(f"drop table raw.{identifier(table)}")


def _current_profile(
    db: Connection, layout: Layout, source: SourceFiles, scratch: Path, report: Callable[[str], None]
) -> SourceProfile:
    query = "select profile from raw.sources where name = ? and fingerprint = ?"
    for stored in values(db, query, [source.name, source.fingerprint]):
        return SourceProfile.model_validate_json(stored)
    report(f"Reading {source.name}")
    # The record goes first and comes back last, so tables that a crash left half made are read again.
    db.execute("delete from raw.sources where name = ?", [source.name])
    profile = load_source(db, layout, source, scratch)
    db.execute("insert into raw.sources values (?, ?, ?)", [source.name, source.fingerprint, profile.model_dump_json()])
    return profile


def write_plans(db: Connection, loaded: Loaded, names: list[str]) -> None:
    """Tell dbt which sources and analyses to build."""
    db.begin()
    for table, columns in _PLAN_TABLES.items():
        db.execute(f"create or replace table raw.{table} ({columns})")
    db.execute("create or replace table raw.built (analysis text, fingerprint text)")
    rows: dict[str, list[dict[str, object]]] = {table: [] for table in _PLAN_TABLES}
    for name, profile in loaded.sources.items():
        tables = {
            table.role: {
                "relation": table.relation,
                "columns": {key: column.type for key, column in table.columns.items()},
            }
            for table in (profile.trips, profile.catch)
        }
        row_per = loaded.workspace.sources[name].settings.trips.row_per
        rows["plans"].append({"kind": "source", "name": name, "settings": {"name": name, "row_per": row_per, **tables}})
    for name in names:
        plan, settings = loaded.plans[name], loaded.workspace.analyses[name].settings
        bag, share = settings.regulations.bag_limit, settings.regulations.group_share
        rows["plans"].append({"kind": "analysis", "name": name, "settings": plan.settings})
        rows["analyses"].append(
            {
                "analysis": name,
                "source": settings.source,
                "measure": plan.settings["measure"]["key"],
                "has_subset": settings.subset is not None,
                "bag_limit": bag and bag.limit,
                "group_share_below": share and share.below,
                "map_square_degrees": settings.diagnostics.map_square_degrees,
            }
        )
        rows["rules"] += [
            {"analysis": name, "step": rule["step"], "rule": rule["name"], "kind": rule["kind"]}
            for rule in plan.settings["rules"]
        ]
        rows["species_roles"] += [{"analysis": name, **role} for role in plan.species]
        rows["closures"] += [{"analysis": name, **closure} for closure in plan.closures]
    for table, own in rows.items():
        insert_records(db, f"raw.{table}", own)
    db.commit()
