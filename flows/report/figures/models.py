"""Figures of the fitted parts: residuals, effects and influence."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content, levels_of
from flows.report.figures.canvas import (
    BLUE,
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
from models_py.times import TimeStep

_KINDS = {"quantile": ("Randomized quantile", BLUE, "o"), "pearson": ("Pearson", ORANGE, "s")}


def _kind_legend(canvas: Canvas) -> None:
    handles = [Line2D([], [], color=colour, marker=marker) for _, colour, marker in _KINDS.values()]
    canvas.legend(handles, [label for label, _, _ in _KINDS.values()])


def _boxes(axes: Axes, places: np.ndarray, rows: list[Record], kind: str, width: float) -> None:
    _, colour, marker = _KINDS[kind]
    axes.vlines(places, column(rows, "p05"), column(rows, "p95"), color=colour, linewidth=0.7)
    axes.vlines(places, column(rows, "p25"), column(rows, "p75"), color=colour, linewidth=width, alpha=0.55)
    axes.plot(
        places, column(rows, "median"), linestyle="", marker=marker, color=colour, markersize=min(3.2, width + 0.5)
    )


def residual_figures(content: Content, part: str) -> Iterator[Figure]:
    """Draw a part's residuals against its fit, the normal quantiles and each variable."""
    variables = content.groups("residual_summaries", "variable", part=part)
    fitted = variables.pop("(fitted)", [])
    if not fitted:
        return
    canvas = Canvas(3, 3, height=1.8, above=0.5)
    label = "Fitted probability" if part == "presence" else wrapped(f"Fitted CPUE ({content.settings['unit']})", 30)
    for axes, kind in zip(canvas.axes, _KINDS, strict=False):
        rows = [row for row in fitted if row["kind"] == kind]
        _boxes(axes, column(rows, "value"), rows, kind, 3)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(xlabel=label, ylabel="Residual (SD)", title=_KINDS[kind][0])
        points = content.rows("residual_quantiles", part=part, kind=kind)
        canvas.axes[2].plot(
            column(points, "expected"),
            column(points, "observed"),
            linestyle="",
            marker=_KINDS[kind][2],
            color=_KINDS[kind][1],
            markersize=2,
        )
    canvas.axes[2].axline((0, 0), slope=1, color=GREY, linewidth=0.6)
    canvas.axes[2].set(xlabel="Normal quantile (SD)", ylabel="Residual (SD)", title="QQ plot")
    _kind_legend(canvas)
    by_cell = " Pearson residuals are of cells, and quantile residuals of rows." * (part == "presence")
    caption = (
        f"Residuals of the {part} model in bins of the fitted value (median, 25-75% and 5-95%), and against normal "
        "quantiles (each point averages five or more). Under the model, "
        f"quantile residuals (Dunn and Smyth 1996) are standard normal.{by_cell}"
    )
    yield canvas.finish(f"{part}_residuals", caption, content.marks, "residual_summaries", "residual_quantiles")
    if variables:
        yield _residuals_by_variable(content, part, variables)


def _residuals_by_variable(content: Content, part: str, variables: dict[str, list[Record]]) -> Figure:
    years = variables.pop("year", [])
    columns = 2 if len(variables) in (1, 2, 4) else 3
    canvas = Canvas(columns + len(variables), columns, height=1.25, below=0.55, above=0.5)
    for spare in canvas.axes[:columns]:
        spare.remove()
    panels = [
        (canvas.add(0.7, 0.5, 6.58, 1.25), "year", years),
        *zip(canvas.axes[columns:], variables, variables.values(), strict=True),
    ]
    for axes, name, rows in panels:
        inches = 6.58 if name == "year" else 7.28 / columns - 0.7
        levels = levels_of(rows)
        is_continuous = None in levels
        for shift, kind in zip((-0.17, 0.17), _KINDS, strict=True):
            of_kind = [row for row in rows if row["kind"] == kind]
            if is_continuous:
                places = column(of_kind, "value") + shift * np.ptp(column(rows, "value")) / 20
            elif name == "year":
                steps = [TimeStep.parse(row["level"]) for row in of_kind]
                places = np.array([step.position + shift * step.length for step in steps])
            else:
                places = np.array([levels.index(row["level"]) for row in of_kind]) + shift
            _boxes(axes, places, of_kind, kind, min(7, 20 * inches / max(len(levels), 1)))
        axes.axhline(0, color=GREY, linewidth=0.6)
        if name == "year":
            year_axis(axes, "", is_from_zero=False)
        elif is_continuous:
            axes.set(title=short(name, 30))
        else:
            level_axis(axes, levels, name, inches)
        axes.set_ylabel("Residual (SD)")
    _kind_legend(canvas)
    caption = f"Residuals of the {part} model by each of its variables: median, 25-75% and 5-95%."
    return canvas.finish(f"{part}_residuals_by_factor", caption, content.marks, "residual_summaries")


