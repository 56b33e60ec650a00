"""The page that overlays several indices."""

import pandas as pd

from flows.common.sql import frame_records
from flows.disclosure.gate import Release
from flows.report.content.blocks import YEAR, Section, table_of
from flows.report.content.released import add_time_steps
from flows.report.figures.index import comparison_figure
from flows.report.html.pages import render
from models_py.diagnostics.comparison import compare_pairs, scale_on_shared_years

_PAIR_COLUMNS = {
    "first": ("A", ""),
    "second": ("B", ""),
    "shared_years": ("Shared years", "d"),
    "r_squared": ("r²", ".3f"),
    "first_se_share": ("ΣSE / Σindex, A", ".1%"),
    "second_se_share": ("ΣSE / Σindex, B", ".1%"),
    "se_p_value": ("p, SEs", "p"),
    "cv_p_value": ("p, CVs", "p"),
}


def comparison_page(releases: list[Release]) -> str:
    """Return the HTML that sets these indices side by side."""
    indices = {release.published.name: release.tables["indices"] for release in releases}
    is_confidential = releases[0].is_confidential
    frames = {name: pd.DataFrame(rows).astype({"index_value": float, "cv": float}) for name, rows in indices.items()}
    scaled, is_simulated = (
        frame_records(scale_on_shared_years(frames)),
        any(release.published.run["is_simulated"] for release in releases),
    )
    scaled = [row | {f"index {name}": row[name] for name in indices} for row in scaled]  # one may be called `time`
    add_time_steps([*scaled, *(row for rows in indices.values() for row in rows)], releases[0].published.time)
    figure = comparison_figure(scaled, indices, ["SIMULATED DATA"] * is_simulated + ["CONFIDENTIAL"] * is_confidential)
    blocks = [
        figure,
        table_of(
            "Each pair over its shared years. The p-values are of Welch's t-test.",
            frame_records(compare_pairs(frames)),
            _PAIR_COLUMNS,
        ),
        table_of("The scaled indices.", scaled, {"time": YEAR, **{f"index {name}": (name, ".3f") for name in indices}}),
    ]
    remarks = [
        f"{release.published.name}: {count} years rest on {release.rule}, or differ by no more from another of these "
        "indices, and are withheld."
        for release in releases
        if (count := release.withheld_values())
    ]
    section = Section(", ".join(indices), [block for block in blocks if block], remarks)
    return render(
        "comparison.html",
        is_confidential,
        title="Indices compared",
        is_simulated=is_simulated,
        section=section,
        svgs={figure.name: figure.image("svg")},
    )
