"""Where a year is withheld, what is scaled or summed up over all years is worked out again on those shown."""

import math
from statistics import fmean, linear_regression

from flows.common.sql import Record
from flows.export.disclosure import HIDDEN, by_stratum
from flows.report.totals import Tables

_RELATIVE = ("relative_index", "relative_lower", "relative_upper", "relative_nominal_cpue", "previous_relative_index")


def follow_hidden_years(tables: Tables, whole: Tables) -> None:
    beside = [row for table in ("refit_indices", "alternative_indices", "index_changes") for row in tables[table]]
    _rescale(tables["indices"], beside)
    for rows in by_stratum(tables["stratum_indices"]).values():
        _rescale(rows, [])
    published = {(row["year"], row["period"]): row["relative_index"] for row in tables["indices"]}
    periods = max(period for _, period in published)
    for summaries, series, keys in (
        ("refits", "refit_indices", ("kind", "number")),
        ("alternatives", "alternative_indices", ("alternative",)),
    ):
        for summary in tables[summaries]:
            shown, every = (
                [row for row in own[series] if all(row[key] == summary[key] for key in keys)] for own in (tables, whole)
            )
            if len(shown) < len(every) or None in published.values():
                _sum_up(summary, shown, every, published, periods)


def _rescale(index: list[Record], others: list[Record]) -> None:
    """With a mean of 1 over all years, those shown would give the rest."""
    shown = [row["relative_index"] for row in index if row["relative_index"] is not None]
    if 0 < len(shown) < len(index):
        for row in index + others:
            row.update({name: row[name] / fmean(shown) for name in _RELATIVE if row.get(name) is not None})


def _sum_up(
    summary: Record, shown: list[Record], every: list[Record], published: dict[tuple[int, int], float], periods: int
) -> None:
    pairs = [(row, own) for row in shown if (own := published.get((row["year"], row["period"])))]
    changes = {(row["year"], row["period"]): row["relative_index"] / own - 1 for row, own in pairs}
    found: Record = {"years_shared": len(pairs), "years_outside": sum(bool(row.get("is_outside")) for row, _ in pairs)}
    found["last_year_change"] = changes.get((every[-1]["year"], every[-1]["period"])) if every else None
    if changes:
        found["year"], found["period"] = largest = max(changes, key=lambda step: abs(changes[step]))
        found["largest_change"] = changes[largest]
    if len(pairs) > 1:
        times = [row["year"] + row["period"] / periods for row, _ in pairs]
        trend, reference = (
            yearly_trend(times, [row["relative_index"] for row, _ in pairs]),
            yearly_trend(times, [own for _, own in pairs]),
        )
        found |= {"trend": trend, "trend_change": trend - reference}
    for name in (
        "largest_change",
        "last_year_change",
        "year",
        "trend",
        "trend_change",
        "years_shared",
        "years_outside",
    ):
        if summary.get(name) is not None:
            summary[name] = found.get(name) if pairs else None
            summary[HIDDEN] = summary[HIDDEN] | ({name} if summary[name] is None else set())
    summary |= {"period": found["period"]} if "period" in summary and changes else {}


def yearly_trend(times: list[float], index: list[float]) -> float:
    """The change in a year along the least-squares line through ln index."""
    return math.expm1(linear_regression(times, [math.log(value) for value in index]).slope)
