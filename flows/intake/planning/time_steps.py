"""Which columns give a trip's year and period, where these are not simply the logbook's year."""

from flows.common.errors import InputError
from flows.common.sql import Record, identifier, values
from flows.intake.calendars import calendar_year
from flows.intake.expressions.scope import Scope
from flows.intake.profiles import DATE_TYPES
from flows.intake.seasons import YEAR_LABEL, usual_months
from flows.workspace.analysis import TimeSettings, season_names
from flows.workspace.fields import code_key
from models_py.errors import listed

_MOST_SEASONS = 99
_MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_IS_NO_MONTH_NAME = f"not regexp_full_match(month, '(?i)({_MONTH_NAMES})[a-z]*\\.?')"
_IS_NO_QUARTER = r"not regexp_full_match(cast(quarter as varchar), '(?i)[q0]?[1-4](\.0)?')"


def plan_time(trips: Scope, time: TimeSettings | None) -> Record | None:
    """Return how dbt finds a trip's year and period, or None for the logbook's year.

    Each trip goes by its date, or else its month, or else its quarter. A logbook's year may be a fishing year.
    """
    season = trips.table.columns.get("season")
    if not time and season and season.heading == trips.table.columns["year"].heading:  # it was split from a label
        time = TimeSettings(step="season")
    if not time or (time.step == "year" and time.year_starts == 1):
        return None
    if time.step == "season":
        return _plan_seasons(trips, time)
    columns, year = trips.table.columns, calendar_year(trips.db, trips.table)
    trips.column(year, "number")
    forms: dict[str, str] = {}  # by column
    if (date := columns.get("date")) and date.type in DATE_TYPES and not date.flaw and not date.lacking:
        trips.column("date")
        forms["date"] = "date"
        if disagreeing := _count(trips, f"year(date) <> {identifier(year)}"):
            trips.notes.append(f"`time` goes by the date, whose year is not that in {year} on {disagreeing:,} trips.")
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
    return {**time.model_dump(exclude={"seasons"}), "year_column": year, "month_from": list(forms.values())}


def _plan_seasons(trips: Scope, time: TimeSettings) -> Record:
    if "season" not in trips.table.columns:
        raise InputError("the trips have no season. Map it, or a `year` such as Spring 2018, under `columns`.")
    trips.column("season")
    query = f"select distinct cast(season as varchar) from {trips.table.relation} where season is not null order by 1"
    written = values(trips.db, query)
    months = time.seasons or _infer_months(trips, written)
    by_code, order = {code_key(name): month for name, month in months.items()}, list(season_names(months))
    if unlisted := [name for name in written if code_key(name) not in by_code]:
        raise InputError(f"seasons lacks {listed(unlisted, 8)}, which the trips have. Add each, with its month.")
    periods = {name: order.index(by_code[code_key(name)]) + 1 for name in written}
    return {**time.model_dump(), "seasons": months, "periods": periods}


def _infer_months(trips: Scope, seasons: list[str]) -> dict[str, float]:
    """Return each season's month: that of its median trip, or else the one that its name implies."""
    columns, relation = trips.table.columns, trips.table.relation
    if not 0 < len(seasons) <= _MOST_SEASONS:
        raise InputError(f"the trips have {len(seasons):,} seasons, and a year may have 1 to {_MOST_SEASONS}.")
    if (month := columns.get("month")) and month.is_numeric and not month.flaw:
        is_dated = "date" in columns and columns["date"].type in DATE_TYPES
        into_year = "cast(month as int)" + " + 12 * coalesce(year(date) - cast(year as int), 0)" * is_dated
        query = f"""
            select cast(season as varchar), greatest(1, least(12, quantile_disc({into_year}, 0.5))) as middle
            from {relation} where season is not null and month is not null group by 1 order by middle
        """
        observed = dict(trips.db.execute(query).fetchall())
        if len(set(observed.values())) == len(seasons):
            return observed
    labels = (
        values(trips.db, f"select distinct {YEAR_LABEL} from {relation} where {YEAR_LABEL} > ''")
        if YEAR_LABEL in columns
        else []
    )
    has_latitude = "latitude" in columns and columns["latitude"].is_numeric
    latitude = values(trips.db, f"select median(latitude) from {relation}")[0] if has_latitude else None
    if not (months := usual_months(seasons, labels, (latitude or 0) < 0)):
        blanks = ", ".join(f"{name}: MONTH" for name in seasons[:12])
        raise InputError(
            f"the order of the seasons cannot be told. Write `time: {{step: season, seasons: {{{blanks}}}}}`, "
            "with the month of each one's middle."
        )
    if latitude is None and months != usual_months(seasons, labels, is_southern=True):
        order = ", ".join(f"{name}: {month}" for name, month in months.items())
        trips.notes.append(
            "The seasons were put in the order of the northern hemisphere. Confirm or change their months with "
            f"`time: {{step: season, seasons: {{{order}}}}}`."
        )
    return dict(months)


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
    """Say whether quarters can stand in for missing months: they must be the calendar's wherever both are known."""
    quarter, month = trips.table.columns.get("quarter"), trips.table.columns["month"]
    if not quarter or quarter.flaw or quarter.lacking or not month.is_numeric:
        return False
    number = "try_cast(regexp_extract(cast(quarter as varchar), '[1-4]') as integer)"
    is_at_odds = f"{_IS_NO_QUARTER} or {number} <> (cast(month as integer) + 2) // 3"
    return bool(_count(trips, "month is null and quarter is not null")) and not _count(trips, is_at_odds)
