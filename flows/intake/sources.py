"""Load a source's files into `raw`: a row per trip (or per trip, area and gear), and a row per catch record."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, identifier, literal, values
from flows.intake.calendars import DATE_PARTS, complete_calendar
from flows.intake.formats.cells import ERROR_PATTERN
from flows.intake.formats.datras import read_exchange
from flows.intake.formats.grids import HEADER_SEARCH_ROWS, column_name
from flows.intake.lookups import join_lookup
from flows.intake.numbers import marker_number
from flows.intake.profiles import ColumnProfile, SourceProfile, TableProfile, first_bad_row, offset_column
from flows.intake.relations import relation_of
from flows.intake.tables.codes import merged_note, one_spelling
from flows.intake.tables.positions import complete_positions
from flows.intake.tables.reading import read_table
from flows.intake.tables.stray_rows import is_total, may_be_total
from flows.intake.tables.subtotals import note_catch_totals, trip_total_notes
from flows.intake.tables.text_tables import Files, KnownGrids, TextTable
from flows.intake.tables.typed_tables import TypedTable
from flows.intake.trip_ids import apart, set_repeats_apart, with_key_ids, with_row_ids
from flows.workspace.contents import SourceFiles
from flows.workspace.fields import species_key
from flows.workspace.sources import KeyedSettings

WIDE_AMOUNT = "amount"


def load_source(db: Connection, source: SourceFiles, scratch: Path) -> SourceProfile:
    """Read a source's trips and catch into `raw`, and return their profile."""
    return _Loader(db, source, scratch).load()


