"""The cells of a sheet whose formulas failed. The workbook library gives them as blanks, which could pass for zeros."""

import io
import itertools
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

ErrorCell = tuple[int, int, str]  # row and column, from 0, and what the sheet shows

_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER = "#ERROR!"
_UNCALCULATED = "#NOT CALCULATED!"  # a formula that a program wrote, and no spreadsheet has yet worked out
_MAY_HAVE_ERRORS = re.compile(rb"""t=["']e["']|<(\w+:)?f[ >/]""")


def error_cells(path: Path, sheet: int) -> Iterator[ErrorCell]:
    """Yield the failed cells of a sheet, counted from 0. The format is told from the content, as the library does."""
    data = path.read_bytes()
    if not data.startswith(b"PK"):
        yield from _in_xls(_workbook_stream(data), sheet)
        return
    with ZipFile(io.BytesIO(data)) as archive:
        parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if "content.xml" in parts:
            yield from _in_ods(archive.read(parts["content.xml"]), sheet)
            return
        book = next(name for name in parts if re.search(r"(^|/)workbook\d*\.(xml|bin)$", name))
        folder, slash, file = book.rpartition("/")
        if is_binary := book.endswith(".bin"):
            entries = [body for kind, body in _xlsb_records(archive.read(parts[book])) if kind == 156]
            link = entries[sheet][12 : 12 + 2 * struct.unpack_from("<I", entries[sheet], 8)[0]].decode("utf-16-le")
        else:
            link = _attributes(ElementTree.fromstring(archive.read(parts[book])).findall("{*}sheets/*")[sheet])["id"]
        links = ElementTree.fromstring(archive.read(parts[f"{folder}{slash}_rels/{file}.rels"]))
        target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link).lower()
        content = archive.read(parts[target[1:] if target.startswith("/") else folder + slash + target])
    yield from _in_xlsb(content) if is_binary else _in_xlsx(content)


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _in_xlsx(content: bytes) -> Iterator[ErrorCell]:
    if not _MAY_HAVE_ERRORS.search(content):
        return
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            letters = reversed(cell.get("r", "").rstrip("0123456789").upper())
            column = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters)) or column + 1
            if cell.get("t") == "e":
                yield row - 1, column - 1, cell.findtext("{*}v") or _OTHER
            elif cell.get("t", "n") == "n" and cell.find("{*}f") is not None and not cell.findtext("{*}v"):
                yield row - 1, column - 1, _UNCALCULATED
        element.clear()


def _in_ods(content: bytes, sheet: int) -> Iterator[ErrorCell]:
    if b"formula" not in content and b'"error"' not in content:
        return
    row = 0
    for line in ElementTree.fromstring(content).findall(".//{*}spreadsheet/{*}table")[sheet].findall(".//{*}table-row"):
        height, column = int(_attributes(line).get("number-rows-repeated", 1)), 0
        for cell in line:
            about, shown = _attributes(cell), cell.findtext("{*}p") or ""
            width = int(about.get("number-columns-repeated", 1))
            if about.get("value-type") == "error" or ("formula" in about and shown.startswith(("#", "Err:"))):
                for down, across in itertools.product(range(height), range(width)):
                    yield row + down, column + across, shown or _OTHER
            column += width
        row += height


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(content)

    def number() -> int:
        """Read a number that has seven bits to a byte, lowest first."""
        byte = stream.read(1)[0]
        return byte if byte < 128 else byte - 128 + (number() << 7)

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _in_xlsb(content: bytes) -> Iterator[ErrorCell]:
    row = 0
    for kind, body in _xlsb_records(content):
        if kind == 0:  # BrtRowHdr
            [row] = struct.unpack_from("<I", body)
        elif kind in (3, 11):  # BrtCellError, BrtFmlaError
            yield row, struct.unpack_from("<I", body)[0], _CODES.get(body[8], _OTHER)


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records from a BOF to its EOF. A chart within a sheet has a pair of its own."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        depth += (kind == 0x809) - (kind == 0x0A)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + size]
        position += 4 + size


def _in_xls(stream: bytes, sheet: int) -> Iterator[ErrorCell]:
    starts = [struct.unpack_from("<I", body)[0] for kind, body in _xls_records(stream, 0) if kind == 0x85]
    for kind, body in _xls_records(stream, starts[sheet]):
        is_value = kind == 0x205 and body[7] == 1  # BoolErr
        if is_value or (kind == 0x06 and body[6] == 2 and body[12:14] == b"\xff\xff"):  # Formula
            row, column = struct.unpack_from("<HH", body)
            yield row, column, _CODES.get(body[6 if is_value else 8], _OTHER)


def _workbook_stream(data: bytes) -> bytes:
    """Return the workbook inside an xls file, a small file system in which a table chains each file's sectors."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    table_sectors, directory_start, _, small_limit, small_table, _, more, more_count = struct.unpack_from(
        "<8I", data, 44
    )

    def numbers(block: bytes) -> list[int]:
        return list(struct.unpack_from(f"<{len(block) // 4}I", block))

    def sector(number: int) -> bytes:
        return data[size * (number + 1) : size * (number + 2)]

    def chain(number: int, following: list[int]) -> Iterator[int]:
        for _ in following:
            if number >= len(following):
                return
            yield number
            number = following[number]

    def file(start: int) -> bytes:
        return b"".join(map(sector, chain(start, table)))

    places = numbers(data[76:512])
    for _ in range(min(more_count, len(data) // size)):
        *listed, more = numbers(sector(more))
        places += listed
    table = numbers(b"".join(map(sector, places[:table_sectors])))
    directory = file(directory_start)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): at
        for at in range(0, len(directory), 128)
    }
    start, length = struct.unpack_from("<II", directory, (entries.get("workbook") or entries["book"]) + 116)
    if length >= small_limit:
        return file(start)[:length]
    small = file(struct.unpack_from("<I", directory, 116)[0])
    return b"".join(small[64 * number : 64 * number + 64] for number in chain(start, numbers(file(small_table))))
