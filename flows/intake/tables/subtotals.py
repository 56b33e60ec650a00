"""Rows that have an id, and so are kept, but that look like totals of other rows."""

import re

from flows.common.sql import Connection, identifier, literal, values
from flows.intake.profiles import NUMERIC_TYPES, TableProfile
from flows.intake.tables.stray_rows import TOTAL_WORDS

_LABEL = rf"(?i)(\d+ )?({TOTAL_WORDS}|all|alle|combined)( \d+| \pL+s| catch| fleet| combined)?:?"
_NEVER_SUMMED = ("year", "month", "day", "latitude", "longitude")
_FEWEST_PARTS = 10  # among fewer, a sum can match by chance
_DELETE = "If it is a total, delete it"


def names_a_total(label: str) -> bool:
    """Say whether a label is one such as Total, All vessels or 2010 total."""
    return bool(re.fullmatch(_LABEL.replace(r"\pL", r"[^\W\d]"), label))


def _is_label(name: str) -> str:
    return f"regexp_full_match({identifier(name)}, {literal(_LABEL)})"


def _labelled(db: Connection, table: TableProfile) -> list[str]:
    """Return the columns in which a label such as Total or All vessels occurs."""
    texts = [name for name, column in table.columns.items() if column.type == "VARCHAR" and name != "trip_id"]
    query = "select 1 from (select distinct {} from {}) where {} limit 1"
    return [name for name in texts if values(db, query.format(identifier(name), table.relation, _is_label(name)))]


def _summable(table: TableProfile) -> list[str]:
    return [name for name in table.columns if table.columns[name].type in NUMERIC_TYPES and name not in _NEVER_SUMMED]


def _holds_own_sum(name: str) -> str:
    """Return an SQL aggregate for whether the largest value is the sum of the rest, but for rounding."""
    amount = f"cast({identifier(name)} as double)"
    return f"min({amount}) >= 0 and abs(sum({amount}) - 2 * max({amount})) < 0.001 * max({amount})"


def _may_name_a_vessel(db: Connection, trips: TableProfile) -> bool:
    """Say whether Total is a boat: it has several trips a year, and they do not add up to those of the rest."""
    is_label = f"coalesce({_is_label('vessel_id')}, false)"
    sums = [
        f"coalesce(abs(sum({name}) filter ({is_label}) / sum({name}) - 0.5) > 0.001, true)"
        for name in map(identifier, _summable(trips))
    ]
    tests = [
        f"count_if({is_label}) > count(distinct year) filter ({is_label})",
        f"bool_and(not contains(vessel_id, ' ')) filter ({is_label})",
    ]
    return bool(values(db, f"select {' and '.join(tests + sums)} from {trips.relation}")[0])


def trip_total_notes(db: Connection, trips: TableProfile, has_own_ids: bool) -> list[str]:
    """Note a row of all vessels, a labelled row that is named after its year, or one that sums its year or file."""
    for name in _labelled(db, trips):
        is_total = _is_label(name)
        if _may_name_a_vessel(db, trips) if name == "vessel_id" else has_own_ids:
            is_total += " and try_cast(trip_id as double) = year"
        if note := trips.first_bad_row(db, name, is_total, f"labels a row that counts as a trip. {_DELETE}"):
            return [note]
    names = _summable(trips)
    for group, whole in (("year", "year"), ("_file", "file")) if names else ():
        sums = {
            name: f"count(*) filter ({identifier(name)} > 0) > {_FEWEST_PARTS} and {_holds_own_sum(name)}"
            for name in names
        }
        tests = f"select [{', '.join(sums.values())}] from {trips.relation} group by {group}"
        verdicts = values(db, tests)
        for position, name in enumerate(names):
            count = sum(bool(of_group[position]) for of_group in verdicts)
            if count * 2 > len(verdicts):  # in one year of many, it is more likely an outlier
                largest = (
                    f"select {group}, max({identifier(name)}) from {trips.relation} group by 1 having {sums[name]}"
                )
                problem = f"is the sum of the other rows of its {whole}, and counts as a trip. {_DELETE}"
                note = trips.first_bad_row(db, name, f"({group}, {identifier(name)}) in ({largest})", problem)
                return [note] if note else []
    return []


def note_catch_totals(db: Connection, catch: TableProfile) -> None:
    """Note a record that totals the others of its trip and species, and so doubles the catch."""
    records = f"from {catch.relation} group by trip_id, species"
    for name in (name for name in _labelled(db, catch) if name != "species"):
        is_label = f"coalesce({_is_label(name)}, false)"
        mixed = f"select trip_id, species {records} having bool_or({is_label}) and not bool_and({is_label})"
        problem = (
            f"is added to the other records of its trip and species. {_DELETE}, "
            f"or leave it out in `catch` with a `case` on {name}"
        )
        if note := catch.first_bad_row(db, name, f"{is_label} and (trip_id, species) in ({mixed})", problem):
            catch.columns[name].if_ignored = note
            return
    if not (names := _summable(catch)):
        return
    tests = ", ".join(f"{_holds_own_sum(name)} as {identifier(name)}" for name in names)
    counts = f"select count(*), count_if(columns(*)) from (select {tests} {records} having count(*) > 2)"
    [(groups, *matches)] = db.execute(counts).fetchall()
    for name, count in zip(names, matches, strict=True):
        if groups >= _FEWEST_PARTS and (count or 0) > 0.9 * groups:
            largest = f"select trip_id, species, max({identifier(name)}) {records} having count(*) > 2"
            is_sum = f"(trip_id, species, {identifier(name)}) in ({largest} and {_holds_own_sum(name)})"
            problem = f"is the sum of the other records of its trip and species, and is added to them. {_DELETE}"
            catch.columns[name].notes += filter(None, [catch.first_bad_row(db, name, is_sum, problem)])
