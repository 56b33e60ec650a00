"""Figures of the index: itself and its refits."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content
from flows.report.figures.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Canvas,
    by_year,
    column,
    legend_room,
    series_style,
    short,
    year_axis,
)
from models_py.methods.fits import confidence_limits

RELATIVE = "Relative index (mean 1)"
_STRATA_A_FIGURE = 12
_LIMITS = ("relative_lower", "relative_upper")


def draw_limits(axes: Axes, index: list[Record], colour: str = BLUE) -> object:
    """Shade the limits of a relative index, and return the band."""
    (years, lower), (_, upper) = by_year(index, "relative_lower"), by_year(index, "relative_upper")
    axes.vlines(years, lower, upper, color=colour, alpha=0.25, linewidth=0.8)  # a year between gaps has no band
    return axes.fill_between(years, lower, upper, color=colour, alpha=0.16, linewidth=0)


def _trend_limits(content: Content) -> list[Record]:
    """Return the index with the limits of its trend, which leave out any error that all years share."""
    index, method = content.tables["indices"], content.settings["model"]["method"]
    cvs = np.array([row.get("adjusted_relative_cv") or row["relative_cv"] for row in index], float)
    limits = confidence_limits(column(index, "relative_index"), cvs, method)
    return [row | dict(zip(_LIMITS, pair, strict=True)) for row, *pair in zip(index, *limits, strict=True)]


def index_figure(content: Content) -> Iterator[Figure]:
    """Draw the index with its limits, beside nominal CPUE."""
    index = content.tables["indices"]
    if all(row["relative_index"] is None for row in index):
        return
    canvas = Canvas(height=2.9, above=0.3)
    [axes] = canvas.axes
    band, (years, observed) = draw_limits(axes, index), by_year(index, "relative_nominal_cpue")
    name, units = "Nominal CPUE", f"Each is in {content.settings['unit']}, divided by its mean."
    if "space" in content.settings["model"]:
        units = "Each is divided by its mean."
    if content.is_of_presence:
        shares = by_year(index, "proportion_positive")[1]
        name, units, observed = "Proportion positive", "Each is divided by its mean.", shares / np.nanmean(shares)
    [nominal] = axes.plot(
        years,
        observed,
        color=ORANGE,
        marker="s",
        linestyle="--",
        linewidth=1,
        markerfacecolor="white",
    )
    [line] = axes.plot(*by_year(index, "relative_index"), color=BLUE, marker="o", linewidth=1.8, markersize=4)
    year_axis(axes, RELATIVE if content.is_of_presence else "Relative CPUE (mean 1)")
    canvas.legend([line, band, nominal], ["Standardized index", "95% limits", name])
    caption = f"The standardized index with its 95% limits, and {name[0].lower()}{name[1:]}. {units}"
    yield canvas.finish("index", caption, content.marks, "indices")


def stratum_figure(content: Content) -> Iterator[Figure]:
    """Draw each stratum's index beside the whole one."""
    strata = content.groups("stratum_indices", "stratum")
    for start in range(0, len(strata), _STRATA_A_FIGURE):
        shown = dict(list(strata.items())[start : start + _STRATA_A_FIGURE])
        canvas = Canvas(len(shown), min(len(shown), 2 if len(shown) < 5 else 3), height=1.5, above=0.5)
        for axes, (stratum, rows) in zip(canvas.axes, shown.items(), strict=True):
            band = draw_limits(axes, rows)
            [whole] = axes.plot(
                *by_year(content.tables["indices"], "relative_index"), color=GREY, linestyle="--", linewidth=1
            )
            [line] = axes.plot(*by_year(rows, "relative_index"), color=BLUE, marker="o", markersize=2.5)
            year_axis(axes, "Relative index")
            axes.set_title(short(stratum, 30))
        canvas.legend([line, band, whole], ["The stratum", "95% limits", "The whole index"])
        caption = f"The index for each level of {content.settings['model']['index_by']}, divided by its own mean."
        yield canvas.finish(f"strata_{start // _STRATA_A_FIGURE + 1}", caption, content.marks, "stratum_indices")


def step_figure(content: Content) -> Iterator[Figure]:
    """Draw the index as each term is added (Bentley et al. 2012)."""
    steps = content.groups("refit_indices", "label", kind="step")
    if len(steps) < 2:
        return
    canvas = Canvas(len(steps), 2 if len(steps) < 5 else 3, height=1.35, above=0.5)
    top, previous = max(row["relative_index"] for rows in steps.values() for row in rows), None
    for axes, (label, rows) in zip(canvas.axes, steps.items(), strict=True):
        lines = (
            axes.plot(*by_year(previous, "relative_index"), color=ORANGE, linestyle="--", linewidth=1)
            if previous
            else []
        )
        lines += axes.plot(*by_year(rows, "relative_index"), color=BLUE, marker="o", markersize=2)
        year_axis(axes, "Relative index")
        axes.set(title=short(label, 30), ylim=(0, top * 1.05))
        previous = rows
    canvas.legend(lines, ["Before this term", "With it"])
    caption = (
        "Step plot: the relative index (mean 1) as each term is added to the parts that have it. "
        "The last panel is the published index."
    )
    yield canvas.finish("steps", caption, content.marks, "refit_indices")


def refit_figure(content: Content, kind: str, caption: str) -> Iterator[Figure]:
    """Draw the refits of one kind, or the alternatives, over the published index."""
    table = "alternative_indices" if kind == "alternatives" else "refit_indices"
    refits = (
        content.groups(table, "alternative") if kind == "alternatives" else content.groups(table, "label", kind=kind)
    )
    if not refits or all(row["relative_index"] is None for row in content.tables["indices"]):
        return
    canvas = Canvas(height=2.4, above=legend_room(["Published", *refits]))
    [axes] = canvas.axes
    draw_limits(axes, _trend_limits(content) if kind == "alternatives" else content.tables["indices"], GREY)
    lines = axes.plot(*by_year(content.tables["indices"], "relative_index"), color="black", linewidth=2)
    for number, rows in enumerate(refits.values()):
        years, values = by_year(rows, "relative_index")
        ends: Record = (
            {"markevery": [len(years) - 1], "markersize": 6} if kind == "retrospective" else {"markersize": 2.5}
        )
        lines += axes.plot(years, values, **series_style(number), linewidth=1, **ends)
    year_axis(axes, RELATIVE)
    highest = max(row["relative_index"] for rows in refits.values() for row in rows)
    axes.set_ylim(0, min(axes.get_ylim()[1], 2.5 * highest))  # wide limits must not flatten the lines
    canvas.legend(lines, ["Published", *refits])
    yield canvas.finish(kind, caption, content.marks, table)


def change_figure(content: Content) -> Iterator[Figure]:
    """Draw the index beside that of the previous run, if they differ."""
    rows = content.tables["index_changes"]
    if not rows or all(row["change"] is not None and abs(row["change"]) < 1e-9 for row in rows):
        return
    canvas = Canvas(height=2.2, above=0.3)
    [axes] = canvas.axes
    lines = axes.plot(*by_year(rows, "previous_relative_index"), **series_style(1) | {"linestyle": "--"})
    lines += axes.plot(*by_year(rows, "relative_index"), **series_style(0))
    year_axis(axes, RELATIVE)
    canvas.legend(lines, ["Previous run", "This run"])
    yield canvas.finish(
        "changes",
        "This index and the one published before it, scaled on the years that they share.",
        content.marks,
        "index_changes",
    )
