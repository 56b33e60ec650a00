"""Where a year is withheld, what is scaled or summed up over all years is worked out again on those shown."""

import math
from statistics import fmean, linear_regression

from flows.common.sql import Record
from flows.export.disclosure import HIDDEN, by_stratum
from flows.report.totals import Tables

_RELATIVE = ("relative_index", "relative_lower", "relative_upper", "relative_nominal_cpue")
_SERIES = (("refits", "refit_indices", ("kind", "number")), ("alternatives", "alternative_indices", ("alternative",)))
_SUMMED_UP = ("largest_change", "last_year_change", "year", "trend", "trend_change", "years_shared", "years_outside")


def _step(row: Record) -> tuple[int, int]:
    return row["year"], row["period"]


def follow_hidden_years(tables: Tables, whole: Tables) -> None:
    for rows in (tables["indices"], *by_stratum(tables["stratum_indices"]).values()):
        # With a mean of 1 over all years, those shown would give the rest.
        shown = [row["relative_index"] for row in rows if row["relative_index"] is not None]
        for row in rows if 0 < len(shown) < len(rows) else ():
            row.update({name: row[name] / fmean(shown) for name in _RELATIVE if row[name] is not None})
    published = {_step(row): row for row in tables["indices"] if row["relative_index"] is not None}
    is_whole, periods = len(published) == len(tables["indices"]), max(row["period"] for row in tables["indices"])
    for summaries, series, keys in _SERIES:
        for summary in tables[summaries]:
            kept, every = (
                [row for row in own[series] if all(row[key] == summary[key] for key in keys)] for own in (tables, whole)
            )
            if every and (len(kept) < len(every) or not is_whole):
                _sum_up(summary, _compared(kept, "relative_index", published), _step(every[-1]), periods)
    if len(changes := tables["index_changes"]) < len(whole["index_changes"]) or not is_whole:
        _compared([row for row in changes if row["previous_relative_index"]], "previous_relative_index", published)
        for row in changes:
            row["relative_index"] = now = published.get(_step(row), {}).get("relative_index")
            row["change"] = now and row["previous_relative_index"] and now / row["previous_relative_index"] - 1


def _compared(rows: list[Record], column: str, published: dict[tuple[int, int], Record]) -> list[tuple[Record, Record]]:
    """Scale another series on the years that both show. Returns those years' rows of each."""
    pairs = [(row, published[_step(row)]) for row in rows if _step(row) in published]
    scale = sum(own["relative_index"] for _, own in pairs) / (sum(row[column] for row, _ in pairs) or 1) or 1
    for row in rows:
        row[column] *= scale
    for row, own in (pair for pair in pairs if "is_outside" in pair[0]):
        row["change"] = row[column] / own["relative_index"] - 1
        row["is_outside"] = not own["relative_lower"] <= row[column] <= own["relative_upper"]
    return pairs


def _sum_up(summary: Record, pairs: list[tuple[Record, Record]], last: tuple[int, int], periods: int) -> None:
    found: Record = {}
    if len(pairs) > 1:
        changes = {_step(row): row["relative_index"] / own["relative_index"] - 1 for row, own in pairs}
        largest, times = (
            max(changes, key=lambda step: abs(changes[step])),
            [year + own / periods for year, own in changes],
        )
        trend, reference = (
            yearly_trend(times, [row["relative_index"] for row in side]) for side in zip(*pairs, strict=True)
        )
        found = {
            "largest_change": changes[largest],
            "last_year_change": changes.get(last),
            "year": largest[0],
            "trend": trend,
            "trend_change": trend - reference,
            "years_shared": len(pairs),
            "years_outside": sum(bool(row.get("is_outside")) for row, _ in pairs),
        }
        summary |= {"period": largest[1]} if "period" in summary else {}
    summed = {name: found.get(name) for name in _SUMMED_UP if summary.get(name) is not None}
    summary |= summed | {HIDDEN: summary[HIDDEN] | {name for name, value in summed.items() if value is None}}


def yearly_trend(times: list[float], index: list[float]) -> float:
    """The change in a year along the least-squares line through ln index."""
    return math.expm1(linear_regression(times, [math.log(value) for value in index]).slope)
