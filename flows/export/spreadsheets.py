"""CSV and xlsx in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def as_text_cell(value: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, which a spreadsheet would run on opening a CSV."""
    if isinstance(value, list):
        value = " + ".join(map(str, value))
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return rows as CSV in which no text can run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([as_text_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def xlsx_bytes(sheets: dict[str, list[Sequence[Any]]]) -> bytes:
    """Return a workbook of these sheets. The first row of each is its header."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, value in enumerate(cells):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(row, column, value, None if row else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return buffer.getvalue()
