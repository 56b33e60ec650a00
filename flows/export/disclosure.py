"""The rule of three: a figure that rests on fewer than three vessels is withheld."""

from statistics import fmean

from flows.sql import Record

MIN_VESSELS = 3
CONFIDENTIAL = "CONFIDENTIAL: may show figures that rest on fewer than three vessels. Do not distribute."

# Where few vessels caught anything, effort can still be shown, but nothing that depends on their catch.
_EFFORT_COLUMNS = ("trips", "trips_without_anglers", "vessels")
_KEY_COLUMNS = {"analysis", "run_id", "year", "unit", "is_simulated", "factor", "level", "position", "region"}
_KEY_COLUMNS |= {"south", "west", "square_degrees"}


def is_too_few(vessels: int | None) -> bool:
    """None means that the trips have no vessel ids, or that the row rests on no trip."""
    return vessels is not None and vessels < MIN_VESSELS


def withhold_rows(rows: list[Record]) -> tuple[list[Record], int]:
    """The rows that may be shown, and how many were withheld in whole or in part."""
    shown = [row for row in rows if not is_too_few(row.get("vessels"))]
    partly = [is_too_few(row.get("positive_vessels")) for row in shown]
    blanked = [
        _blanked(row, _EFFORT_COLUMNS) if is_partly else row for row, is_partly in zip(shown, partly, strict=True)
    ]
    return blanked, len(rows) - len(shown) + sum(partly)


def withhold_years(index: list[Record]) -> tuple[list[Record], int]:
    """An index keeps a blank row for each withheld year."""
    rows = [
        _blanked(row, ())
        if is_too_few(row["vessels"])
        else _blanked(row, _EFFORT_COLUMNS)
        if is_too_few(row["positive_vessels"])
        else row
        for row in index
    ]
    shown = [row for row in rows if row["relative_index"] is not None]
    if shown and len(shown) < len(rows):
        # Scaled to a mean of 1 over all years, the other years would give away a withheld nominal CPUE.
        scale = fmean(row["relative_index"] for row in shown) / fmean(row["nominal_cpue"] for row in shown)
        rows = [row | {"relative_nominal_cpue": row["nominal_cpue"] and row["nominal_cpue"] * scale} for row in rows]
    return rows, len(rows) - len(shown)


def _blanked(row: Record, kept: tuple[str, ...]) -> Record:
    return {name: value if name in _KEY_COLUMNS or name in kept else None for name, value in row.items()}
