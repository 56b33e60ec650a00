"""SAS data sets and transport files."""

import itertools
import mmap
import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import uuid4

from flows.common.errors import InputError
from flows.intake.formats.cells import cell_text, clock_text, moment_text
from flows.intake.formats.grids import NumberedRow, Request

_CHUNK_ROWS = 200_000
_RECORD = 80
_NAME_AT = 2 * _RECORD + 8  # from the start of a member
_MEMBER = re.compile(rb"HEADER RECORD\*{7}(MEMBER|MEMBV8)  HEADER RECORD!{7}")
_ORIGIN = datetime(1960, 1, 1)

# Only its format says what a SAS number counts: seconds since 1960, seconds since midnight, seconds, or days.
_FORMATS: dict[str, Callable[[float], str]] = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|[A-Z]{3}DFDT": (
        lambda seconds: moment_text(_ORIGIN, seconds)
    ),
    r"TOD|TIMEAMPM|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": lambda seconds: clock_text(seconds % 86_400),
    r"TIME|HHMM|HOUR|MMSS": lambda seconds: cell_text(timedelta(seconds=seconds)),
    (
        r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|WEEKDAT[EX]|WORDDAT[EX]|MONYY|YYMON"
        r"|JULIAN|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)"
    ): lambda days: moment_text(_ORIGIN, days // 1 * 86_400).removesuffix("T00:00:00"),
}


def sas_rows(request: Request) -> Iterator[NumberedRow]:
    """Yield the header and the rows of a SAS file, with dates and times as their formats give them."""
    import pyreadstat

    is_transport = request.path.suffix.lower() == ".xpt"
    read: Any = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    path = _member(request) if is_transport else request.path
    # The library knows encodings by other names than Python's, so it hands the bytes over as Latin-1.
    is_decoded_here = is_transport or bool(request.settings.encoding)

    def text(value: Any) -> str:
        if is_decoded_here and isinstance(value, str) and not value.isascii():
            return request.decoded(value.encode("latin-1"))
        return cell_text(value)

    for offset in itertools.count(0, _CHUNK_ROWS):
        columns, about = read(
            str(path),
            row_offset=offset,
            row_limit=_CHUNK_ROWS,
            encoding="ISO-8859-1" if is_decoded_here else None,
            disable_datetime_conversion=True,
            output_format="dict",
        )
        if not offset:
            yield 0, [text(name) for name in columns]
        texts = []
        for name, cells in columns.items():
            timed = _time_writer(about.original_variable_types.get(name) or "")
            texts.append([timed(c) if timed and isinstance(c, float) and c == c else text(c) for c in cells])
        yield from enumerate(zip(*texts, strict=True), offset + 1)
        if not texts or len(texts[0]) < _CHUNK_ROWS:
            return


def _time_writer(sas_format: str) -> Callable[[float], str] | None:
    name = sas_format.upper().rstrip("0123456789.")
    return next((writer for pattern, writer in _FORMATS.items() if re.fullmatch(pattern, name)), None)


def _member(request: Request) -> Path:
    """Return a transport file of just the data set that is meant. The library would take the next for more rows."""
    with request.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:14] == b"**COMPRESSED**":
            raise InputError(f"{request.label} was made by PROC CPORT, which only SAS reads. Use the XPORT engine.")
        if len(data) % _RECORD:  # the format has no row count, only whole records
            raise InputError(f"{request.label} is truncated: it ends within a record. Copy it again.")
        widths = {
            match.start(): 8 if match[1] == b"MEMBER" else 32
            for match in _MEMBER.finditer(data)
            if match.start() % _RECORD == 0
        }
        if len(widths) < 2:
            return request.path
        spans = {
            data[start + _NAME_AT : start + _NAME_AT + widths[start]].decode("latin-1").strip(): slice(start, end)
            for start, end in itertools.pairwise([*widths, len(data)])
        }
        path = request.scratch / f"{uuid4().hex}.xpt"
        path.write_bytes(data[: min(widths)] + data[spans[request.choose(list(spans), "data set")]])
        return path
