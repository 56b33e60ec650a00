"""A step of an index: a year, or a quarter or month of one. As levels of `year` they are 2005, 2005Q2 and 2005M07."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import linear_regression
from typing import Any

PERIODS = {"year": 1, "quarter": 4, "month": 12}
_FORMS = {"year": "{}", "quarter": "{}Q{}", "month": "{}M{:02}"}


@dataclass(frozen=True, order=True)
class TimeStep:
    year: int
    period: int = 1  # within the year, whatever month that starts in
    kind: str = "year"

    @classmethod
    def parse(cls, label: str) -> "TimeStep":
        year, letter, period = label.partition("Q" if "Q" in label else "M")
        return cls(int(year), int(period or 1), {"": "year", "Q": "quarter", "M": "month"}[letter])

    @classmethod
    def of(cls, row: Mapping[str, Any], kind: str) -> "TimeStep":
        return cls(row["year"], row["period"], kind)

    def __format__(self, _: str) -> str:
        return str(self)

    def __str__(self) -> str:
        return _FORMS[self.kind].format(self.year, self.period)

    @property
    def columns(self) -> dict[str, int]:
        return {"year": self.year, "period": self.period}

    @property
    def length(self) -> float:
        return 1 / PERIODS[self.kind]

    @property
    def number(self) -> int:
        """It rises by 1 from each step to the next."""
        return self.year * PERIODS[self.kind] + self.period - 1

    @property
    def position(self) -> float:
        """On an axis of years: a year at its number, and a part of one at its middle."""
        return self.year if self.kind == "year" else self.year + (self.period - 0.5) * self.length

    def through(self, last: "TimeStep") -> Iterator["TimeStep"]:
        count = PERIODS[self.kind]
        for number in range(self.number, last.number + 1):
            yield TimeStep(number // count, number % count + 1, self.kind)


def yearly_trend(steps: Iterable[TimeStep], index: Iterable[float]) -> float:
    """Return the change in a year along the least-squares line through ln index, whichever steps are missing."""
    line = linear_regression([step.position for step in steps], [math.log(value) for value in index])
    return math.expm1(line.slope)
