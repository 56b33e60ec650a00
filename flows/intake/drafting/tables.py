"""The user's files in DuckDB, with a summary of each column."""

import re
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from flows.common.errors import InputError
from flows.common.sql import Connection, identifier, records, values
from flows.intake.names import words_of
from flows.intake.profiles import NUMERIC_TYPES, ColumnProfile
from flows.intake.tables.reading import read_table
from flows.intake.tables.typed_tables import TypedTable
from flows.workspace.sources import FileSettings

MOSTLY = 0.9  # a few bad values do not change what a column is, and `cpue check` names them
_HEADER_MARKS = ("year", "date", "species", "trip_id", "yy", "yr")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    profile: ColumnProfile
    filled: int
    blanks: int
    distinct: int
    numbers: int
    positives: int
    low: float
    high: float
    is_whole: bool

    @property
    def sql(self) -> str:
        return identifier(self.name)

    @property
    def text(self) -> str:
        return f"cast({self.sql} as varchar)"

    @property
    def number(self) -> str:
        return f"try_cast({self.sql if self.profile.type in NUMERIC_TYPES else self.text} as double)"

    @property
    def words(self) -> str:
        return words_of(self.profile.heading)

    @property
    def is_number(self) -> bool:
        return self.numbers > MOSTLY * self.filled

    @property
    def is_sound(self) -> bool:
        return bool(self.filled) and not self.profile.flaw and not self.profile.lacking

    @property
    def extent(self) -> str:
        own = span(self.low, self.high) if self.is_number else counted(self.distinct, "value")
        return own + f", {self.blanks:,} blank" * bool(self.blanks)

    def says(self, *patterns: str) -> bool:
        return bool(re.search(f"(^| )({'|'.join(patterns)})( |$)", self.words))

    def is_called(self, *patterns: str) -> bool:
        return any(re.fullmatch(pattern, self.words) for pattern in patterns)


@dataclass(frozen=True, eq=False)
class Table:
    db: Connection
    paths: list[Path]
    sheet: str | None
    relation: str
    rows: int
    columns: dict[str, Column]

    @property
    def label(self) -> str:
        more = f" and {len(self.paths) - 1} more" * (len(self.paths) > 1)
        return self.paths[0].name + (f" ({self.sheet})" if self.sheet else "") + more

    def called(self, patterns: tuple[str, ...]) -> list[Column]:
        """Likeliest first. A column that is all blank, or that some files lack, is of no use."""
        columns = [own for own in self.columns.values() if own.filled and not own.profile.lacking]
        columns.sort(key=lambda own: own.blanks)
        return list(dict.fromkeys(own for pattern in patterns for own in columns if own.is_called(pattern)))

    def count(self, condition: str) -> int:
        return int(values(self.db, f"select count(*) from {self.relation} where {condition}")[0])

    def combinations(self, columns: list[Column]) -> int:
        listed = ", ".join(own.sql for own in columns) or "1"
        return int(values(self.db, f"select count(*) from (select distinct {listed} from {self.relation})")[0])

    def is_fixed_by(self, column: Column, key: list[Column]) -> bool:
        return self.combinations([*key, column]) == self.combinations(key)


def span(low: float, high: float) -> str:
    return " to ".join(f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" for value in (low, high))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def load_table(db: Connection, paths: list[Path], sheet: str | None, scratch: Path) -> Table:
    return stored_table(db, _read(db, paths, sheet, scratch), paths, sheet)


def labelled(paths: list[Path]) -> dict[str, Path]:
    """Return the files by name, or by path if two have one name."""
    has_own_names = len({path.name for path in paths}) == len(paths)
    return {path.name if has_own_names else str(path): path for path in paths}


def stored_table(db: Connection, typed: TypedTable, paths: list[Path], sheet: str | None) -> Table:
    """Store the rows that were last read, and summarize each column."""
    relation = f"table_{uuid4().hex}"
    db.execute(f"create table {relation} as {typed.query}")
    [rows] = values(db, f"select count(*) from {relation}")
    columns = {name: _summary(db, relation, name, profile) for name, profile in typed.columns.items()}
    table = Table(db, paths, sheet, relation, rows, columns)
    if not rows:
        raise InputError(f"{table.label} has a header and no rows. Export it again, or leave it out.")
    return table


def _read(db: Connection, paths: list[Path], sheet: str | None, scratch: Path) -> TypedTable:
    """The header is the first of the fullest rows, unless it has an empty cell, as over R's row names."""
    files = labelled(paths)

    def read(*marks: str) -> TypedTable:
        return read_table(db, files, FileSettings(path=list(files), sheet=sheet), list(marks), scratch, lambda _: {})

    try:
        table = read()
        if not any(re.fullmatch(r"[-\d./]+", name) and name[-1].isdigit() and name[0] != "." for name in table.columns):
            return table
    except InputError as error:
        if "two columns named" not in str(error):
            raise
    for mark in _HEADER_MARKS:
        try:
            return read(mark)
        except InputError:
            continue
    return read()


def _summary(db: Connection, relation: str, name: str, profile: ColumnProfile) -> Column:
    own = identifier(name)
    number = (
        f"cast({own} as double)" if profile.type in NUMERIC_TYPES else f"try_cast(cast({own} as varchar) as double)"
    )
    query = f"""
        select count(own) as filled, count(*) - count(own) as blanks, count(distinct own) as "distinct",
            count(number) as numbers, count(*) filter (number > 0) as positives,
            coalesce(min(number), 0) as low, coalesce(max(number), 0) as high,
            coalesce(bool_and(number % 1 = 0), true) as is_whole
        from (select {own} as own, {number} as number from {relation})
    """
    return Column(name, profile, **records(db, query)[0])
