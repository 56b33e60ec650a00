"""The fleet, effort and catch by year."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.figures.canvas import BLUE, Canvas, by_year, series_style, year_axis

_FLEET = {"vessels": "Vessels", "entering_vessels": "Entering", "leaving_vessels": "Leaving"}


def joined(catches: list[Record], fleets: list[Record]) -> list[Record]:
    """Return the rows of annual_catch with the columns of fishery_years."""
    by_step = {row["time"]: row for row in fleets}
    empty = dict.fromkeys([*_FLEET, "effort_p25", "effort_median", "effort_p75"])
    return [row | empty | by_step.get(row["time"], {}) for row in catches]


def draw_spread(axes: Axes, rows: list[Record], median: str, *bands: tuple[str, str]) -> None:
    """Draw a column by year, within bands between pairs of other columns."""
    for low, high in bands:
        years, lower = by_year(rows, low)
        axes.fill_between(years, lower, by_year(rows, high)[1], color=BLUE, alpha=0.16, linewidth=0)
    axes.plot(*by_year(rows, median), color=BLUE, marker="o", markersize=2.5)


def fishery_figure(name: str, rows: list[Record], catch: str, caption: str, marks: list[str]) -> Iterator[Figure]:
    """Draw a panel of each of trips, vessels, effort, catch and zeros that the rows have."""
    for row in rows:
        row["zeros"] = (
            None if None in (row["positive_trips"], row["trips"]) else 1 - row["positive_trips"] / row["trips"]
        )
    labels = {"trips": "Trips", "vessels": "Vessels", "effort_median": "Effort of a trip", "catch": catch}
    labels |= {"zeros": "Share of trips without catch"}
    panels = {column: label for column, label in labels.items() if any(row.get(column) for row in rows)}
    if not panels:
        return
    canvas = Canvas(len(panels), 2 if len(panels) in (2, 4) else min(len(panels), 3), height=1.3, left=0.85, above=0.3)
    for axes, (column, label) in zip(canvas.axes, panels.items(), strict=True):
        draw_spread(axes, rows, column, *[("effort_p25", "effort_p75")] * (column == "effort_median"))
        if column == "vessels" and any(row["entering_vessels"] for row in rows):
            for number, (turnover, unknown) in enumerate((("entering_vessels", 0), ("leaving_vessels", -1)), 1):
                years, counts = by_year(rows, turnover)
                counts[unknown] = np.nan  # all enter at the start, and all leave at the end
                axes.plot(years, counts, **series_style(number), linewidth=1, markersize=2)
            canvas.legend(axes.lines, list(_FLEET.values()))
        year_axis(axes, label)
        axes.yaxis.set_label_coords(-0.62 / (axes.get_position().width * canvas.drawing.get_figwidth()), 0.5)
    caption += " Effort is the median, with its quartiles." * ("effort_median" in panels)
    yield canvas.finish(name, caption, marks, "annual_catch", "fishery_years")
