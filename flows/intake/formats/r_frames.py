"""The data frames of rds and RData files, with each column as R would show it."""

import codecs
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from flows.common.errors import InputError
from flows.intake.formats.cells import cell_text, clock_text, moment_text
from flows.intake.formats.grids import NumberedRow, Request
from flows.intake.formats.r_objects import INTEGER, LIST, LOGICAL, NA_INTEGER, REAL, STRINGS, RObject, read_objects
from flows.intake.formats.zones import EPOCH, zone_decides_day, zone_note
from flows.workspace.surroundings import machine_zone, zone_named

_NA_INTEGER64 = -(2**63)
_ORIGIN = datetime(1970, 1, 1)


def r_rows(request: Request) -> Iterator[NumberedRow]:
    """Yield the header and the rows of the data frame that is meant."""
    objects, encoding = read_objects(request.path)
    reader = _FrameReader(request, encoding)
    frames = {name: saved for name, saved in objects.items() if _is_frame(saved)}
    if not frames:  # a list of data frames is the next most usual thing to save
        lists = [saved for saved in objects.values() if saved.kind == LIST and not saved.attribute("class")]
        frames = {name: item for saved in lists for name, item in reader.named(saved) if _is_frame(item)}
    if not frames:
        raise InputError(f"{request.label} holds no data frame. Save one with saveRDS or save.")
    frame = frames[request.choose(list(frames), "data frame")]
    columns = list(reader.columns(frame, ""))
    yield 0, [name for name, _ in columns]
    yield from enumerate(zip(*(cells for _, cells in columns), strict=True), 1)


def _is_frame(r_object: RObject) -> bool:
    return r_object.kind == LIST and "data.frame" in r_object.attribute("class")


def _row_count(frame: RObject) -> int:
    names = frame.attribute("row.names")
    if len(names) == 2 and names[0] == NA_INTEGER:  # short for 1 to n
        return abs(int(names[1]))
    return len(names) or max((len(column.values) for column in frame.values), default=0)


class _FrameReader:
    def __init__(self, request: Request, encoding: str | None) -> None:
        self.request, self.encoding = request, None
        with suppress(LookupError):
            self.encoding = codecs.lookup(encoding or "").name

    def named(self, r_list: RObject) -> list[tuple[str, RObject]]:
        names = [self._text(name) for name in r_list.attribute("names")] or [""] * len(r_list.values)
        return list(zip(names, r_list.values, strict=True))

    def columns(self, frame: RObject, prefix: str) -> Iterator[tuple[str, list[str]]]:
        """Yield each column's name and cells. A matrix or a frame within the frame gives one for each of its own."""
        rows = _row_count(frame)
        for inner_name, column in self.named(frame):
            name = prefix + inner_name
            if _is_frame(column):
                yield from self.columns(column, f"{name}.")
                continue
            cells = self._cells(name, column)
            if cells is not None and len(cells) == rows:
                yield name, cells
            elif cells and rows and len(cells) % rows == 0:
                headings = (column.attribute("dimnames")[1:] or [RObject(0)])[0].values
                for number in range(len(cells) // rows):
                    heading = self._text(headings[number]) if len(headings) else number + 1
                    yield f"{name}.{heading}", cells[number * rows : (number + 1) * rows]
            else:
                self.request.unreadable.add(name)
                yield name, [""] * rows

    def _text(self, value: Any) -> str:
        return self.request.decoded(value, self.encoding) if isinstance(value, bytes) else cell_text(value)

    def _cells(self, name: str, column: RObject) -> list[str] | None:
        """Return a column as text, or None if it has no single value a row, as with a geometry."""
        classes = column.attribute("class")
        if "POSIXlt" in classes:
            return self._clock_times(column)
        if column.kind == STRINGS:
            return [self._text(value) for value in column.values]
        if column.kind == LIST:
            items = [self._cells(name, item) if len(item.values) else [""] for item in column.values]
            singles = [item[0] for item in items if item and len(item) == 1]
            return singles if len(singles) == len(items) else None
        if column.kind not in (LOGICAL, INTEGER, REAL) or "Period" in classes:
            return None
        if "integer64" in classes:
            return ["" if number == _NA_INTEGER64 else str(number) for number in column.values.view("i8").tolist()]
        numbers = _numbers(column)
        texts = self._texts(name, column, {number for number in numbers if number is not None})
        return [texts.get(number, "") for number in numbers]

    def _texts(self, name: str, column: RObject, numbers: set[Any]) -> dict[Any, str]:
        classes = column.attribute("class")
        if "factor" in classes:
            return {code: self._text(level) for code, level in enumerate(column.attribute("levels"), 1)}
        if "Date" in classes:
            return {days: moment_text(_ORIGIN, days * 86_400).partition("T")[0] for days in numbers}
        if "POSIXct" in classes:
            written = self.request.settings.timezone or self._text(next(iter(column.attribute("tzone")), ""))
            zone = zone_named(written or machine_zone()) or UTC
            if not zone_named(written) and zone_decides_day(numbers, zone):
                self.request.column_notes[name] = zone_note("UTC" if written else f"this machine's, {zone}")
            return {seconds: moment_text(EPOCH, seconds, zone) for seconds in numbers}
        if "hms" in classes or "ITime" in classes:
            return {seconds: clock_text(seconds) for seconds in numbers if abs(seconds) < 1e10}
        if "difftime" in classes:
            self.request.units[name] = self._text(next(iter(column.attribute("units")), ""))
        if column.kind == LOGICAL:
            return {0: "false", 1: "true"}
        # haven keeps SPSS's own codes for a missing value, and R counts them as NA.
        low, high = column.attribute("na_range") or (1, 0)
        known = numbers - set(column.attribute("na_values"))
        return {number: cell_text(number) for number in known if not low <= number <= high}

    def _clock_times(self, column: RObject) -> list[str]:
        """Return a POSIXlt as text. It holds what the clock showed, so no zone is needed."""
        parts = [_numbers(part) for part in column.values[:6]]
        cells = []
        for row in range(max(map(len, parts))):
            second, minute, hour, day, month, year = fields = [part[row % len(part)] for part in parts]
            if None in fields:
                cells.append("")
                continue
            first = datetime(1900 + int(year + month // 12), int(month % 12) + 1, 1)
            cells.append(moment_text(first, (day - 1) * 86_400 + hour * 3_600 + minute * 60 + second))
        return cells


def _numbers(vector: RObject) -> list[Any]:
    absent = None if vector.kind == REAL else NA_INTEGER
    return [None if number != number or number == absent else number for number in vector.values.tolist()]
