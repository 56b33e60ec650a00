"""Primary suppression: a figure that rests on too few vessels, or too much on one, is withheld."""

from statistics import fmean

from flows.common.sql import Record
from flows.export.bases import BASES, NAMES_A_RUN, Basis
from flows.workspace.confidentiality import Policy

CONFIDENTIAL = "CONFIDENTIAL: may show figures that rest on too few vessels. Do not distribute."
WHOLE_ROW = "*"
# Keys of a row that are no columns: what secondary suppression takes from it, and all that has been taken.
ALSO_HIDDEN, HIDDEN = "_also_hidden", "_hidden"


def withhold_rows(table: str, rows: list[Record], fit: Record, policy: Policy) -> tuple[list[Record], int]:
    """The rows that may be shown, and how many were withheld in whole or in part. `fit` has the fit's own counts."""
    if table not in BASES:
        return [], len(rows)
    shown = []
    for row in rows:
        hidden = secrets_of(row, BASES[table], fit, policy) | row.get(ALSO_HIDDEN, set())
        if WHOLE_ROW not in hidden:
            few = [count for count in BASES[table].narrower if policy.is_too_few(row.get(count, 0))]
            shown.append(blanked(row, hidden) | dict.fromkeys(few))
    return shown, len(rows) - sum(not row[HIDDEN] for row in shown)


def blanked(row: Record, hidden: set[str]) -> Record:
    """With the catch, `largest_share` would give one vessel's own, so it is never shared."""
    columns = {name: value for name, value in row.items() if name not in ("largest_share", ALSO_HIDDEN)}
    return columns | dict.fromkeys(hidden & columns.keys()) | {HIDDEN: hidden | row.get(HIDDEN, set())}


def catch_columns(row: Record, basis: Basis) -> set[str]:
    return set(row) - {*NAMES_A_RUN, *basis.effort, ALSO_HIDDEN} if basis.effort else {WHOLE_ROW}


def secrets_of(row: Record, basis: Basis, fit: Record, policy: Policy) -> set[str]:
    fishing = row.get(basis.fishing) if basis.fishing else fit["vessels"]
    catching = row.get(basis.catching, 0) if basis.catching else fit["positive_vessels"]
    share = (row if basis.catching else fit).get("largest_share") if basis.has_catch else 0
    if policy.is_too_few(fishing or 0) and (basis.fishing or not basis.effort):
        return {WHOLE_ROW}
    hidden = catch_columns(row, basis) if policy.hides_catch(catching, share) else set()
    for count, names in basis.narrower.items():
        own_share = row.get("largest_share") if count == "positive_vessels" else 0
        if policy.hides_catch(row.get(count, 0), own_share):
            hidden |= {name for name in names if row.get(name)}
    return hidden


def by_stratum(rows: list[Record]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for row in rows:
        groups.setdefault(row["stratum"], []).append(row)
    return groups


def withhold_years(index: list[Record], policy: Policy) -> tuple[list[Record], int]:
    """One index or stratum keeps a blank row for each withheld year. Without vessel ids, nothing can be withheld."""
    if index[0]["vessels"] is None:
        return [blanked(row, set()) for row in index], 0
    table, names = (
        "stratum_indices" if "stratum" in index[0] else "indices",
        {*NAMES_A_RUN, "stratum", "year", "period"},
    )
    rows = [(withhold_rows(table, [row], {}, policy)[0] or [blanked(row, set(row) - names)])[0] for row in index]
    known = [row for row in rows if row["nominal_cpue"] is not None]
    if known and any(row[HIDDEN] for row in rows):
        # Scaled to a mean of 1 over all years, the other years would give away a withheld nominal CPUE.
        scale = fmean(row["relative_index"] for row in known) / (fmean(row["nominal_cpue"] for row in known) or 1)
        rows = [row | {"relative_nominal_cpue": row["nominal_cpue"] and row["nominal_cpue"] * scale} for row in rows]
    return rows, sum(row["relative_index"] is None for row in rows)


def withhold_strata(strata: list[Record], policy: Policy) -> tuple[list[Record], int]:
    """A stratum of which no year may be shown loses its name too, which may be that of one vessel."""
    each = [withhold_years(rows, policy) for rows in by_stratum(strata).values()]
    return [row for rows, count in each if count < len(rows) for row in rows], sum(count for _, count in each)
