"""The pieces that a page is made of."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flows.common.sql import Record
from flows.disclosure.primary import HIDDEN
from flows.report.content.released import Content

YEAR, TRIPS, PART, TERM = ("Year", "d"), ("Trips", ",d"), ("Part", ""), ("Term", "")
WITHHELD = "*"


@dataclass
class Figure:
    """A figure, which is drawn only when its image is asked for."""

    name: str
    image: Callable[[str], bytes]  # as svg or png
    caption: str
    sources: tuple[str, ...]  # the tables that it is drawn from
    kind = "figure"


@dataclass
class Table:
    """A table whose cells are already text."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    is_numeric: list[bool]
    sources: tuple[str, ...] = ()
    has_verdicts: bool = False  # in its first column
    kind = "table"


@dataclass
class Section:
    """A heading, with its prose, paragraphs, figures and tables in that order."""

    title: str
    blocks: list[Figure | Table]
    paragraphs: list[str] = field(default_factory=list)
    prose: str = ""  # the author's Markdown, which comes first


def section_of(title: str, *parts: Iterable[Figure | Table] | Table | None, paragraphs: Iterable[str] = ()) -> Section:
    """Gather tables and runs of blocks into a section, passing over any that are None."""
    blocks = [block for part in parts if part for block in ([part] if isinstance(part, Table) else part)]
    return Section(title, blocks, list(paragraphs))


def formatted(value: Any, form: str = "") -> str:
    """Write a value by a format specification, where `p` is for p-values and `g` gives three significant digits."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, list):
        return (
            " + ".join(value)
            if all(isinstance(item, str) for item in value)
            else ", ".join(formatted(item, form) for item in value)
        )
    if form == "p":
        return "<0.0001" if value < 0.0001 else f"{value:.4f}"
    if form == "g":
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}" if value else "0"
    return format(value, form)


def shown_value(row: Record, name: str, form: str) -> str:
    """Write a cell, or the mark of one that is withheld."""
    return WITHHELD if name in row.get(HIDDEN, ()) else formatted(row.get(name), form)


def table_of(
    caption: str, rows: Sequence[Record], columns: Mapping[str, tuple[str, str]], *sources: str
) -> Table | None:
    """Make a table from each column's heading and format. Columns that are empty throughout are left out."""
    if "time" in columns and rows:
        columns = {**columns, "time": (rows[0]["time"].kind.capitalize(), "d")}
    shown = {name: column for name, column in columns.items() if any(row.get(name) is not None for row in rows)}
    if not shown:
        return None
    cells = [[shown_value(row, name, form) for name, (_, form) in shown.items()] for row in rows]
    return Table(
        caption, [heading for heading, _ in shown.values()], cells, [bool(form) for _, form in shown.values()], sources
    )


def result_table(
    content: Content, name: str, caption: str, rows: list[Record] | None = None, **columns: tuple[str, str]
) -> Table | None:
    """Make a table of a released table, or of these rows of it."""
    return table_of(caption, content.tables[name] if rows is None else rows, columns, name)
