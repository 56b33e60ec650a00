"""Fill the `raw` schema from a workspace. The flow and a bare `dbt build` both come through here."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.common.errors import InputError, RunError
from flows.common.fingerprints import hash_value, package_versions
from flows.common.sql import Connection, identifier, insert_records, literal, values
from flows.intake.auditing.roles import amount_names, effort_names
from flows.intake.expressions.parsing import forbidden_functions
from flows.intake.formats.databases import fetch_rows
from flows.intake.planning.plans import Plan, Planner
from flows.intake.profiles import SourceProfile, TableProfile
from flows.intake.relations import RAW_TABLE, ROLES, relation_of, table_relation
from flows.intake.sources import load_source
from flows.intake.tables.reading import read_table
from flows.intake.tables.survey import TEMPORARY_TABLES
from flows.intake.tables.text_tables import IDS
from flows.workspace.column_use import column_use
from flows.workspace.contents import SourceFiles, UserModel, Workspace
from flows.workspace.inputs import Input
from flows.workspace.user_models import Table

# What has been read. A row goes first and comes back last, so whatever a crash left half made is read again.
RECORDS = {
    # `summary` is building or built, once the marts that describe the source have been asked for.
    "sources": """name text, key text, fingerprint text, profile json, trips bigint, row_per text[], is_tested boolean,
        vessel_names json, efforts text[], amount text, summary text""",
    "tables": "relation text, fingerprint text, profile json, notes text[]",
}


@contextmanager
def extracts_of(workspace: Workspace, inputs: Iterable[Input], report: Callable[[str], None]) -> Iterator[None]:
    """Fetch the rows of the inputs that are queries. Only then is it known whether they have changed."""
    folder, fetched = workspace.layout.extracts, dict[str, str | InputError]()
    shutil.rmtree(folder, ignore_errors=True)
    try:
        for origin in list(inputs):
            if database := origin.settings.database:
                [(label, path)] = origin.files.items()
                if label not in fetched:
                    report(f"Reading the {label}")
                    try:
                        fetched[label] = fetch_rows(database, label, path)
                    except InputError as error:
                        fetched[label] = error
                    except RunError as outage:
                        fetched[label] = InputError(str(outage))
                        workspace.outages.add(str(outage))
                if isinstance(outcome := fetched[label], InputError):
                    workspace.reject_input(origin, outcome.problems)
                else:
                    origin.hashes[label] = outcome
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Loader:
    """A reader of what has changed. What cannot be read is rejected in the workspace, with all that rests on it."""

    def __init__(self, db: Connection, workspace: Workspace, report: Callable[[str], None]) -> None:
        self.db, self.workspace, self.report = db, workspace, report
        self.profiles: dict[str, SourceProfile] = {}

    def load_tables(self, models: Iterable[UserModel]) -> None:
        """Load the tables that these models read."""
        for table, origin in {table: origin for model in models for table, origin in model.tables.items()}.items():
            try:
                self._load_table(table, origin)
            except InputError as error:
                self.workspace.reject_input(origin, error.problems)

    def load_sources(self, names: Iterable[str]) -> None:
        """Load these sources. Any models that they name must have been built."""
        for name in dict.fromkeys(names):
            if name in self.workspace.sources and name not in self.profiles:
                try:
                    self.profiles[name] = self._current_profile(self.workspace.sources[name])
                except InputError as error:
                    self.workspace.reject_source(name, error.problems)

    def plan(self, names: list[str]) -> dict[str, Plan]:
        """Check these analyses against their sources."""
        self.load_sources([analysis.source.name for analysis in self.workspace.chosen(names)])
        plans, analyses = {}, self.workspace.chosen(names)
        if analyses:
            forbidden = forbidden_functions(self.db)
            with self._scratch() as scratch:
                for analysis in analyses:
                    try:
                        profile = self.profiles[analysis.source.name]
                        plans[analysis.name] = Planner(self.db, analysis, profile, forbidden, scratch).run()
                    except InputError as error:
                        self.workspace.reject(analysis.name, error.problems)
        return {name: plan for name, plan in plans.items() if name in self.workspace.analyses}

    def forget_the_rest(self) -> None:
        """Drop the tables of what the workspace no longer names."""
        workspace, db = self.workspace, self.db
        sources = [*workspace.sources, *workspace.source_problems]
        wanted = [relation_of(name, role) for name in sources for role in ROLES]
        wanted += map(table_relation, [*workspace.tables, *workspace.table_problems])
        db.execute("delete from raw.sources where not list_contains(?, name)", [sources])
        db.execute("delete from raw.tables where not list_contains(?, relation)", [wanted])
        query = "select table_name from duckdb_tables() where schema_name = 'raw' and regexp_matches(table_name, ?)"
        for table in values(db, query, [RAW_TABLE]):
            if f"raw.{table}" not in wanted:
                db.execute(f"drop table raw.{identifier(table)}")

    def doubts(self, model: UserModel) -> list[str]:
        """Return the doubts about the tables behind a model: about their files, and the columns that its SQL names."""
        return [doubt for column, doubt in self._doubts_by_column(model) if column is None]

    def _doubts_by_column(self, model: UserModel) -> Iterator[tuple[str | None, str]]:
        """Yield each doubt, after its column if the model only passes that on, so that it concerns only its users."""
        query = "select profile, notes from raw.tables where relation = ?"
        for table in model.tables:
            use = column_use(self.workspace.model_files, model.ancestry, table)
            for stored, notes in self.db.execute(query, [table_relation(table)]).fetchall():
                yield from ((None, note) for note in notes)
                for name, column in TableProfile.model_validate_json(stored).columns.items():
                    doubts = [*column.notes, *filter(None, [column.flaw])]
                    doubts += [f"{file} has no column {name}, so it is empty there." for file in column.lacking[:3]]
                    if doubts and (use.names(name) or model.name.lower() in use.carriers):
                        yield from ((None if use.names(name) else name, doubt) for doubt in doubts)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """Yield a folder for tidied copies. It is in the workspace, because the data are confidential."""
        folder = self.workspace.layout.state / "scratch"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        # DuckDB cannot tell how large a file is before reading it, and must never build a join's hash table from one.
        self.db.execute("set disabled_optimizers = 'join_order,build_side_probe_side'")
        try:
            yield folder
        except InputError:
            self._tidy_up()
            raise
        else:
            self._tidy_up()
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def _tidy_up(self) -> None:
        for table in TEMPORARY_TABLES:
            self.db.execute(f"drop table if exists temp.{table}")
        self.db.execute("reset disabled_optimizers")

    def _load_table(self, table: Table, origin: Input) -> None:
        db, relation, fingerprint = self.db, table_relation(table), hash_value([origin.fingerprint, package_versions()])
        if values(db, "select 1 from raw.tables where relation = ? and fingerprint = ?", [relation, fingerprint]):
            return
        self.report(f"Reading {'.'.join(table)}")
        db.execute("delete from raw.tables where relation = ?", [relation])
        with self._scratch() as scratch:
            typed = read_table(db, origin.files, origin.settings, [], scratch, lambda _: {})
            db.execute(f"create or replace table {relation} as select * exclude (_file, _row) from ({typed.query})")
        profile = TableProfile(relation=relation, role="table", columns=typed.columns).model_dump(mode="json")
        row = {"relation": relation, "fingerprint": fingerprint, "profile": profile, "notes": typed.notes}
        insert_records(db, "raw.tables", [row])

    def _current_profile(self, source: SourceFiles) -> SourceProfile:
        db, query = self.db, "select profile from raw.sources where name = ? and fingerprint = ?"
        for stored in values(db, query, [source.name, source.fingerprint]):
            return SourceProfile.model_validate_json(stored)
        self.report(f"Reading {source.name}")
        db.execute("delete from raw.sources where name = ?", [source.name])
        self._extract_models(source)
        with self._scratch() as scratch:
            profile = load_source(db, source, scratch)
        for model in source.models:
            table = profile.catch if model.name == source.settings.catch.model else profile.trips
            columns = profile.trips.columns | table.columns
            for name, doubt in self._doubts_by_column(model):
                if name is None or (name in IDS and name in columns):
                    profile.notes.append(doubt)
                elif name in columns and doubt not in columns[name].notes:
                    columns[name].notes.append(doubt)
        [trips] = values(db, f"select count(distinct trip_id) from {profile.trips.relation}")
        row = {"name": source.name, "key": source.key, "fingerprint": source.fingerprint, "trips": trips}
        row |= {"profile": profile.model_dump(mode="json"), "row_per": source.settings.trips.row_per}
        row["vessel_names"] = source.settings.vessel_names and source.settings.vessel_names.model_dump()
        row |= {"efforts": list(effort_names(profile.trips.columns))}
        row |= {"amount": next(iter(amount_names(profile.catch.columns)), None)}
        insert_records(db, "raw.sources", [row])
        return profile

    def _extract_models(self, source: SourceFiles) -> None:
        """Write each model's rows to a file, to be read as any is.

        They are sorted, so that a row's number is the same in each run.
        """
        files = {label: path for origin in source.inputs for label, path in origin.files.items()}
        for model in {model.name: model for model in source.models}.values():
            table = f"models.{identifier(model.name)}"
            query = "select 1 from information_schema.tables where table_schema = 'models' and table_name = ?"
            if not values(self.db, query, [model.name]):
                raise InputError(
                    f"{model.label} was not stored under its name, so {source.name} cannot be read from it. "
                    "Take ephemeral, enabled or alias out of its config."
                )
            if not values(self.db, f"select 1 from {table} limit 1"):
                raise InputError(f"{model.label} returns no row. Correct it.")
            files[model.label].parent.mkdir(parents=True, exist_ok=True)
            self.db.execute(f"copy (from {table} order by all) to {literal(files[model.label])} (format parquet)")
