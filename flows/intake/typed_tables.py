"""Give each column of a text table its type, decided from all of its values."""

import re
from dataclasses import dataclass, field
from datetime import date

from flows.errors import InputError, nearest
from flows.intake.dates import UnreadableDateError, read_dates, readings
from flows.intake.numbers import LONG_CODE_PATTERN, PATTERNS, WHOLE_PATTERN, number_sql
from flows.intake.text_tables import TextTable
from flows.sql import Connection, Record, identifier, insert_records, literal, records

_TEXT_COLUMNS = ("trip_id", "vessel_id", "species")
_NAMES_A_DATE = re.compile(r"(^|[^a-z])date($|[^a-z])")


@dataclass
class Column:
    name: str
    type: str = "VARCHAR"
    is_empty: bool = False
    # Where a text column stops being numbers or dates: (file, value, what is wrong). Any use of an ambiguous one fails.
    misfit: tuple[int, str, str] | None = None
    is_ambiguous: bool = False
    lacking: list[str] = field(default_factory=list)  # files without the column


@dataclass(frozen=True)
class TypedTable:
    text: TextTable
    columns: dict[str, Column]
    query: str  # valid until the next table is typed
    notes: list[str]


def type_table(db: Connection, text: TextTable, required_types: dict[str, str]) -> TypedTable:
    """A column in `required_types`, or in the user's `types`, must have that type throughout."""
    for name in text.settings.types:
        if name not in text.columns:
            raise InputError(f"`types` names {name}, which {text.grids[0].label} lacks. {nearest(name, text.columns)}")
    return _Typing(db, text, {**dict.fromkeys(_TEXT_COLUMNS, "text"), **text.settings.types, **required_types}).run()


def misfit_message(db: Connection, text: TextTable, name: str, misfit: tuple[int, str, str]) -> str:
    file, value, problem = misfit
    return f"{text.place_of(db, name, file, value)}: '{value}' {problem}."


def _looks_like_date(name: str, value: str) -> bool:
    """A number is a date only if it is large, and its column is named as one."""
    if re.fullmatch(r"-?\d*[.,]?\d*", value) and not (_NAMES_A_DATE.search(name) and re.match(r"\d{4}", value)):
        return False
    return bool(readings(value))


