"""Dates in whatever way a column writes them. What is ambiguous is decided from the whole column, or refused."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache

from flows.intake.tables.clocks import DAY_SECONDS, clock_seconds
from flows.workspace.sources import FileSettings
from flows.workspace.surroundings import latest_year, zone_named

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august"]
_MONTHS += ["september", "october", "november", "december"]
_TIME = re.compile(
    r"(.+?)(?:,? +|[t:_]|(?<=[a-z]{3}\d{4}))(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?)"
    r" ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
# As Oracle and Db2 write it: 19-JAN-11 09.30.00.000000 PM.
_DOTTED_TIME = re.compile(r"(.+?)[ -](\d\d?)\.(\d\d)(?:\.(\d\d(?:[.,]\d+)?))?((?: ?[ap]m)?(?: ?[z+-].*| utc| gmt)?)")
_PACKED_TIME = re.compile(r"([12]\d{7})t?(\d\d)(\d\d)(\d\d)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|([12]\d{3})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY, _NAME, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", "(?P<month>[a-z]{3,9})", "[-/.,_ ]"
_ANY_YEAR = r"['’]?(?P<year>\d{4}|\d\d)"
_WITH_A_NAME = [
    re.compile(f"{_DAY}(?: of )?{_GAP}*{_NAME}{_GAP}*{_ANY_YEAR}"),
    re.compile(f"{_NAME}{_GAP}*{_DAY}{_GAP}+{_ANY_YEAR}"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}*{_NAME}{_GAP}*{_DAY}"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}+{_DAY}{_GAP}*{_NAME}"),
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? (the )?")
_TIME_BEFORE_YEAR = re.compile(r"([a-z]+ \d\d?) (\d\d?:\d\d(?::\d\d)?)(?: [a-z]{3,4})? (\d{4})")  # as C and Java write
_SHORT_YEAR = re.compile(r"(?!.*\d{4}).*[-/.a-z].*\D\d\d")
_SERIAL = re.compile(r"-?\d{1,5}([.,]\d+)?|\d{9,10}")
_ORIGINS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1)}
_EARLIEST_SERIAL_YEAR = 1950

_MEANINGS = {"dmy": "day first", "mdy": "month first", "excel": "Excel serial numbers", "sas": "SAS serial numbers"}
_RIVALS = (("dmy", "mdy"), ("excel", "sas"))


class UnreadableDateError(Exception):
    """An error that carries the values, each with its file, that cannot be read as dates."""

    def __init__(self, values: list[tuple[int, str]], problem: str) -> None:
        self.values, self.problem = values, problem


@dataclass(frozen=True)
class DateColumn:
    """The date-time that each value of a column stands for, with what was assumed in reading it."""

    dates: dict[tuple[int, str], datetime]  # by file and text
    assumptions: list[str]
    has_bare_days: bool  # written without a time
    offsets: dict[tuple[int, str], timedelta]  # from UTC, of those that have one


def full_year(year: str) -> int:
    """Return a year of two or four digits. A logbook is never from the future."""
    if len(year) > 2:
        return int(year)
    return int(year) + (2000 if 2000 + int(year) <= latest_year() else 1900)


def month_number(month: str) -> int | None:
    """Return the month of a number, or of three or more letters of an English name in lower case."""
    if month.isdecimal():
        return int(month) if 1 <= int(month) <= len(_MONTHS) else None
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(month) and month[2:]), None)


def _make(year: str, month: str, day: str) -> date | None:
    number = full_year(year)
    try:
        return date(number, month_number(month) or 0, int(day)) if 1800 <= number <= 2200 else None
    except ValueError:
        return None


def _split(text: str) -> tuple[str, float | None, str]:
    """Return the day, the seconds since its midnight, and the offset from UTC, as far as they are written."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split())).replace(" at ", " ")
    if match := _TIME_BEFORE_YEAR.fullmatch(text):
        text = f"{match[1]} {match[3]} {match[2]}"
    if "." in text and (match := _DOTTED_TIME.fullmatch(text)) and _days(match[1]):
        text = f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5]}"
    if match := _TIME.fullmatch(text):
        return match[1], clock_seconds(match[2].strip()), match[3] or ""
    if match := _PACKED_TIME.fullmatch(text):
        return match[1], clock_seconds(":".join(match.groups("00")[1:])), ""
    return text, None, ""


@cache
def _zone_of(offset: str) -> tzinfo | None:
    return zone_named(f"{offset[:3]}:{offset[3:].lstrip(':') or '00'}" if offset[0] in "+-" else "UTC")


