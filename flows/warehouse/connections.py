"""Open the warehouse. DuckDB allows one writer, and no reader beside it."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

import duckdb
from filelock import FileLock, Timeout

from flows.errors import InputError, RunError
from flows.files import replacing, write_text
from flows.sql import OFFLINE, Connection, first_line, literal, values
from flows.warehouse.result_tables import RESULT_TABLES, ensure_results, stored_version
from flows.workspace.layout import Layout

_IS_LOCKED = re.compile("Could not set lock|already open in|used by another process|different configuration")
_IS_FULL = re.compile("No space left|not enough space|File too large|quota exceeded|Could not write", re.IGNORECASE)
_POLL_SECONDS = 0.25


def limit_memory(db: Connection) -> None:
    """Beyond this, DuckDB works on disk beside the warehouse."""
    limit = os.environ.get("CPUE_MEMORY_LIMIT", "2GB")
    try:
        db.execute(f"set memory_limit = {literal(limit)}")
    except duckdb.Error:
        raise InputError(f"CPUE_MEMORY_LIMIT is '{limit}', which is not a size. Write it like 8GB.") from None


def machine_error(message: str) -> RunError | None:
    """The error to give if this message means that the disk or the memory ran out."""
    if _IS_FULL.search(message):
        return RunError(
            "The disk is full, or refuses to be written. Published results are safe: free some space, and run again."
        )
    if "Out of Memory" in message:
        return RunError(
            "DuckDB ran out of memory. Published results are safe: set CPUE_MEMORY_LIMIT=8GB, and run again."
        )
    return None


@contextmanager
def run_lock(layout: Layout, wait: float, report: Callable[[str], None]) -> Iterator[None]:
    """The operating system frees the lock when its process ends, however it ends."""
    layout.state.mkdir(exist_ok=True)
    lock = FileLock(layout.state / "run.lock")
    try:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            report(f"Another run is using this workspace. Waiting up to {wait:g} s")
            lock.acquire(timeout=wait)
    except Timeout:
        raise RunError("Another cpue run is using this workspace. Let it finish, or wait longer with --wait.") from None
    try:
        yield
    finally:
        lock.release()


def _holder(error: Exception) -> str:
    match = re.search(r"(?:held|already open) in\s+(.+?) \(PID (\d+)\)", str(error))
    return f"{PureWindowsPath(match[1]).name} (process {match[2]})" if match else "another program"


def _connect(path: Path, is_read_only: bool) -> Connection | str:
    """A connection, or who holds the file."""
    try:
        return duckdb.connect(str(path), read_only=is_read_only, config=OFFLINE)
    except (duckdb.IOException, duckdb.ConnectionException, duckdb.SerializationException) as error:
        if _IS_LOCKED.search(str(error)):
            return _holder(error)
        raise machine_error(str(error)) or InputError(
            f"{path.name} cannot be opened ({first_line(error)}). It was left as it is: restore a copy, "
            "or move it away."
        ) from None


@contextmanager
def writing(path: Path, wait: float, report: Callable[[str], None]) -> Iterator[Connection]:
    if not path.exists():  # made under another name, so that a crash cannot leave half a header
        with replacing(path) as partial:
            Path(f"{partial}.wal").unlink(missing_ok=True)
            with duckdb.connect(str(partial), config=OFFLINE) as fresh:
                ensure_results(fresh)
                fresh.execute("checkpoint")
            Path(f"{path}.wal").unlink(missing_ok=True)
    deadline, has_reported = time.monotonic() + wait, False
    while isinstance(db := _connect(path, is_read_only=False), str):
        if time.monotonic() >= deadline:
            raise RunError(f"{path.name} is open in {db}. Close it there and run again.")
        if not has_reported:
            report(f"Waiting up to {wait:g} s for another program to close {path.name}")
            has_reported = True
        time.sleep(_POLL_SECONDS)
    try:
        db.execute("set enable_progress_bar = false")
        limit_memory(db)
        ensure_results(db)
        yield db
    finally:
        with suppress(duckdb.Error):  # on a full disk the log keeps what the closing checkpoint cannot
            db.close()


def _snapshot(layout: Layout) -> Path:
    return layout.state / "published.duckdb"


def refresh_snapshot(db: Connection, layout: Layout) -> None:
    """Keep a copy of the published results, which readers use while the warehouse is held."""
    marker = layout.state / "published.txt"
    published = "\n".join(values(db, "select run_id || ' ' || sequence from results.published order by sequence"))
    if _snapshot(layout).exists() and marker.exists() and marker.read_text(encoding="utf-8") == published:
        return
    with suppress(PermissionError), replacing(_snapshot(layout)) as partial:  # Windows: a reader has the old one open
        Path(f"{partial}.wal").unlink(missing_ok=True)
        db.execute(f"attach {literal(partial)} as snapshot (block_size 16384)")
        db.begin()
        db.execute("create schema snapshot.results")
        for table in ("format", "runs", "published", "index_history", *RESULT_TABLES):
            db.execute(f"create table snapshot.results.{table} as select * from results.{table}")
        db.commit()
        db.execute("checkpoint snapshot; detach snapshot")
        marker.unlink(missing_ok=True)
    if not marker.exists():
        write_text(marker, published)


@contextmanager
def reading(layout: Layout, report: Callable[[str], None]) -> Iterator[Connection]:
    """The warehouse, or, while something else holds it, the last published results."""
    if not layout.warehouse.exists():
        raise InputError(f"{layout.root} has no results yet. Run `cpue run` first.")
    deadline = time.monotonic() + 10
    while isinstance(db := _connect(layout.warehouse, is_read_only=True), str):
        holder = db
        if _snapshot(layout).exists() and not isinstance(db := _connect(_snapshot(layout), is_read_only=True), str):
            report(f"The warehouse is in use by {holder}. These are the last published results, without the marts.")
            break
        if time.monotonic() >= deadline:
            raise RunError(f"warehouse.duckdb is open in {holder}. Close it there and try again.")
        time.sleep(_POLL_SECONDS)
    with db:
        db.execute("set enable_progress_bar = false")
        db.execute("set enable_external_access = false")
        if stored_version(db) is None:
            raise InputError(f"{layout.root} has no results yet. Run `cpue run` first.")
        yield db
