"""The rule of three: a figure that rests on fewer than three vessels is withheld."""

from statistics import fmean

from flows.common.sql import Record
from flows.export.bases import BASES, NAMES_A_RUN, Basis

MIN_VESSELS = 3
CONFIDENTIAL = "CONFIDENTIAL: may show figures that rest on fewer than three vessels. Do not distribute."


def is_too_few(vessels: int | None) -> bool:
    """None means that nothing was caught, so that there is nothing to hide."""
    return vessels is not None and vessels < MIN_VESSELS


def withhold_rows(table: str, rows: list[Record], fit: Record) -> tuple[list[Record], int]:
    """The rows that may be shown, and how many were withheld in whole or in part. `fit` has the fit's own counts."""
    if table not in BASES:
        return [], len(rows)
    shown = [own for row in rows if (own := _shown(row, BASES[table], fit)) is not None]
    return [row for row, _ in shown], len(rows) - sum(is_whole for _, is_whole in shown)


def _shown(row: Record, basis: Basis, fit: Record) -> tuple[Record, bool] | None:
    """What may be shown of a row, and whether that is all that it tells."""
    fishing = row.get(basis.fishing) if basis.fishing else fit["vessels"]
    catching = row.get(basis.catching, 0) if basis.catching else fit["positive_vessels"]
    if (is_too_few(fishing or 0) and (basis.fishing or not basis.effort)) or (
        is_too_few(catching) and not basis.effort
    ):
        return None
    hidden = set(row) - {*NAMES_A_RUN, *basis.effort} if is_too_few(catching) else set()
    counts = {count for count in basis.narrower if is_too_few(row.get(count, 0))}
    hidden |= {name for count in counts for name in basis.narrower[count] if row.get(name)}
    return row | dict.fromkeys(hidden | counts), not hidden


def withhold_years(index: list[Record]) -> tuple[list[Record], int]:
    """An index keeps a blank row for each withheld year. Without vessel ids, nothing can be withheld."""
    if index[0]["vessels"] is None:
        return index, 0
    known = {row["year"]: row for row in withhold_rows("indices", index, {})[0]}
    rows = [
        known.get(row["year"]) or {name: row[name] if name in (*NAMES_A_RUN, "year") else None for name in row}
        for row in index
    ]
    shown = [row for row in rows if row["relative_index"] is not None]
    if shown and len(shown) < len(rows):
        # Scaled to a mean of 1 over all years, the other years would give away a withheld nominal CPUE.
        scale = fmean(row["relative_index"] for row in shown) / fmean(row["nominal_cpue"] for row in shown)
        rows = [row | {"relative_nominal_cpue": row["nominal_cpue"] and row["nominal_cpue"] * scale} for row in rows]
    return rows, len(rows) - len(shown)
