"""Figures of the trips themselves: sample sizes and regulations."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content, catch_unit, levels_of
from flows.report.figures.canvas import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    Canvas,
    by_year,
    column,
    legend_room,
    level_axis,
    series_style,
    short,
    wrapped,
    year_axis,
)


def _measures(content: Content) -> dict[str, str]:
    return {
        "trips": "Trips",
        "proportion_positive": "Proportion positive",
        "nominal_cpue": content.settings["unit"][:1].upper() + content.settings["unit"][1:],
    }


def year_figure(content: Content) -> Iterator[Figure]:
    """Draw the fitted trips, proportion positive and nominal CPUE by year."""
    index = content.tables["indices"]
    if all(row["trips"] is None for row in index):
        return
    canvas = Canvas(3, 3, height=1.8, left=0.75, above=0.3)
    for axes, (name, label) in zip(canvas.axes, _measures(content).items(), strict=True):
        axes.plot(*by_year(index, name), color=BLUE, marker="o", markersize=2.5)
        year_axis(axes, label)
    canvas.axes[0].plot(*by_year(index, "positive_trips"), color=ORANGE, marker="s", markersize=2.5)
    if is_delta := content.settings["model"]["method"] != "glm":
        canvas.axes[1].axhspan(0.2, 0.8, color=GREY, alpha=0.1, linewidth=0)
    canvas.axes[1].set_ylim(0, 1.03)
    canvas.legend(canvas.axes[0].lines, ["All fitted trips", "Positive trips"])
    caption = f"Fitted trips, proportion positive{' (20-80% is shaded)' * is_delta} and nominal CPUE by {content.step}."
    yield canvas.finish("by_year", caption, content.marks, "indices")


def factor_figures(content: Content, names: list[str]) -> Iterator[Figure]:
    """Draw trips, proportion positive and nominal CPUE by year and level, for each of these factors."""
    for number, name in enumerate(names, 1):
        rows = content.rows("sample_sizes", factor=name)
        levels = levels_of(rows)
        if len(levels) < 2:
            continue
        has_lines = len(levels) <= len(COLOURS)
        canvas = Canvas(3, 3, height=1.8, left=0.75, above=legend_room(levels, has_title=True) if has_lines else 0.72)
        for axes, (measure, label) in zip(canvas.axes, _measures(content).items(), strict=True):
            if has_lines:
                for position, level in enumerate(levels):
                    of_level = [row for row in rows if row["level"] == level]
                    axes.plot(*by_year(of_level, measure), **series_style(position), linewidth=0.9, markersize=2.2)
                year_axis(axes, label)
            else:
                _heat_map(canvas, axes, rows, levels, measure, label)
        if has_lines:
            canvas.legend(canvas.axes[0].lines, levels, name)
        else:
            canvas.axes[0].set_ylabel(short(name, 30))
        caption = f"Trips, proportion positive and nominal CPUE by {content.step} and {name}."
        yield canvas.finish(f"by_factor_{number}", caption, content.marks, *content.of_factor(name))


def share_figures(content: Content) -> Iterator[Figure]:
    """Draw the share of trips and nominal CPUE by level, for the factors that the analysis asks for."""
    totals = {row["time"]: row["trips"] for row in content.tables["indices"]}
    for number, name in enumerate(content.settings["diagnostics"]["factor_figures"], 1):
        rows = content.rows("sample_sizes", factor=name)
        if not (levels := levels_of(rows)):
            continue
        has_lines = len(levels) <= 2 * len(COLOURS)
        canvas = Canvas(
            1 + has_lines, 1 + has_lines, height=1.8, below=0.6, above=0.2 + legend_room(levels, True) * has_lines
        )
        rates, lines = [], []
        for position, level in enumerate(levels):
            of_level = [
                row | {"share": totals[row["time"]] and row["trips"] / totals[row["time"]]}
                for row in rows
                if row["level"] == level
            ]
            known = [row for row in of_level if row["nominal_cpue"] is not None]
            rates.append(np.average(column(known, "nominal_cpue"), weights=column(known, "trips")) if known else np.nan)
            if has_lines:
                lines += canvas.axes[0].plot(
                    *by_year(of_level, "share"), **series_style(position), linewidth=0.9, markersize=2.2
                )
        if has_lines:
            year_axis(canvas.axes[0], "Share of trips")
            canvas.legend(lines, levels, name)
        canvas.axes[-1].plot(rates, color="black", marker="o", linestyle="")
        level_axis(canvas.axes[-1], levels, name, 2.9 if has_lines else 6.5)
        canvas.axes[-1].set(ylabel=wrapped(_measures(content)["nominal_cpue"]), ylim=(0, None))
        caption = f"The share of fitted trips in each level of {name}. " * has_lines
        caption += f"Nominal CPUE by {name}, with the {content.step}s weighted by their trips."
        yield canvas.finish(f"shares_{number}", caption, content.marks, *content.of_factor(name))


def _heat_map(canvas: Canvas, axes: Axes, rows: list[Record], levels: list[str], measure: str, label: str) -> None:
    first, last = min(row["time"] for row in rows), max(row["time"] for row in rows)
    steps = {step: place for place, step in enumerate(first.through(last))}
    grid = np.full((len(levels), len(steps)), np.nan)
    for row in rows:
        grid[levels.index(row["level"]), steps[row["time"]]] = np.nan if row[measure] is None else row[measure]
    extent = (first.position - first.length / 2, last.position + last.length / 2, len(levels) - 0.5, -0.5)
    image = axes.imshow(grid, cmap="viridis", vmin=0, aspect="auto", extent=extent, interpolation="none")
    step = math.ceil(len(levels) / 13)
    axes.set_yticks(range(0, len(levels), step), [short(level, 8) for level in levels[::step]], size=7)
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.set_xlabel("Year")
    key = axes.inset_axes((0, 1.13, 1, 0.04))
    canvas.drawing.colorbar(image, cax=key, orientation="horizontal", ticks=MaxNLocator(3))
    key.tick_params(labelsize=7, length=2, pad=1)
    key.set_title(wrapped(label, 26), size=8)


def regulation_figure(content: Content) -> Iterator[Figure]:
    """Draw catch, harvest, releases and stated targeting by year."""
    annual = content.tables["annual_catch"]
    panels = [
        name for name in ("stated_target_share", "harvest", "released") if any(row[name] is not None for row in annual)
    ]
    amounts, has_target = [name for name in panels if name != "stated_target_share"], "stated_target_share" in panels
    if not panels:
        return
    count = has_target + bool(amounts)
    canvas = Canvas(count, count, height=1.8, left=0.8, above=0.3)
    if amounts:
        lines = [
            canvas.axes[0].plot(*by_year(annual, name), **series_style(number))[0]
            for number, name in enumerate(["catch", *amounts])
        ]
        year_axis(canvas.axes[0], f"Amount ({catch_unit(content)})")
        canvas.legend(lines, ["Catch", *(name.capitalize() for name in amounts)])
    if has_target:
        canvas.axes[-1].plot(*by_year(annual, "stated_target_share"), color="black", marker="o")
        year_axis(canvas.axes[-1], "Share of trips stating the target")
    shown = " and ".join(
        ["Catch, harvest and releases"] * bool(amounts) + ["the share of trips that state the target"] * has_target
    )
    yield canvas.finish(
        "regulations", f"{shown[0].upper()}{shown[1:]}{content.before_subset}.", content.marks, "annual_catch"
    )


def landings_figure(content: Content) -> Iterator[Figure]:
    """Draw the landings before and after apportioning."""
    kinds = content.groups("apportioned_landings", "category")
    if not kinds:
        return
    canvas = Canvas(height=2.1, left=0.9, above=0.3)
    [axes] = canvas.axes
    group = [
        row | {"total": None if row["apportioned_catch"] is None else row["reported_catch"] + row["apportioned_catch"]}
        for row in kinds.get("group", [])
    ]
    series = [(group, "reported_catch"), (group, "total"), (kinds.get("unclassified", []), "reported_catch")]
    lines = [axes.plot(*by_year(rows, name), **series_style(number))[0] for number, (rows, name) in enumerate(series)]
    year_axis(axes, f"Landings ({catch_unit(content)})")
    axes.yaxis.set_label_coords(-0.1, 0.5)
    canvas.legend(lines, ["Group, reported", "Group, with apportioned", "Unclassified, reported"])
    yield canvas.finish(
        "apportioned",
        "Landings as reported, and after unclassified landings were apportioned.",
        content.marks,
        "apportioned_landings",
    )
