"""The centre of gravity of a model with random fields."""

import math
from collections.abc import Iterator

from flows.report.content.blocks import Figure
from flows.report.content.released import Content
from flows.report.figures.canvas import BLUE, Canvas, by_year, short, year_axis


def centre_figure(content: Content) -> Iterator[Figure]:
    """Draw the centre of gravity by year."""
    if not (rows := content.tables["centres_of_gravity"]):
        return
    canvas = Canvas(2, 2, height=1.6, left=0.8, above=0.15)
    names = [f"{short(name)} (km)" for name in content.coordinates or ()] or ["Degrees east", "Degrees north"]
    kilometres = (1.0, 1.0) if content.coordinates else (111.3 * math.cos(math.radians(rows[0]["y"])), 111.1)
    for axes, axis, name, unit in zip(canvas.axes, "xy", names, kilometres, strict=True):
        (years, centres), errors = by_year(rows, axis), 1.96 * by_year(rows, f"{axis}_se_km")[1] / unit
        axes.errorbar(years, centres, errors, color=BLUE, marker="o", elinewidth=0.7)
        year_axis(axes, name, is_from_zero=False)
    caption = "The centre of gravity of the predicted density over the grid, with 95% limits."
    yield canvas.finish("centre_of_gravity", caption, content.marks, "centres_of_gravity")
