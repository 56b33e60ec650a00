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


def by_stratum(rows: list[Record]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for row in rows:
        groups.setdefault(row["stratum"], []).append(row)
    return groups


def withhold_years(index: list[Record]) -> tuple[list[Record], int]:
    """One index or stratum keeps a blank row for each withheld year. Without vessel ids, nothing can be withheld."""
    if index[0]["vessels"] is None:
        return index, 0
    table, names = (
        "stratum_indices" if "stratum" in index[0] else "indices",
        (*NAMES_A_RUN, "stratum", "year", "period"),
    )
    rows: list[Record] = [
        next(iter(withhold_rows(table, [row], {})[0]), {name: row[name] if name in names else None for name in row})
        for row in index
    ]
    shown = [row for row in rows if row["relative_index"] is not None]
    if shown and len(shown) < len(rows):
        # Scaled to a mean of 1 over all years, the other years would give away a withheld nominal CPUE.
        scale = fmean(row["relative_index"] for row in shown) / (fmean(row["nominal_cpue"] for row in shown) or 1)
        rows = [row | {"relative_nominal_cpue": row["nominal_cpue"] and row["nominal_cpue"] * scale} for row in rows]
    return rows, len(rows) - len(shown)


def withhold_strata(strata: list[Record]) -> tuple[list[Record], int]:
    """A stratum of which no year may be shown loses its name too, which may be that of one vessel."""
    each = [withhold_years(rows) for rows in by_stratum(strata).values()]
    return [row for rows, count in each if count < len(rows) for row in rows], sum(count for _, count in each)
