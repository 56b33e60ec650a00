"""The columns that have a meaning of their own: found by name, and confirmed by their values."""

from dataclasses import dataclass, field

from flows.common.sql import values
from flows.intake import names
from flows.intake.calendars import DATE_PARTS
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.tables import MOSTLY, Column, Table, counted
from flows.intake.profiles import DATE_TYPES
from flows.intake.seasons import split_labels, usual_months
from flows.intake.tables.positions import degrees, is_packed_sql
from flows.workspace.fields import code_key
from flows.workspace.open_choices import OPEN
from models_py.settings.space import DEGREES

_MOST_STEPS = 1_000
_MISDATED = 0.02  # slips of the pen, and trips across New Year


@dataclass
class Roles:
    """The columns that give a trip's time, place and vessel, with the entries that explain the guesses."""

    columns: dict[str, Column] = field(default_factory=dict)  # by our name
    entries: list[Entry] = field(default_factory=list)
    of_analysis: list[Entry] = field(default_factory=list)

    @property
    def is_dated(self) -> bool:
        return "year" in self.columns or "date" in self.columns

    @property
    def occasion(self) -> list[Column]:
        """Return the columns that say when a trip was made, and by whom."""
        return [
            self.columns[role] for role in ("date", "year", "month", "quarter", "vessel_id") if role in self.columns
        ]


def species_column(table: Table) -> Column | None:
    """Return the column that names the species caught, if there is one."""
    named = [column for column in table.called(names.SPECIES) if not column.says(names.NOT_THE_SPECIES_CAUGHT)]
    return next((column for column in named if not column.is_number or column.is_called(*names.SPECIES[:-1])), None)


def trip_roles(table: Table) -> Roles:
    """Find the columns that give a trip's time, place and vessel."""
    roles = Roles()
    parts = {
        "year": (names.YEAR, DATE_PARTS["year"]),
        "month": (names.MONTH, DATE_PARTS["month"]),
        "quarter": (names.QUARTER, (1, 4)),
    }
    for role, (patterns, (low, high)) in parts.items():
        candidates = [column for column in table.called(patterns) if not column.says(names.NOT_THE_TRIPS_TIME)]
        if candidates := [column for column in candidates if column.is_whole and _is_within(table, column, low, high)]:
            roles.columns[role] = candidates[0]
        if role == "year" and len(candidates) > 1:
            extents = {column.name: f"{column.low:.0f} to {column.high:.0f}" for column in candidates}
            roles.entries.append(Entry("year", None, f"it is taken from {candidates[0].name}.", extents))
    _add_date(table, roles)
    _add_positions(table, roles)
    _add_labels(table, roles)
    for role in ("year", "date"):
        if role in table.columns and role not in roles.columns:  # under its own name it would be used all the same
            roles.columns[f"{role}_as_written"] = table.columns[role]
            doubt = f"the column {role} is not taken for the trip's {role}, and is renamed {role}_as_written."
            roles.entries.append(Entry(role, None, doubt))
    _add_vessel(table, roles)
    return roles


def _is_within(table: Table, column: Column, low: float, high: float) -> bool:
    return table.count(f"{column.number} between {low} and {high}") > MOSTLY * column.filled


def _add_date(table: Table, roles: Roles) -> None:
    year = roles.columns.get("year")
    named = [column for column in table.called(names.DATE) if not column.says(names.NOT_THE_TRIPS_TIME)]
    # Only the error of reading it shows that a column holds dates in an order that cannot be told.
    unsettled = [column for column in named if "date_format" in (column.profile.flaw or "")]
    dates = [column for column in named if column.profile.type in DATE_TYPES]
    if not year:
        flawed = [column for column in named if column.profile.flaw and column.is_called(*names.DATE[:-1])]
        if not (candidates := [column for column in named if column in dates + unsettled + flawed]):
            return
        roles.columns["date"] = candidates[0]
        if len(candidates) > 1:
            extents = {column.name: column.extent for column in candidates}
            roles.entries.append(Entry("date", None, f"the year is taken from {candidates[0].name}.", extents))
        if candidates[0] in unsettled:
            roles.entries.append(Entry("date_format", OPEN, candidates[0].profile.flaw or ""))
        return
    for date in dates:
        slack = int(year.says(names.FISHING_YEAR))
        misdated = table.count(f"abs(year({date.sql}) - {year.number}) > {slack}")
        is_trusted = misdated <= _MISDATED * date.filled
        if misdated:
            fate = f"Years come from {year.name}." if is_trusted else "It is not used."
            doubt = f"{date.name} disagrees with {year.name} in {counted(misdated, 'row')}. {fate}"
            roles.entries.append(Entry("date", None, doubt))
        if is_trusted:
            roles.columns["date"] = date
            return
    if "date" in table.columns and table.columns["date"].profile.flaw:  # whatever uses it is told why it cannot
        roles.columns["date"] = table.columns["date"]


