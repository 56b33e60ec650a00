"""Open the warehouse. DuckDB allows one writer, and no reader beside it."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

import duckdb
from filelock import FileLock, Timeout

from flows.common.errors import InputError, RunError
from flows.common.sql import OFFLINE, Connection, first_line, literal
from flows.warehouse import storage
from flows.warehouse.result_tables import ensure_results, stored_version
from flows.warehouse.snapshots import snapshot_notice, snapshot_path
from flows.workspace.layout import Layout

_IS_LOCKED = re.compile("Could not set lock|already open in|used by another process|different configuration")
_IS_FULL = re.compile("No space left|not enough space|File too large|quota exceeded|Could not write", re.IGNORECASE)
_POLL_SECONDS = 0.25


def _memory_limit() -> str:
    return os.environ.get("CPUE_MEMORY_LIMIT", "2GB")


def limit_memory(db: Connection) -> None:
    """Set the memory beyond which DuckDB works on disk, beside the warehouse."""
    limit = _memory_limit()
    try:
        db.execute(f"set memory_limit = {literal(limit)}")
    except duckdb.Error:
        raise InputError(f"CPUE_MEMORY_LIMIT is '{limit}', which is not a size. Write it like 8GB.") from None


def machine_error(message: str) -> RunError | None:
    """Return the error to give if this message means that the disk or the memory ran out."""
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
    """Hold the workspace's lock. The operating system frees it when the process ends, however it ends."""
    layout.state.mkdir(parents=True, exist_ok=True)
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
    """Return a connection, or the name of what holds the file."""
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
def _held(path: Path, wait: float, report: Callable[[str], None]) -> Iterator[Connection]:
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
        yield db
    finally:
        with suppress(duckdb.Error):  # on a full disk the log keeps what the closing checkpoint cannot
            db.close()


@contextmanager
def writing(path: Path, wait: float, report: Callable[[str], None]) -> Iterator[Connection]:
    """Open the warehouse for writing, after making it or bringing it up to date."""
    storage.require_writable_path(path)
    if not path.exists():
        storage.create(path)
    with _held(path, wait, report) as db:
        ensure_results(db)
        if storage.is_portable(db):
            yield db
            return
    report(f"Rewriting {path.name} so that DuckDB 1.x clients can open it")
    try:
        storage.rewrite(path, _memory_limit())
    except (duckdb.Error, OSError, RunError) as error:
        report(
            f"{path.name} could not be rewritten ({first_line(error)}). It is unharmed, and needs DuckDB 2 until a "
            "later run succeeds. That takes room for a copy, no other program in it, and no table that 1.x cannot hold."
        )
    with _held(path, wait, report) as db:
        yield db


@contextmanager
def reading(layout: Layout, report: Callable[[str], None]) -> Iterator[Connection]:
    """Open the warehouse for reading, or, while something else holds it, the last published results."""
    if not layout.warehouse.exists():
        raise InputError(f"{layout.root} has no results yet. Run `cpue run` first.")
    deadline = time.monotonic() + 10
    while isinstance(db := _connect(layout.warehouse, is_read_only=True), str):
        holder = db
        if snapshot_path(layout).exists() and not isinstance(
            db := _connect(snapshot_path(layout), is_read_only=True), str
        ):
            report(snapshot_notice(db, layout, holder))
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
