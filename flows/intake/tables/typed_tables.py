"""Give each column of a text table its type, decided from all of its values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, time

from flows.common.sql import Connection, Record, identifier, insert_records, literal, values
from flows.intake.formats.cells import ERROR_PATTERN, TYPED, clock_text
from flows.intake.numbers import DecimalMarks, marker_number, number_sql
from flows.intake.profiles import ColumnProfile, offset_column
from flows.intake.tables.clocks import DAY_SECONDS, clock_seconds
from flows.intake.tables.codes import read_codes
from flows.intake.tables.dates import UnreadableDateError, read_dates, readings
from flows.intake.tables.file_notes import add_file_notes, add_marker_notes, add_note
from flows.intake.tables.positions import degrees
from flows.intake.tables.survey import Survey
from flows.intake.tables.text_columns import (
    commonest_spelling,
    has_odd_case,
    in_digits,
    species_spelling,
    spelling_notes,
)
from flows.intake.tables.text_tables import IDS, TextTable
from flows.workspace.sources import Lookup, TripFiles
from models_py.settings.space import DEGREES

_NAMES_A_DATE = re.compile(r"(^|[^a-z])date($|[^a-z])")
_NEVER_CODES = ("year", "month", "day", *DEGREES)


@dataclass(frozen=True)
class TypedTable:
    """A query that gives a text table's columns their types, with the profile of each."""

    text: TextTable
    columns: dict[str, ColumnProfile]
    query: str  # valid until the next table is typed
    notes: list[str]
    marked: list[Record]  # what was taken for missing: name, file, value, count

    @property
    def labelled(self) -> str:
        """Return the query, with each file's label for `_file`."""
        labels = ", ".join(literal(grid.label) for grid in self.text.grids)
        return f"select * replace ([{labels}][_file + 1] as _file) from ({self.query})"


def _looks_like_date(name: str, value: str) -> bool:
    """Say whether a value is a date. A number is one only if it is large, and its column is named as one."""
    if re.fullmatch(r"-?\d*[.,]?\d*", value) and not (_NAMES_A_DATE.search(name) and re.match(r"\d{4}", value)):
        return False
    return bool(readings(value))


