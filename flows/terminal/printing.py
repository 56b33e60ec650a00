"""Tables and lines of progress, on any terminal."""

import csv
import io
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flows.common.interrupts import stop_if_interrupted
from flows.export.spreadsheets import as_text_cell

SIMULATED = "SIMULATED DATA: not the results of any real fishery."
_MAX_DECIMALS = 10


def _streams() -> list[io.TextIOWrapper]:
    return [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, io.TextIOWrapper)]


def write_utf8() -> None:
    """Make the output UTF-8, in a process of our own. A redirected stream on Windows is not."""
    for stream in _streams():
        stream.reconfigure(encoding="utf-8", errors="replace")


@contextmanager
def escaping_narrow_output() -> Iterator[None]:
    """Escape all but ASCII on streams that are not UTF-8, in another's process.

    A worker copies our output to a stream as narrow as ours, and fails on all but ASCII.
    """
    narrow = [(stream, stream.encoding, stream.errors) for stream in _streams() if stream.encoding.lower() != "utf-8"]
    for stream, _, _ in narrow:
        stream.reconfigure(encoding="ascii", errors="backslashreplace")
    try:
        yield
    finally:
        for stream, encoding, errors in narrow:
            stream.reconfigure(encoding=encoding, errors=errors)


def progress(message: str) -> None:
    """Print a line to stderr.

    Each stage starts here. So none starts after Ctrl+C, and none can fail on a letter that the output lacks.
    """
    stop_if_interrupted()
    for stream in _streams():
        if stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    print(message, file=sys.stderr, flush=True)


def shown_path(path: Path) -> str:
    """Return a path relative to the working folder, if it is inside."""
    here = Path.cwd().resolve()
    return os.fspath(path.relative_to(here) if path.is_relative_to(here) else path)


def _number_format(column: Iterable[Any]) -> str:
    """Return one format for a column, so that its decimal points line up and its smallest number has three digits."""
    sizes = [abs(value) for value in column if isinstance(value, float) and value and math.isfinite(value)]
    smallest = min(sizes, default=1)
    if smallest >= 1000:
        return ",.0f"
    decimals = max(3, 2 - math.floor(math.log10(smallest)))
    return f",.{decimals}f" if decimals <= _MAX_DECIMALS else ".2e"


def _cell(value: Any, number_format: str) -> str:
    if isinstance(value, float):
        return format(value, number_format)
    if isinstance(value, list):
        return ", ".join(_cell(item, _number_format([item])) for item in value)
    return "" if value is None else " ".join(str(value).split())


def print_table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns.

    Nothing is wrapped or cut, so a wide table can be piped or scrolled and no digit is lost.
    """
    rows = list(rows)
    formats = [_number_format(column) for column in zip(*rows, strict=True)]
    cells = [list(names), *(list(map(_cell, row, formats)) for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(names))]
    is_number = [any(isinstance(row[column], int | float) for row in rows) for column in range(len(names))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        aligned = (
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, is_number, strict=True)
        )
        print("  ".join(aligned).rstrip())


def print_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], form: str) -> None:
    """Print rows as a table, CSV or JSON."""
    if form == "table":
        print_table(names, rows)
    elif form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([as_text_cell(value) for value in row] for row in (names, *rows))
    else:
        finite = (
            [None if isinstance(value, float) and not math.isfinite(value) else value for value in row] for row in rows
        )
        print(json.dumps([dict(zip(names, row, strict=True)) for row in finite], indent=1, default=_json_value))


def _json_value(value: Any) -> Any:
    return float(value) if hasattr(value, "as_integer_ratio") else str(value)
