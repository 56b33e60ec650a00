"""Parquet, which DuckDB reads itself."""

import base64
import json
import struct
from contextlib import suppress
from datetime import UTC, timezone

from flows.common.sql import Connection, identifier, literal, values
from flows.intake.formats.cells import TYPED
from flows.intake.formats.grids import Request, TextGrid, file_literal, text_columns
from flows.intake.formats.zones import zone_decides_day, zone_note
from flows.workspace.surroundings import zone_named

_ARROW_TIMESTAMP, _ARROW_DURATION = 10, 18
_ZONED = ("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ_NS")
_UNZONED = ("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS")


def read_parquet(db: Connection, request: Request) -> TextGrid:
    """Read a Parquet file as text, with instants on the clock of their zone."""
    file = file_literal(request.path)
    call = f"read_parquet({file}, file_row_number = true, hive_partitioning = false)"
    columns = [row[:2] for row in db.execute(f"describe select * exclude (file_row_number) from {call}").fetchall()]
    zones, ticks = _described(dict(db.execute(f"select key, value from parquet_kv_metadata({file})").fetchall()))
    # INT96 does not say whether it is an instant. It is one, unless Arrow or pandas describe it without a zone.
    int96 = values(db, f"select name from parquet_schema({file}) where type = 'INT96'")
    instants = {name for name in int96 if name not in zones} | {name for name, zone in zones.items() if zone}
    selected = ["file_row_number + 1 as _row"]
    for alias, (name, kind) in zip(text_columns(len(columns), request.label), columns, strict=True):
        column = identifier(name)
        if kind in ("DOUBLE", "FLOAT") or (kind.startswith("DECIMAL") and kind.endswith(")")):  # the id 123.0 is 123
            digits = rf"regexp_replace(cast({column} as varchar), '\.0+$', '')"
            column = f"case when not isnan({column}) then '{TYPED}' || {digits} end"
        elif kind in _ZONED or (kind in _UNZONED and name in instants):
            column = f"cast({column} as timestamptz)" if kind in _ZONED else f"timezone('UTC', {column}::timestamp)"
            zone = request.settings.timezone or zones.get(name, "")
            if not zone_named(zone):
                zone = "UTC"
                times = values(db, f"select distinct epoch({column}) % 86400 from {call} where isfinite({column})")
                if zone_decides_day(times, UTC):
                    request.column_notes[name] = zone_note(zone)
            column = _with_offset(column, zone)
        elif kind == "TIME WITH TIME ZONE":
            column = f"cast({column} as time)"
        elif kind == "INTERVAL" or (kind == "BIGINT" and name in ticks):
            seconds = f"epoch({column})" if kind == "INTERVAL" else f"{column} / {ticks[name]}"
            column = f"'{TYPED}' || cast(to_seconds({seconds}) as varchar)"
        selected.append(f"cast({column} as varchar) as {alias}")
    return TextGrid(request.label, [name for name, _ in columns], f"select {', '.join(selected)} from {call}", "point")


def _with_offset(instant: str, zone: str) -> str:
    """Return SQL for text such as 2010-01-01 00:30:00+13:00. Solar time's offset, which has seconds, is left out."""
    clock = _on_the_clock(instant, zone)
    seconds = f"cast(round(epoch({clock}) - epoch({instant})) as bigint)"
    offset = f"printf('%s%02d:%02d', if({seconds} < 0, '-', '+'), abs({seconds}) // 3600, abs({seconds}) // 60 % 60)"
    return f"cast({clock} as varchar) || case when isfinite({instant}) and {seconds} % 60 = 0 then {offset} else '' end"


def _on_the_clock(instant: str, name: str) -> str:
    if isinstance(zone := zone_named(name), timezone):
        return f"timezone('UTC', {instant}) + to_seconds({zone.utcoffset(None).total_seconds()})"
    return f"timezone({literal(name)}, {instant})"


def _described(metadata: dict[bytes, bytes]) -> tuple[dict[str, str], dict[str, int]]:
    """Return what Arrow or pandas add to Parquet: each date-time's zone, or '', and each duration's ticks a second."""
    zones, ticks = {}, {}
    with suppress(KeyError, TypeError, ValueError):
        for column in json.loads(metadata[b"pandas"])["columns"]:
            zone = (column["metadata"] or {}).get("timezone") or ""
            if zone or column.get("pandas_type") == "datetime":
                zones[column.get("field_name", column["name"])] = zone
    with suppress(KeyError, ValueError, IndexError, struct.error):
        message = base64.b64decode(metadata[b"ARROW:schema"])
        message = message[8:] if message.startswith(b"\xff" * 4) else message[4:]
        for field in _FlatTable(message, 0).table(2).tables(1):  # Message.header, Schema.fields
            name, kind = field.text(0), field.number(2, "B", 0)
            if kind == _ARROW_TIMESTAMP:
                zones[name] = field.table(3).text(1) or zones.get(name, "")
            elif kind == _ARROW_DURATION:
                ticks[name] = 1000 ** field.table(3).number(0, "h", 1)
    return zones, ticks


class _FlatTable:
    """A FlatBuffers table, whose fields are known by number. It spares us pyarrow, for three fields."""

    def __init__(self, data: bytes, pointer: int) -> None:
        self.data = data
        self.start = self._follow(pointer)

    def _read(self, form: str, position: int) -> int:
        return int(struct.unpack_from(f"<{form}", self.data, position)[0])

    def _follow(self, pointer: int) -> int:
        return pointer + self._read("I", pointer)

    def _position(self, field: int) -> int:
        """Return where a field is, or 0 for one that is left out."""
        index, entry = self.start - self._read("i", self.start), 4 + 2 * field
        offset = self._read("H", index + entry) if entry < self._read("H", index) else 0
        return offset and self.start + offset

    def number(self, field: int, form: str, default: int) -> int:
        return self._read(form, position) if (position := self._position(field)) else default

    def text(self, field: int) -> str:
        if not (position := self._position(field)):
            return ""
        start = self._follow(position)
        return self.data[start + 4 : start + 4 + self._read("I", start)].decode()

    def table(self, field: int) -> "_FlatTable":
        return _FlatTable(self.data, self._position(field))

    def tables(self, field: int) -> list["_FlatTable"]:
        start = self._follow(self._position(field))
        return [_FlatTable(self.data, start + 4 + 4 * number) for number in range(self._read("I", start))]