class Typing:
    """A chooser of each column's type.

    A column that fails to have its `required` type, or the user's, gets a flaw, which stops whatever uses it.
    """

    def __init__(self, db: Connection, text: TextTable, survey: Survey, required: dict[str, str]) -> None:
        self.db, self.text, self.survey = db, text, survey
        self.required = {**dict.fromkeys(IDS, "text"), **text.settings.types, **required}
        self.marks = DecimalMarks(text.settings.decimal, survey.summaries)
        self.columns: dict[str, ColumnProfile] = {}
        self.selected: list[str] = []
        self.joins: list[str] = []

    def run(self, notes: list[str]) -> TypedTable:
        """Type every column, and return the table with these notes."""
        text = self.text
        for name in text.columns:
            if name.startswith("unnamed_") and name not in self.survey.summaries:
                continue
            lacking = [] if name in text.settings.optional_columns else text.lacking(name)
            self.columns[name] = ColumnProfile(type="VARCHAR", heading=text.heading(name), lacking=lacking)
            self.columns[name].is_text_by_choice = self.required.get(name) == "text"
            if name == "trip_id":
                self._select(name, "VARCHAR", in_digits("texts.trip_id", text.cleaned(name, "texts.")))
            elif name in self.survey.summaries:
                self._convert(name, self.survey.summaries[name])
            else:
                self._select(
                    name, {"text": "VARCHAR", "date": "DATE"}.get(self.required.get(name, ""), "DOUBLE"), "null"
                )
            add_file_notes(text, name, self.columns[name])
            add_marker_notes(self.db, text, name, self.columns[name], self.survey.marked)
        query = f"select texts._file, texts._row, {', '.join(self.selected)} from ({text.query}) as texts"
        is_filled = " or ".join(
            ["trim(texts.trip_id) <> ''" if "trip_id" in self.columns else "false"]
            + [f"typed_{number}.typed is not null" for number in range(len(self.joins))]
        )
        query = f"{query} {' '.join(self.joins)} where {is_filled}"
        return TypedTable(text, self.columns, query, notes, self.survey.marked)

    def _note(self, name: str, note: str, file: int = 0) -> None:
        add_note(self.columns[name], self.text.grids[file].label, note)

    def _convert(self, name: str, files: list[Record]) -> None:
        wanted, commonest, column = self.required.get(name), files[0]["commonest"], self.columns[name]
        if any(file["has_error"] for file in files):
            problem = "is a spreadsheet error. Mend the formula, or list it under `missing`"
            column.flaw = self._describe(name, f"regexp_full_match(value, {literal(ERROR_PATTERN)})", problem)
        elif wanted == "text":
            pass
        elif name in DEGREES and wanted != "date" and any(file["has_text"] for file in files):
            self._as_positions(name)
        elif wanted == "date" or (not wanted and _looks_like_date(name, commonest)):
            self._as_dates(name)
        elif not wanted and clock_seconds(commonest) is not None:
            self._as_clocks(name)
        elif not wanted and all(file["is_boolean"] for file in files):
            self._look_up(name, "BOOLEAN", self._values(name, "value"))
        elif wanted or not any(file["has_long_code"] for file in files):
            self._as_numbers(name, files)
        if column.type == "VARCHAR" and not column.number_type:
            self._as_text(name)
            column.flaw = column.flaw or (column.misfit if wanted else None)

    def _values(self, name: str, typed: str, condition: str = "true") -> str:
        return f"select file, written, {typed} as typed from intake_values where name = {literal(name)} and {condition}"

    def _distinct(self, name: str) -> list[tuple[int, str]]:
        query = "select distinct file, value from intake_values where name = ? order by all"
        return self.db.execute(query, [name]).fetchall()

    def _describe(self, name: str, bad: str | list[tuple[int, str]], problem: str) -> str:
        """Describe the first bad row.

        `bad` is a condition on intake_values, or the values themselves with their files.
        """
        if not isinstance(bad, str):
            self._keep(name, dict.fromkeys(bad))
            bad = f"(file, value) in (select file, value from intake_read where name = {literal(name)})"
        return self.text.describe(self.db, name, self._values(name, "value", bad), problem)

    def _keep(self, name: str, read: Mapping[tuple[int, str], object], target: str = "") -> str:
        """Hand DuckDB what was read in Python, for the column itself or for `target`."""
        target = target or name
        rows = [{"name": target, "file": file, "value": value, "typed": typed} for (file, value), typed in read.items()]
        insert_records(self.db, "intake_read", rows)
        return f"""
            select file, written, typed from intake_values join intake_read using (file, value)
            where intake_values.name = {literal(name)} and intake_read.name = {literal(target)}
        """

    def _as_dates(self, name: str) -> None:
        settings, column = self.text.settings, self.columns[name]
        try:
            read = read_dates(self._distinct(name), settings, lambda dates: self._years_agree(name, dates))
        except UnreadableDateError as error:
            column.flaw = self._describe(name, error.values, error.problem)
            return
        for assumption in read.assumptions:
            self._note(name, assumption)
        timed_files = {file for (file, _), moment in read.dates.items() if moment.time() != time()}
        column.is_partly_timed = bool(timed_files) and (
            read.has_bare_days or any(file not in timed_files for file, _ in read.dates)
        )
        self._look_up(name, "TIMESTAMP" if timed_files else "DATE", self._keep(name, read.dates))
        is_of_trips = isinstance(settings, TripFiles) or (isinstance(settings, Lookup) and name not in settings.by)
        if is_of_trips and timed_files and read.offsets and (beside := offset_column(name)) not in self.text.columns:
            offsets = {key: clock_text(offset.total_seconds()) for key, offset in read.offsets.items()}
            self.columns[beside] = ColumnProfile(type="INTERVAL", heading=beside)
            self._look_up(name, "INTERVAL", self._keep(name, offsets, beside), beside)

    def _years_agree(self, name: str, dates: dict[tuple[int, str], datetime]) -> bool:
        if "year" not in self.text.columns:
            return False
        year = f"try_cast({self.text.cleaned('year')} as int)"
        cursor = self.db.execute(f"select distinct _file, {self.text.cleaned(name)}, {year} from ({self.text.query})")
        gaps = [
            abs(dates[file, day].year - year) for file, day, year in cursor.fetchall() if year and (file, day) in dates
        ]
        return bool(gaps) and max(gaps) <= 1

    def _as_clocks(self, name: str) -> None:
        read = {key: clock_seconds(key[1]) for key in self._distinct(name)}
        known = {key: seconds for key, seconds in read.items() if seconds is not None}
        if bad := [key for key in read if key not in known]:
            problem = "is not a time, as others in its column are. Correct it, or list it under `missing`"
            self.columns[name].flaw = self._describe(name, bad, problem)
            return
        is_duration = any(not 0 <= seconds <= DAY_SECONDS for seconds in known.values()) or values(
            self.db, self._values(name, "value", f"starts_with(written, '{TYPED}') limit 1")
        )
        clocks = {key: clock_text(seconds) for key, seconds in known.items()}
        self._look_up(name, "INTERVAL" if is_duration else "TIME", self._keep(name, clocks))

    def _as_positions(self, name: str) -> None:
        read = {key: degrees(key[1], name) for key in self._distinct(name)}
        if bad := [key for key, position in read.items() if position is None]:
            problem = f"is not a {name}. Write it like -80.5, 80.5W or 80°30'W, or list it under `missing`"
            self.columns[name].misfit = self._describe(name, bad, problem)
            return
        is_bare = {key: not re.search("[NSEWnsew]", key[1]) and (position or 0) > 0 for key, position in read.items()}
        if any(is_bare.values()) and any((position or 0) < 0 for position in read.values()):
            self._note(name, "has positions without a sign or a hemisphere, which were read as north or east")
        self._look_up(name, "DOUBLE", self._keep(name, read))

    def _as_numbers(self, name: str, files: list[Record]) -> None:
        column = self.columns[name]
        if any(file["has_text"] for file in files):
            if name in self.required:
                problem = "is not a number. Correct it, or list it under `missing`"
                column.misfit = self._describe(name, "not (is_point or is_comma or is_typed)", problem)
            return
        choices = {file["file"]: self.marks.choose(file, self.text.grids[file["file"]]) for file in files}
        for file, choice in choices.items():
            if choice.problem:
                column.misfit = self._describe(name, f"file = {file} and not is_typed and {choice.bad}", choice.problem)
                column.flaw = column.misfit if choice.mark is None else None
                return
            if choice.assumption:
                self._note(name, choice.assumption, file)
        number_type = "BIGINT" if all(file["is_whole"] for file in files) else "DOUBLE"
        commas = [file for file in files if choices[file["file"]].mark == "comma"]
        if not any(file["either_with_point"] for file in commas) and self._as_codes(name, files, number_type):
            return
        number = f"""case when is_typed then cast(value as double)
            when file in ({", ".join(str(file["file"]) for file in commas) or -1}) then {number_sql("value", "comma")}
            else {number_sql("value", "point")} end"""
        markers = [repr(code) for marker in self.text.markers(name) if (code := marker_number(marker)) is not None]
        is_known = f"typed not in ({', '.join(markers)})" if markers else "true"
        self._look_up(name, number_type, f"select * from ({self._values(name, number)}) where {is_known}")

    def _as_codes(self, name: str, files: list[Record], number_type: str) -> bool:
        if name in self.required or name in _NEVER_CODES:
            return False
        if not all(file["may_be_codes"] for file in files) or not any(file["has_spelling"] for file in files):
            return False
        distinct = self._distinct(name)
        if (codes := read_codes(name, distinct)) and codes.is_numeric:
            self.columns[name].number_type = number_type
            for file, note in codes.notes:
                self._note(name, note, file)
            self._look_up(name, "VARCHAR", self._keep(name, {key: codes.spellings[key[1]] for key in distinct}))
        return bool(codes)

    def _as_text(self, name: str) -> None:
        self.columns[name].has_odd_case = has_odd_case(self.db, name)
        for note in spelling_notes(self.db, name):
            self._note(name, note)
        if name in IDS and (spared := self.text.spared_markers(name)):
            is_spared = f"value in ({', '.join(map(literal, spared))})"
            for _, _, value in self.db.execute(self._values(name, "value", is_spared) + " limit 1").fetchall():
                self._note(name, f"has {value}, read as an id. If it is missing, add {{{name}: {value}}} to `missing`")
        self._look_up(name, "VARCHAR", species_spelling() if name == "species" else commonest_spelling(name))

    def _look_up(self, name: str, sql_type: str, mapping: str, target: str = "") -> None:
        alias = f"typed_{len(self.joins)}"
        self.joins.append(
            f"left join (select file, written, cast(typed as {sql_type}) as typed from ({mapping})) as {alias} "
            f"on {alias}.file = texts._file and {alias}.written = texts.{identifier(name)}"
        )
        self._select(target or name, sql_type, f"{alias}.typed")

    def _select(self, name: str, sql_type: str, expression: str) -> None:
        self.columns[name].type = sql_type
        self.selected.append(f"cast({expression} as {sql_type}) as {identifier(name)}")
