"""R's serialization format, as "R Internals" describes it.

Vectors and lists are kept. Functions, models' environments and the like are read past, whatever they hold, so that
they cannot keep the data frames of a workspace from being read.
"""

import bz2
import gzip
import io
import lzma
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)
LOGICAL, INTEGER, REAL, STRINGS, LIST = 10, 13, 14, 16, 19
_SYMBOL, _PAIRS, _ENVIRONMENT, _CALL, _STRING, _COMPLEX, _BYTECODE, _RAW = 1, 2, 4, 6, 9, 15, 21, 24
_EXPRESSIONS, _POINTER, _WEAK_REFERENCE, _S4, _ALTERNATIVE, _REFERENCE = 20, 22, 23, 25, 238, 255
_PAIR_KINDS = (_PAIRS, 3, 5, _CALL, 17)  # also closures, promises and dots
_PRIMITIVES, _NAMED_ENVIRONMENTS, _CONSTANTS = (7, 8), (247, 248, 249), (0, 241, 242, 250, 251, 252, 253, 254)
_CODE_WITH_ATTRIBUTES, _CODE_AGAIN, _CODE_DEFINED = (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_UNZIP: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZ": bz2, b"\xfd7": lzma}


@dataclass
class RObject:
    """A value of R's, with its attributes.

    A string among `values` is None if it is NA, and bytes if it is in the encoding of the machine that saved it.
    """

    kind: int
    values: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)  # of a list of pairs

    def attribute(self, name: str) -> list[Any]:
        """Return the values of an attribute, or none if it is absent."""
        return list(self.attributes[name].values) if name in self.attributes else []


def read_objects(path: Path) -> tuple[dict[str, RObject], str | None]:
    """Return the objects by name, and the encoding of the machine that saved them.

    An rds file's one object has no name.
    """
    data = path.read_bytes()
    if data[:2] in _UNZIP:
        data = _UNZIP[data[:2]].decompress(data)
    stream = io.BytesIO(data)
    is_workspace = data.startswith(b"RD")
    if is_workspace:
        stream.readline()
    form = stream.readline(3).strip()
    if form not in (b"X", b"B", b"A"):
        raise ValueError("it was not saved by R")
    parser = _Parser(_Lines(stream) if form == b"A" else _Bytes(stream, ">" if form == b"X" else "<"))
    version, *_ = parser.source.numbers("i4", 3)
    encoding = parser.source.string(parser.source.integer()).decode() if version == 3 else None
    top = parser.item()
    return dict(zip(top.tags, top.values, strict=True)) if is_workspace else {"": top}, encoding


class _Bytes:
    def __init__(self, stream: io.BytesIO, order: str) -> None:
        self.stream, self.order = stream, order

    def string(self, length: int) -> bytes:
        if len(data := self.stream.read(length)) != length:
            raise EOFError("it ends too soon")
        return data

    def integer(self) -> int:
        return int(struct.unpack(f"{self.order}i", self.string(4))[0])

    def numbers(self, kind: str, count: int) -> Any:
        return np.frombuffer(self.string(count * int(kind[1])), self.order + kind).astype(kind)


class _Lines(_Bytes):
    """A reader of what `ascii = TRUE` writes: a value a line."""

    def __init__(self, stream: io.BytesIO) -> None:
        self.stream = stream

    def string(self, length: int = 0) -> bytes:
        if not (line := self.stream.readline()):
            raise EOFError("it ends too soon")
        plain = re.sub(rb"\\(.)", lambda escape: b"?" if escape[1] == b"?" else escape[0], line.rstrip(b"\r\n"))
        return plain.decode("unicode_escape").encode("latin-1")

    def integer(self) -> int:
        return NA_INTEGER if (word := self.string()) == b"NA" else int(word)

    def numbers(self, kind: str, count: int) -> Any:
        if kind == "i4":
            return np.array([self.integer() for _ in range(count)], kind)
        words = [self.string().decode().replace("NA", "nan") for _ in range(count)]
        return np.array([float.fromhex(word) if "x" in word or kind == "u1" else float(word) for word in words], kind)


