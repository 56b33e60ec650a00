"""A finding about the data, its size, and the words that the checks share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import SupportsFloat

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.audit.trips import CheckedTrips, Column, ratio
from models_py.errors import listed
from models_py.notes import LARGE_CHANGE


@dataclass(frozen=True)
class Finding:
    """Its words are for the analyst. A reader gets only what `CHECKS` says of its check."""

    check: str
    message: str  # the cause, with its column, level and year
    size: str  # how far it could move the index or its CV
    advice: str
    years: list[int]
    is_minor: bool = False  # it could not change the conclusion
    mended: dict[str, str] = field(default_factory=dict)  # keys of the analysis, with the values that would mend it
    lines: str = ""  # or else the YAML or SQL that would


@dataclass(frozen=True)
class Change:
    """The largest change that mending a fault would make to a year of the relative index."""

    share: float
    year: int

    @classmethod
    def between(cls, book: CheckedTrips, index: Floats, mended: Floats) -> "Change":
        """Both are by year, on any scale."""
        is_known = (index > 0) & (mended > 0)
        if not is_known.any():
            return cls(0, int(book.years[0]))
        changes = np.where(is_known, ratio(mended, index) * index[is_known].sum() / mended[is_known].sum(), 1)
        largest = np.abs(np.log(changes)).argmax()
        return cls(float(changes[largest] - 1), int(book.years[largest]))

    @classmethod
    def of(cls, book: CheckedTrips, catch: Floats | None = None, effort: Floats | None = None) -> "Change":
        """Return what another catch or effort does to the mean CPUE."""
        cpue = book.catch / book.effort
        mended = (book.catch if catch is None else catch) / (book.effort if effort is None else effort)
        return cls.between(book, book.by_year(cpue) / book.trips, book.by_year(mended) / book.trips)

    def exceeds(self, limit: float = LARGE_CHANGE) -> bool:
        """Say whether the change is over this limit, up or down, on the log scale."""
        return bool(abs(np.log1p(self.share)) > np.log1p(limit))

    def __str__(self) -> str:
        verb, amount = ("move", f"{self.share:+.0%}") if self.share < 2 else ("multiply", number(1 + self.share))
        return f"Mending it would {verb} the relative index of {self.year} by about {amount}."


def number(value: SupportsFloat, digits: int = 3) -> str:
    """Write a number to this many significant digits, without an exponent."""
    return f"{float(f'{float(value):.{digits}g}'):,.10g}"


def spans(years: Iterable[int]) -> str:
    """Write years as runs, such as 2011-2014, 2016."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    return listed(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)


def years_where(book: CheckedTrips, is_chosen: Booleans) -> list[int]:
    return [int(year) for year in book.years[is_chosen]]


def edges(book: CheckedTrips, is_chosen: Booleans) -> list[int]:
    """Return the first year after each change between the chosen years and the others."""
    return [int(year) for year in book.years[1:][is_chosen[1:] != is_chosen[:-1]]]


def longest_run(book: CheckedTrips, is_chosen: Booleans) -> str:
    """Return the YAML that keeps the longest unbroken run of the chosen years."""
    runs = [list(run) for is_run, run in groupby(range(len(is_chosen)), is_chosen.__getitem__) if is_run]
    first, *_ = run = max(runs, key=len, default=[len(is_chosen) - 1])
    return f"years: [{book.years[first]}, {book.years[run[-1]]}]"


def headings(columns: Iterable[Column], sql: str) -> str:
    """Name an expression by its columns, as the file spells them."""
    return " and ".join(column.heading for column in columns) or sql


def bracketed(sql: str) -> str:
    """Return SQL that can stand as an operand."""
    return sql if sql.isidentifier() else f"({sql})"


def quoted(text: str) -> str:
    """Write text as a value in YAML."""
    is_plain = text[:1].isalpha() and not set(text) & set(":#,[]{}\n")
    return text if is_plain else '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", " ") + '"'
