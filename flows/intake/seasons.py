"""Time steps that are labels, such as Spring 2018: the year and season of each, and when a season falls."""

import re
from collections.abc import Collection, Iterable

from flows.intake.tables.dates import full_year, month_number, readings

YEAR_LABEL = "year_label"  # the column that keeps the labels as they were written

_YEAR = r"(?<!\d)(?P<year>(?:18|19|20|21)\d\d)(?: ?[-/–] ?(?P<next>\d{4}|\d\d))?(?!\d)"
_SHORT_YEAR = re.compile(r"(?P<season>[^\W\d_]+|[Qq][1-4](?=\D))[- /_'’]*(?P<year>\d\d)")
_SEASON = re.compile(r"[^\W\d_][^\d]*\d{0,2}|\d\d?( ?[^\W\d_]+)*|")
_NORTHERN_MONTHS = {"winter": 1, "spring": 4, "summer": 7, "autumn": 10, "fall": 10}
_PART_OF_A_YEAR = re.compile(r"(?:q|qtr|quarter)\W*([1-4])|([1-4])(?:st|nd|rd|th)? ?(?:q|qtr|quarter)")


def split_label(label: str) -> tuple[int, str] | None:
    """Return a label's year and season, or None if it is no such label. 2018/19 is 2018, and has no season."""
    if readings(label):
        return None
    if not (match := re.search(_YEAR, label)):
        short = _SHORT_YEAR.fullmatch(label)
        return (full_year(short["year"]), short["season"]) if short and usual_month(short["season"]) else None
    end = match.end() if _runs_on(match) else match.end("year")
    season = " ".join(f"{label[: match.start()]} {label[end:]}".strip(" -–_/.,:()").split())
    return (int(match["year"]), season) if _SEASON.fullmatch(season) else None


def split_labels(labels: Collection[str]) -> dict[str, tuple[int, str] | None]:
    """Split the labels of one column. Beside 2011-11, the label 2011-12 is a month and not two years."""
    numbered = [match for label in labels if (match := re.fullmatch(r"(\d{4})[-/](\d\d)", label))]
    parts = {label: split_label(label) for label in labels}
    if any(season for _, season in filter(None, (parts[match[0]] for match in numbered))):
        parts |= {match[0]: (int(match[1]), match[2]) for match in numbered}
    return parts


def _runs_on(match: re.Match[str]) -> bool:
    return bool(match["next"]) and str(int(match["year"]) + 1).endswith(match["next"])


def usual_month(season: str, is_southern: bool = False) -> int | None:
    """Return the middle month of a season, quarter or month that has an English name."""
    name = season.lower().rstrip(".")
    if name in _NORTHERN_MONTHS:
        return (_NORTHERN_MONTHS[name] + 6 * is_southern) % 12
    if quarter := _PART_OF_A_YEAR.fullmatch(name):
        return 3 * int(quarter[1] or quarter[2]) - 1
    return month_number(name.removeprefix("m")) if re.fullmatch(r"m?\d\d", name) else month_number(name)


def usual_months(seasons: Iterable[str], labels: Iterable[str], is_southern: bool) -> dict[str, int] | None:
    """Return each season's month in the order of time, if all are known. The winter of 2018/19 ends 2018."""
    across = {
        parts[1].lower()
        for label in labels
        if (match := re.search(_YEAR, label)) and _runs_on(match) and (parts := split_label(label))
    }
    months = {}
    for season in seasons:
        if not (month := usual_month(season, is_southern)):
            return None
        months[season] = 12 if month == 1 and season.lower() in across else month
    if any(season.lower() in across and month != 12 for season, month in months.items()):
        return None  # they are the seasons of a fishing year, which could start with any of them
    return dict(sorted(months.items(), key=lambda pair: (pair[1], pair[0])))
