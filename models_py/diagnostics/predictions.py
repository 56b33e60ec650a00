"""What a reader should know of an index that is predicted for strata, or at chosen values."""

from collections.abc import Iterator

from models_py.design.occurrence import Occurrence
from models_py.design.points import AllPoints, chosen_points
from models_py.errors import listed
from models_py.methods.fits import Fit, Record
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.model import ModelSettings


def prediction_notes(fit: Fit, rows: Rows, model: ModelSettings, strata: list[Record]) -> Iterator[Note]:
    """Yield findings on `at`, nesting and the strata. `strata` are the rows of results.stratum_indices."""
    chosen = {name for formula in fit.formulas.values() for name in formula.names}
    for name in (name for name in model.at or {} if name not in chosen):
        yield Note("chosen_levels", f"Selection left {name} out of the model, so `at` has no effect on it.")
    for name, value in chosen_points(rows, model)[1].items():
        fitted = rows.positives if len(fit.parts) > 1 and name in fit.parts[-1].formula.names else rows
        if not fitted.covariates[name].min() <= value <= fitted.covariates[name].max():
            yield Note("chosen_levels", f"{name} = {value:g} is outside the values that were fitted.")
    occurrence = Occurrence(rows, model)
    if not model.space:
        yield from _nesting_notes(AllPoints.of(rows, model), occurrence)
    if not (factor := model.index_by):
        return
    outers = occurrence.outer_factors(factor)
    if any(part.fields and part.fields.spatiotemporal_sd for part in fit.parts) and _is_of_place(factor, rows):
        pass  # the fields give each region its own trend
    elif not chosen & {factor, *outers} and not model.space:
        yield Note("strata", f"Selection left {factor} out of the model, so every stratum has the same index.")
    elif not _trending(fit) & {factor, *outers, *_within(factor, occurrence, model)}:
        yield Note(
            "strata", f"No term lets {factor} have a trend of its own, so the strata differ in little but scale."
        )
    if empty := [row["stratum"] for row in strata if not row["trips"]]:
        message = f"{len(empty)} of the strata's {len(strata)} values are predicted where there was no trip."
        levels = list(dict.fromkeys(empty))
        yield Note("strata", message, f"Strata: {listed(levels, 20)}.", tuple((factor, level) for level in levels))


def _is_of_place(factor: str, rows: Rows) -> bool:
    return rows.domain is not None and factor in rows.domain.grid.factors


def _trending(fit: Fit) -> set[str]:
    """Return the variables that interact with year, but for those in a random term without variance."""
    terms = [term for part in fit.parts for term in part.formula.fixed]
    terms += [effects.term for part in fit.parts for effects in part.random if effects.variance]
    return {name for term in terms if "year" in term.names for name in term.names}


def _within(factor: str, occurrence: Occurrence, model: ModelSettings) -> list[str]:
    """Return the factors that lie in this one and that a stratum is summed or averaged over."""
    summed = [*occurrence.fixed, *([model.area_weights.factor] if model.area_weights else [])]
    return [name for name in summed if factor in occurrence.outer_factors(name)]


def _nesting_notes(points: AllPoints, occurrence: Occurrence) -> Iterator[Note]:
    series = points.series.values()
    if implied := dict.fromkeys(name for predicted in series for name in predicted.implied):
        message = f"The levels that are predicted decide {listed(implied)}, so each is predicted with its own."
        yield Note("nesting", message, is_minor=True)
    unseen = (pair for predicted in series for pair in occurrence.unseen_pairs(predicted.rows.factors))
    for inner, outer in dict.fromkeys(unseen):
        yield Note("chosen_levels", f"{inner} lies within {outer}, and `at` asks for a pair of them that no trip has.")
