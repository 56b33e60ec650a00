"""A trip's date, year and month, each from the others where it is absent."""

import re
from collections.abc import Mapping

from flows.common.errors import InputError
from flows.common.sql import Connection, literal, values
from flows.intake.profiles import DATE_TYPES, ColumnProfile, TableProfile
from flows.intake.seasons import YEAR_LABEL, split_labels
from flows.workspace.fields import code_key

DATE_PARTS = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31)}
_NAMES_A_SEASON = re.compile(r"fish|season|fiscal|financial|quota|\bfy|\bf_?y(ea)?r")


def complete_calendar(db: Connection, trips: TableProfile) -> None:
    """Fill in the trips' date, year and month from one another.

    Every analysis needs the year. A bad month or date stops only those that use it, and is empty in the marts.
    """
    columns = trips.columns
    if "year" in columns and columns["year"].type == "VARCHAR" and columns["year"].flaw:
        _split_labels(db, trips)
    has_parts = "date" not in columns and all(name in columns and columns[name].is_numeric for name in DATE_PARTS)
    for name, (low, high) in DATE_PARTS.items():
        if name in columns and columns[name].is_numeric and (name != "day" or has_parts):
            is_bad = f"{name} not between {low} and {high} or {name} % 1 <> 0"
            problem = f"is not a {name} from {low} to {high}. Correct it, or list it under `missing`"
            if flaw := trips.first_bad_row(db, name, is_bad, problem):
                columns[name].flaw = flaw
    if has_parts:
        year = calendar_year(db, trips)
        day = f"try(make_date(cast({year} as int), cast(month as int), cast(day as int)))"
        is_bad = f"{year} + month + day > 0 and {day} is null"
        flaw = columns["month"].flaw or columns["day"].flaw
        flaw = flaw or trips.first_bad_row(db, "day", is_bad, "is not a day of its month. Correct it")
        _add(db, trips, "date", ColumnProfile(type="DATE", heading="date", flaw=flaw), day)
        if _NAMES_A_SEASON.search(columns[year].heading.lower()):
            columns["date"].notes.append(
                f"Dates were made from {columns[year].heading}, month and day. If that is a fishing year, some are a "
                "year out: give the calendar year, and set `time` in the analysis."
            )
    elif "date" in columns:
        for name in ("year", "month"):
            _take_from_date(db, trips, name)
    if flaw := columns["year"].flaw:
        raise InputError(f"{flaw} For quarters or fishing years, give the calendar year or date, and set `time`.")
    if "month" in columns and columns["month"].flaw and columns["month"].is_numeric:
        db.execute(f"update {trips.relation} set month = null where month not between 1 and 12 or month % 1 <> 0")


def _split_labels(db: Connection, trips: TableProfile) -> None:
    """Make a `year` of labels such as Spring 2018 into the year, the season, and the label as it was written."""
    columns, relation = trips.columns, trips.relation
    labels = split_labels(values(db, f"select distinct year from {relation} where year is not null order by 1"))
    parts = {label: part for label, part in labels.items() if part}
    with_season = [label for label, (_, season) in parts.items() if season]
    if len(with_season) > len(labels) / 2:
        if odd := ", ".join(literal(label) for label in labels if label not in with_season):
            problem = f"is not a year and a season, as '{with_season[0]}' is. Correct it, or list it under `missing`"
            raise InputError(trips.first_bad_row(db, "year", f"year in ({odd})", problem) or "")
    elif with_season or len(parts) < len(labels) or any(label.isdecimal() for label in labels):
        return
    spellings: dict[str, str] = {}
    seasons = {label: spellings.setdefault(code_key(season), season) for label, (_, season) in parts.items()}

    def by_label(mapping: Mapping[str, object]) -> str:
        return f"case year {' '.join(f'when {literal(label)} then {literal(to)}' for label, to in mapping.items())} end"

    heading, lacking = columns["year"].heading, columns["year"].lacking
    added = {YEAR_LABEL: "year"} | ({"season": by_label(seasons)} if len(spellings) > 1 else {})
    for name in (name for name in (YEAR_LABEL, "season") if name in columns):
        db.execute(f"alter table {relation} rename {name} to {name}_original")
        columns[f"{name}_original"] = columns.pop(name)
    for name, expression in added.items():
        _add(db, trips, name, ColumnProfile(type="VARCHAR", heading=heading), expression)
    years = by_label({label: year for label, (year, _) in parts.items()})
    db.execute(f"alter table {relation} alter year type bigint using cast({years} as bigint)")
    columns["year"] = ColumnProfile(type="BIGINT", heading=heading, lacking=lacking)


def calendar_year(db: Connection, trips: TableProfile) -> str:
    """Name the year column that goes with the month: the file's own, if a fishing year was mapped in its place."""
    original, month = trips.columns.get("year_original"), trips.columns.get("month")
    is_usable = original and original.is_numeric and not original.flaw and not original.lacking
    if not is_usable or (month and month.heading.lower() != "month"):
        return "year"
    is_near = f"select bool_and(abs(cast(year_original as double) - year) <= 1) from {trips.relation}"
    return "year_original" if trips.columns["year"].is_numeric and values(db, is_near)[0] else "year"


def _take_from_date(db: Connection, trips: TableProfile, name: str) -> None:
    date = trips.columns["date"]
    part = f"{name}(date)" if date.type in DATE_TYPES else "null"
    if name not in trips.columns:
        _add(db, trips, name, ColumnProfile(type="BIGINT", heading=name, flaw=date.flaw, notes=date.notes), part)
        return
    column, is_needed = trips.columns[name], f"{name} is null and date is not null"
    if column.is_numeric and values(db, f"select 1 from {trips.relation} where {is_needed} limit 1"):
        db.execute(f"update {trips.relation} set {name} = {part} where {is_needed}")
        column.flaw, column.notes = column.flaw or date.flaw, column.notes + date.notes
    if not date.lacking:
        column.lacking = []


def _add(db: Connection, trips: TableProfile, name: str, column: ColumnProfile, expression: str) -> None:
    trips.columns[name] = column
    db.execute(f"alter table {trips.relation} add column {name} {column.type}")
    db.execute(f"update {trips.relation} set {name} = {expression}")
