"""A step of an index: a year, or a quarter, month or named season of one.

As levels of `year` they are 2005, 2005Q2, 2005M07 and 2005 (1/2 Spring), which is the first of two seasons.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import linear_regression
from typing import Any

_PERIODS = {"year": 1, "quarter": 4, "month": 12}
_FORMS = {"year": "{}", "quarter": "{}Q{}", "month": "{}M{:02}"}
_SEASON = re.compile(r"(\d+) \((\d+)/(\d+) (.*)\)")


@dataclass(frozen=True, order=True)
class TimeStep:
    """A year, or one period of a year."""

    year: int
    period: int = 1  # within the year, whatever month that starts in
    kind: str = "year"
    seasons: tuple[str, ...] = field(default=(), compare=False)  # the names of a year's periods, if they have any

    @classmethod
    def parse(cls, label: str) -> "TimeStep":
        """Return the step that a level of `year` stands for."""
        if season := _SEASON.fullmatch(label):
            number, count = int(season[2]), int(season[3])
            names = tuple(season[4] if place == number else f"season {place} of" for place in range(1, count + 1))
            return cls(int(season[1]), number, "season", names)
        year, letter, period = label.partition("Q" if "Q" in label else "M")
        return cls(int(year), int(period or 1), {"": "year", "Q": "quarter", "M": "month"}[letter])

    @classmethod
    def of(cls, row: Mapping[str, Any], time: Mapping[str, Any]) -> "TimeStep":
        """Return the step of a row. `time` has the analysis's `step`, and the names of any `seasons` in order."""
        return cls(row["year"], row["period"], time["step"], tuple(time.get("seasons") or ()))

    def __format__(self, _: str) -> str:
        return str(self)

    def __str__(self) -> str:
        if self.seasons:
            name = self.seasons[self.period - 1]
            return f"{self.year}-{name}" if name.isdecimal() else f"{name} {self.year}"
        return _FORMS[self.kind].format(self.year, self.period)

    @property
    def level(self) -> str:
        """Return the text that `parse` reads. Levels sort in the order of time."""
        if not self.seasons:
            return str(self)
        count = str(self.steps_a_year)
        return f"{self.year} ({self.period:0{len(count)}}/{count} {self.seasons[self.period - 1]})"

    @property
    def steps_a_year(self) -> int:
        return len(self.seasons) or _PERIODS[self.kind]

    @property
    def columns(self) -> dict[str, int]:
        """Return the step as the columns of a results table."""
        return {"year": self.year, "period": self.period}

    @property
    def length(self) -> float:
        """Return the length of the step in years."""
        return 1 / self.steps_a_year

    @property
    def number(self) -> int:
        """Return a number that rises by 1 from each step to the next."""
        return self.year * self.steps_a_year + self.period - 1

    @property
    def position(self) -> float:
        """Return its place on an axis of years: a year is at its number, and a part of one at its middle."""
        return self.year if self.kind == "year" else self.year + (self.period - 0.5) * self.length

    def through(self, last: "TimeStep") -> Iterator["TimeStep"]:
        """Yield every step from this one to `last`, both included."""
        count = self.steps_a_year
        for number in range(self.number, last.number + 1):
            yield replace(self, year=number // count, period=number % count + 1)


def with_labels(rows: list[dict[str, Any]], time: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the rows of an index, with a `label` such as Spring 2018 if its steps are seasons."""
    return [row | {"label": str(TimeStep.of(row, time))} for row in rows] if "seasons" in time else rows


def yearly_trend(steps: Iterable[TimeStep], index: Iterable[float]) -> float:
    """Return the change in a year along the least-squares line through ln index, whichever steps are missing."""
    line = linear_regression([step.position for step in steps], [math.log(value) for value in index])
    return math.expm1(line.slope)
