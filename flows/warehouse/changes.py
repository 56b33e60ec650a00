"""What a result changes from the one published before it."""

import json
from collections.abc import Iterator
from math import isclose
from statistics import fmean
from typing import Any

from flows.common.sql import Connection, Record, has_table, records, values
from flows.warehouse.published import time_of

_KINDS = {"input_hashes": "input", "settings": "setting", "package_versions": "software"}
_DIFFERENCES = """
    with signed as (
        select *, if(analysis = $1 and run_id = $2, 1, -1) as sign from results.vessel_year_history
        where (analysis = $1 and run_id = $2) or (analysis = $3 and run_id = $4)
    ),
    vessels as (
        select
            year, period, vessel_id,
            if(abs(sum(sign * catch)) > 1e-9 * sum(catch), abs(sum(sign * catch)), 0) as catch_change
        from signed group by year, period, vessel_id
        having catch_change > 0 or sum(sign * trips) <> 0 or abs(sum(sign * effort)) > 1e-9 * sum(effort)
    )
    select
        year, period,
        if(sum(catch_change) > 0, count(vessel_id) filter (where catch_change > 0), count(vessel_id)),
        if(sum(catch_change) > 0, max(catch_change) / sum(catch_change), 0)
    from vessels group by year, period
"""

Differences = dict[tuple[int, int], tuple[int, float]]


def differing_vessels(db: Connection, first: Record, second: Record) -> Differences | None:
    """Return, for each step where two runs' trips differ, by how many vessels, and the largest's share of the change.

    Where any catch differs, only the vessels whose catch does are counted. Return None if either run has no record
    of its vessels, as in formats 1 and 2.
    """
    keys = [[run["analysis"], run["run_id"]] for run in (first, second)]
    query = "select 1 from results.vessel_year_history where analysis = ? and run_id = ? limit 1"
    if not (has_table(db, "results", "vessel_year_history") and all(values(db, query, key) for key in keys)):
        return None
    rows = db.execute(_DIFFERENCES, keys[0] + keys[1]).fetchall()
    return {(year, period): (count, share) for year, period, count, share in rows}


def change_tables(db: Connection, run: Record, index: list[Record]) -> dict[str, list[Record]]:
    """Return the rows of `changes` and `index_changes` for a run, whose other tables must be stored first."""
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
    steps = _index_changes(old_index, index, differing_vessels(db, previous, run))
    tables = {"changes": changes, "index_changes": list(steps) * is_comparable}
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


def _index_changes(old_rows: list[Record], new_rows: list[Record], differences: Differences | None) -> Iterator[Record]:
    """Yield each step's change. The previous index is rescaled to the new one's mean over the years that they share."""
    old, new = ({(row["year"], row["period"]): row for row in rows} for rows in (old_rows, new_rows))
    shared = old.keys() & new.keys()
    means = [fmean(rows[step]["relative_index"] for step in shared) if shared else 1 for rows in (old, new)]
    for step in sorted(old.keys() | new.keys()):
        before = old[step]["relative_index"] * means[1] / means[0] if step in old else None
        after = new[step]["relative_index"] if step in new else None
        counts = [rows[step]["positive_vessels"] for rows in (old, new) if step in rows]
        count, share = (differences or {}).get(step, (None, None))
        if differences is None and counts != [None] * len(counts) and not _is_alike(old.get(step), new.get(step)):
            count = 0
        yield {
            "year": step[0],
            "period": step[1],
            "previous_relative_index": before,
            "relative_index": after,
            "change": after / before - 1 if before and after else None,
            "vessels": min((count for count in counts if count is not None), default=None),
            "largest_share": max(rows[step]["largest_share"] or 0 for rows in (old, new) if step in rows),
            "differing_vessels": count,
            "differing_share": share,
        }


def _is_alike(old: Record | None, new: Record | None) -> bool:
    """Say whether nothing can be learnt from a step's two rows, as far as their counts tell."""
    return not (old and new) or (old["trips"] == new["trips"] and isclose(old["nominal_cpue"], new["nominal_cpue"]))
