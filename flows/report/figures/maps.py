"""Maps: of catch and CPUE, and of the density and residuals of a model with random fields."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content, catch_unit
from flows.report.figures.canvas import GREY, WIDTH, Canvas, column, short
from flows.report.figures.coastlines import land

_MOST_PANELS = 12
_LAND, _SHORE = "#e4dfd3", "#8a8578"


class _Maps:
    """Panels of one place, with a key below them. Their extent is that of the squares which may be shown."""

    def __init__(self, squares: Sequence[Record], side: float, panels: int, axis_names: Sequence[str] | None) -> None:
        """Lay out the panels. `axis_names` are those of coordinates in km, or None for degrees."""
        self.side, corners = side, _corners(squares)
        low, high = corners.min(axis=0), corners.max(axis=0) + side
        stretch = 1 if axis_names else max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.1)
        size = 1.2 * (high - low) * [stretch, 1]
        columns = min(panels, 1 if size[0] > 3 * size[1] and panels < 4 else 2 if panels in (2, 4) else 3)
        width = (WIDTH - 0.12) / columns - 0.6
        height = float(np.clip(width * size[1] / size[0], min(1.2, width), min(4, 6.6 / math.ceil(panels / columns))))
        half = np.array([width / stretch, height]) * max(size / [width, height]) / 2
        window = [*((low + high) / 2 - half), *((low + high) / 2 + half)]
        self.canvas = Canvas(panels, columns, height=height, left=0.6, below=0.2, above=0.25, foot=0.6)
        shores = [] if axis_names else land(*(window + np.array([-1, -1, 1, 1]) * half.max() / 20))
        for axes in self.canvas.axes:
            axes.add_collection(PolyCollection(shores, facecolors=_LAND, edgecolors=_SHORE, linewidths=0.4, zorder=0))
            axes.add_collection(PolyCollection(shores, facecolors="none", edgecolors=_SHORE, linewidths=0.4, zorder=3))
            axes.set(xlim=window[::2], ylim=window[1::2])
            axes.spines[:].set_visible(True)
            axes.tick_params(labelsize=7, length=2)
            for axis, letters, inches in ((axes.xaxis, "EW", width), (axes.yaxis, "NS", height)):
                axis.set_major_locator(MaxNLocator(max(3, round(inches)), steps=[1, 2, 5, 10]))
                if not axis_names:
                    axis.set_major_formatter(FuncFormatter(lambda value, _, sides=letters: _degrees(value, sides)))
        self.axis_note = f" The axes are {axis_names[0]} and {axis_names[1]}, in km." if axis_names else ""

    def fill(self, axes: Axes, squares: Sequence[Record], name: str, scale: ScalarMappable, title: str) -> None:
        """Colour the squares by a column. On a logarithmic scale, a square of zero is left open."""
        values = column(squares, name)
        is_open = (values == 0) & isinstance(scale.norm, LogNorm)
        outlines = _corners(squares)[:, None] + self.side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        colours = scale.to_rgba(values[~is_open])
        axes.add_collection(PolyCollection(list(outlines[~is_open]), facecolors=colours, linewidths=0), autolim=False)
        hollow = PolyCollection(list(outlines[is_open]), facecolors="white", edgecolors=GREY, linewidths=0.4)
        axes.add_collection(hollow, autolim=False)
        axes.set_title(title)

    def key(self, scale: ScalarMappable, label: str, place: int = 0, of: int = 1) -> None:
        """Put a colour bar at one of several places below the panels."""
        room = (WIDTH - 0.72) / of
        axes = self.canvas.add(0.6 + room * (place + 0.5) - 1.3, self.canvas.height - 0.62, 2.6, 0.1)
        key = self.canvas.drawing.colorbar(scale, cax=axes, orientation="horizontal")
        if isinstance(scale.norm, LogNorm):
            is_wide = (scale.norm.vmax or 1) > 100 * (scale.norm.vmin or 1)
            key.set_ticks(LogLocator(subs=(1,) if is_wide else (1, 2, 5), numticks=6))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.tick_params(labelsize=7, length=2)
        axes.set_xlabel(short(label, 60))
        axes.xaxis.set_label_coords(0.5, -2.1)


def _corners(squares: Sequence[Record]) -> np.ndarray:
    return np.column_stack([column(squares, "west"), column(squares, "south")])


def _degrees(value: float, letters: str) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return (
        "" if letters == "NS" and abs(value) > 90 else f"{abs(value):g}°{letters[int(value < 0)] * bool(value % 180)}"
    )


def _logarithmic(values: np.ndarray) -> ScalarMappable:
    """Return a colour scale that spans a factor of 3 to 10,000."""
    most = values.max()
    return ScalarMappable(LogNorm(np.clip(values[values > 0].min(), most / 1e4, most / 3), most, clip=True), "viridis")


def _span(content: Content) -> str:
    years = content.settings["diagnostics"].get("map_years")
    return "" if not years else f" in {years[0]}" + f"-{years[1]}" * (years[1] > years[0])


def square_maps(squares: Sequence[Record], measures: dict[str, tuple[str, str]]) -> Canvas:
    """Draw a map of each column, which `measures` gives a title and a unit."""
    maps = _Maps(squares, squares[0]["square_degrees"], len(measures), None)
    for place, (name, (title, unit)) in enumerate(measures.items()):
        known = [row for row in squares if row[name] is not None]
        scale = _logarithmic(column(known, name))
        maps.fill(maps.canvas.axes[place], known, name, scale, title)
        maps.key(scale, title + f" ({unit})" * bool(unit), place, len(measures))
    return maps.canvas


def catch_maps(content: Content) -> Iterator[Figure]:
    """Map the catch and nominal CPUE."""
    squares = [row for row in content.tables["catch_map"] if row["catch"] is not None]
    if not any(row["catch"] for row in squares):
        return
    measures = {"catch": ("Catch", catch_unit(content)), "nominal_cpue": ("Nominal CPUE", content.settings["unit"])}
    canvas, side = square_maps(squares, measures), squares[0]["square_degrees"]
    caption = (
        f"Catch and nominal CPUE{_span(content)} in squares of {side:g} degrees, from the trips that passed the "
        "rules and have a position." + " Open squares were fished without catch." * (not all(column(squares, "catch")))
    )
    yield canvas.finish("map", caption, content.marks, "catch_map")


def density_maps(content: Content) -> Iterator[Figure]:
    """Map the predicted density, in up to twelve steps."""
    first, last = content.settings["diagnostics"].get("map_years") or (-math.inf, math.inf)
    squares = [row for row in content.tables["density_maps"] if first <= row["year"] <= last]
    if not squares:
        return
    steps = sorted({row["time"] for row in squares})
    shown = [
        steps[place] for place in np.linspace(0, len(steps) - 1, min(len(steps), _MOST_PANELS)).round().astype(int)
    ]
    maps = _Maps(squares, squares[0]["side"], len(shown), content.coordinates)
    scale = _logarithmic(column(squares, "density"))
    for axes, step in zip(maps.canvas.axes, shown, strict=True):
        maps.fill(axes, [row for row in squares if row["time"] == step], "density", scale, str(step))
    maps.key(scale, f"Predicted density ({content.settings['unit']})")
    some = f" in {len(shown)} of the {len(steps)} {content.step}s" * (len(shown) < len(steps))
    caption = f"Predicted density{some}, averaged over the grid's cells in each square.{maps.axis_note}"
    yield maps.canvas.finish("density", caption, content.marks, "density_maps")


def residual_maps(content: Content) -> Iterator[Figure]:
    """Map each part's mean residuals."""
    if not (squares := content.tables["residual_maps"]):
        return
    parts = content.groups("residual_maps", "part")
    maps = _Maps(squares, squares[0]["side"], len(parts), content.coordinates)
    norm: Normalize = CenteredNorm(halfrange=max(0.5, float(np.quantile(np.abs(column(squares, "residual")), 0.98))))
    scale = ScalarMappable(norm, "PuOr_r")
    for axes, (part, rows) in zip(maps.canvas.axes, parts.items(), strict=True):
        maps.fill(axes, rows, "residual", scale, f"The {part} model")
    maps.key(scale, "Mean quantile residual (SD)")
    caption = (
        f"Residuals by square, over all years. Patches of one sign are a pattern that the fields miss.{maps.axis_note}"
    )
    yield maps.canvas.finish("residual_map", caption, content.marks, "residual_maps")
