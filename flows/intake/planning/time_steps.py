"""Which columns give a trip's year and period, where these are not simply the logbook's year."""

from flows.common.errors import InputError
from flows.common.sql import Record, identifier, values
from flows.intake.calendars import calendar_year
from flows.intake.expressions.scope import Scope
from flows.intake.profiles import DATE_TYPES
from flows.workspace.analysis import TimeSettings


def plan_time(trips: Scope, time: TimeSettings) -> Record | None:
    """The date is preferred, since a logbook's own year may already be a fishing year."""
    if time.step == "year" and time.year_starts == 1:
        return None
    columns, year = trips.table.columns, calendar_year(trips.db, trips.table)
    planned: Record = {**time.model_dump(), "year_column": year, "has_date": False, "month_from": None}
    trips.column(year, "number")
    if (date := columns.get("date")) and date.type in DATE_TYPES and not date.flaw and not date.lacking:
        trips.column("date")
        planned["has_date"] = True
        if other := _count(trips, f"year(date) <> {identifier(year)}"):
            trips.notes.append(f"`time` goes by the date, whose year is not that in {year} on {other:,} trips.")
    if "month" in columns and not (planned["has_date"] and (columns["month"].flaw or not columns["month"].is_numeric)):
        trips.column("month", "number")
        planned["month_from"] = "month"
    elif not planned["has_date"]:
        _require_quarters(trips, time)
        planned["month_from"] = "quarter"
    undated = ["date is null"] * planned["has_date"] + [f"{planned['month_from']} is null"] * bool(
        planned["month_from"]
    )
    if time.year_starts > 1 and (count := _count(trips, " and ".join([*undated, "year is not null"]))):
        trips.notes.append(f"{count:,} trips have no month, so their fishing year is unknown, and they are dropped.")
    return planned


def _count(trips: Scope, condition: str) -> int:
    return int(values(trips.db, f"select count(distinct trip_id) from {trips.table.relation} where {condition}")[0])


def _require_quarters(trips: Scope, time: TimeSettings) -> None:
    if "quarter" not in trips.table.columns:
        raise InputError("the trips have no date, month or quarter. Map one under `columns` in sources.yml.")
    if time.step == "month" or time.year_starts % 3 != 1:
        raise InputError("the trips have only a quarter, and this needs months. Map a date or month in sources.yml.")
    trips.column("quarter")
    is_bad = r"not regexp_full_match(cast(quarter as varchar), '(?i)[q0]?[1-4](\.0)?')"
    if flaw := trips.first_bad_row(
        "quarter", is_bad, "is not a quarter from 1 to 4. Correct it, or list it under `missing`"
    ):
        raise InputError(flaw)
