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
    """A column of the user's, with counts and the range of its values."""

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
        """Return its quoted name."""
        return identifier(self.name)

    @property
    def text(self) -> str:
        """Return SQL for its values as text."""
        return f"cast({self.sql} as varchar)"

    @property
    def number(self) -> str:
        """Return SQL for its values as numbers, with NULL for those that are not."""
        return f"try_cast({self.sql if self.profile.type in NUMERIC_TYPES else self.text} as double)"

    @property
    def words(self) -> str:
        """Return the words of its heading, in lower case."""
        return words_of(self.profile.heading)

    @property
    def is_number(self) -> bool:
        """Say whether nearly all of its values are numbers."""
        return self.numbers > MOSTLY * self.filled

    @property
    def is_sound(self) -> bool:
        """Say whether it has values and no flaw, and is in every file."""
        return bool(self.filled) and not self.profile.flaw and not self.profile.lacking

    @property
    def extent(self) -> str:
        """Describe its values: their range or count, and how many are blank."""
        summary = span(self.low, self.high) if self.is_number else counted(self.distinct, "value")
        return summary + f", {self.blanks:,} blank" * bool(self.blanks)

    def says(self, *patterns: str) -> bool:
        """Say whether a word, or a run of words, of its heading matches any of these patterns."""
        return bool(re.search(f"(^| )({'|'.join(patterns)})( |$)", self.words))

    def is_called(self, *patterns: str) -> bool:
        """Say whether its whole heading matches any of these patterns."""
        return any(re.fullmatch(pattern, self.words) for pattern in patterns)


@dataclass(frozen=True, eq=False)
class Table:
    """One or more of the user's files, stored as a table in DuckDB."""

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
        """Return the columns with such names, likeliest first.

        One that is blank, or that some files lack, is of no use.
        """
        columns = [column for column in self.columns.values() if column.filled and not column.profile.lacking]
        columns.sort(key=lambda column: column.blanks)
        return list(dict.fromkeys(column for pattern in patterns for column in columns if column.is_called(pattern)))

    def saying(self, *patterns: str) -> list[Column]:
        """Return the columns in whose headings any of these patterns occurs."""
        return [column for column in self.columns.values() if column.says(*patterns)]

    def count(self, condition: str) -> int:
        """Count the rows that meet an SQL condition."""
        return int(values(self.db, f"select count(*) from {self.relation} where {condition}")[0])

    def combinations(self, columns: list[Column]) -> int:
        """Count the distinct combinations of these columns' values."""
        listed = ", ".join(column.sql for column in columns) or "1"
        return int(values(self.db, f"select count(*) from (select distinct {listed} from {self.relation})")[0])

    def is_fixed_by(self, column: Column, key: list[Column]) -> bool:
        """Say whether a column has one value for each value of the key."""
        return self.combinations([*key, column]) == self.combinations(key)


def span(low: float, high: float) -> str:
    """Return a range in words, such as 0.5 to 1,200."""
    return " to ".join(f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" for value in (low, high))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as 1 row or 2,000 rows."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def load_table(db: Connection, paths: list[Path], sheet: str | None, scratch: Path) -> Table:
    """Read these files as one table, and summarize each column."""
    return stored_table(db, _read(db, paths, sheet, scratch), paths, sheet)


def labelled(paths: list[Path]) -> dict[str, Path]:
    """Return the files by name, or by path if two have one name."""
    are_names_unique = len({path.name for path in paths}) == len(paths)
    return {path.name if are_names_unique else str(path): path for path in paths}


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
    """Read the files.

    The header is the first of the fullest rows, unless it has an empty cell, as over R's row names.
    """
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
    column = identifier(name)
    as_text = f"cast({column} as varchar)"
    number = f"cast({column} as double)" if profile.type in NUMERIC_TYPES else f"try_cast({as_text} as double)"
    query = f"""
        select count(cell) as filled, count(*) - count(cell) as blanks, count(distinct cell) as "distinct",
            count(number) as numbers, count(*) filter (number > 0) as positives,
            coalesce(min(number), 0) as low, coalesce(max(number), 0) as high,
            coalesce(bool_and(number % 1 = 0), true) as is_whole
        from (select {column} as cell, {number} as number from {relation})
    """
    return Column(name, profile, **records(db, query)[0])
