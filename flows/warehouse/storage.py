"""The warehouse as a file: made, and rewritten, in a storage version that DuckDB 1.x clients read."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from flows.common.errors import InputError, RunError
from flows.common.files import replacing
from flows.common.sql import OFFLINE, Connection, literal, values
from flows.warehouse.result_tables import ensure_results

STORAGE_VERSION = "v1.0.0"  # a file keeps the version that it was made with, whoever writes to it later


def require_writable_path(path: Path) -> None:
    """Refuse a path with a `?`.

    DuckDB takes it for the start of a URL's query, and then looks for its log in a folder that is not there.
    """
    if marked := [part for part in path.resolve().parts[1:] if "?" in part]:
        raise InputError(f"DuckDB cannot write inside the folder '{marked[0]}'. Rename it without the question mark.")


def is_portable(db: Connection) -> bool:
    """Say whether the file has the storage version that DuckDB 1.x reads."""
    query = "select tags['storage_version'] from duckdb_databases() where database_name = current_database()"
    return bool(values(db, query)[0] == f"{STORAGE_VERSION}+")


def _log(path: Path) -> Path:
    return Path(f"{path}.wal")


@contextmanager
def _attached_anew(db: Connection, path: Path) -> Iterator[None]:
    """Attach an empty database named `fresh`, which is whole in its one file afterwards."""
    _log(path).unlink(missing_ok=True)
    try:
        db.execute(f"attach {literal(path)} as fresh (storage_version {literal(STORAGE_VERSION)})")
        yield
        db.execute("checkpoint fresh; detach fresh")
    except BaseException:
        db.close()  # Windows deletes no open file
        _log(path).unlink(missing_ok=True)
        raise


def create(path: Path) -> None:
    """Make an empty warehouse, under another name at first, so that a crash cannot leave half a header."""
    with replacing(path) as partial, duckdb.connect(config=OFFLINE) as db:
        with _attached_anew(db, partial):
            db.execute("use fresh")
            ensure_results(db)
            db.execute("use memory")
        _log(path).unlink(missing_ok=True)


def rewrite(path: Path, memory_limit: str) -> None:
    """Copy all that the file holds, rows in order, to a compact and portable file that then takes its place.

    Nothing may have it open for writing. Until the last step, which is a rename, the file is only read.
    """
    path = path.resolve()
    settings = OFFLINE | {"memory_limit": memory_limit, "temp_directory": f"{path}.tmp"}
    with duckdb.connect(config=settings) as db, replacing(path) as partial:
        db.execute("set enable_progress_bar = false")
        db.execute(f"attach {literal(path)} as warehouse (read_only); use warehouse")  # which keeps writers out
        if _log(path).exists():  # it would be replayed on top of the copy
            raise RunError(f"{_log(path).name} holds changes that are not yet in the file")
        with _attached_anew(db, partial):
            shutil.copymode(path, partial)
            db.execute("copy from database warehouse to fresh")
        if sys.platform == "win32":  # it replaces no open file, be it ours or a writer's that comes in between
            db.close()
