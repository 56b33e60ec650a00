"""What is known of a loaded source. It is stored beside the tables, so that unchanged files are not read again."""

from pydantic import BaseModel

from flows.common.errors import nearest
from flows.common.sql import Connection, identifier, literal
from flows.intake.numbers import PATTERNS

NUMERIC_TYPES = ("BIGINT", "DOUBLE")
DATE_TYPES = ("DATE", "TIMESTAMP")
KEEPING_A_MARKER = "keep it by giving `missing` in sources.yml a list without it, such as `missing: []`"


def offset_column(name: str) -> str:
    """Name the column beside one of instants, which has how far each one's clock was ahead of UTC."""
    return f"{name} (utc offset)"


def bad_value(file: str, row: int, heading: str, value: object, problem: str, count: int) -> str:
    """Return the message for the first of `count` rows with the same fault."""
    shown = str(value).removesuffix(".0") if isinstance(value, float) else value
    what = problem if value is None else f"'{shown}' {problem}"
    more = {1: "", 2: " (1 more row is like it)"}.get(count, f" ({count - 1:,} more rows are like it)")
    return f"{file}, row {row}, column {heading}: {what}{more}."


def first_bad_row(db: Connection, relation: str, name: str, heading: str, condition: str, problem: str) -> str | None:
    """Return the message for the first row that meets a condition, or None if none does."""
    query = f"select _file, _row, {identifier(name)}, count(*) over () from {relation} where {condition}"
    rows = db.execute(f"{query} order by 1, 2 limit 1").fetchall()
    return next((bad_value(file, row, heading, value, problem, count) for file, row, value, count in rows), None)


class ColumnProfile(BaseModel):
    """The type of a loaded column, and what is wrong or doubtful in it."""

    type: str
    heading: str  # as the file writes it
    number_type: str | None = None  # of codes such as 007, which are text but can be used as numbers
    is_text_by_choice: bool = False  # an id, or set by `types`
    misfit: str | None = None  # why it is text
    flaw: str | None = None  # why it cannot be used at all
    lacking: list[str] = []  # files without the column
    notes: list[str] = []  # for the analyses that use it
    if_ignored: str | None = None  # for the analyses that add up the catch without using it
    markers: list[str] = []  # those that were read as missing, in capitals
    has_odd_case: bool = False  # `lower` is not enough to compare its text
    is_partly_timed: bool = False  # some of its dates have no time of day, and stand at midnight

    @property
    def is_numeric(self) -> bool:
        """Say whether it holds numbers, or codes that can be used as numbers."""
        return (self.number_type or self.type) in NUMERIC_TYPES


class TableProfile(BaseModel):
    """A loaded table's place in the warehouse, and its columns."""

    relation: str
    role: str  # trips or catch
    columns: dict[str, ColumnProfile]
    set_aside: list[str] = []  # in one file of trips and catch: columns that vary within a trip

    def unknown_column(self, name: str, more: list[str]) -> str:
        """Return the message for a column that the table lacks. `more` are further names to suggest."""
        if name in self.set_aside:
            return (
                f"{name} varies within a trip, so it was read as catch. If it should not, list the catch's `amounts`."
            )
        known = [column for column in self.columns if not column.endswith(offset_column(""))]
        return f"the {self.role} table has no column {name}. {nearest(name, [*known, *more])}"

    def first_bad_row(self, db: Connection, name: str, condition: str, problem: str) -> str | None:
        """Return the message for the first row that meets a condition, or None if none does."""
        return first_bad_row(db, self.relation, name, self.columns[name].heading, condition, problem)

    def misfit_message(self, db: Connection, name: str) -> str | None:
        """Return the place of the first value that keeps a text column from being numbers."""
        column = self.columns.get(name)
        if not column or column.type != "VARCHAR" or column.is_numeric or column.is_text_by_choice:
            return None
        is_text = f"not regexp_full_match({identifier(name)}, {literal('|'.join(PATTERNS.values()))})"
        problem = "is not a number. Correct it, or list it under `missing`"
        return column.misfit or self.first_bad_row(db, name, is_text, problem)


class SourceProfile(BaseModel):
    """A loaded source's trips, catch and species, with what the user should be told of them."""

    trips: TableProfile
    catch: TableProfile
    species: list[str]
    notes: list[str]
    species_columns: dict[str, ColumnProfile] = {}  # of wide catch, by species
    unnamed: str | None = None  # the table of catch rows that have no species, if there are any
