"""What a report says of a model with random fields."""

from collections.abc import Iterable, Iterator

from flows.report.content.blocks import PART, Figure, Table, result_table
from flows.report.content.released import Content
from flows.report.figures.fields import centre_figure
from flows.report.figures.index import refit_figure
from flows.report.figures.maps import density_maps, residual_maps


def field_blocks(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    """Yield the table and figures of any random fields."""
    if "space" not in content.settings["model"]:
        return
    yield result_table(
        content,
        "fields",
        "The random fields. The range is the distance at which the correlation falls to about 0.14.",
        part=PART,
        range_km=("Range (km)", "g"),
        range_cv=("Its CV", ".2f"),
        spatial_sd=("Spatial SD", ".3f"),
        spatiotemporal_sd=("Spatiotemporal SD", ".3f"),
        rho=("ρ", ".3f"),
    )
    yield density_maps(content)
    yield centre_figure(content)
    yield residual_maps(content)
    changes = [
        row["largest_change"] for row in content.rows("refits", kind="mesh") if row["largest_change"] is not None
    ]
    size = f" The largest change is {changes[0]:+.1%}." if changes else ""
    yield refit_figure(content, "mesh", f"The index on a coarser mesh. The band is the published 95% limits.{size}")
