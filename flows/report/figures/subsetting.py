"""Figures of the Stephens-MacCall subset."""

import math
from collections.abc import Iterator

import numpy as np

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content
from flows.report.figures.canvas import BLUE, GREY, ORANGE, Canvas, by_year, column, series_style, short, year_axis


def subset_figures(content: Content) -> Iterator[Figure]:
    """Draw each region's coefficients and thresholds, and the share of trips kept by year."""
    for number, subset in enumerate(content.tables["subsets"], 1):
        if subset["threshold"] is None:
            continue
        where = "" if subset["region"] == "all" else f" in {content.settings['subset']['by']} {subset['region']}"
        yield from _coefficient_figure(content, subset, number, where)
        curve = content.rows("subset_curves", region=subset["region"])
        if not curve:
            continue
        caught = subset["target_trips"] or max(row["false_negatives"] for row in curve)
        canvas = Canvas(2, 2, height=1.7, left=0.8, above=0.3)
        thresholds, errors = (
            column(curve, "threshold"),
            [column(curve, name) for name in ("false_positives", "false_negatives")],
        )
        canvas.axes[0].plot(
            thresholds,
            np.abs(column(curve, "selected_trips") - caught),
            color="black",
            drawstyle="steps-post",
        )
        styles = [(errors[0], BLUE, "--"), (errors[1], ORANGE, "-."), (errors[0] + errors[1], "black", "-")]
        lines = [
            canvas.axes[1].plot(thresholds, values, color=colour, linestyle=style, drawstyle="steps-post")[0]
            for values, colour, style in styles
        ]
        for axes, label in zip(canvas.axes, ("|Kept − with target| (trips)", "Wrong predictions (trips)"), strict=True):
            chosen = axes.axvline(subset["threshold"], color=GREY, linestyle=":")
            axes.set(xlabel="Threshold probability", ylabel=label, xlim=(0, 1), ylim=(0, 2 * caught + 1))
        canvas.legend([*lines, chosen], ["False positives", "False negatives", "Their sum", "Threshold used"])
        caption = (
            f"What each threshold would do{where}. Trips with a probability above {subset['threshold']:.3f} were kept."
        )
        yield canvas.finish(f"subset_threshold_{number}", caption, content.marks, "subset_curves")
    if years := content.tables["subset_years"]:
        canvas = Canvas(height=1.7, above=0.3)
        shares = [
            row | {name: row[name] and row[name] / row["trips"] for name in ("selected_trips", "target_trips")}
            for row in years
        ]
        lines = [
            canvas.axes[0].plot(*by_year(shares, name), **series_style(number))[0]
            for number, name in enumerate(("selected_trips", "target_trips"))
        ]
        year_axis(canvas.axes[0], "Share of filtered trips")
        canvas.legend(lines, ["Kept by Stephens-MacCall", "Caught the target"])
        yield canvas.finish(
            "subset_years",
            f"The share of trips kept, by {content.step}. A trend here can bias the index.",
            content.marks,
            "subset_years",
        )


def _coefficient_figure(content: Content, subset: Record, number: int, where: str) -> Iterator[Figure]:
    rows = sorted(
        content.rows("subset_coefficients", region=subset["region"], status="fitted"),
        key=lambda row: -row["coefficient"],
    )
    if not rows:
        return
    columns = 1 if len(rows) <= 24 else 2
    length = math.ceil(len(rows) / columns)
    canvas = Canvas(columns, columns, height=max(0.9, min(0.135 * length, 8)), left=1.85, above=0.1)
    reach = 1.1 * min(
        max(abs(row["coefficient"]) + 2 * row["se"] for row in rows),
        2 * max(abs(row["coefficient"]) for row in rows) + 0.1,
    )
    for axes, start in zip(canvas.axes, range(0, len(rows), length), strict=True):
        panel = rows[start : start + length]
        axes.errorbar(
            column(panel, "coefficient"),
            range(len(panel)),
            xerr=1.96 * column(panel, "se"),
            fmt="o",
            color=BLUE,
            linewidth=0.9,
        )
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_yticks(range(len(panel)), [short(row["species"].capitalize(), 28) for row in panel], size=7)
        axes.set(xlabel="Coefficient (log odds)", xlim=(-reach, reach), ylim=(length - 0.4, -0.6))
    caption = f"Stephens-MacCall coefficients{where}, with 95% limits. A positive one goes with the target."
    for status, phrase in (
        ("separated", "Separated, and so infinite"),
        ("removed", "Removed by AIC"),
        ("aliased", "Aliased"),
    ):
        if names := [
            row["species"].capitalize()
            for row in content.rows("subset_coefficients", region=subset["region"], status=status)
        ]:
            caption += f" {phrase}: {', '.join(names)}."
    yield canvas.finish(f"subset_coefficients_{number}", caption, content.marks, "subset_coefficients")
