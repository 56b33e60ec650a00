"""A file as a grid of text under a header, whatever its format."""

import csv
import itertools
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

from flows.common.errors import InputError, nearest
from flows.common.sql import literal
from flows.workspace.sources import FileSettings

MAX_COLUMNS = 2_000
HEADER_SEARCH_ROWS = 100
EXCHANGE_MARKS = ("recordheader", "recordtype")  # the first field of a DATRAS header

_AS_EXCHANGE = "It is a DATRAS exchange file: write `format: datras` beside `trips` and `catch`"

NumberedRow = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class TextGrid:
    """A file's header and rows. `query` gives `_row`, the number that the user sees, and text columns c0, c1, ..."""

    label: str
    header: list[str]
    query: str
    decimal: str | None  # how the format itself writes numbers, where that says anything
    notes: list[str] = field(default_factory=list)
    column_notes: dict[str, str] = field(default_factory=dict)  # by heading
    unreadable: set[str] = field(default_factory=set)  # headings of columns that have no single value a row
    units: dict[str, str] = field(default_factory=dict)  # by heading, where the file states them
    has_types: bool = False  # the format has numbers of its own, so `decimal` says little of those written as text
    has_own_missing: bool = False  # the format marks what is missing, so that "NA" in it is text
    nul_bytes: dict[str, tuple[int, int]] = field(default_factory=dict)  # by heading: the first row with one, and rows


@dataclass(frozen=True)
class Request:
    """A file to read. Its reader adds what the user should be told, which goes on to the TextGrid."""

    path: Path
    label: str
    settings: FileSettings
    key_names: Sequence[str]  # the first of which that occurs marks the header row
    scratch: Path
    notes: list[str] = field(default_factory=list)
    column_notes: dict[str, str] = field(default_factory=dict)
    unreadable: set[str] = field(default_factory=set)
    units: dict[str, str] = field(default_factory=dict)

    def choose(self, names: list[str], kind: str) -> str:
        """Return the table of the file that `sheet` names, or the only one."""
        if (wanted := self.settings.sheet) is None:
            if len(names) > 1:
                raise InputError(f"{self.label} has more than one {kind} ({', '.join(names)}). Say which with `sheet`.")
            return names[0]
        for name in names:
            if name.strip().lower() == wanted.strip().lower():
                return name
        raise InputError(f"{self.label} has no {kind} {wanted}. {nearest(wanted, names)}")

    def decoded(self, data: bytes, declared: str | None = None) -> str:
        """Decode text in the encoding of the setting, or the one that the file declares, or the likeliest."""
        for encoding in [self.settings.encoding] if self.settings.encoding else [declared or "utf-8", "utf-8"]:
            with suppress(UnicodeDecodeError):
                return data.decode(encoding)
        if self.settings.encoding:
            raise InputError(f"{self.label} holds text that is not {self.settings.encoding}. Correct `encoding`.")
        if (note := guessed_encoding(self.label)) not in self.notes:
            self.notes.append(note)
        return data.decode("cp1252", "replace")


def guessed_encoding(label: str) -> str:
    """Return the note for a file that was taken to be Windows-1252."""
    return f"{label} is not UTF-8, and was read as Windows-1252. If names look wrong, set `encoding`."


def column_name(written: str) -> str:
    """Return a heading as a column's name, in lower case.

    Our own names may be written with a space: an unseen `Vessel ID` would turn the rule of three off.
    """
    name = " ".join(unicodedata.normalize("NFC", written).replace("\ufeff", "").split()).lower()
    return name.replace(" ", "_") if name in ("trip id", "vessel id", "start date", "end date") else name


def file_literal(path: Path) -> str:
    """Quote a path for SQL so that it matches only itself, since DuckDB reads every path as a glob."""
    return literal("".join(f"[{character}]" if character in "*?[" else character for character in str(path)))


