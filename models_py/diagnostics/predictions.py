"""What a reader should know of an index that is predicted for strata, or at chosen values."""

from collections.abc import Iterator

from models_py.design.points import chosen_points
from models_py.errors import listed
from models_py.methods.fits import Fit, Record
from models_py.notes import Note
from models_py.settings import ModelSettings
from models_py.trips.rows import Rows


def prediction_notes(fit: Fit, rows: Rows, model: ModelSettings, strata: list[Record]) -> Iterator[Note]:
    """`strata` are the rows of results.stratum_indices."""
    chosen = {name for formula in fit.formulas.values() for name in formula.names}
    for name in (name for name in model.at or {} if name not in chosen):
        yield Note("chosen_levels", f"Selection left {name} out of the model, so `at` has no effect on it.")
    for name, value in chosen_points(rows, model)[1].items():
        fitted = rows.positives if len(fit.parts) > 1 and name in fit.parts[-1].formula.names else rows
        if not fitted.covariates[name].min() <= value <= fitted.covariates[name].max():
            yield Note("chosen_levels", f"{name} = {value:g} is outside the values that were fitted.")
    if not (factor := model.index_by):
        return
    if model.space and model.space.spatiotemporal != "none":
        pass  # the fields give each region its own trend
    elif factor not in chosen and not model.space:
        yield Note("strata", f"Selection left {factor} out of the model, so every stratum has the same index.")
    elif not any(formula.has_trend_for(factor) for formula in fit.formulas.values()):
        yield Note(
            "strata", f"No term lets {factor} have a trend of its own, so the strata differ in little but scale."
        )
    if empty := [row["stratum"] for row in strata if not row["trips"]]:
        message = f"{len(empty)} of the strata's {len(strata)} values are predicted where there was no trip."
        levels = list(dict.fromkeys(empty))
        yield Note("strata", message, f"Strata: {listed(levels, 20)}.", tuple((factor, level) for level in levels))
