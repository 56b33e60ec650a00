"""Refits, alternatives and the previous index, where a step is withheld from them or from the published index.

What is scaled or summed up over all steps would give that one away, so it is worked out again on those shown.
"""

import math

from flows.common.sql import Record
from flows.disclosure.bases import Tables
from flows.disclosure.primary import HIDDEN, Step, step_of
from models_py.times import TimeStep, yearly_trend

_SERIES = (("refits", "refit_indices", ("kind", "number")), ("alternatives", "alternative_indices", ("alternative",)))
_SUMMED_UP = "largest_change last_year_change year period trend trend_change years_shared years_outside"


def follow_the_index(tables: Tables, whole: Tables, time: Record, z: float) -> None:
    """Rescale the other series, and sum them up again, on the steps that are shown.

    `tables` are those shown, and `whole` as they were. `time` is the analysis's, and `z` that of the limits.
    """
    published = {step_of(row): row for row in tables["indices"] if row["relative_index"] is not None}
    is_whole = len(published) == len(tables["indices"])
    for summaries, series, keys in _SERIES:
        for summary in tables[summaries]:
            kept, every = (
                [row for row in version[series] if all(row[key] == summary[key] for key in keys)]
                for version in (tables, whole)
            )
            if every and (len(kept) < len(every) or not is_whole):
                pairs = _scaled(kept, "relative_index", published)
                for row, index in (pair for pair in pairs if "is_outside" in pair[0]):
                    row["change"] = row["relative_index"] / index["relative_index"] - 1
                    cv = index.get("adjusted_relative_cv") or index["relative_cv"]
                    row["is_outside"] = abs(math.log1p(row["change"])) > z * math.sqrt(math.log1p(cv**2))
                _sum_up(summary, pairs, step_of(every[-1]), time)
    if len(changes := tables["index_changes"]) < len(whole["index_changes"]) or not is_whole:
        _scaled([row for row in changes if row["previous_relative_index"]], "previous_relative_index", published)
        for row in changes:
            row["relative_index"] = now = published.get(step_of(row), {}).get("relative_index")
            row["change"] = now and row["previous_relative_index"] and now / row["previous_relative_index"] - 1


def _scaled(rows: list[Record], column: str, published: dict[Step, Record]) -> list[tuple[Record, Record]]:
    """Scale another series on the steps that both show, and return those steps' rows of each."""
    pairs = [(row, published[step_of(row)]) for row in rows if step_of(row) in published]
    if pairs:
        scale = sum(index["relative_index"] for _, index in pairs) / sum(row[column] for row, _ in pairs)
    else:
        scale = len(rows) / (sum(row[column] for row in rows) or 1)
    for row in rows:
        row[column] *= scale
    return pairs


def _sum_up(summary: Record, pairs: list[tuple[Record, Record]], last: Step, time: Record) -> None:
    again: Record = {}
    if len(pairs) > 1:
        changes = {step_of(row): row["relative_index"] / index["relative_index"] - 1 for row, index in pairs}
        largest, steps = max(changes, key=lambda step: abs(changes[step])), [TimeStep.of(row, time) for row, _ in pairs]
        trend, reference = (
            yearly_trend(steps, [row["relative_index"] for row in side]) for side in zip(*pairs, strict=True)
        )
        again = {
            "largest_change": changes[largest],
            "last_year_change": changes.get(last),
            "year": largest[0],
            "period": largest[1],
            "trend": trend,
            "trend_change": trend - reference,
            "years_shared": len(pairs),
            "years_outside": sum(bool(row.get("is_outside")) for row, _ in pairs),
        }
    summed = {name: again.get(name) for name in _SUMMED_UP.split() if summary.get(name) is not None}
    summary |= summed | {HIDDEN: summary[HIDDEN] | {name for name, value in summed.items() if value is None}}
