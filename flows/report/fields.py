"""What a report says of a model with random fields."""

import math
from collections.abc import Iterable, Iterator

from flows.report import index_figures, maps
from flows.report.blocks import PART, Figure, Table, result_table
from flows.report.canvas import BLUE, Canvas, by_year, short, year_axis
from flows.report.content import Content

_IN_TIME = {
    "iid": "independent from one {} to the next",
    "ar1": "following a first-order autoregression over the {}s",
    "rw": "following a random walk over the {}s",
}


def field_blocks(content: Content) -> Iterator[Iterable[Figure] | Table | None]:
    if "space" not in content.settings["model"]:
        return
    yield result_table(
        content,
        "fields",
        "The random fields. The range is the distance at which the correlation falls to about 0.14.",
        part=PART,
        range_km=("Range (km)", "g"),
        range_cv=("Its CV", ".2f"),
        spatial_sd=("Lasting SD", ".3f"),
        spatiotemporal_sd=("Spatiotemporal SD", ".3f"),
        rho=("ρ", ".3f"),
    )
    yield maps.density_maps(content)
    yield _centre_figure(content)
    yield maps.residual_maps(content)
    changes = [
        row["largest_change"] for row in content.rows("refits", kind="mesh") if row["largest_change"] is not None
    ]
    size = f" The largest change is {changes[0]:+.1%}." if changes else ""
    yield index_figures.refit_figure(
        content, "mesh", f"The index on a coarser mesh. The band is the published 95% limits.{size}"
    )


def _centre_figure(content: Content) -> Iterator[Figure]:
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


def field_sentences(content: Content) -> list[str]:
    """In place of those on year means."""
    model, step = content.settings["model"], content.step
    space, kinds = model["space"], []
    if space["spatial"]:
        kinds.append(f"a field that all {step}s share")
    if space["spatiotemporal"] != "none":
        kinds.append(f"a field for each {step}, {_IN_TIME[space['spatiotemporal']].format(step)}")
    owner = "Each part" if len(content.tables["fields"]) > 1 else "The model"
    sentences = [
        f"{owner} also had {', and '.join(kinds)}.",
        "The fields were Gaussian, with a Matérn correlation (Lindgren et al. 2011), and were integrated out by the "
        "Laplace approximation.",
    ]
    for mesh in content.tables["meshes"]:
        origin = f"made from the trips with a cutoff of {mesh['cutoff_km']:g} km" if mesh["cutoff_km"] else "given"
        size = mesh["lattice"] or (mesh["cell_km"] and f"{mesh['cell_km']:g} km")
        cells = f"squares of {size} in which a trip fished" if size else "given cells"
        sentences += [
            f"Positions were projected with {mesh['projection']}." if mesh["projection"] else "",
            f"The mesh was {origin}, and had {mesh['vertices']:,} vertices.",
            f"The index is predicted density times area, summed over {mesh['cells']:,} {cells}.",
        ]
    terms = [term for part in content.tables["models"] for term in part["terms"]]
    if not space["grid"].get("path") and set(terms) != {"year"}:
        sentences.append("A cell has its trips' mean of each covariate, and the levels of a factor count equally.")
    return [
        *sentences,
        *(row["message"] for row in content.rows("checks", check_name="far_positions")),
        "The sum was corrected for the uncertainty of the fields by the epsilon method."
        if space["bias_correction"]
        else "The sum was not corrected for the uncertainty of the fields.",
    ]