def readings(text: str, zone: tzinfo | None = None) -> dict[str, datetime]:
    """Return what a value could mean, by format, which is empty where there is no doubt.

    The time is that on the writer's clock. Only if `zone` is given is one with an offset moved there.
    """
    if clock_seconds(text) is not None:
        return {}
    value, seconds, offset = _split(text)
    if _SERIAL.fullmatch(value):
        number = float(value.replace(",", "."))
        if number >= 1e8:  # a SAS datetime, in seconds
            return {"sas": datetime.combine(_ORIGINS["sas"], time()) + timedelta(seconds=number)}
        days = {name: origin + timedelta(number // 1) for name, origin in _ORIGINS.items()}
        seconds = seconds or round(number % 1 * DAY_SECONDS)
    else:
        days = _days(value)
    if not seconds or seconds > DAY_SECONDS:
        seconds = 0
    since_midnight = timedelta(seconds=min(seconds, DAY_SECONDS - 0.001))  # 24:00 is on the day that was written
    moments = {name: datetime.combine(day, time()) + since_midnight for name, day in days.items()}
    if zone and offset:
        written = _zone_of(offset)
        return {name: at.replace(tzinfo=written).astimezone(zone).replace(tzinfo=None) for name, at in moments.items()}
    return moments


def _days(value: str) -> dict[str, date]:
    days: dict[str, date | None] = {}
    if match := _YEAR_FIRST.fullmatch(value):
        days[""] = _make(*filter(None, match.groups()))
    elif match := _YEAR_LAST.fullmatch(value):
        days = {"dmy": _make(match[3], match[2], match[1]), "mdy": _make(match[3], match[1], match[2])}
    elif match := next(filter(None, (form.fullmatch(value) for form in _WITH_A_NAME)), None):
        days[""] = _make(**match.groupdict())
    return {name: day for name, day in days.items() if day}


def read_dates(
    values: Iterable[tuple[int, str]],
    settings: FileSettings,
    years_agree: Callable[[dict[tuple[int, str], datetime]], bool],
) -> DateColumn:
    """Read a whole column's dates.

    `values` are distinct (file, text). `years_agree` says whether a year column bears out a reading.
    """
    setting, zone = settings.date_format, zone_named(settings.timezone or "")
    options = {key: readings(key[1], zone) for key in values}
    if bad := [key for key, moments in options.items() if not moments]:
        raise UnreadableDateError(bad, "is not a date. Correct it, or list it under `missing`")
    dates = {key: moments[""] for key, moments in options.items() if "" in moments}
    parts = {key: _split(key[1]) for key in options}
    written = {(day, seconds is not None) for day, seconds, _ in parts.values()}
    has_short_years = any(_SHORT_YEAR.fullmatch(day) for day, _ in written)
    assumptions = ["has two-digit years, each read as the latest that is not beyond next year"] * has_short_years
    for rivals in _RIVALS:
        by_file: dict[int, dict[tuple[int, str], dict[str, datetime]]] = {}
        for key, moments in options.items():
            if moments.keys() & set(rivals):
                by_file.setdefault(key[0], {})[key] = moments
        possible = {file: _possible(of_file, rivals, setting, years_agree) for file, of_file in by_file.items()}
        settled = {formats[0] for formats in possible.values() if len(formats) == 1}
        for file, formats in possible.items():
            file_options = by_file[file]
            doubtful = [key for key, moments in file_options.items() if len(set(moments.values())) > 1]
            if len(formats) > 1 and doubtful and len(settled) != 1:
                choices = " or ".join(f"`date_format: {name}` ({_MEANINGS[name]})" for name in rivals)
                raise UnreadableDateError(doubtful, f"is ambiguous, and so is the whole column. Set {choices}")
            chosen = formats[0] if len(formats) == 1 or not doubtful else next(iter(settled))
            dates |= {key: moments[chosen] for key, moments in file_options.items()}
            if chosen in _ORIGINS and chosen != setting:
                assumptions.append(f"was read as {_MEANINGS[chosen]}. Set `date_format` to confirm it")
    has_bare_days = any(not (is_timed or _SERIAL.fullmatch(day)) for day, is_timed in written)
    offsets = {
        key: dates[key].replace(tzinfo=zone or _zone_of(offset)).utcoffset() or timedelta()
        for key, (_, _, offset) in parts.items()
        if offset
    }
    return DateColumn(dates, list(dict.fromkeys(assumptions)), has_bare_days, offsets)


def _possible(
    options: dict[tuple[int, str], dict[str, datetime]],
    rivals: tuple[str, str],
    setting: str | None,
    years_agree: Callable[[dict[tuple[int, str], datetime]], bool],
) -> list[str]:
    latest = latest_year()

    def fits(name: str, moments: dict[str, datetime]) -> bool:
        is_guessed_serial = name in _ORIGINS and name != setting
        return name in moments and (not is_guessed_serial or _EARLIEST_SERIAL_YEAR <= moments[name].year <= latest)

    names = [setting] if setting in rivals else list(rivals)
    misfits = {name: [key for key, moments in options.items() if not fits(name, moments)] for name in names}
    possible = [name for name in names if not misfits[name]]
    if not possible:
        likeliest = min(names, key=lambda name: len(misfits[name]))
        problem = f"is not a date when the column is read as {_MEANINGS[likeliest]}. Correct it, or set `date_format`"
        raise UnreadableDateError(misfits[likeliest], problem)
    if len(possible) > 1 and rivals[0] in _ORIGINS:
        agreeing = [name for name in possible if years_agree({key: options[key][name] for key in options})]
        return agreeing or possible
    return possible