def header_position(rows: Sequence[Sequence[str]], key_names: Sequence[str]) -> int | None:
    """Find the first row that names the key column, or, where no name is known, the first of the fullest rows."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not key_names:
        if not any(filled):
            return None
        fullest = filled.index(max(filled))
        # R and pandas leave the heading of their row names blank.
        is_below_it = fullest and filled[fullest - 1] == max(filled) - 1 > 0 and not rows[fullest - 1][0].strip()
        return fullest - bool(is_below_it and any(cell.strip().isdigit() for cell in rows[fullest]))
    named = [{column_name(cell) for cell in row} if count > 1 else () for row, count in zip(rows, filled, strict=True)]
    return next((position for name in key_names for position, headings in enumerate(named) if name in headings), None)


def lone_header(rows: Sequence[Sequence[str]]) -> int | None:
    """Find the only filled row of a file that has no other. It need not name the key, as a header over data must."""
    filled = [position for position, row in enumerate(rows) if "".join(row).strip()]
    return filled[0] if len(filled) == 1 else None


def missing_header(label: str, rows: Sequence[Sequence[str]], key_names: Sequence[str]) -> InputError:
    """Return the error for a file in which no header was found."""
    position = header_position(rows, [])
    if position is None:
        return InputError(f"{label} is empty. Export it again, or take it out of the path.")
    names = [" ".join(cell.split()) for cell in rows[position] if cell.strip()]
    remedy = "Map your name to ours under `columns`"
    remedy += ", or list the columns that identify a trip under `key`" * (key_names[-1] == "trip_id")
    if key_names == EXCHANGE_MARKS:
        remedy = "Download it from DATRAS as exchange data, with its headers"
    elif _is_exchange_header(names):
        remedy = _AS_EXCHANGE
    return InputError(
        f"{label} has no header row with the column {key_names[-1]}. {nearest(key_names[-1], names)} {remedy}."
    )


def _is_exchange_header(cells: Sequence[str]) -> bool:
    names = set(map(column_name, cells))
    return bool(names & set(EXCHANGE_MARKS) and names & {"haulno", "haulnumber"})


def read_csv_call(path: Path, columns: dict[str, str], delimiter: str, skip: int, compression: str = "none") -> str:
    """Return SQL that reads a CSV file with these columns, and guesses nothing."""
    types = ", ".join(f"{name}: '{kind}'" for name, kind in columns.items())
    return (
        f"read_csv({file_literal(path)}, columns = {{{types}}}, delim = {literal(delimiter)}, skip = {skip}, "
        f"""header = false, auto_detect = false, quote = '"', escape = '"', compression = '{compression}', """
        "hive_partitioning = false)"
    )


def text_columns(count: int, label: str) -> dict[str, str]:
    """Return the text columns c0, c1, ... with their type, or raise InputError if there are too many."""
    if count > MAX_COLUMNS:
        raise InputError(f"{label} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Use the long layout.")
    return {f"c{number}": "varchar" for number in range(count)}


def rewritten_grid(
    label: str, rows: Iterator[NumberedRow], key_names: Sequence[str], scratch: Path, decimal: str | None
) -> TextGrid:
    """Stream rows into a tidy CSV for DuckDB, checking the shape of each."""
    top = list(itertools.islice(rows, HEADER_SEARCH_ROWS))
    top_cells = [cells for _, cells in top]
    if (position := header_position(top_cells, key_names)) is None and (position := lone_header(top_cells)) is None:
        raise missing_header(label, top_cells, key_names)
    header = list(top[position][1])
    columns = {"_row": "bigint", **text_columns(len(header), label)}
    path = scratch / f"{uuid4().hex}.csv"
    first_nuls, nul_counts = dict[str, int](), Counter[str]()

    def without_nuls(row: NumberedRow) -> NumberedRow:
        number, cells = row
        if "\0" not in "".join(cells):
            return row
        for heading in (heading for heading, cell in zip(header, cells, strict=False) if "\0" in cell):
            first_nuls.setdefault(heading, number)
            nul_counts[heading] += 1
        return number, [cell.replace("\0", "\N{SYMBOL FOR NULL}") for cell in cells]

    body = map(without_nuls, itertools.chain(top[position + 1 :], rows))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(_tidy_rows(label, header, body))
    nul_bytes = {heading: (row, nul_counts[heading]) for heading, row in first_nuls.items()}
    return TextGrid(
        label, header, f"select * from {read_csv_call(path, columns, ',', 0)}", decimal, nul_bytes=nul_bytes
    )


def _tidy_rows(label: str, header: list[str], rows: Iterable[NumberedRow]) -> Iterator[Sequence[object]]:
    width = len(header)
    named = max(position + 1 for position, name in enumerate(header) if name.strip())
    for number, cells in rows:
        if not (joined := "".join(cells)).strip():
            continue
        if "\n" in joined or "\r" in joined:  # DuckDB takes the first line break that it meets for the end of a row
            cells = [cell.replace("\r", " ").replace("\n", " ") for cell in cells]
        if len(cells) != width:
            if _is_exchange_header(cells):
                raise InputError(f"{label}, row {number}: another header starts here. {_AS_EXCHANGE}.")
            if len(cells) < named or "".join(cells[width:]).strip():
                is_short = len(cells) < named
                cause = "The file is truncated or the row is broken" if is_short else "A value holds the separator"
                raise InputError(
                    f"{label}, row {number}: there are {len(cells)} fields, and the header has {named}. "
                    f"{cause}: mend the row, or export the file again."
                )
            cells = [*cells, *[""] * width][:width]
        yield number, *cells
