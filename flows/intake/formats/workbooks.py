"""Excel and OpenDocument workbooks."""

import struct
from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Any

from flows.intake.formats.cells import cell_text
from flows.intake.formats.error_cells import error_cells
from flows.intake.formats.grids import HEADER_SEARCH_ROWS, NumberedRow, Request, header_position

_DAY_ZERO = datetime(1899, 12, 31)


def workbook_rows(request: Request) -> Iterator[NumberedRow]:
    """Yield the rows of the sheet that is meant, with each failed formula as its error."""
    from python_calamine import CalamineWorkbook

    def holds_table(name: str) -> bool:
        top = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=HEADER_SEARCH_ROWS)
        return header_position([[cell_text(cell) for cell in row] for row in top], request.key_names) is not None

    with request.path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if request.settings.sheet is None and len(names) > 1:
            names = [name for name in names if holds_table(name)] or names[:1]
        name = request.choose(names, "sheet")
        rows: list[list[Any]] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        position = workbook.sheet_names.index(name)
    try:
        errors = list(error_cells(request.path, position))
    except (LookupError, RuntimeError, SyntaxError, ValueError, struct.error):  # the library is more forgiving
        errors = []
        request.notes.append(f"In {request.label}, errors such as #REF! cannot be told from blanks. Save it as xlsx.")
    for row, column, error in errors:
        if rows and column < len(rows[0]):
            rows += [[""] * len(rows[0]) for _ in range(row + 1 - len(rows))]
            rows[row][column] = rows[row][column] or error
    _mend_long_times(rows)
    for number, cells in enumerate(rows, 1):
        yield number, [cell_text(cell) for cell in cells]


def _mend_long_times(rows: list[list[Any]]) -> None:
    """Restore durations of over a day. Formatted h:mm, 30 hours come to us as 6:00 on 1 January 1900."""
    for column in {column for row in rows for column, cell in enumerate(row) if isinstance(cell, time)}:
        for row in rows:
            if isinstance(cell := row[column], date) and cell.year <= 1900:
                row[column] = (cell if isinstance(cell, datetime) else datetime.combine(cell, time())) - _DAY_ZERO
