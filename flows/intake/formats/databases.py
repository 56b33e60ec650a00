"""A query's rows, streamed through SQLAlchemy to a file. No message quotes the URL or any part of it."""

import csv
import hashlib
import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from flows.common.errors import InputError
from flows.common.files import replacing
from flows.common.fingerprints import hash_value
from flows.intake.formats.cells import TYPED, cell_text
from flows.intake.formats.grids import Request, TextGrid, read_csv_call, text_columns
from flows.workspace.sources import Database

_BATCH_ROWS = 10_000
_ORACLE_INSTANTS = ("DB_TYPE_TIMESTAMP_TZ", "DB_TYPE_TIMESTAMP_LTZ")


def fetch_rows(database: Database, label: str, path: Path) -> str:
    """Write all the rows to `path`, or none, and return a hash of them that does not depend on their order.

    Raises RunError for an outage, which may pass, and InputError for what the user has to mend.
    """
    batches, total, zoned = _batches(database, label), 0, set[int]()
    header, type_names = zip(*next(batches), strict=True)
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for batch in batches:
            zoned |= {place for place, column in enumerate(zip(*batch, strict=True)) if _has_zone(column)}
            rows = [[_cell(value) for value in row] for row in batch]
            total += sum(int.from_bytes(hashlib.blake2b(repr(row).encode(), digest_size=16).digest()) for row in rows)
            writer.writerows(rows)
        if not total:
            raise InputError(f"The {label} returns no row. Correct it, or wait until there are some.")
    zone_lost = [place for place, name in enumerate(type_names) if name in _ORACLE_INSTANTS and place not in zoned]
    _columns_file(path).write_text(json.dumps([header, sorted(zoned), zone_lost]), encoding="utf-8")
    return hash_value([header, total])


def read_extract(request: Request) -> TextGrid:
    """Read the rows that `fetch_rows` wrote, with notes on the time zones of their instants."""
    header, zoned, zone_lost = json.loads(_columns_file(request.path).read_text(encoding="utf-8"))
    for place in () if request.settings.timezone else zoned:
        request.column_notes[header[place]] = (
            "holds instants, which were read in the time zone of the database's session. "
            "If that is not the fishery's, set `timezone`"
        )
    for name in (header[place] for place in zone_lost):
        request.column_notes[name] = (
            "holds instants whose time zone Oracle's driver drops, so `timezone` cannot apply to it. To keep the zone, "
            f"""select to_char({name}, 'YYYY-MM-DD"T"HH24:MI:SSTZH:TZM')"""
        )
    call = read_csv_call(request.path, text_columns(len(header), request.label), ",", 0)
    return TextGrid(request.label, header, f"select row_number() over () as _row, * from {call}", "point")


def _columns_file(path: Path) -> Path:
    return path.with_suffix(".json")


def _has_zone(column: Sequence[Any]) -> bool:
    first = next((value for value in column if value is not None), None)
    return isinstance(first, datetime) and first.tzinfo is not None


def _cell(value: Any) -> str:
    if isinstance(value, Decimal):
        return str(int(value)) if value == value.to_integral_value() and value.is_finite() else TYPED + str(value)
    if isinstance(value, bytes | memoryview):
        return value.hex()
    return cell_text(value).replace("\r", " ").replace("\n", " ").replace("\0", "")


def _batches(database: Database, label: str) -> Iterator[Sequence[Any]]:
    """Yield the name of each column and of its type, and then lists of rows. The transaction is never committed."""
    # SQLAlchemy is slow to import, and most runs need none.
    from flows.intake.formats.database_faults import connection_fault, query_fault
    from flows.intake.formats.database_urls import engine_for, url_in

    url, is_connected = url_in(database.url_env), False
    try:
        with engine_for(url, database.url_env).connect() as connection:
            is_connected = True
            streaming = connection.execution_options(stream_results=True, no_parameters=True)
            result = streaming.exec_driver_sql(database.query.strip().rstrip(";"))
            columns = zip(result.keys(), result.cursor.description, strict=True)
            yield [(str(name), getattr(description[1], "name", "")) for name, description in columns]
            yield from result.partitions(_BATCH_ROWS)
        return
    except InputError as error:
        fault: Exception = InputError(*error.problems)
    except Exception as error:  # each driver has its own errors, and some quote the URL
        fault = query_fault(error, url, label) if is_connected else connection_fault(error, database.url_env)
    raise fault  # outside the handler, so that no traceback can reach the driver's error