def _add_labels(table: Table, roles: Roles) -> None:
    """Take the steps from labels such as Spring 2018 if nothing else dates the trips, and otherwise offer them."""
    for column in table.columns.values():
        if column.profile.type != "VARCHAR" or not 2 <= column.distinct <= min(_MOST_STEPS, table.rows / 2):
            continue
        labels = values(
            table.db, f"select distinct {column.sql} from {table.relation} where {column.sql} > '' order by 1"
        )
        parts = list(filter(None, split_labels(labels).values()))
        if len(parts) <= MOSTLY * len(labels):
            continue
        seasons = list({code_key(season): season for _, season in reversed(parts)}.values())
        latitude = roles.columns.get("latitude")
        months = usual_months(seasons, labels, bool(latitude and latitude.low + latitude.high < 0))
        if not months and not column.says(names.TIME_STEP):
            continue
        fact = f"{column.name} holds labels such as {labels[0]}."
        if roles.is_dated:
            doubt = f"{fact} The index is by year. For a value for each label, map `year` to it under `columns`."
            roles.entries += [Entry("year", None, doubt)] * (len(seasons) > 1)
            return
        roles.columns["year"] = column
        if len(seasons) > 1 and months:
            doubt = f"{fact} Each is a step of the index, and these months put them in order."
            roles.of_analysis.append(Entry("time", {"step": "season", "seasons": months}, doubt))
        elif len(seasons) > 1:
            doubt = f"{fact} Write {{step: season, seasons: {{NAME: MONTH, ...}}}} to put them in order."
            roles.of_analysis.append(Entry("time", OPEN, doubt, dict.fromkeys(sorted(seasons), "")))
        return


def _add_positions(table: Table, roles: Roles) -> None:
    for axis, patterns in (("latitude", names.LATITUDE), ("longitude", names.LONGITUDE)):
        if not (position := _position(table, axis, patterns)):
            continue
        roles.columns[axis] = position
        stem = set(position.words.split()) - {"deg", "degs", "degree", "degrees"}
        beside = [column for column in table.columns.values() if stem < set(column.words.split()) and column.filled]
        is_a_range = any(column.says("max") for column in beside)  # then min is not minutes
        for column in reversed(beside if position.is_number and not is_a_range else []):
            may_be_minutes = column.is_number and 0 <= column.low <= column.high < 60
            if column.says(names.MINUTES) and position.is_whole and may_be_minutes:
                roles.columns[f"{axis}_minutes"] = column
            elif column.says(names.HEMISPHERE) and not column.is_number and column.distinct <= 2:
                roles.columns[f"{axis}_hemisphere"] = column


def _add_vessel(table: Table, roles: Roles) -> None:
    candidates = [column for column in table.called(names.VESSEL) if column.is_whole or not column.is_number]
    if candidates:
        vessel = roles.columns["vessel_id"] = candidates[0]
        doubt = f"the rule of three vessels rests on {vessel.name}, which has {counted(vessel.distinct, 'value')}"
        doubt += f" and {counted(vessel.blanks, 'blank')}." if vessel.blanks else "."
    else:
        doubt = "none was found, so nothing is withheld for confidentiality. If there is one, map it under `columns`."
    roles.entries.append(Entry("vessel_id", None, doubt))


def _position(table: Table, axis: str, patterns: tuple[str, ...]) -> Column | None:
    for column in table.called(patterns):
        if column.says(names.NOT_DEGREES):
            continue
        if column.is_number:
            is_packed = is_packed_sql(column.number, axis)
            if _is_within(table, column, *DEGREES[axis]) or not table.count(f"not {is_packed}"):
                return column
            continue
        query = (
            f"select distinct {column.text} from {table.relation} where {column.sql} is not null order by 1 limit 500"
        )
        if all(degrees(text, axis) is not None for text in values(table.db, query)):
            return column
    return None
