"""What a result changes from the one published before it."""

import json
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from flows.common.sql import Connection, Record, records
from flows.warehouse.published import time_of

_KINDS = {"input_hashes": "input", "settings": "setting", "package_versions": "software"}


def change_tables(db: Connection, run: Record, index: list[Record]) -> dict[str, list[Record]]:
    earlier = records(db, "select * from results.published where analysis = ?", [run["analysis"]])
    if not earlier:
        return {}
    previous = earlier[0]
    old_index = records(db, "select * from results.indices where analysis = ?", [run["analysis"]])
    changes = [
        {"kind": kind, "item": item, "previous": old, "current": new}
        for column, kind in _KINDS.items()
        for item, old, new in _differences(json.loads(previous[column]), run[column], "")
    ]
    is_comparable = time_of(json.loads(previous["settings"])["analysis"]) == time_of(run["settings"]["analysis"])
    tables = {"changes": changes, "index_changes": list(_index_changes(old_index, index)) * is_comparable}
    return {name: [{"previous_run_id": previous["run_id"], **row} for row in rows] for name, rows in tables.items()}


def _differences(old: Any, new: Any, path: str) -> Iterator[tuple[str, str | None, str | None]]:
    if isinstance(old, list) and isinstance(new, list) and any(isinstance(item, dict) for item in old + new):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else str(key))
    elif old != new:
        old_text, new_text = (
            value if value is None or isinstance(value, str) else json.dumps(value) for value in (old, new)
        )
        yield path.removeprefix("analysis."), old_text, new_text


def _index_changes(old_rows: list[Record], new_rows: list[Record]) -> Iterator[Record]:
    """The previous index is rescaled to the new one's mean over the years that they share."""
    old, new = ({(row["year"], row["period"]): row for row in rows} for rows in (old_rows, new_rows))
    shared = old.keys() & new.keys()
    means = [fmean(rows[step]["relative_index"] for step in shared) if shared else 1 for rows in (old, new)]
    for step in sorted(old.keys() | new.keys()):
        before = old[step]["relative_index"] * means[1] / means[0] if step in old else None
        after = new[step]["relative_index"] if step in new else None
        counts = [rows[step]["positive_vessels"] for rows in (old, new) if step in rows]
        yield {
            "year": step[0],
            "period": step[1],
            "previous_relative_index": before,
            "relative_index": after,
            "change": after / before - 1 if before and after else None,
            "vessels": min((count for count in counts if count is not None), default=None),
            "largest_share": max(rows[step]["largest_share"] or 0 for rows in (old, new) if step in rows),
        }