def histogram_figure(content: Content) -> Iterator[Figure]:
    """Draw the histogram of ln CPUE of the positive rows."""
    bins = content.tables["log_cpue_histogram"]
    if not any(row["observations"] for row in bins):
        return
    canvas = Canvas(height=1.9, above=0.3)
    [axes] = canvas.axes
    lower, upper = column(bins, "lower"), column(bins, "upper")
    bars = axes.bar(
        lower,
        column(bins, "observations"),
        upper - lower,
        align="edge",
        color=BLUE,
        alpha=0.45,
        edgecolor="white",
        linewidth=0.5,
    )
    [curve] = axes.plot((lower + upper) / 2, column(bins, "normal_observations"), color="black")
    axes.set(
        xlabel=f"ln CPUE ({short(content.settings['unit'], 60)})",
        ylabel="Positive cells" if content.settings["model"]["aggregate"] else "Positive trips",
    )
    canvas.legend([bars, curve], ["Observed", "Normal curve"])
    yield canvas.finish(
        "log_cpue",
        "ln CPUE of the positive rows, with the normal curve of the same mean and variance.",
        content.marks,
        "log_cpue_histogram",
    )


def proportion_figure(content: Content) -> Iterator[Figure]:
    """Draw the histogram of the cells' proportions positive."""
    bins = content.tables["proportion_histogram"]
    if not any(row["cells"] for row in bins):
        return
    canvas = Canvas(height=1.6, above=0.15)
    [axes] = canvas.axes
    axes.bar(column(bins, "lower"), column(bins, "cells"), 0.1, align="edge", color=BLUE, alpha=0.45, edgecolor="white")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="Proportion positive", ylabel="Cells", xlim=(0, 1))
    caption = "The proportion positive in the cells that the factors of the presence model make."
    yield canvas.finish("proportions", caption, content.marks, "proportion_histogram")


def zero_figure(content: Content) -> Iterator[Figure]:
    """Draw the observed share of zeros against that of simulations from the fit."""
    if not (rows := content.tables["zero_shares"]):
        return
    canvas = Canvas(height=1.9, above=0.3)
    [axes] = canvas.axes
    band = axes.fill_between(*by_year(rows, "lower"), by_year(rows, "upper")[1], color=BLUE, alpha=0.2, linewidth=0)
    [points] = axes.plot(*by_year(rows, "observed"), linestyle="", marker="o", color="black")
    year_axis(axes, "Share of zeros")
    canvas.legend([points, band], ["Observed", "95% of simulations"])
    yield canvas.finish(
        "zeros",
        f"The share of zeros by {content.step}, observed and in 500 data sets simulated from the fit.",
        content.marks,
        "zero_shares",
    )