class _Typing:
    """Types are worked out on each column's distinct values, which are few, and then applied in one pass."""

    def __init__(self, db: Connection, text: TextTable, required: dict[str, str]) -> None:
        self.db, self.text, self.required = db, text, required
        self.notes = [note for grid in text.grids for note in grid.notes]
        self.selected: list[str] = []
        self.joins: list[str] = []

    def run(self) -> TypedTable:
        by_column = self._survey()
        evidence = {
            mark
            for files in by_column.values()
            for file in files
            for mark in PATTERNS
            if file[f"only_{mark}"] and file["is_numeric"]
        }
        columns = {}
        for name in self.text.columns:
            column = Column(name, lacking=self.text.lacking(name))
            if name in by_column:
                self._convert(column, by_column[name], evidence)
            elif name == "trip_id":
                self._select(column, self.text.cleaned("texts.trip_id"))
            elif name.startswith("unnamed_"):
                continue
            else:
                column.is_empty = True
                column.type = {"text": "VARCHAR", "date": "DATE"}.get(self.required.get(name, ""), "DOUBLE")
                self._select(column, "null")
            if column.misfit and name in self.required:
                raise InputError(misfit_message(self.db, self.text, name, column.misfit))
            columns[name] = column
        query = f"select texts._file, texts._row, {', '.join(self.selected)} from ({self.text.query}) as texts"
        is_filled = " or ".join(
            ["trim(texts.trip_id) <> ''" if "trip_id" in columns else "false"]
            + [f"typed_{number}.typed is not null" for number in range(len(self.joins))]
        )
        return TypedTable(self.text, columns, f"{query} {' '.join(self.joins)} where {is_filled}", self.notes)

    def _survey(self) -> dict[str, list[Record]]:
        """For each column and file, how its values could be read."""
        names = ", ".join(identifier(name) for name in self.text.columns if name != "trip_id") or "trip_id"
        stacked = f"unpivot (select _file, {names} from ({self.text.query})) on {names} into name _name value _text"
        self.db.execute(f"""
            create or replace temp table intake_values as
            select _name as name, _file as file, _text as written, {self.text.cleaned("_text")} as value, count
            from (select _name, _file, _text, count(*) as count from ({stacked}) group by all)
        """)
        # As a filter above, this would be pushed down to every row of the files.
        self.db.execute("delete from intake_values where value is null")
        self.db.execute("create or replace temp table intake_dates (name text, file int, value text, day date)")
        summaries = records(
            self.db,
            """
            select name, file, bool_and(is_whole) as is_whole,
                bool_and(lower(value) in ('true', 'false')) as is_boolean,
                bool_and(is_point) or bool_and(is_comma) as is_numeric,
                arg_min(value, count) filter (not is_point and not is_comma) as neither,
                min(value) filter (is_point and not is_comma) as only_point,
                min(value) filter (is_comma and not is_point) as only_comma,
                min(value) filter (is_point and is_comma and contains(value, ',')) as either_with_comma,
                min(value) filter (is_point and is_comma and contains(value, '.')) as either_with_point,
                bool_or(is_code) as has_code, arg_max(value, count) as commonest
            from (
                select *, regexp_full_match(value, $1) as is_point, regexp_full_match(value, $2) as is_comma,
                    regexp_full_match(value, $3) as is_whole, regexp_full_match(value, $4) as is_code
                from intake_values
            )
            group by name, file order by file
            """,
            [PATTERNS["point"], PATTERNS["comma"], WHOLE_PATTERN, LONG_CODE_PATTERN],
        )
        by_column: dict[str, list[Record]] = {}
        for summary in summaries:
            by_column.setdefault(summary["name"], []).append(summary)
        return by_column

    def _convert(self, column: Column, files: list[Record], evidence: set[str]) -> None:
        wanted = self.required.get(column.name)
        if wanted == "date" or (not wanted and _looks_like_date(column.name, files[0]["commonest"])):
            if self._as_date(column):
                return
        elif not wanted and all(file["is_boolean"] for file in files):
            column.type = "BOOLEAN"
            return self._look_up(
                column, f"select file, written, value as typed from intake_values where name = {literal(column.name)}"
            )
        elif (
            wanted != "text"
            and (wanted or not any(file["has_code"] for file in files))
            and self._as_number(column, files, evidence)
        ):
            return
        self._as_text(column)

    def _as_date(self, column: Column) -> bool:
        distinct = self.db.execute(
            "select distinct file, value from intake_values where name = ? order by all", [column.name]
        )
        try:
            read = read_dates(
                distinct.fetchall(), self.text.settings.date_format, lambda dates: self._years_agree(column, dates)
            )
        except UnreadableDateError as error:
            column.misfit, column.is_ambiguous = (error.file, error.value, error.problem), True
            return False
        self.notes += [f"Column {column.name} of {self.text.grids[0].label} {note}." for note in read.assumptions]
        rows = [
            {"name": column.name, "file": file, "value": value, "day": day} for (file, value), day in read.dates.items()
        ]
        insert_records(self.db, "intake_dates", rows)
        column.type = "DATE"
        self._look_up(
            column,
            (
                "select file, written, day as typed from intake_values join intake_dates using (name, file, "
                f"value) where name = {literal(column.name)}"
            ),
        )
        return True

    def _years_agree(self, column: Column, dates: dict[tuple[int, str], date]) -> bool:
        if "year" not in self.text.columns:
            return False
        query = (
            f"select distinct _file, {self.text.cleaned(identifier(column.name))}, "
            f"try_cast(year as int) from ({self.text.query})"
        )
        gaps = [
            abs(dates[file, value].year - year)
            for file, value, year in self.db.execute(query).fetchall()
            if year and (file, value) in dates
        ]
        return bool(gaps) and max(gaps) <= 1

    def _as_number(self, column: Column, files: list[Record], evidence: set[str]) -> bool:
        marks = {file["file"]: self._decimal_mark(column, file, evidence) for file in files}
        if column.misfit:
            return False
        column.type = "BIGINT" if all(file["is_whole"] for file in files) else "DOUBLE"
        commas = [str(file) for file, mark in marks.items() if mark == "comma"] or ["-1"]
        number = (
            f"case when file in ({', '.join(commas)}) then {number_sql('value', 'comma')} else "
            f"{number_sql('value', 'point')} end"
        )
        self._look_up(
            column, f"select file, written, {number} as typed from intake_values where name = {literal(column.name)}"
        )
        return True

    def _decimal_mark(self, column: Column, file: Record, evidence: set[str]) -> str:
        """From the setting, or this column of this file, or the other columns and files, or the file's format."""
        setting, grid = self.text.settings.decimal, self.text.grids[file["file"]]
        own = [mark for mark in PATTERNS if file[f"only_{mark}"]]
        mark: str | None = setting or (own[0] if own else min(evidence) if len(evidence) == 1 else None)
        if not setting and not own and grid.decimal:
            mark = None if "comma" in evidence else grid.decimal
            if mark and file["either_with_comma"] and not evidence:
                self.notes.append(
                    f"In column {column.name} of {grid.label}, the comma in '{file['either_with_comma']}' was read as "
                    "marking thousands. Set `decimal` to confirm it."
                )
        other = "comma" if mark == "point" else "point"
        doubtful = file["either_with_comma"] or file["either_with_point"]
        if column.misfit:
            return "point"
        if file["neither"]:
            column.misfit = (file["file"], file["neither"], "is not a number. Correct it, or list it under `missing`")
        elif mark and file[f"only_{other}"]:
            column.misfit = (file["file"], file[f"only_{other}"], f"is not a number with a decimal {mark}. Correct it")
        elif not mark and doubtful:
            column.misfit = (
                file["file"],
                doubtful,
                "could hold a decimal mark or thousands. Set `decimal: point` or `decimal: comma`",
            )
            column.is_ambiguous = True
        return mark or "point"

    def _as_text(self, column: Column) -> None:
        """Spellings that differ only in case or spacing become the commonest of them."""
        spelled = rf"""
            select file, written, value, count, regexp_replace(value, '[\s\x{{a0}}]+', ' ', 'g') as spaced
            from intake_values where name = {literal(column.name)}
        """
        if column.name == "species":
            return self._look_up(column, f"select file, written, upper(spaced) as typed from ({spelled})")
        commonest = f"""
            select file, written, first(spaced) over (partition by lower(spaced) order by total desc, spaced) as typed
            from (select *, sum(count) over (partition by spaced) as total from ({spelled}))
        """
        self._look_up(column, commonest)

    def _look_up(self, column: Column, mapping: str) -> None:
        alias = f"typed_{len(self.joins)}"
        self.joins.append(
            f"left join ({mapping}) as {alias} on {alias}.file = texts._file and {alias}.written = "
            f"texts.{identifier(column.name)}"
        )
        self._select(column, f"{alias}.typed")

    def _select(self, column: Column, expression: str) -> None:
        self.selected.append(f"cast({expression} as {column.type}) as {identifier(column.name)}")