class _Parser:
    def __init__(self, source: _Bytes) -> None:
        self.source = source
        self.remembered: list[RObject] = []

    def item(self, flags: int | None = None) -> RObject:
        flags = self.source.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind == _REFERENCE:
            return self.remembered[(flags >> 8 or self.source.integer()) - 1]
        if kind in _PAIR_KINDS:
            return self._pairs(flags)
        if kind == _ALTERNATIVE:
            expanded = _expanded(self.item().values[0].values[0], self.item())
            return RObject(expanded.kind, expanded.values, self._attributes())
        r_object = RObject(kind)
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            self.remembered.append(r_object)
        r_object.values = self._values(kind, flags)
        if flags & _HAS_ATTRIBUTES and kind != _ENVIRONMENT:
            r_object.attributes = self._attributes()
        return r_object

    def _values(self, kind: int, flags: int) -> Any:
        source = self.source
        if kind in (LOGICAL, INTEGER, REAL):
            return source.numbers("f8" if kind == REAL else "i4", self._length())
        if kind in (STRINGS, _SYMBOL):
            return [self._string(source.integer()) for _ in range(self._length() if kind == STRINGS else 1)]
        if kind in (LIST, _EXPRESSIONS):
            return [self.item() for _ in range(self._length())]
        if kind == _STRING:
            return [self._string(flags)]
        if kind in (_RAW, _COMPLEX):
            source.numbers("u1" if kind == _RAW else "f8", self._length() * (1 if kind == _RAW else 2))
        elif kind in _PRIMITIVES:
            source.string(source.integer())
        elif kind in (_ENVIRONMENT, _POINTER, *_NAMED_ENVIRONMENTS):
            if kind != _POINTER:
                source.integer()
            for _ in range({_ENVIRONMENT: 4, _POINTER: 2}.get(kind) or source.integer()):
                self.item()
        elif kind == _BYTECODE:
            source.integer()
            self._skip_bytecode()
        elif kind not in (_WEAK_REFERENCE, _S4, *_CONSTANTS):
            raise ValueError(f"it holds an object of unknown type {kind}")
        return ()

    def _length(self) -> int:
        if (length := self.source.integer()) != -1:
            return length
        return self.source.integer() << 32 | self.source.integer() & 0xFFFFFFFF

    def _string(self, flags: int) -> str | bytes | None:
        if (length := self.source.integer()) == -1:
            return None
        data = self.source.string(length)
        if flags & _IS_LATIN1:  # by which R means Windows-1252
            return data.decode("cp1252", "replace")
        try:
            return data.decode("utf-8" if flags & _IS_UTF8 else "ascii")
        except UnicodeDecodeError:
            return data

    def _attributes(self) -> dict[str, RObject]:
        pairs = self.item()
        return dict(zip(pairs.tags, pairs.values, strict=False))

    def _pairs(self, flags: int) -> RObject:
        """Read a linked list in a loop, since a workspace may be longer than Python's stack."""
        pairs = RObject(_PAIRS, [])
        while flags & 0xFF in _PAIR_KINDS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item() if flags & _HAS_TAG else None
            name = tag.values[0] if tag and tag.kind == _SYMBOL else ""
            pairs.tags.append(name.decode(errors="replace") if isinstance(name, bytes) else name)
            pairs.values.append(self.item())
            flags = self.source.integer()
        if (last := self.item(flags)).kind not in _CONSTANTS:
            pairs.tags.append("")
            pairs.values.append(last)
        return pairs

    def _skip_bytecode(self) -> None:
        self.item()
        for _ in range(self.source.integer()):
            if (kind := self.source.integer()) == _BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_code(kind)

    def _skip_code(self, kind: int) -> None:
        while kind in (_CODE_DEFINED, _PAIRS, _CALL, *_CODE_WITH_ATTRIBUTES):
            if kind == _CODE_DEFINED:
                _, kind = self.source.integer(), self.source.integer()
            for _ in range(2 if kind in _CODE_WITH_ATTRIBUTES else 1):
                self.item()
            self._skip_code(self.source.integer())
            kind = self.source.integer()
        if kind == _CODE_AGAIN:
            self.source.integer()
        else:
            self.item()


def _expanded(form: str, state: RObject) -> RObject:
    """Expand a vector that R kept in a compact form. One of an unknown form has no values."""
    if form in ("compact_intseq", "compact_realseq"):
        count, first, step = state.values
        numbers = first + step * np.arange(int(count))
        return RObject(INTEGER, numbers.astype("i4")) if form == "compact_intseq" else RObject(REAL, numbers)
    if form == "deferred_string":
        numbers, penalty = state.values[0], int(state.values[1].values[0])
        absent = NA_INTEGER if numbers.kind == INTEGER else None
        strings = [None if n != n or n == absent else _as_character(n, penalty) for n in numbers.values.tolist()]
        return RObject(STRINGS, strings)
    return state.values[0] if form.startswith("wrap_") else RObject(0)


def _as_character(number: float, penalty: int) -> str:
    if isinstance(number, int):
        return str(number)
    rounded = float(f"{number:.15g}")
    fixed, scientific = np.format_float_positional(rounded, trim="-"), np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
