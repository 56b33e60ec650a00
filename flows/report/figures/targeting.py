"""Figures of the clusters or components of species composition."""

from collections.abc import Iterator

import numpy as np

from flows.common.sql import Record
from flows.report.content.blocks import Figure
from flows.report.content.released import Content
from flows.report.figures.canvas import BLUE, GREY, Canvas, by_year, legend_room, series_style, short, year_axis

_MOST_SPECIES, _PANELS_A_ROW = 15, 6


def species_figure(
    content: Content, groups: dict[str, list[Record]], table: str, value: str, caption: str
) -> Iterator[Figure]:
    """Draw a value for each species as bars, with a panel for each cluster or component."""
    if not groups:
        return
    sizes: dict[str, float] = {}
    for row in content.tables[table]:
        sizes[row["species"]] = max(sizes.get(row["species"], 0), abs(row[value]))
    species = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_SPECIES]
    columns, height = min(len(groups), _PANELS_A_ROW), max(0.7, 0.14 * len(species))
    canvas, reach = Canvas(len(groups), columns, height=height, above=0.25), 1.05 * max(sizes.values())
    width = 5.5 / columns
    for number, (spare, (title, rows)) in enumerate(zip(canvas.axes, groups.items(), strict=True)):
        spare.remove()
        line, place = divmod(number, columns)
        axes = canvas.add(1.8 + place * width, 0.25 + line * (height + 0.72), width - 0.2, height)
        by_species = {row["species"]: row[value] for row in rows}
        axes.barh(range(len(species)), np.array([by_species.get(name, np.nan) for name in species]), color=BLUE)
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_yticks(range(len(species)), [short(name.capitalize(), 26) * (not place) for name in species], size=7)
        axes.xaxis.get_major_locator().set_params(nbins=2)  # type: ignore[call-arg]
        limits = (-reach if value == "loading" else 0, reach)
        axes.set(title=title, xlabel=value.capitalize(), xlim=limits, ylim=(len(species) - 0.4, -0.6))
    caption += f" The {_MOST_SPECIES} largest are shown." * (len(sizes) > _MOST_SPECIES)
    yield canvas.finish(table, caption, content.marks, table)


def cluster_year_figure(content: Content) -> Iterator[Figure]:
    """Draw each cluster's share of the trips by year."""
    if not (clusters := content.groups("cluster_years", "cluster")):
        return
    canvas = Canvas(height=1.9, above=legend_room(clusters, has_title=True))
    [axes] = canvas.axes
    lines = [axes.plot(*by_year(rows, "share"), **series_style(k))[0] for k, rows in enumerate(clusters.values())]
    year_axis(axes, "Share of trips")
    canvas.legend(lines, list(clusters), "Cluster")
    caption = f"Each cluster's share of the trips, by {content.step}. A trend shows a change in what was fished for."
    yield canvas.finish("cluster_years", caption, content.marks, "cluster_years")