def _draw_effect(axes: Axes, rows: list[Record], name: str, inches: float, is_multiplier: bool) -> None:
    effect, se = column(rows, "effect"), 1.96 * column(rows, "se")
    centre, lower, upper = (
        np.exp(values) if is_multiplier else values for values in (effect, effect - se, effect + se)
    )
    axes.axhline(int(is_multiplier), color=GREY, linewidth=0.6)
    if rows[0]["level"] is None:
        axes.fill_between(column(rows, "value"), lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(column(rows, "value"), centre, color=BLUE)
        axes.set(xlabel=short(name, 30), title=short(name, 30))
    else:
        axes.vlines(range(len(rows)), lower, upper, color=BLUE, linewidth=1)
        axes.plot(range(len(rows)), centre, linestyle="", marker="o", color=BLUE)
        level_axis(axes, [row["level"] for row in rows], name, inches)
    axes.set_ylabel("Multiplier of CPUE" if is_multiplier else "Effect (log odds)")


def effect_figures(content: Content, part: str) -> Iterator[Figure]:
    """Draw a part's effects. Factors of CPUE get a plot each, with their distribution and influence."""
    plain = {}
    for number, (name, rows) in enumerate(content.groups("effects", "term", part=part).items(), 1):
        influence = content.rows("influence_years", part=part, term=name)
        has_influence = content.rows("influence", part=part, term=name)
        if part != "presence" and has_influence and len(rows) > 1 and content.rows("sample_sizes", factor=name):
            yield _cdi_figure(content, part, name, number, rows, influence)
        elif len(rows) > 1:
            plain[name] = rows
    if plain:
        columns = min(len(plain), 2 if len(plain) == 4 else 3)
        canvas = Canvas(len(plain), columns, height=1.3, below=0.55, above=0.25)
        for axes, (name, rows) in zip(canvas.axes, plain.items(), strict=True):
            _draw_effect(axes, rows, name, 7.28 / columns - 0.7, not content.is_on_odds(part))
        caption = (
            f"Effects in the {part} model with 95% limits, "
            "averaged over the other terms and centred on the fitted rows, or, where a cell is withheld, on the levels."
        )
        yield canvas.finish(f"{part}_effects", caption, content.marks, "effects")


def _cdi_figure(
    content: Content, part: str, name: str, number: int, effects: list[Record], influence: list[Record]
) -> Figure:
    canvas = Canvas(1, height=3.3, above=0.25, below=0.6)
    canvas.axes[0].remove()
    top, bubbles, side = (
        canvas.add(0.7, 0.25, 4.6, 1),
        canvas.add(0.7, 1.35, 4.6, 2.2),
        canvas.add(5.5, 1.35, 1.75, 2.2),
    )
    _draw_effect(top, effects, name, 4.6, is_multiplier=True)
    top.tick_params(labelbottom=False)
    levels, count = [row["level"] for row in effects], "positive_trips" if part == "positive" else "trips"
    cells = [row for row in content.rows("sample_sizes", factor=name) if row["level"] in levels and row[count]]
    totals: dict[TimeStep, int] = {}
    for row in cells:
        totals[row["time"]] = totals.get(row["time"], 0) + row[count]
    shares = np.array([row[count] / totals[row["time"]] for row in cells])
    years = by_year(content.tables["indices"], "relative_index")[0]
    largest = min(230 / len(years), 400 / len(levels), 20) ** 2
    bubbles.scatter(
        [levels.index(row["level"]) for row in cells],
        [row["time"].position for row in cells],
        s=largest * shares / shares.max(initial=1e-9),
        facecolors="none",
        edgecolors=BLUE,
        linewidths=0.7,
    )
    level_axis(bubbles, levels, "", 4.6)
    bubbles.set_ylabel("Year")
    side.plot(*by_year(influence, "influence")[::-1], color=BLUE, marker="o", markersize=2.5)
    side.axvline(1, color=GREY, linewidth=0.6)
    side.set_xlabel("Influence (multiplier)" if influence else "Influence is withheld")
    for axes in (bubbles, side):
        axes.set_ylim(years[0] - 1, years[-1] + 1)
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    side.tick_params(labelleft=False)
    caption = (
        f"Coefficient, distribution and influence of {name} in the {part} model: its effects with 95% limits (top), "
        f"each {content.step}'s share of {count.replace('_', ' ')} by level (circles), "
        "and how it raised or lowered nominal CPUE (right)."
    )
    return canvas.finish(f"{part}_cdi_{number}", caption, content.marks, "influence_years", *content.of_factor(name))


def influence_figure(content: Content, part: str) -> Iterator[Figure]:
    """Draw the influence of each term by year (Bentley et al. 2012)."""
    terms = content.groups("influence_years", "term", part=part)
    if not terms:
        return
    canvas = Canvas(height=1.9, above=legend_room(terms))
    [axes] = canvas.axes
    lines = [
        axes.plot(*by_year(rows, "influence"), **series_style(number), linewidth=1)[0]
        for number, rows in enumerate(terms.values())
    ]
    axes.axhline(1, color=GREY, linewidth=0.6)
    year_axis(axes, "Multiplier of the odds" if content.is_on_odds(part) else "Multiplier of CPUE", is_from_zero=False)
    canvas.legend(lines, list(terms))
    caption = (
        f"Influence of each term of the {part} model (Bentley et al. 2012). Above 1, "
        "that year's fishing favoured high catch rates."
    )
    yield canvas.finish(f"{part}_influence", caption, content.marks, "influence_years")
