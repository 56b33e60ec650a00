"""The look that all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator

from flows.common.sql import Record
from flows.report.content.blocks import Figure

# Okabe and Ito's palette, which people with any common colour blindness can tell apart. Markers differ too.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#6b6b6b"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
WIDTH = 7.4  # inches: the text of a printed page
DPI = 300
_LEGEND_CHARACTERS = 44

matplotlib.rcParams.update(
    {
        "font.size": 8,
        "font.family": "sans-serif",
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "text.parse_math": False,  # a label with dollar signs is text
        "svg.fonttype": "none",
        "svg.hashsalt": "cpue",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 8.5,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # a set height spares the search for one
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-6, 9),
        "lines.linewidth": 1.3,
        "lines.markersize": 3.2,
        "legend.frameon": False,
        "legend.handlelength": 1.6,
        "legend.columnspacing": 1.1,
    }
)


class Canvas:
    """A grid of panels with margins in inches, which is several times quicker than an automatic layout."""

    def __init__(
        self,
        panels: int = 1,
        columns: int = 1,
        height: float = 2.6,
        left: float = 0.7,
        below: float = 0.5,
        above: float = 0.45,
        foot: float = 0,
    ) -> None:
        self.rows = math.ceil(panels / columns)
        self.height = self.rows * (height + below + 0.22) + above + foot - 0.1
        self.drawing = Drawing(figsize=(WIDTH, self.height))
        width = (WIDTH - 0.12) / columns - left
        self.axes = [
            self.add(
                left + (number % columns) * (width + left),
                above + (number // columns) * (height + below + 0.22),
                width,
                height,
            )
            for number in range(panels)
        ]

    def add(self, left: float, top: float, width: float, height: float) -> Axes:
        """Add a panel, placed in inches from the top left corner."""
        axes = self.drawing.add_axes(
            (left / WIDTH, 1 - (top + height) / self.height, width / WIDTH, height / self.height)
        )
        axes.xaxis.set_major_locator(MaxNLocator(max(4, round(width * 1.5)), steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(max(4, round(height * 3)), steps=[1, 2, 5, 10]))
        axes.yaxis.set_label_coords(-0.48 / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        return axes

    def legend(self, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
        """Put a legend across the top, in as many columns as fit."""
        texts = [short(label, _LEGEND_CHARACTERS) for label in labels]
        entries = list(zip(handles, texts, strict=True))
        if title:
            entries.insert(0, (matplotlib.patches.Patch(visible=False), f"{short(title, 20)}:"))
        self.drawing.legend(
            *zip(*entries, strict=True),
            loc="upper left",
            ncols=_legend_columns(labels),
            bbox_to_anchor=(0.07, 1),
            borderaxespad=0,
        )

    def finish(self, name: str, caption: str, marks: list[str], *sources: str) -> Figure:
        """Stamp the marks on the drawing, and return it as a figure that is drawn from the tables `sources`."""
        if marks:
            self.drawing.text(
                0.995,
                0.02 / self.height,
                " · ".join(marks),
                ha="right",
                va="bottom",
                size=6.5,
                color=ORANGE,
                weight="bold",
            )
        return Figure(name, self._image, caption, sources)

    def _image(self, form: str) -> bytes:
        buffer, unsaid = io.BytesIO(), ("Date", "Creator", "Format", "Type") if form == "svg" else ("Software",)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of glyphs that only the browser will have
            self.drawing.savefig(
                buffer, format=form, dpi=DPI if form == "png" else "figure", metadata=dict.fromkeys(unsaid)
            )
        return buffer.getvalue()


def _legend_columns(labels: Collection[str]) -> int:
    return max(1, 88 // (min(_LEGEND_CHARACTERS, max(map(len, labels), default=1)) + 6))


def legend_room(labels: Collection[str], has_title: bool = False) -> float:
    """Return the inches to leave above the panels for `Canvas.legend`."""
    return 0.13 + 0.17 * math.ceil((len(labels) + has_title) / _legend_columns(labels))


def short(text: str, width: int = 16) -> str:
    """Cut a label to this many printable characters."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable if len(printable) <= width else printable[: width - 1] + "…"


def wrapped(text: str, width: int = 34) -> str:
    """Fit a label on two lines of this width."""
    return "\n".join(textwrap.wrap(short(text, 2 * width - 8), width, break_on_hyphens=False))


def column(rows: Iterable[Record], name: str) -> np.ndarray:
    """Return a column as numbers, with NaN where there is none."""
    return np.array([row[name] for row in rows], float)


def by_year(rows: Sequence[Record], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and values of every step of the span, with NaN in gaps so that no line bridges them."""
    values = {row["time"]: row[name] for row in rows}
    steps = list(min(values).through(max(values))) if values else []
    return np.array([step.position for step in steps]), np.array([values.get(step) for step in steps], float)


def year_axis(axes: Axes, label: str, is_from_zero: bool = True) -> None:
    """Label the axes of a panel by year."""
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="Year", ylabel=wrapped(label))
    if is_from_zero:
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1] or 1)


def series_style(number: int) -> dict[str, Any]:
    """Return the colour, marker and line of the series with this number."""
    return {"color": COLOURS[number % 7], "marker": MARKERS[number % 7], "linestyle": ("-", "--", ":")[number // 7 % 3]}


def level_axis(axes: Axes, labels: Sequence[str], name: str, inches: float) -> None:
    """Put labels at 0, 1, 2 and so on. They are thinned if there are many, and slanted if they are long."""
    step = math.ceil(len(labels) / (inches * 5))
    texts = [short(label) for label in labels[::step]]
    is_slanted = max(map(len, texts), default=0) * len(texts) > inches * 14.5
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor", "size": 7} if is_slanted else {}
    axes.set_xticks(range(0, len(labels), step), texts, **slant)
    axes.set(xlim=(-0.6, len(labels) - 0.4), title=short(name, 40))
