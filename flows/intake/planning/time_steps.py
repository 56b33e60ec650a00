"""Which columns give a trip's year and period, where these are not simply the logbook's year."""

from flows.common.errors import InputError
from flows.common.sql import Record, identifier, values
from flows.intake.calendars import calendar_year
from flows.intake.expressions.scope import Scope
from flows.intake.profiles import DATE_TYPES
from flows.workspace.analysis import TimeSettings

_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_IS_NO_MONTH_NAME = f"not regexp_full_match(month, '(?i)({_MONTH_NAMES})[a-z]*\\.?')"
_IS_NO_QUARTER = r"not regexp_full_match(cast(quarter as varchar), '(?i)[q0]?[1-4](\.0)?')"


def plan_time(trips: Scope, time: TimeSettings) -> Record | None:
    """Each trip goes by its date, or else its month, or else its quarter. A logbook's year may be a fishing year."""
    if time.step == "year" and time.year_starts == 1:
        return None
    columns, year = trips.table.columns, calendar_year(trips.db, trips.table)
    trips.column(year, "number")
    forms: dict[str, str] = {}  # by column
    if (date := columns.get("date")) and date.type in DATE_TYPES and not date.flaw and not date.lacking:
        trips.column("date")
        forms["date"] = "date"
        if other := _count(trips, f"year(date) <> {identifier(year)}"):
            trips.notes.append(f"`time` goes by the date, whose year is not that in {year} on {other:,} trips.")
    if (month := columns.get("month")) and (not forms or (month.is_numeric and not month.flaw)):
        is_named = month.type == "VARCHAR" and not month.is_numeric and not _count(trips, _IS_NO_MONTH_NAME)
        trips.column("month", None if is_named else "number")
        forms["month"] = "month_name" if is_named else "month"
    are_quarters_enough = time.step != "month" and time.year_starts % 3 == 1
    if not forms:
        _require_quarters(trips, are_quarters_enough)
    if not forms or (are_quarters_enough and "month" in forms and _do_quarters_fill_gaps(trips)):
        trips.column("quarter")
        forms["quarter"] = "quarter"
    is_unknown = " and ".join(["year is not null", *(f"{name} is null" for name in forms)])
    if time.year_starts > 1 and (count := _count(trips, is_unknown)):
        trips.notes.append(f"{count:,} trips have no {' or '.join(forms)}, so no fishing year, and are dropped.")
    return {**time.model_dump(), "year_column": year, "month_from": list(forms.values())}


def _count(trips: Scope, condition: str) -> int:
    return int(values(trips.db, f"select count(distinct trip_id) from {trips.table.relation} where {condition}")[0])


def _require_quarters(trips: Scope, are_enough: bool) -> None:
    if "quarter" not in trips.table.columns:
        raise InputError("the trips have no date, month or quarter. Map one under `columns` in sources.yml.")
    if not are_enough:
        raise InputError("the trips have only a quarter, and this needs months. Map a date or month in sources.yml.")
    problem = "is not a quarter from 1 to 4. Correct it, or list it under `missing`"
    if flaw := trips.first_bad_row("quarter", _IS_NO_QUARTER, problem):
        raise InputError(flaw)


def _do_quarters_fill_gaps(trips: Scope) -> bool:
    """Only if they are the calendar's wherever the month is known too."""
    quarter, month = trips.table.columns.get("quarter"), trips.table.columns["month"]
    if not quarter or quarter.flaw or quarter.lacking or not month.is_numeric:
        return False
    number = "try_cast(regexp_extract(cast(quarter as varchar), '[1-4]') as integer)"
    is_at_odds = f"{_IS_NO_QUARTER} or {number} <> (cast(month as integer) + 2) // 3"
    return bool(_count(trips, "month is null and quarter is not null")) and not _count(trips, is_at_odds)
