"""Parquet, Excel, SAS and R files. Each library is imported only when its format is met."""

import datetime
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from flows.errors import InputError, nearest
from flows.intake.grids import HEADER_SEARCH_ROWS, NumberedRow, TextGrid, file_literal, header_position, text_columns
from flows.sql import Connection, identifier

RowReader = Callable[[Path, str, str | None, Sequence[str], str | None], Iterator[NumberedRow]]

_SAS_CHUNK_ROWS = 200_000


def read_parquet(db: Connection, path: Path, label: str) -> TextGrid:
    call = f"read_parquet({file_literal(path)}, file_row_number = true, hive_partitioning = false)"
    columns = [row[:2] for row in db.execute(f"describe select * exclude (file_row_number) from {call}").fetchall()]
    selected = ["file_row_number + 1 as _row"]
    for alias, (name, kind) in zip(text_columns(len(columns), label), columns, strict=True):
        text = f"cast({identifier(name)} as varchar)"
        if kind.startswith(("DOUBLE", "FLOAT", "DECIMAL")):  # so that the id 123.0 is 123
            text = rf"case when not isnan({identifier(name)}) then regexp_replace({text}, '\.0+$', '') end"
        selected.append(f"{text} as {alias}")
    return TextGrid(label, [name for name, _ in columns], f"select {', '.join(selected)} from {call}", "point")


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(float(value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def excel_rows(
    path: Path, label: str, sheet: str | None, key_names: Sequence[str], _: str | None
) -> Iterator[NumberedRow]:
    from python_calamine import CalamineWorkbook

    def rows_of(name: str) -> Iterator[list[str]]:
        cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return ([cell_text(cell) for cell in row] for row in cells)

    def holds_table(name: str) -> bool:
        return header_position(list(itertools.islice(rows_of(name), HEADER_SEARCH_ROWS)), key_names) is not None

    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if sheet is None and len(names) > 1:
            names = [name for name in names if holds_table(name)] or names[:1]
        yield from enumerate(rows_of(_choose(label, names, sheet, "sheet")), 1)


def sas_rows(
    path: Path, label: str, _sheet: str | None, _keys: Sequence[str], encoding: str | None
) -> Iterator[NumberedRow]:
    import pyreadstat

    is_transport = path.suffix.lower() == ".xpt"
    if is_transport and path.stat().st_size % 80:  # the format has no row count, only whole 80-byte records
        raise InputError(f"{label} is truncated: it ends within a record. Copy it again.")
    read = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    for offset in itertools.count(0, _SAS_CHUNK_ROWS):
        frame, _ = read(str(path), row_offset=offset, row_limit=_SAS_CHUNK_ROWS, encoding=encoding)
        yield from itertools.islice(_frame_rows(frame, offset), bool(offset), None)
        if len(frame) < _SAS_CHUNK_ROWS:
            return


def r_rows(
    path: Path, label: str, sheet: str | None, _keys: Sequence[str], encoding: str | None
) -> Iterator[NumberedRow]:
    import pandas as pd
    import rdata

    def times(seconds: Any, attributes: Any) -> Any:
        zone = str(next(iter(attributes.get("tzone", [])), "") or "UTC")
        return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": times,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes without a converter, such as tibble's, whose parents have one
        content = rdata.read_rda(path, constructor_dict=classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"": content}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise InputError(f"{label} holds no data frame. Save one with saveRDS or save.")
    yield from _frame_rows(frames[_choose(label, list(frames), sheet, "data frame")], 0)


def _frame_rows(frame: Any, offset: int) -> Iterator[NumberedRow]:
    yield 0, [str(name) for name in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None)
    for number, row in enumerate(cells.itertuples(index=False, name=None), offset + 1):
        yield number, [cell_text(cell) for cell in row]


def _choose(label: str, names: list[str], wanted: str | None, kind: str) -> str:
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"{label} has more than one {kind} ({', '.join(names)}). Say which with `sheet`.")
        return names[0]
    for name in names:
        if name.strip().lower() == wanted.strip().lower():
            return name
    raise InputError(f"{label} has no {kind} {wanted}. {nearest(wanted, names)}")


ROW_READERS: dict[str, RowReader] = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), excel_rows),
    **dict.fromkeys((".sas7bdat", ".xpt"), sas_rows),
    **dict.fromkeys((".rds", ".rdata", ".rda"), r_rows),
}
