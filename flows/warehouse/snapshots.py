"""A copy of the published results, which readers use while the warehouse is held."""

from contextlib import suppress
from pathlib import Path

from flows.common.files import replacing, write_text
from flows.common.sql import Connection, literal, values
from flows.warehouse.result_tables import RESULT_TABLES, stored_version
from flows.workspace.layout import Layout


def snapshot_path(layout: Layout) -> Path:
    """Return the path of the copy of the published results."""
    return layout.state / "published.duckdb"


def _snapshot_marker(layout: Layout) -> Path:
    """Return the path of a file that exists only while the snapshot is current, and says of what."""
    return layout.state / "published.txt"


def mark_snapshot_stale(layout: Layout) -> None:
    _snapshot_marker(layout).unlink(missing_ok=True)


def refresh_snapshot(db: Connection, layout: Layout) -> None:
    """Copy the published results again, unless the snapshot already has them."""
    marker = _snapshot_marker(layout)
    runs = values(db, "select run_id || ' ' || sequence from results.published order by sequence")
    published = "\n".join([f"format {stored_version(db)}", *runs])
    if snapshot_path(layout).exists() and marker.exists() and marker.read_text(encoding="utf-8") == published:
        return
    mark_snapshot_stale(layout)
    with suppress(PermissionError):  # Windows: a reader has the old one open. The next call tries again
        with replacing(snapshot_path(layout)) as partial:
            Path(f"{partial}.wal").unlink(missing_ok=True)
            _copy_results(db, partial)
        write_text(marker, published)


def _copy_results(db: Connection, path: Path) -> None:
    """Copy the published results to a new file.

    Every edit waits for this. It takes half as long without the views' joins and sorts, and without compression.
    """
    db.execute(f"attach {literal(path)} as snapshot (block_size 16384)")
    db.execute("set variable latest_runs = (select map(list(analysis), list(run_id)) from results.published)")
    db.begin()
    db.execute("create schema snapshot.results")
    for table in ("format", "runs", "published", "index_history", "stratum_index_history"):
        db.execute(f"create table snapshot.results.{table} as select * from results.{table}")
    for view, (history, _) in RESULT_TABLES.items():
        latest = f"select * from results.{history} where run_id = getvariable('latest_runs')[analysis]"
        db.execute(f"create table snapshot.results.{view} as {latest}")
    db.commit()
    db.execute("set force_compression = 'uncompressed'")
    try:
        db.execute("checkpoint snapshot; detach snapshot")
    finally:
        db.execute("reset force_compression")


def snapshot_notice(snapshot: Connection, layout: Layout, holder: str) -> str:
    """Return the words that tell a reader why they have the snapshot, and whether it is stale."""
    [run_id] = values(snapshot, "select arg_max(run_id, sequence) from results.published")
    age = f" (up to run {run_id})" if run_id else ""
    if _snapshot_marker(layout).exists():
        return f"The warehouse is in use by {holder}. These are the last published results{age}, without the marts."
    return (
        f"The warehouse is in use by {holder}. These results come from a stale copy{age}, and newer ones may have "
        "been published. Ask again when the warehouse is free."
    )
