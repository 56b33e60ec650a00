"""What a reviewer should know of an index that could be estimated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, TypedDict

LARGE_CHANGE = 0.1  # in one year of the relative index
_MOSTLY_SHARED = 2  # cv over relative_cv


class Counts(TypedDict):
    """The vessels behind a figure. All are None without vessel ids."""

    vessels: int | None
    positive_vessels: int | None  # that reported a catch. None also where nothing was caught
    largest_share: float | None  # of the catch, that one vessel took. Unknown vessels count as one


NOBODY: Counts = {"vessels": 0, "positive_vessels": 0, "largest_share": 1}


@dataclass(frozen=True)
class Note:
    """A finding of a check. `message` names no level; `detail` may, and `levels` says which."""

    check: str
    message: str
    detail: str = ""
    levels: tuple[tuple[str, str], ...] = ()  # (factor, label)
    behind: Counts | None = None  # `detail`, if it rests on other trips than those of the levels
    is_minor: bool = False  # it could not change the conclusion, so it is recorded and does not warn
    # All that a reader gets of a finding whose other words name a trip or a vessel, or tell of its catch.
    shared_message: str | None = None
    next_step: str | None = None  # in place of the check's usual advice

    def __str__(self) -> str:
        return f"{self.message} {self.detail}".strip()


def shared_error(index: Iterable[Mapping[str, Any]]) -> str:
    """Return a sentence if most of the CV is an error that all years share, or else nothing."""
    pairs = [(row["cv"], row["relative_cv"]) for row in index if row["relative_cv"]]
    if not pairs or median(cv / relative_cv for cv, relative_cv in pairs) <= _MOSTLY_SHARED:
        return ""
    cv, relative_cv = map(median, zip(*pairs, strict=True))
    return f"The median cv is {cv:.2f}, and relative_cv {relative_cv:.2f}: most of the error is shared by all years."


def mohns_rho(refits: Iterable[Mapping[str, Any]]) -> float | None:
    """Return the mean change in the last year of each retrospective refit that has one."""
    changes = [row.get("last_year_change") for row in refits if row["kind"] == "retrospective"]
    known = [change for change in changes if change is not None]
    return fmean(known) if known else None
