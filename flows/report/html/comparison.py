"""The page that overlays several indices."""

import pandas as pd

from flows.common.sql import Record, frame_records
from flows.report.content.blocks import YEAR, Figure, Section, Table, table_of
from flows.report.content.released import Compared, add_time_steps
from flows.report.figures.comparisons import combined_figure, comparison_figure
from flows.report.html.pages import render
from models_py.errors import EstimationError
from models_py.methods.fits import confidence_limits
from models_py.series.combining import combine
from models_py.series.comparison import compare_pairs, scale_on_shared_years, with_cv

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


def comparison_page(compared: Compared) -> str:
    """Return the HTML that sets these indices side by side, with their combination if it was asked for."""
    releases, is_confidential = compared.releases, compared.is_confidential
    ours = {one.published.name: with_cv(pd.DataFrame(one.tables["indices"]), compared.cv) for one in releases}
    frames = {name: (ours | compared.files)[name] for name in compared.names}
    is_simulated = any(release.published.run["is_simulated"] for release in releases)
    marks = ["SIMULATED DATA"] * is_simulated + ["CONFIDENTIAL"] * is_confidential
    try:
        blocks = (_combined if compared.is_combined else _overlaid)(frames, compared, marks)
        failures = []
    except EstimationError as error:  # for want of the years that are withheld
        blocks, failures = [], [f"Too little is left after withholding. {error}"]
    remarks = [
        f"{release.published.name}: values that rest on {release.rule}, or differ by no more from another of these "
        f"indices, are withheld ({count})."
        for release in releases
        if (count := release.withheld_values())
    ]
    section = Section(", ".join(frames), [block for block in blocks if block], remarks + failures)
    return render(
        "comparison.html",
        is_confidential,
        title="Indices compared",
        is_simulated=is_simulated,
        section=section,
        svgs={block.name: block.image("svg") for block in blocks if isinstance(block, Figure)},
    )


def _rows(frame: pd.DataFrame, time: Record, scale: float = 1) -> list[Record]:
    """Return a series over its scale, with 95% limits: its own, or else lognormal ones from any CV."""
    values = frame["index_value"].to_numpy(float) / scale
    if "relative_lower" in frame:
        shares = frame[["relative_lower", "relative_upper"]].astype(float).div(frame["relative_index"], axis=0)
        lower, upper = values * shares.to_numpy(float).T
    else:
        lower, upper = confidence_limits(values, frame["cv"].to_numpy(float), "glm")
    rows = frame_records(frame.assign(relative_index=values, relative_lower=lower, relative_upper=upper))
    add_time_steps(rows, time)
    return rows


def _overlaid(frames: dict[str, pd.DataFrame], compared: Compared, marks: list[str]) -> list[Figure | Table | None]:
    scaled = scale_on_shared_years(frames)
    indices = {
        name: _rows(frame, compared.time, frame["index_value"].max() / scaled[name].max())
        for name, frame in frames.items()
    }
    wide = frame_records(scaled.rename(columns={name: f"index {name}" for name in frames}))  # one may be called `time`
    add_time_steps(wide, compared.time)
    return [
        comparison_figure(indices, marks),
        table_of(
            "Each pair over its shared years. The p-values are of Welch's t-test.",
            frame_records(compare_pairs(frames)),
            _PAIR_COLUMNS,
        ),
        table_of("The scaled indices.", wide, {"time": YEAR, **{f"index {name}": (name, ".3f") for name in frames}}),
    ]


def _combined(frames: dict[str, pd.DataFrame], compared: Compared, marks: list[str]) -> list[Figure | Table | None]:
    combination = combine(frames)
    index = _rows(combination.index.assign(index_value=combination.index["relative_index"]), compared.time)
    indices = {name: _rows(frame, compared.time, combination.scales[name]) for name, frame in frames.items()}
    limits = {"relative_lower": ("Lower 95%", ".3f"), "relative_upper": ("Upper 95%", ".3f")}
    return [
        combined_figure(index, indices, marks),
        table_of(
            "The combined index, by the hierarchical model of Conn (2010) fitted by REML.",
            index,
            {"time": YEAR, "indices": ("Indices", "d"), "relative_index": ("Index", ".3f"), "cv": ("CV", ".3f")}
            | limits,
        ),
        table_of(
            " ".join(["The process error of each index: the SD of ln index beyond its own CVs.", *combination.notes]),
            frame_records(combination.series),
            {"name": ("Index", ""), "years": ("Values", "d"), "sigma": ("Process error", ".3f")},
        ),
    ]