class _Loader:
    def __init__(self, db: Connection, source: SourceFiles, scratch: Path) -> None:
        self.db, self.source, self.scratch = db, source, scratch
        self.trips, self.catch = source.settings.trips, source.settings.catch
        self.is_one_file = source.trips.files == source.catch.files and self.trips.sheet == self.catch.sheet
        self.trip_files: Files = source.trips.files
        self.catch_files: Files = source.catch.files
        if source.settings.format == "datras":
            exchange = read_exchange(source.trips.files, source.catch.files, self.trips, scratch)
            self.trip_files, self.catch_files, self.is_one_file = exchange.hauls, exchange.catch, False
        if self.is_one_file:  # a setting given for either table holds for both
            shared = set(type(self.catch).model_fields) & set(type(self.trips).model_fields) - {"database"}
            both = self.catch.model_dump(include=shared, exclude_unset=True)
            both |= self.trips.model_dump(include=shared, exclude_unset=True)
            both |= {"columns": self.catch.columns | self.trips.columns, "types": self.catch.types | self.trips.types}
            if "missing" in self.trips.model_fields_set & self.catch.model_fields_set:
                both["missing"] = self.trips.missing + self.catch.missing
            self.trips, self.catch = self.trips.model_copy(update=both), self.catch.model_copy(update=both)
        self.is_one_wide_file = self.is_one_file and self.catch.layout == "wide"
        if not self.catch.key and "trip_id" not in self.catch.columns:
            self.catch = self.catch.model_copy(update={"key": self.trips.key})
        self.grids: KnownGrids = {}
        self.notes: list[str] = []
        self.trips_named_total: list[str] | None = None
        self.species_columns: dict[str, ColumnProfile] = {}
        self.unnamed: str | None = None
        self.rowless_catch: list[str] = []

    def load(self) -> SourceProfile:
        if self.trips.repeated_ids == "separate" and not self.is_one_wide_file:
            raise InputError(
                f"sources.yml: {self.source.name} has repeated_ids: separate, but a catch record cannot tell which of "
                "two trips it belongs to. Use repeated_ids: drop, or a `key` that tells them apart."
            )
        profiles, problems = {}, []
        for role, load in (("trips", self._load_trips), ("catch", self._load_catch)):
            try:
                profiles[role] = load()
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*dict.fromkeys(problems))
        if self.rowless_catch:
            self._require_catch_throughout(profiles["trips"], profiles["catch"])
        species = values(self.db, f"select distinct species from {profiles['catch'].relation} order by all")
        return SourceProfile(
            **profiles,
            species=sorted({*species, *self.species_columns}),
            notes=list(dict.fromkeys(self.notes)),
            species_columns=self.species_columns,
            unnamed=self.unnamed,
        )

    def _require_catch_throughout(self, trips: TableProfile, catch: TableProfile) -> None:
        """Refuse trips whose catch belongs in a file without rows. They would pass for trips that caught nothing."""
        query = f"""
            select _file, year from {trips.relation} group by all
            having not bool_or(trip_id in (select trip_id from {catch.relation})) order by all limit 1
        """
        for file, year in self.db.execute(query).fetchall():
            raise InputError(
                f"{self.rowless_catch[0]} has a header and no rows, and no trip of {year} in {file} has a catch "
                "record. Export it again, or, if nothing was caught, take it out of the path."
            )

    def _read(
        self, files: Files, settings: KeyedSettings, required: Callable[[TextTable], dict[str, str]]
    ) -> TypedTable:
        """Read a table with a trip_id: the file's own, or one made from the key, or else from the row's place."""
        our_names = {column_name(name): our_name for our_name, names in settings.columns.items() for name in names}
        key = [name if name in settings.columns else our_names.get(name, column_name(name)) for name in settings.key]
        names = key[:1] or ["trip_id"]
        species_columns = self.catch.species_columns if settings is self.catch else []
        # Where a row is a whole trip, its catch must be read from the same rows.
        named_total = None if settings is self.trips or self.is_one_wide_file else self.trips_named_total or []
        if not key and self.is_one_wide_file and "trip_id" not in settings.columns:
            settings = settings.model_copy(update={"optional_columns": [*settings.optional_columns, "trip_id"]})
            species_columns = self.catch.species_columns
        elif not key:
            names += self.trips.columns.get("trip_id", []) if settings is self.catch else []

        def keyed(text: TextTable) -> dict[str, str]:
            for name in key:
                text.require(name, remedy="Correct `key`.")
            return required(text)

        table = read_table(
            self.db,
            files,
            settings,
            names,
            self.scratch,
            keyed,
            named_total,
            key=key,
            species_columns=species_columns,
            known=self.grids,
        )
        if key:
            return with_key_ids(self.db, table, key)
        return table if "trip_id" in table.columns else with_row_ids(table)

    def _load_trips(self) -> TableProfile:
        def required(text: TextTable) -> dict[str, str]:
            text.require("date", "year")
            for name in self.trips.row_per + self.trips.additive:
                text.require(name, remedy="Correct row_per or additive.")
            return {"date": "date", "year": "number", **dict.fromkeys(self.trips.additive, "number")}

        table = self._read(self.trip_files, self.trips, required)
        profile = self._store(table, "trips", table.labelled)
        if self.is_one_file:
            self._fold_catch_rows(table, profile)
        complete_calendar(self.db, profile)
        if self.trips.repeated_ids != "refuse":
            are_kept = self.trips.repeated_ids == "separate"
            self.notes += set_repeats_apart(self.db, profile, self.trips.row_per, are_kept)
        self.notes += trip_total_notes(self.db, profile, "trip_id" in table.text.columns)
        for name, lookup in self.source.lookups.items():
            self.notes += join_lookup(
                self.db, profile, name, lookup, self.source.settings.lookups[name].by, self.scratch
            )
        complete_positions(self.db, profile)
        first = f"cast({identifier([*_key_of(table), 'trip_id'][0])} as varchar)"
        query = f"select distinct lower({first}) from {profile.relation} where {may_be_total(first)} order by 1"
        self.trips_named_total = values(self.db, query)
        for name in [name for name in self.trips_named_total if is_total(name.strip("0123456789 "))][:1]:
            self.notes.append(f"A trip is called '{name}', and has a date. If that row is a total, delete it.")
        if self.source.settings.vessel_names and "vessel_id" not in profile.columns:
            raise InputError(
                f"sources.yml: {self.source.name} has vessel_names, and its trips have no vessel_id. "
                "Map it under `columns`."
            )
        vessels = [
            name for name in profile.columns if re.fullmatch(r"(vessel|boat|ves).?(id|name|no|nbr|number)?", name)
        ]
        if vessels and "vessel_id" not in vessels:
            self.notes.append(
                f"Nothing is withheld for confidentiality, since the trips have no vessel_id. "
                f"If {vessels[0]} is that, map it under `columns`."
            )
        return profile

    def _fold_catch_rows(self, table: TypedTable, profile: TableProfile) -> None:
        """In one file of trips and catch, keep what describes the trip, once."""
        key = ", ".join(map(identifier, ["trip_id", *self.trips.row_per]))
        offsets = {offset_column(name): name for name in profile.columns if offset_column(name) in profile.columns}
        if self.catch.layout == "wide":
            of_catch = self._species_columns(table.text)
        elif self.catch.amounts:
            of_catch = ["species", *self.catch.amounts]
        else:
            calendar = ("date", "vessel_id", *DATE_PARTS, *offsets, *_key_of(table))
            undecided = [
                name for name in profile.columns if name not in ("trip_id", "species", *calendar, *self.trips.row_per)
            ]
            profile.set_aside = [name for name in undecided if self._varies(profile, key, name)]
            of_catch = ["species", *profile.set_aside]
        of_catch += map(offset_column, list(of_catch))
        profile.columns = {name: column for name, column in profile.columns.items() if name not in of_catch}
        # A wide row is a whole trip, so a repeated one is left for the test of unique trips to find.
        folded = f"_row, {', '.join(map(identifier, profile.columns))} from {profile.relation}"
        if self.catch.layout == "long":  # records of one day may each have their time, and the trip has the first
            firsts = {name: f"min({identifier(name)})" for name in ["_row", *profile.columns]}
            firsts |= {name: f"arg_min({identifier(name)}, {identifier(of)})" for name, of in offsets.items()}
            columns = ", ".join(f"{firsts[name]} as {identifier(name)}" for name in ["_row", *profile.columns])
            same = ", ".join(_to_the_day(profile, name) for name in profile.columns if name not in offsets)
            folded = f"{columns} from {profile.relation} group by _file, {same}"
        self.db.execute(f"create or replace table {profile.relation} as select _file, {folded}")

    def _varies(self, profile: TableProfile, key: str, name: str) -> bool:
        distinct = f"select distinct {key}, {_to_the_day(profile, name)} from {profile.relation}"
        return bool(values(self.db, f"select 1 from ({distinct}) group by {key} having count(*) > 1 limit 1"))

    def _species_columns(self, text: TextTable) -> list[str]:
        names = [column_name(name) for name in self.catch.species_columns]
        if self.is_one_file and not names:
            raise InputError(f"{text.grids[0].label} holds trips and wide catch. List the catch's `species_columns`.")
        if unknown := [name for name in names if name not in text.columns]:
            raise InputError(f"{text.grids[0].label} has no column {unknown[0]}. {nearest(unknown[0], text.columns)}")
        ids = ["trip_id", *text.key]
        return names or [name for name in text.columns if name not in ids and not name.startswith("unnamed_")]

    def _load_catch(self) -> TableProfile:
        def required(text: TextTable) -> dict[str, str]:
            if self.catch.layout == "wide":
                return dict.fromkeys(self._species_columns(text), "number")
            text.require("species", remedy="Map it under `columns`, or set `layout: wide` for a column per species.")
            for name in self.catch.amounts:
                text.require(name, remedy="Correct `amounts`.")
            return dict.fromkeys(self.catch.amounts, "number")

        table = self._read(self.catch_files, self.catch, required)
        self.rowless_catch = [] if self.is_one_file else table.text.rowless
        if self.catch.blank_is_zero:
            _note_marked_zeros(table)
        if self.catch.layout == "wide":
            return self._store_wide(table)
        unkeyed = {name: column for name, column in table.columns.items() if name not in _key_of(table)}
        table = replace(table, columns=unkeyed)
        amounts = [identifier(name) for name, column in table.columns.items() if column.is_numeric]
        query = f"select _file, _row, {', '.join(map(identifier, table.columns))} from ({table.labelled})"
        if self.catch.blank_is_zero and amounts:
            zeroed = ", ".join(f"coalesce({name}, '0') as {name}" for name in amounts)
            query = f"select * replace ({zeroed}) from ({query})"
        profile = self._store(table, "catch", query)
        # A trip that caught nothing may have a row without a species. Each analysis checks its own amounts in them.
        unnamed = f"from {profile.relation} where species is null"
        if values(self.db, f"select 1 {unnamed} limit 1"):
            self.unnamed = relation_of(self.source.name, "unnamed")
            self.db.execute(f"create or replace table {self.unnamed} as select * {unnamed}; delete {unnamed}")
        self._note_repeats(profile)
        note_catch_totals(self.db, profile)
        return profile

    def _note_repeats(self, catch: TableProfile) -> None:
        """Note repeated records, which may be a doubled export.

        They are no error: two anglers may each report a fish.
        """
        query = (
            f"select count(*) - count(distinct hash({', '.join(map(identifier, catch.columns))})) from {catch.relation}"
        )
        if repeats := values(self.db, query)[0]:
            self.notes.append(f"{repeats:,} catch records repeat another in every column, and are added to it.")

    def _store_wide(self, table: TypedTable) -> TableProfile:
        """Store wide catch as long.

        A column with a bad value is left out, and stops only the analyses that use its species.
        """
        names, pairs = self._species_columns(table.text), []
        codes = one_spelling(map(species_key, names))
        self.notes += [f"{table.text.grids[0].label} {note}." for note in merged_note(codes)]
        rows = f"({table.labelled})"
        if self.is_one_wide_file and self.trips.repeated_ids != "refuse":
            rows = f"({apart(rows, self.trips.row_per)})"
        numeric = [name for name in names if not table.columns[name].flaw]
        lowest = ", ".join(["0", *(f"min({identifier(name)})" for name in numeric)])
        minima = dict(
            zip(numeric, self.db.execute(f"select {lowest} from {rows} limit 1").fetchall()[0][1:], strict=True)
        )
        for name in names:
            column, species = table.columns[name], codes[species_key(name)]
            if (minima.get(name) or 0) < 0:
                problem = "is negative. Correct it. If it is a code for a missing value, list it under `missing`"
                column.flaw = first_bad_row(self.db, rows, name, column.heading, f"{identifier(name)} < 0", problem)
            if column.flaw or species not in self.species_columns:
                self.species_columns[species] = column
            amount = f"coalesce(cast({identifier(name)} as double), {'0' if self.catch.blank_is_zero else 'null'})"
            pairs.append(f"{{species: {literal(species)}, amount: {'cast(0 as double)' if column.flaw else amount}}}")
        # Zeros need no row. Those at the top stay, so that no file is taken for empty.
        query = f"""
            select _file, _row, trip_id, species, amount as {WIDE_AMOUNT}
            from (select _file, _row, trip_id, unnest([{", ".join(pairs)}], max_depth := 2) from {rows})
            where amount is distinct from 0 or _row <= {HEADER_SEARCH_ROWS + 10}
        """
        columns = {"trip_id": table.columns["trip_id"], "species": ColumnProfile(type="VARCHAR", heading="species")}
        columns[WIDE_AMOUNT] = ColumnProfile(type="DOUBLE", heading=WIDE_AMOUNT)
        return self._store(replace(table, columns=columns), "catch", query)

    def _store(self, table: TypedTable, role: str, query: str) -> TableProfile:
        relation, text = relation_of(self.source.name, role), table.text
        self.db.execute(f"create or replace table {relation} as {query}")
        self.notes += table.notes
        loaded = values(self.db, f"select distinct _file from {relation}")
        if empty := [grid.label for grid in text.grids if grid.label not in loaded]:
            raise InputError(
                *(f"{label} has a header and no rows. Export it again, or take it out of the path." for label in empty)
            )
        profile = TableProfile(relation=relation, role=role, columns=table.columns)
        is_error = f"starts_with(trip_id, '#') and regexp_full_match(trip_id, {literal(ERROR_PATTERN)})"
        problems = [
            profile.first_bad_row(
                self.db, "trip_id", "trip_id is null", "this is empty. Fill it in, or delete the row"
            ),
            profile.first_bad_row(self.db, "trip_id", is_error, "is a spreadsheet error. Mend the formula"),
        ]
        # Every analysis rests on these.
        needed = [name for name in ["vessel_id" if role == "trips" else "species"] if name in profile.columns]
        problems += [profile.columns[name].flaw for name in ("trip_id", *needed)]
        if problem := next(filter(None, problems), None):
            raise InputError(problem)
        self.notes += [note for name in needed for note in profile.columns[name].notes]
        return profile


def _key_of(table: TypedTable) -> list[str]:
    """Return the columns of the key, under the names that they have once the id is made."""
    return ["trip_id_original" if name == "trip_id" else name for name in table.text.key]


def _to_the_day(table: TableProfile, name: str) -> str:
    return f"cast({identifier(name)} as date)" if table.columns[name].type == "TIMESTAMP" else identifier(name)


def _note_marked_zeros(table: TypedTable) -> None:
    """Note the markers that blank_is_zero makes 0. NA often stands for none, but -9 or a failed lookup does not."""
    for row in table.marked:
        if row["name"] in table.columns and (row["value"].startswith("#") or marker_number(row["value"])):
            column = table.columns[row["name"]]
            column.notes.append(
                f"Column {column.heading} of {table.text.grids[row['file']].label} has '{row['value']}' in "
                f"{row['count']:,} rows, which blank_is_zero makes 0. If those amounts are unknown, leave that key out."
            )
