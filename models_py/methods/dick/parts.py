"""The two regressions of the delta-GLM."""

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
    part: Part
    data: PresenceData | None  # None where every row is positive
    is_fitted: Booleans  # rows that are in `data`
    notes: list[Note]
    way: str  # the setting `separation`
    direction: Floats | None = None  # see SeparatedFit

    def is_certain(self, points: AllPoints) -> Booleans:
        return points.year_codes_in(self.part.certain_years) >= 0

    def probability(self, points: AllPoints) -> Floats:
        eta = SeparatedFit(self.part.coefficients, self.direction).linear_predictor(points.contrasts(self.part.design))
        return np.where(self.is_certain(points), 1.0, expit(eta))


def fit_presence(rows: Rows, formula: Formula, way: str, is_separated: bool = False) -> PresenceModel:
    """`is_separated` asks for that treatment whatever these rows show, as a replicate of a separated fit needs."""
    certain = all_positive_years(rows)
    notes = [all_positive_note(certain, "the probability of a catch is 1 there")] if certain else []
    is_fitted = rows.year.codes_in(certain) < 0
    if not is_fitted.any():
        return PresenceModel(certain_part(rows, formula), None, is_fitted, notes, way)

    data = PresenceData.without_years(rows, formula, certain) if certain else None
    if data is None:
        data, is_fitted = PresenceData.of(rows, formula), np.ones(len(rows), bool)
    fit = fit_logistic(data.matrix, data.successes, data.trials)
    coefficients, deviance, direction = fit.coefficients, fit.deviance, None
    if is_separated := is_separated or bool(fit.is_separated.any()):
        notes.append(data.separation_note(fit.is_separated, way))
        if way != "firth" and not is_fitted.all():  # the path is that of a fit to every row
            data, is_fitted = PresenceData.of(rows, formula), np.ones(len(rows), bool)
        separated = fit_separated(way, data.matrix, data.successes[:, None], data.trials[:, None])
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
        separation=way if is_separated else None,
        certain_years=certain,
    )
    return PresenceModel(part, data, is_fitted, notes, way, direction)


@dataclass(frozen=True)
class PositiveModel:
    part: Part
    matrix: Matrix
    sums: PositiveSums
    fit: PositiveFit

    def mean(self, points: AllPoints) -> Floats:
        return self.part.distribution.mean(points.contrasts(self.part.design) @ self.part.coefficients)


def fit_positive(positives: Rows, formula: Formula, family: str) -> PositiveModel:
    design, cells = Design(formula.fixed, positives), positives.cells(formula.names)
    matrix, sums = design.matrix(cells.rows), PositiveSums(cells, positives.cpue)
    require_estimable(design, matrix, cells.rows, "positive")
    fit = POSITIVE_FITS[family](matrix, sums)
    covariance = fit.dispersion * fit.information.inverse()
    part = Part(
        "positive", family, formula, design, fit.coefficients, covariance, dispersion=fit.dispersion, aic=fit.aic
    )
    return PositiveModel(part, matrix, sums, fit)
