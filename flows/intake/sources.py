"""Load a source's files into `raw`: a row per trip (or per trip, area and gear), and a row per catch record."""

import re
from dataclasses import replace
from pathlib import Path

from flows.errors import InputError, nearest
from flows.fingerprints import hash_value
from flows.intake.grids import HEADER_SEARCH_ROWS, column_name
from flows.intake.profiles import NUMERIC_TYPES, ColumnProfile, Misfit, SourceProfile, TableProfile
from flows.intake.reading import read_table
from flows.intake.text_tables import TextTable
from flows.intake.typed_tables import TypedTable
from flows.sql import Connection, identifier, literal, values
from flows.workspace.layout import Layout
from flows.workspace.reading import SourceFiles

WIDE_AMOUNT = "amount"
_DATE_PARTS = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31)}


def relation_of(source: str, role: str) -> str:
    """Named so that a person can find it, and so that no two sources share a name."""
    return f"raw.{role}_{re.sub(r'[^a-z0-9]+', '_', source.lower())[:40]}_{hash_value(source)[:6]}"


def load_source(db: Connection, layout: Layout, source: SourceFiles, scratch: Path) -> SourceProfile:
    return _Loader(db, layout, source, scratch).load()


class _Loader:
    def __init__(self, db: Connection, layout: Layout, source: SourceFiles, scratch: Path) -> None:
        self.db, self.layout, self.source, self.scratch = db, layout, source, scratch
        self.trips, self.catch = source.settings.trips, source.settings.catch
        self.is_one_file = source.trips == source.catch and self.trips.sheet == self.catch.sheet
        if self.is_one_file:  # a setting given for either table holds for both
            shared = set(type(self.catch).model_fields) & set(type(self.trips).model_fields)
            both = self.catch.model_dump(include=shared, exclude_unset=True) | self.trips.model_dump(
                include=shared, exclude_unset=True
            )
            both |= {"columns": self.catch.columns | self.trips.columns, "types": self.catch.types | self.trips.types}
            self.trips, self.catch = self.trips.model_copy(update=both), self.catch.model_copy(update=both)
        self.notes: list[str] = []
        self.set_aside: list[str] = []

    def load(self) -> SourceProfile:
        profiles, problems = {}, []
        for role, load in (("trips", self._load_trips), ("catch", self._load_catch)):
            try:
                profiles[role] = load()
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(*dict.fromkeys(problems))
        species = values(self.db, f"select distinct species from {profiles['catch'].relation} order by all")
        return SourceProfile(**profiles, species=species, notes=list(dict.fromkeys(self.notes)))

    def _files(self, paths: list[Path]) -> dict[str, Path]:
        return {self.layout.label(path): path for path in paths}

    def _load_trips(self) -> TableProfile:
        def required(text: TextTable) -> dict[str, str]:
            text.require("date", "year")
            for name in self.trips.row_per + self.trips.additive:
                text.require(name, remedy="Correct row_per or additive.")
            return {"date": "date", "year": "number", **dict.fromkeys(self.trips.additive, "number")}

        table = read_table(self.db, self._files(self.source.trips), self.trips, ["trip_id"], self.scratch, required)
        profile = self._store(table, "trips", _labelled(table))
        if self.is_one_file:
            self._fold_catch_rows(table, profile)
        self._derive_dates(table, profile)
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
        if self.catch.layout == "wide":
            of_catch = self._species_columns(table.text)
        elif self.catch.amounts:
            of_catch = ["species", *self.catch.amounts]
        else:
            calendar = ("date", "vessel_id", *_DATE_PARTS)
            others = [
                name for name in profile.columns if name not in ("trip_id", "species", *calendar, *self.trips.row_per)
            ]
            profile.set_aside = [name for name in others if self._varies(profile.relation, key, name)]
            self.set_aside = profile.set_aside
            of_catch = ["species", *profile.set_aside]
        profile.columns = {name: column for name, column in profile.columns.items() if name not in of_catch}
        columns = ", ".join(map(identifier, profile.columns))
        # A wide row is a whole trip, so a repeated one is left for the test of unique trips to find.
        folded = (
            f"_row, {columns} from {profile.relation}"
            if self.catch.layout == "wide"
            else f"min(_row) as _row, {columns} from {profile.relation} group by all"
        )
        self.db.execute(f"create or replace table {profile.relation} as select _file, {folded}")

    def _varies(self, relation: str, key: str, name: str) -> bool:
        distinct = f"select distinct {key}, {identifier(name)} from {relation}"
        return bool(values(self.db, f"select 1 from ({distinct}) group by {key} having count(*) > 1 limit 1"))

    def _derive_dates(self, table: TypedTable, profile: TableProfile) -> None:
        columns = profile.columns
        numeric = {name for name in _DATE_PARTS if name in columns and columns[name].type in NUMERIC_TYPES}
        has_parts = "date" not in columns and len(numeric) == 3
        for name in (name for name in _DATE_PARTS if name in numeric and (name != "day" or has_parts)):
            low, high = _DATE_PARTS[name]
            self._refuse(
                table,
                profile,
                name,
                f"{name} not between {low} and {high} or {name} % 1 <> 0",
                f"is not a {name} from {low} to {high}",
            )
        derived = {}
        if has_parts:
            derived["date"] = "try(make_date(cast(year as int), cast(month as int), cast(day as int)))"
            self._refuse(
                table,
                profile,
                "day",
                f"year + month + day > 0 and {derived['date']} is null",
                "is not a day of its month",
            )
        for name in ("year", "month") if "date" in columns else ():
            if name not in columns:
                derived[name] = f"{name}(date)"
            elif name in numeric:
                self.db.execute(f"update {profile.relation} set {name} = {name}(date) where {name} is null")
        for name, expression in derived.items():
            columns[name] = ColumnProfile(type="DATE" if name == "date" else "BIGINT", heading=name)
            self.db.execute(f"alter table {profile.relation} add column {name} {columns[name].type}")
            self.db.execute(f"update {profile.relation} set {name} = {expression}")
        for name in {"year", "month"} & columns.keys() if "date" in columns and not columns["date"].lacking else ():
            columns[name].lacking = []

    def _species_columns(self, text: TextTable) -> list[str]:
        names = [column_name(name) for name in self.catch.species_columns]
        if self.is_one_file and not names:
            raise InputError(f"{text.grids[0].label} holds trips and wide catch. List the catch's `species_columns`.")
        if unknown := [name for name in names if name not in text.columns]:
            raise InputError(f"{text.grids[0].label} has no column {unknown[0]}. {nearest(unknown[0], text.columns)}")
        return names or [name for name in text.columns if name != "trip_id" and not name.startswith("unnamed_")]

    def _load_catch(self) -> TableProfile:
        def required(text: TextTable) -> dict[str, str]:
            if self.catch.layout == "wide":
                return dict.fromkeys(self._species_columns(text), "number")
            text.require("species", remedy="Map it under `columns`, or set `layout: wide` for a column per species.")
            for name in self.catch.amounts:
                text.require(name, remedy="Correct `amounts`.")
            return dict.fromkeys(self.catch.amounts, "number")

        keys = ["trip_id", *self.trips.columns.get("trip_id", [])]
        table = read_table(self.db, self._files(self.source.catch), self.catch, keys, self.scratch, required)
        if self.catch.layout == "wide":
            return self._store_wide(table)
        amounts = [name for name, column in table.columns.items() if column.type in NUMERIC_TYPES]
        zeroed = ", ".join(f"coalesce({identifier(name)}, 0) as {identifier(name)}" for name in amounts)
        query = (
            f"select * replace ({zeroed}) from ({_labelled(table)})"
            if self.catch.blank_is_zero and amounts
            else _labelled(table)
        )
        profile = self._store(table, "catch", query)
        # A trip that caught nothing may have a row without a species. Its other numbers, in one file, are the trip's.
        counted = self.catch.amounts or [name for name in amounts if name in self.set_aside or not self.is_one_file]
        has_amount = " or ".join([f"{identifier(name)} <> 0" for name in counted] or ["false"])
        self._refuse(table, profile, "species", f"species is null and ({has_amount})", "")
        self.db.execute(f"delete from {profile.relation} where species is null")
        self._note_repeats(profile)
        return profile

    def _note_repeats(self, catch: TableProfile) -> None:
        """Two anglers may each report one fish, so a repeated record is not an error. It may be a doubled export."""
        query = (
            f"select count(*) - count(distinct hash({', '.join(map(identifier, catch.columns))})) from {catch.relation}"
        )
        if repeats := values(self.db, query)[0]:
            self.notes.append(f"{repeats:,} catch records repeat another in every column, and are added to it.")

    def _store_wide(self, table: TypedTable) -> TableProfile:
        names = self._species_columns(table.text)
        blank = "0" if self.catch.blank_is_zero else "null"
        pairs = ", ".join(
            f"{{species: {literal(name.upper())}, amount: coalesce(cast({identifier(name)} as double), {blank})}}"
            for name in names
        )
        # Zeros need no row. Those at the top stay, so that a species that was never caught is still known.
        query = f"""
            select _file, _row, trip_id, species, amount as {WIDE_AMOUNT}
            from (select _file, _row, trip_id, unnest([{pairs}], max_depth := 2) from ({_labelled(table)}))
            where amount is distinct from 0 or _row <= {HEADER_SEARCH_ROWS + 10}
        """
        long = replace(table, columns={"trip_id": table.columns["trip_id"]})
        profile = self._store(long, "catch", query)
        profile.columns["species"] = ColumnProfile(type="VARCHAR", heading="species")
        profile.columns[WIDE_AMOUNT] = ColumnProfile(type="DOUBLE", heading=WIDE_AMOUNT)
        return profile

    def _store(self, table: TypedTable, role: str, query: str) -> TableProfile:
        relation, text = relation_of(self.source.name, role), table.text
        self.db.execute(f"create or replace table {relation} as {query}")
        self.notes += table.notes
        loaded = values(self.db, f"select distinct _file from {relation}")
        if empty := [grid.label for grid in text.grids if grid.label not in loaded]:
            raise InputError(
                *(f"{label} has a header and no rows. Export it again, or take it out of the path." for label in empty)
            )
        columns = {
            name: ColumnProfile(
                type=column.type,
                heading=text.heading(name),
                misfit=column.misfit
                and Misfit(file=text.grids[column.misfit[0]].label, value=column.misfit[1], problem=column.misfit[2]),
                is_ambiguous=column.is_ambiguous,
                lacking=[] if name in text.settings.optional_columns else column.lacking,
            )
            for name, column in table.columns.items()
        }
        profile = TableProfile(relation=relation, role=role, columns=columns)
        self._refuse(table, profile, "trip_id", "trip_id is null", "")
        return profile

    def _refuse(self, table: TypedTable, profile: TableProfile, column: str, condition: str, problem: str) -> None:
        query = (
            f"select _file, _row, {identifier(column)}, "
            f"count(*) over () from {profile.relation} where {condition} order by all limit 1"
        )
        for file, row, value, count in self.db.execute(query).fetchall():
            what = (
                "this is empty. Fill it in, or delete the row" if value is None else f"'{value}' {problem}. Correct it"
            )
            others = f" ({count - 1:,} more rows are like it)" if count > 1 else ""
            raise InputError(f"{file}, row {row}, column {table.text.heading(column)}: {what}{others}.")


def _labelled(table: TypedTable) -> str:
    labels = ", ".join(literal(grid.label) for grid in table.text.grids)
    return f"select * replace ([{labels}][_file + 1] as _file) from ({table.query})"
