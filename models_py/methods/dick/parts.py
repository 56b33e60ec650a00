"""The two regressions of Dick (2004): presence with a logit link, and positive CPUE as a lognormal or a gamma.

See docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from models_py.arrays import Booleans, Floats
from models_py.design.estimability import require_estimable
from models_py.design.matrices import Design
from models_py.design.points import AllPoints
from models_py.methods.delta import PresenceData, all_positive_note, all_positive_years, certain_part
from models_py.methods.fits import Part
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.logistic import bernoulli_deviance, fit_logistic
from models_py.solvers.lognormal_gamma import PositiveFit, PositiveSums, fit_gamma, fit_lognormal
from models_py.solvers.separation import SeparatedFit, fit_separated

POSITIVE_FITS: dict[str, Callable[[Matrix, PositiveSums], PositiveFit]] = {
    "lognormal": fit_lognormal,
    "gamma": fit_gamma,
}


@dataclass(frozen=True)
class PresenceModel:
    """The fitted presence part, with what its jackknife needs."""

    part: Part
    data: PresenceData | None  # None where every row is positive
    is_fitted: Booleans  # rows that are in `data`
    notes: list[Note]
    separation: str  # the setting, whether or not these rows are separated
    direction: Floats | None = None  # see SeparatedFit

    def is_certain(self, points: AllPoints) -> Booleans:
        """Return which points are in a year at probability 1."""
        return points.year_codes_in(self.part.certain_years) >= 0

    def probability(self, points: AllPoints) -> Floats:
        """Return the probability of a catch at each point."""
        eta = SeparatedFit(self.part.coefficients, self.direction).linear_predictor(points.contrasts(self.part.design))
        return np.where(self.is_certain(points), 1.0, expit(eta))


def fit_presence(rows: Rows, formula: Formula, separation: str, is_separated: bool = False) -> PresenceModel:
    """Fit the presence part. `is_separated` treats any rows as separated, as a replicate of a separated fit needs."""
    certain = all_positive_years(rows)
    notes = [all_positive_note(certain)] if certain else []
    is_fitted = rows.year.codes_in(certain) < 0
    if not is_fitted.any():
        return PresenceModel(certain_part(rows, formula), None, is_fitted, notes, separation)

    data = PresenceData.without_years(rows, formula, certain) if certain else None
    if data is None:
        data, is_fitted = PresenceData.of(rows, formula), np.ones(len(rows), bool)
    fit = fit_logistic(data.matrix, data.successes, data.trials)
    coefficients, deviance, direction = fit.coefficients, fit.deviance, None
    if is_separated := is_separated or bool(fit.is_separated.any()):
        notes.append(data.separation_note(fit.is_separated, separation))
        if separation != "firth" and not is_fitted.all():  # the path is that of a fit to every row
            data, is_fitted = PresenceData.of(rows, formula), np.ones(len(rows), bool)
        separated = fit_separated(separation, data.matrix, data.successes[:, None], data.trials[:, None])
        coefficients = separated.coefficients[:, 0]
        direction = None if separated.direction is None else separated.direction[:, 0]
        eta = data.matrix.values @ coefficients
        deviance = bernoulli_deviance(eta, data.successes, data.trials)
        information = Cholesky(data.matrix.gram(data.trials * np.maximum(expit(eta) * expit(-eta), 1e-12)))
    else:
        information = fit.information
    part = Part(
        "presence",
        "binomial",
        formula,
        data.design,
        coefficients,
        information.inverse(),
        aic=deviance + 2 * Design(formula.fixed, rows).width,
        separation=separation if is_separated else None,
        certain_years=certain,
    )
    return PresenceModel(part, data, is_fitted, notes, separation, direction)


@dataclass(frozen=True)
class PositiveModel:
    """The fitted positive part, with what its jackknife needs."""

    part: Part
    matrix: Matrix
    sums: PositiveSums
    fit: PositiveFit

    def mean(self, points: AllPoints) -> Floats:
        """Return the mean positive CPUE at each point, which for the lognormal is exp(η + s²/2)."""
        return self.part.distribution.mean(points.contrasts(self.part.design) @ self.part.coefficients)


def fit_positive(positives: Rows, formula: Formula, family: str) -> PositiveModel:
    """Fit the positive part in this family."""
    design, cells = Design(formula.fixed, positives), positives.cells(formula.names)
    matrix, sums = design.matrix(cells.rows), PositiveSums(cells, positives.cpue)
    require_estimable(design, matrix, cells.rows, "positive")
    fit = POSITIVE_FITS[family](matrix, sums)
    covariance = fit.dispersion * fit.information.inverse()
    part = Part(
        "positive", family, formula, design, fit.coefficients, covariance, dispersion=fit.dispersion, aic=fit.aic
    )
    return PositiveModel(part, matrix, sums, fit)
