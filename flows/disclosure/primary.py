"""Primary suppression: a figure that rests on too few vessels, or too much on one, is withheld."""

from flows.common.sql import Record
from flows.disclosure.bases import BASES, Basis
from flows.workspace.confidentiality import Policy

WHOLE_ROW = "*"
# Keys of a row that are no columns.
HIDDEN = "_hidden"  # the columns that have been taken from it
ALSO_HIDDEN = "_also_hidden"  # those that it loses to protect another row
IS_COVER = "_is_cover"  # its catch protects another row's standardized value, so it must not follow from a sum either

Step = tuple[int, int]


def step_of(row: Record) -> Step:
    """Return a row's year and period."""
    return row["year"], row["period"]


def is_too_few(vessels: int | None, policy: Policy) -> bool:
    """Say whether a count is under the minimum. None means that nothing was caught, so there is nothing to hide."""
    return vessels is not None and vessels < policy.min_vessels


def hides_catch(catchers: int | None, largest_share: float | None, policy: Policy) -> bool:
    """Say whether a catch rests on too few vessels or too much on one. An unrecorded share may be too large."""
    if policy.max_vessel_share is None or catchers is None:
        return is_too_few(catchers, policy)
    return is_too_few(catchers, policy) or largest_share is None or largest_share > policy.max_vessel_share + 1e-12


def catch_columns(basis: Basis) -> set[str]:
    """Return what a row loses with its catch: the whole row, if it has no effort columns."""
    return set(basis.catch.split()) if basis.effort else {WHOLE_ROW}


def secrets_of(table: str, row: Record, fit: Record, policy: Policy) -> set[str]:
    """Return the columns of a row that rest on too few vessels. `fit` has the counts of the whole fit."""
    basis = BASES[table]
    fishing = row.get(basis.fishing) if basis.fishing else fit["vessels"]
    catching = row.get(basis.catching, 0) if basis.catching else fit["positive_vessels"]
    share = (row if basis.catching else fit).get("largest_share") if basis.has_amounts else 0
    if is_too_few(fishing or 0, policy) and (basis.fishing or not basis.effort):
        return {WHOLE_ROW}
    hidden = catch_columns(basis) if hides_catch(catching, share, policy) else set()
    for count, names in basis.narrower.items():
        shares = {"positive_vessels": row.get("largest_share"), "differing_vessels": row.get("differing_share")}
        if hides_catch(row.get(count, 0), shares.get(count, 0), policy):
            nothing = (None, "") if count == "differing_vessels" else (None, "", 0)  # a change of 0 tells of a catch
            hidden |= {name for name in names.split() if name == WHOLE_ROW or row.get(name) not in nothing}
    return hidden


def hidden_in(table: str, row: Record, fit: Record, policy: Policy) -> set[str]:
    """Return all that a row loses: its secrets, and what protects those of others."""
    return secrets_of(table, row, fit, policy) | row.get(ALSO_HIDDEN, set())


def withhold_rows(table: str, rows: list[Record], fit: Record, policy: Policy) -> list[Record]:
    """Return the rows that may be shown, in whole or in part."""
    shown = []
    for row in rows:
        if WHOLE_ROW not in (hidden := hidden_in(table, row, fit, policy)):
            few = [count for count in BASES[table].narrower if is_too_few(row.get(count, 0), policy)]
            shown.append(blanked(row, hidden) | dict.fromkeys(few))
    return shown


def blanked(row: Record, hidden: set[str]) -> Record:
    """Return a copy of a row in which these columns are None, and are listed under HIDDEN."""
    return row | dict.fromkeys(hidden & row.keys()) | {HIDDEN: hidden | row.get(HIDDEN, set())}


def hide(row: Record, columns: set[str]) -> None:
    """Mark columns that a row must lose to protect another row."""
    row.setdefault(ALSO_HIDDEN, set()).update(columns)


def round_columns(rows: list[Record], columns: str, digits: int) -> None:
    """Round these columns, in place, to this many significant digits."""
    for row in rows:
        row.update({name: float(f"{row[name]:.{digits}g}") for name in columns.split() if row.get(name)})


def grouped(rows: list[Record], column: str) -> dict[str, list[Record]]:
    """Return the rows by their value in a column."""
    groups: dict[str, list[Record]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups
