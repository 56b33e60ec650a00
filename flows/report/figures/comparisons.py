"""Figures that set an index beside others."""

import numpy as np

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.figures.canvas import Canvas, by_year, column, legend_room, series_style, year_axis
from flows.report.figures.index import RELATIVE, draw_limits


def comparison_figure(indices: dict[str, list[Record]], marks: list[str]) -> Figure:
    """Draw indices that are on one scale, and any CVs that they have."""
    has_cvs = any(np.isfinite(column(rows, "cv")).any() for rows in indices.values())
    canvas = Canvas(1 + has_cvs, height=2.2, above=legend_room(indices))
    lines = []
    for number, rows in enumerate(indices.values()):
        lines += canvas.axes[0].plot(*by_year(rows, "relative_index"), **series_style(number))
        draw_limits(canvas.axes[0], rows, series_style(number)["color"])
        if has_cvs:
            canvas.axes[1].plot(*by_year(rows, "cv"), **series_style(number))
    for axes, label in zip(canvas.axes, ("Index (mean 1 over shared years)", "CV of the index"), strict=False):
        year_axis(axes, label)
    canvas.legend(lines, list(indices))
    caption = "The indices, each divided by its mean over the years that all share"
    return canvas.finish("comparison", caption + ", with their 95% limits and CVs" * has_cvs + ".", marks)


def combined_figure(index: list[Record], indices: dict[str, list[Record]], marks: list[str]) -> Figure:
    """Draw a combined index over those that it is made from."""
    labels = ["Combined", *indices]
    canvas = Canvas(above=legend_room(labels))
    axes = canvas.axes[0]
    draw_limits(axes, index, "black")
    lines = axes.plot(*by_year(index, "relative_index"), color="black", linewidth=2.2, zorder=3)
    for number, rows in enumerate(indices.values()):
        lines += axes.plot(*by_year(rows, "relative_index"), **series_style(number), linewidth=0.8)
    year_axis(axes, RELATIVE)
    canvas.legend(lines, labels)
    caption = "The combined index with its 95% limits, and each index divided by its estimated catchability."
    return canvas.finish("combined", caption, marks)
