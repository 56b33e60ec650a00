"""Dates in whatever way a column writes them. What is ambiguous is decided from the whole column, or refused."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august"]
_MONTHS += ["september", "october", "november", "december"]
_TIME = re.compile(r"[ t:_]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|([12]\d{3})(\d\d)(\d\d)(?:t?\d{4}|t?\d{6})?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(\d\d?)\.?[- /]?([a-z]{3,9})\.?[- /]?(\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"([a-z]{3,9})\.? (\d\d?),? (\d{4})")
_SHORT_YEAR = re.compile(r"\d\d?[-/. ]*([a-z]+|(?<=[-/. ])\d\d?(?=[-/.]))[-/. ]*\d\d")
_SERIAL = re.compile(r"-?\d{1,5}([.,]\d+)?|\d{9,10}")
_ORIGINS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1)}
_EARLIEST_SERIAL = date(1950, 1, 1)

_MEANINGS = {"dmy": "day first", "mdy": "month first", "excel": "Excel serial numbers", "sas": "SAS serial numbers"}
_RIVALS = (("dmy", "mdy"), ("excel", "sas"))


class UnreadableDateError(Exception):
    def __init__(self, file: int, value: str, problem: str) -> None:
        self.file, self.value, self.problem = file, value, problem


@dataclass(frozen=True)
class DateColumn:
    dates: dict[tuple[int, str], date]  # by file and text
    assumptions: list[str]


def _make(year: str, month: str, day: str) -> date | None:
    number = int(year)
    if len(year) == 2:  # a logbook is never from the future
        number += 2000 if 2000 + number <= date.today().year + 1 else 1900
    if not month.isdecimal():
        month = str(next((n for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), 0))
    try:
        return date(number, int(month), int(day)) if 1800 <= number <= 2200 else None
    except ValueError:
        return None


def readings(text: str) -> dict[str, date]:
    """What a value could mean, by format. The format is empty where there is no doubt."""
    value = _TIME.sub("", text.lower())
    found: dict[str, date | None] = {}
    if match := _YEAR_FIRST.fullmatch(value):
        found[""] = _make(*filter(None, match.groups()))
    elif match := _YEAR_LAST.fullmatch(value):
        found = {"dmy": _make(match[3], match[2], match[1]), "mdy": _make(match[3], match[1], match[2])}
    elif match := _DAY_THEN_NAME.fullmatch(value):
        found[""] = _make(match[3], match[2], match[1])
    elif match := _NAME_THEN_DAY.fullmatch(value):
        found[""] = _make(match[3], match[1], match[2])
    elif _SERIAL.fullmatch(value):
        number = float(value.replace(",", "."))
        if number >= 1e8:  # a SAS datetime, in seconds
            return {"sas": _ORIGINS["sas"] + timedelta(number // 86_400)}
        found = {name: origin + timedelta(number // 1) for name, origin in _ORIGINS.items()}
    return {name: day for name, day in found.items() if day}


def read_dates(
    values: Iterable[tuple[int, str]], setting: str | None, years_agree: Callable[[dict[tuple[int, str], date]], bool]
) -> DateColumn:
    """`values` are distinct (file, text). `years_agree` says whether a year column bears out a reading."""
    options = {key: readings(key[1]) for key in values}
    for (file, text), own in options.items():
        if not own:
            raise UnreadableDateError(file, text, "is not a date. Correct it")
    dates = {key: own[""] for key, own in options.items() if "" in own}
    has_short_years = any(_SHORT_YEAR.fullmatch(_TIME.sub("", text.lower())) for _, text in options)
    assumptions = ["has two-digit years, each read as the latest that is not beyond next year"] * has_short_years
    for rivals in _RIVALS:
        by_file: dict[int, dict[tuple[int, str], dict[str, date]]] = {}
        for key, own in options.items():
            if own.keys() & set(rivals):
                by_file.setdefault(key[0], {})[key] = own
        possible = {file: _possible(own, rivals, setting, years_agree) for file, own in by_file.items()}
        settled = {formats[0] for formats in possible.values() if len(formats) == 1}
        for file, formats in possible.items():
            own_values = by_file[file]
            doubtful = next((text for (_, text), own in own_values.items() if len(set(own.values())) > 1), None)
            if len(formats) > 1 and doubtful and len(settled) != 1:
                choices = " or ".join(f"`date_format: {name}` ({_MEANINGS[name]})" for name in rivals)
                raise UnreadableDateError(file, doubtful, f"is ambiguous, and so is the whole column. Set {choices}")
            chosen = formats[0] if len(formats) == 1 or not doubtful else next(iter(settled))
            dates |= {key: own[chosen] for key, own in own_values.items()}
            if chosen in _ORIGINS and chosen != setting:
                assumptions.append(f"was read as {_MEANINGS[chosen]}. Set `date_format` to confirm it")
    return DateColumn(dates, list(dict.fromkeys(assumptions)))


def _possible(
    options: dict[tuple[int, str], dict[str, date]],
    rivals: tuple[str, str],
    setting: str | None,
    years_agree: Callable[[dict[tuple[int, str], date]], bool],
) -> list[str]:
    latest = date.today() + timedelta(366)

    def fits(name: str, own: dict[str, date]) -> bool:
        is_guessed_serial = name in _ORIGINS and name != setting
        return name in own and (not is_guessed_serial or _EARLIEST_SERIAL <= own[name] <= latest)

    names = [setting] if setting in rivals else list(rivals)
    misfits = {name: [key for key, own in options.items() if not fits(name, own)] for name in names}
    possible = [name for name in names if not misfits[name]]
    if not possible:
        likeliest = min(names, key=lambda name: len(misfits[name]))
        problem = f"is not a date when the column is read as {_MEANINGS[likeliest]}. Correct it, or set `date_format`"
        raise UnreadableDateError(*misfits[likeliest][0], problem)
    if len(possible) > 1 and rivals[0] in _ORIGINS:
        return [name for name in possible if years_agree({key: own[name] for key, own in options.items()})] or possible
    return possible
