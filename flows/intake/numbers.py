"""Numbers with either decimal mark, and with thousands separators."""

import re
from dataclasses import dataclass

from flows.common.sql import Record
from flows.intake.formats.grids import TextGrid

_SPACES = "[ '’\u00a0\u202f]"


def _pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(({thousands}\d{{3}})+|({_SPACES}\d{{3}})+)"
    return rf"[-+−]?((\d+|{grouped})({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d{{1,2}})?"


PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
WHOLE_PATTERN = r"[-+]?\d{1,15}"
# More digits than a float holds: a code, which must stay text.
LONG_CODE_PATTERN = r"\d{16,}"


def number_sql(text: str, decimal: str) -> str:
    """Return SQL for the value of text that matches PATTERNS[decimal]."""
    dropped = "." if decimal == "comma" else ","
    tidy = f"translate({text}, '−{',' if decimal == 'comma' else '.'}{dropped} ''’\u00a0\u202f', '-.')"
    return f"cast({tidy} as double)"


def marker_number(marker: str) -> float | None:
    """Return the number that a marker of missing values stands for, if any."""
    is_number = re.fullmatch(r"[-+]?\d*[.,]?\d+([eE][-+]?\d{1,2})?", marker.strip())
    return float(marker.replace(",", ".")) if is_number else None


@dataclass(frozen=True)
class MarkChoice:
    """The decimal mark of one column of one file, with any assumption or problem in choosing it."""

    mark: str | None
    assumption: str = ""
    problem: str = ""
    bad: str = ""  # the values that have the problem, as a condition on intake_values


class DecimalMarks:
    """A chooser of decimal marks.

    It goes by the setting, or one column of one file, or the other columns and files, or the file's format.
    """

    def __init__(self, setting: str | None, summaries: dict[str, list[Record]]) -> None:
        self.setting = setting
        numeric = [file for files in summaries.values() for file in files if file["is_numeric"]]
        self.evidence = {mark for file in numeric for mark in PATTERNS if file[f"only_{mark}"]}

    def choose(self, summary: Record, grid: TextGrid) -> MarkChoice:
        """Choose the mark for one column of one file, from the summary of its values."""
        doubtful = summary["either_with_comma"] or summary["either_with_point"]
        if mark := self.setting or next((mark for mark in PATTERNS if summary[f"only_{mark}"]), None):
            if summary["only_comma" if mark == "point" else "only_point"]:
                problem = f"is not a number with a decimal {mark}. Correct it"
                return MarkChoice(mark, problem=problem, bad=f"not is_{mark}")
            return MarkChoice(mark)
        if not doubtful:
            return MarkChoice("point")
        if self.evidence == {"comma"} and grid.has_types:
            return MarkChoice("comma", f"has '{doubtful}', read with a decimal comma. Set `decimal` to confirm it")
        if grid.decimal and not self.evidence and (example := summary["either_with_comma"]):
            return MarkChoice(
                "point", f"has '{example}', read with the comma marking thousands. Set `decimal` to confirm it"
            )
        if grid.decimal and "comma" not in self.evidence:
            return MarkChoice(grid.decimal)
        if not grid.decimal and len(self.evidence) == 1:
            return MarkChoice(min(self.evidence))
        problem = "could hold a decimal mark or thousands. Set `decimal: point` or `decimal: comma`"
        return MarkChoice(None, problem=problem, bad="regexp_matches(value, '[.,]')")
