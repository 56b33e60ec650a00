"""CSV and TSV. A tidy UTF-8 file goes straight to DuckDB; any other is streamed into a tidy copy first."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

from flows.common.errors import InputError
from flows.intake.formats.grids import (
    HEADER_SEARCH_ROWS,
    Request,
    TextGrid,
    guessed_encoding,
    header_position,
    lone_header,
    missing_header,
    read_csv_call,
    rewritten_grid,
    text_columns,
)

_DELIMITERS = ",;\t|"
_CHUNK_BYTES = 1 << 22
_LOST_BLOCK = bytes(256)  # a crash leaves whole sectors of zeros, which may stand where rows were
_STRAY_BYTE, _ACCENT = re.compile("[\udc80-\udcff]"), re.compile("[^\x00-\x7f\udc80-\udcff]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class _Survey:
    encoding: str
    is_guessed: bool
    is_untidy: bool  # it has blank lines or NUL bytes
    ends_line: bool


def read_delimited(request: Request, is_careful: bool) -> TextGrid:
    """Read a text file. `is_careful` checks every row in Python, which is slower but names the row at fault."""
    path, label, key_names, scratch = request.path, request.label, request.key_names, request.scratch
    with _naming_damage(label):
        survey = _survey(path, label, request.settings.encoding)
        top = _top_lines(path, survey.encoding)
        delimiter, rows, position = _choose_delimiter(label, top, key_names)
        decimal = "point" if delimiter == "," else None
        is_tidy = survey.encoding.startswith("utf-8") and not survey.is_untidy and position == 0
        if is_tidy and not is_careful and top[0].count('"') % 2 == 0:
            compression = "gzip" if _is_gzip(path) else "none"
            call = read_csv_call(path, text_columns(len(rows[0]), label), delimiter, 1, compression)
            grid = TextGrid(label, rows[0], f"select row_number() over () + 1 as _row, * from {call}", decimal)
        else:
            with _open_text(path, survey.encoding) as file:
                grid = rewritten_grid(label, _numbered(label, file, delimiter, position), key_names, scratch, decimal)
    notes = [guessed_encoding(label)] * survey.is_guessed
    notes += [f"{label} does not end with a line break. Check that its last value is whole."] * (not survey.ends_line)
    return replace(grid, notes=notes)


def delimited_rows(request: Request) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its number, from the first header on, whatever its width."""
    path, label = request.path, request.label
    with _naming_damage(label):
        encoding = _survey(path, label, request.settings.encoding).encoding
        delimiter, _, position = _choose_delimiter(label, _top_lines(path, encoding), request.key_names)
        with _open_text(path, encoding) as file:
            yield from _numbered(label, file, delimiter, position)


@contextmanager
def _naming_damage(label: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{label} is truncated or damaged: it cannot be unzipped to its end. Copy it again.") from None
    except UnicodeError:
        raise InputError(
            f"{label} cannot be read as text: it is truncated, or in another encoding. Set `encoding`."
        ) from None


def _top_lines(path: Path, encoding: str) -> list[str]:
    with _open_text(path, encoding) as file:
        return list(itertools.islice(file, HEADER_SEARCH_ROWS))


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open_bytes(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if _is_gzip(path) else path.open("rb")


def _open_text(path: Path, encoding: str) -> IO[str]:
    return io.TextIOWrapper(_open_bytes(path), encoding, newline="")


def _survey(path: Path, label: str, declared: str | None) -> _Survey:
    """Find the encoding and any damage in one pass over all the bytes, since the first non-UTF-8 one may come last."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    accents, strays, is_untidy, tail = 0, 0, False, b""
    with _open_bytes(path) as file:
        chunk = file.read(_CHUNK_BYTES)
        marked = (name for mark, name in _MARKS.items() if chunk.startswith(mark))
        encoding = next(marked, declared) or _wide_encoding(chunk)
        is_wide = codecs.lookup(encoding or "utf-8").name.startswith(("utf-16", "utf-32"))
        has_binary_start = b"\0" in re.split(b"[\r\n]", chunk, maxsplit=1)[0]
        while chunk:
            joined = tail + chunk
            tail, following = joined[-len(_LOST_BLOCK) :], file.read(_CHUNK_BYTES)
            has_nul = not is_wide and b"\0" in chunk
            if has_nul and (has_binary_start or _LOST_BLOCK in joined or (not following and chunk.endswith(b"\0"))):
                raise InputError(
                    f"{label} is damaged, or is not a text file. Export it again, or correct its extension."
                )
            is_untidy = is_untidy or has_nul or b"\n\n" in joined or b"\n\r" in joined
            if not encoding and not (text := decoder.decode(chunk, final=not following)).isascii():
                strays += len(_STRAY_BYTE.findall(text))
                accents += len(_ACCENT.findall(text))
            chunk = following
    ends_line = tail.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    if accents >= strays > 0:
        with io.TextIOWrapper(_open_bytes(path), "utf-8", "surrogateescape") as lines:
            row = next(number for number, line in enumerate(lines, 1) if _STRAY_BYTE.search(line))
        raise InputError(f"{label}, row {row}: this is not UTF-8, though other rows are. Retype it, or set `encoding`.")
    return _Survey(encoding or ("cp1252" if strays else "utf-8"), strays > 0, is_untidy, ends_line)


def _wide_encoding(start: bytes) -> str | None:
    """Recognize UTF-16 without a byte-order mark, which has a zero in every other byte of plain text."""
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > 0.7 * len(odd) > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.7 * len(even) > odd.count(0) else None


def _choose_delimiter(label: str, lines: list[str], key_names: Sequence[str]) -> tuple[str, list[list[str]], int]:
    try:
        splits = {mark: [_record(lines[start:], mark) for start in range(len(lines))] for mark in _DELIMITERS}
    except csv.Error:
        raise InputError(f"{label} has a line too long to be a table. Check the file and its extension.") from None
    # The true separator splits the shortest lines as well as the longest; a decimal comma spares the header.
    ranked = sorted(splits, key=lambda mark: -sum(len(row) > 1 for row in splits[mark]))
    for mark in ranked:
        if (position := header_position(splits[mark], key_names)) is not None:
            return mark, splits[mark], position
    if (position := lone_header(splits[ranked[0]])) is not None:
        return ranked[0], splits[ranked[0]], position
    raise missing_header(label, splits[ranked[0]], key_names)


def _record(lines: list[str], delimiter: str) -> list[str]:
    """Return the row that starts on the first line. A quoted heading may span lines; a title's stray quote may not."""
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True), [])


def _numbered(label: str, file: IO[str], delimiter: str, title_lines: int) -> Iterator[tuple[int, list[str]]]:
    lines = (line.removesuffix("\x1a") for line in itertools.islice(file, title_lines, None))
    number = title_lines
    try:
        for number, cells in enumerate(
            csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), title_lines + 1
        ):
            yield number, cells
    except csv.Error:
        raise InputError(
            f"{label}, row {number + 1}: a quoted value is not closed where it should be. "
            "The file is truncated, or has a stray quotation mark: mend the row, or export the file again."
        ) from None
