"""What the methods say of random fields."""

from flows.report.content.released import Content

_IN_TIME = {
    "iid": "independent from one {} to the next",
    "ar1": "following a first-order autoregression over the {}s",
    "rw": "following a random walk over the {}s",
}


def field_sentences(content: Content) -> list[str]:
    """Describe the fields, the mesh and the grid, in place of the sentences on year means."""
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
