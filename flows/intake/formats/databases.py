"""A query's rows, streamed through SQLAlchemy to a file. No message quotes the URL or any part of it."""

import csv
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from flows.common.errors import InputError
from flows.common.files import replacing
from flows.common.fingerprints import hash_value
from flows.intake.formats.cells import TYPED, cell_text
from flows.intake.formats.grids import Request, TextGrid, read_csv_call, text_columns
from flows.workspace.sources import Database

_BATCH_ROWS = 10_000


def fetch_rows(database: Database, label: str, path: Path) -> str:
    """Write all the rows to `path`, or none. Returns a hash of them that does not depend on their order."""
    batches, total, zoned = _batches(database, label), 0, set[int]()
    header = list(map(str, next(batches)))
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for batch in batches:
            zoned |= {place for place, own in enumerate(zip(*batch, strict=True)) if _has_zone(own)}
            rows = [[_cell(value) for value in row] for row in batch]
            total += sum(int.from_bytes(hashlib.blake2b(repr(row).encode(), digest_size=16).digest()) for row in rows)
            writer.writerows(rows)
        if not total:
            raise InputError(f"The {label} returns no row. Correct it, or wait until there are some.")
    _columns_file(path).write_text(json.dumps([header, sorted(zoned)]), encoding="utf-8")
    return hash_value([header, total])


def read_extract(request: Request) -> TextGrid:
    header, zoned = json.loads(_columns_file(request.path).read_text(encoding="utf-8"))
    for place in () if request.settings.timezone else zoned:
        request.column_notes[header[place]] = (
            "holds instants, which were read in the time zone of the database's session. "
            "If that is not the fishery's, set `timezone`"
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
    """The names of the columns, and then lists of rows. The transaction is never committed."""
    import sqlalchemy

    url, variable = _url(database.url_env), database.url_env
    problem = f"The database that {variable} names {{refusal}}."
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            problem = f"The {label} failed: {{reason}}. Correct it in sources.yml."
            streaming = connection.execution_options(stream_results=True, no_parameters=True)
            result = streaming.exec_driver_sql(database.query.strip().rstrip(";"))
            yield list(result.keys())
            problem = f"The {label} was cut off: {{reason}}. Nothing was changed: run again."
            yield from result.partitions(_BATCH_ROWS)
        return
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        driver = getattr(error, "name", None) or "that SQLAlchemy needs for it"
        message = f"The database that {variable} names needs a driver. Install the package {driver} with pip."
    except Exception as error:  # each driver has its own errors, and some quote the URL
        cause = getattr(error, "orig", None) or error
        message = problem.replace("{refusal}", _refusal(cause)).replace("{reason}", _without_url(cause, url))
    raise InputError(message)  # outside the handler, so that no traceback can reach the driver's error


def _refusal(error: BaseException) -> str:
    """Why there is no connection, in our words, since the driver's may give the host and port."""
    if re.search("(?i)password|authenticat|log.?[io]n|denied|pg_hba|credential", str(error)):
        return "refused the login. Check the user and password in the URL"
    if re.search("(?i)does not exist|unknown database|not a database", str(error)):
        return "was not found. Check the names in the URL"
    return f"does not answer ({type(error).__name__}). Check the host and port in the URL, and that it is running"


def _url(variable: str) -> Any:
    import sqlalchemy

    if not (written := os.environ.get(variable, "").strip()):
        raise InputError(f"The environment variable {variable} is not set. Set it to the database's SQLAlchemy URL.")
    try:
        url = sqlalchemy.make_url(written)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        url = None
    if url is None:
        raise InputError(f"{variable} does not hold a SQLAlchemy URL. Write it like dialect://USER:PASSWORD@HOST/NAME.")
    is_file = url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query
    if is_file and not Path(str(url.database)).is_file():  # SQLite would make an empty one
        raise InputError(f"The SQLite file that {variable} names does not exist. Give its whole path.")
    if url.drivername in ("postgresql", "postgres"):
        driver = next(name for name in ("psycopg", "psycopg2", "pg8000") if find_spec(name))
        return url.set(drivername=f"postgresql+{driver}")
    return url


def _without_url(error: BaseException, url: Any) -> str:
    details = error.args[0] if error.args else None
    text = str(details.get("M", "") if isinstance(details, dict) else error).strip()  # pg8000 gives the server's fields
    parts = [url.render_as_string(False), url.password, url.username, url.host, url.database]
    parts += [value for values in url.normalized_query.values() for value in values]
    for part in sorted(map(str, filter(None, parts)), key=len, reverse=True):
        text = text.replace(part, "…")
    return text.split("\n")[0].rstrip(".") or type(error).__name__
