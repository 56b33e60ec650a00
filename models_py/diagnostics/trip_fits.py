"""Each row's prediction and quantile residual under the whole model, and the predicted random effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models_py.arrays import Floats
from models_py.design.transforms import unchecked
from models_py.diagnostics.residuals import SEED, normal_scores
from models_py.methods.fits import Fit, Part
from models_py.rows import Rows
from models_py.sensitivity.equations import Equations
from models_py.settings.formula import variables_in
from models_py.standardization import Standardized
from models_py.times import TimeStep

Columns = dict[str, NDArray[Any]]  # a table that is too long for a dictionary a row


@dataclass(frozen=True)
class RowFits:
    """The predictions and quantile residuals of the rows that a model was fitted to."""

    fitted: Floats  # CPUE, or the probability of a catch where the model has no amounts
    residuals: Floats  # with the zeros and the amounts as one distribution
    amount_residuals: Floats  # of the part for amounts alone, and NaN for a row that is not in it
    zero_probabilities: Floats | None  # None where the family has no zeros

    @classmethod
    def of(cls, fit: Fit, rows: Rows) -> "RowFits":
        """Return them, with the seeded draws of Dunn and Smyth (1996) where the distribution has steps."""
        last, draws = fit.parts[-1], np.random.default_rng(SEED).random(len(rows))
        mean, family = _expected(last, rows), last.distribution
        if len(fit.parts) == 1:
            below, up_to = family.probabilities(rows, mean)
            residuals = normal_scores(below + draws * (up_to - below))
            if family.is_binary:
                return cls(mean, residuals, np.full(len(rows), np.nan), 1 - mean)
            return cls(mean, residuals, residuals, family.zero_probability(rows, mean) if family.fits_zeros else None)
        presence, uniform = fit.parts[0].expected(rows), draws.copy()
        uniform[rows.is_measured] = family.probabilities(rows.positives, mean[rows.is_measured])[1]
        overall = np.where(rows.is_positive, 1 - presence * (1 - uniform), (1 - presence) * draws)
        of_amounts = np.where(rows.is_measured, normal_scores(uniform), np.nan)
        return cls(presence * mean, normal_scores(overall), of_amounts, 1 - presence)


def _expected(part: Part, rows: Rows) -> Floats:
    """Return NaN for a row without a catch on which a term of the positive part has no value."""
    is_known = part.knows(rows)
    for variable in (variable for variable in variables_in(part.formula.fixed) if variable.steps):
        is_known &= ~np.isnan(unchecked(variable, rows.covariates[variable.name]))
    mean = np.full(len(rows), np.nan)
    mean[is_known] = part.expected(rows if is_known.all() else rows.take(is_known))
    return mean


def trip_ids(result: Standardized) -> NDArray[Any]:
    """Return the id of each fitted trip, or its row number where the trips came without ids."""
    ids, positions = result.sample.logbook.trip_ids, result.selected.logbook_positions
    return (positions + 1).astype(str).astype(object) if ids is None else ids[positions]


def trip_fit_columns(result: Standardized, fits: RowFits, log_changes: Floats) -> Columns:
    """Return results.trip_fits. Under `aggregate`, a trip has the prediction and the residual of its cell."""
    prepared = result.selected.prepared
    row = slice(None) if prepared.row_of_trip is None else prepared.row_of_trip
    steps, codes = [TimeStep.parse(label) for label in prepared.trips.year.labels], prepared.trips.year.codes
    return {
        "trip_id": trip_ids(result),
        **{name: np.array([step.columns[name] for step in steps])[codes] for name in ("year", "period")},
        "fitted": fits.fitted[row],
        "residual": fits.residuals[row],
        "index_change": np.expm1(log_changes),
    }


def group_effect_columns(regressions: list[Equations]) -> Columns:
    """Return results.group_effects, with standard errors that take the variances as known."""
    pieces = [
        {
            "part": np.full(len(effects.labels), observations.part.name, object),
            "term": np.full(len(effects.labels), str(effects.term), object),
            "level": np.array(effects.labels, object),
            "estimate": effects.values,
            "se": np.sqrt(equations.observed.variances(span)),
        }
        for equations in regressions
        for observations, effects, span in equations.intercepts()
    ]
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]} if pieces else {}
