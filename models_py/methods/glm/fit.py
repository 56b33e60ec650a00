"""From prepared rows to the `glm` index."""

from dataclasses import replace

import numpy as np

from models_py.design.estimability import require_finite_means
from models_py.design.formula import Formula
from models_py.design.matrices import Design
from models_py.design.points import AllPoints, PredictionPoints
from models_py.families import FAMILIES
from models_py.families.likelihoods import CellLikelihood
from models_py.methods.fits import Fit, Part, Series, Uncertainty, relative_cv
from models_py.methods.prediction import Prediction, predict
from models_py.settings import ModelSettings
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.laplace import Laplace
from models_py.solvers.mixed_equations import System, added_ranks
from models_py.trips.rows import Floats, Rows


def fit_glm(rows: Rows, model: ModelSettings, formula: Formula, with_uncertainty: bool) -> Fit:
    name = str(model.family)
    likelihood = FAMILIES[name].likelihood(rows, formula.names)
    cells, design = likelihood.cells.rows, Design(formula.fixed, rows)
    matrix = design.matrix(cells)
    require_finite_means(design, matrix, cells, likelihood.cpue_total > 0)
    added_ranks(formula.random, cells, matrix, "catch")

    random = System(formula.random, cells, None)
    coefficients = _rough_coefficients(matrix, likelihood)
    shape = likelihood.start(np.exp(matrix.values @ coefficients))
    laplace = Laplace(likelihood, matrix, random, System(formula.random, cells, matrix))
    fit, parameters = laplace.fit(coefficients, shape, with_uncertainty), len(laplace.lower)
    part = Part(
        "catch",
        name,
        formula,
        design,
        fit.coefficients,
        fit.covariance,
        random.random_effects(fit.effects, fit.deviations**2),
        dispersion=likelihood.describe(fit.shape)["dispersion"],
        power=likelihood.describe(fit.shape).get("power"),
        aic=fit.neg2_log_likelihood + 2 * parameters,
        bic=fit.neg2_log_likelihood + parameters * float(np.log(len(rows))),
    )
    notes = part.distribution.notes(rows)
    scale = part.distribution.variance_inflation(rows, lambda: part.expected(rows), len(rows) - design.width)
    part = replace(part, covariance=scale * part.covariance)
    series = {
        stratum: _series(points, predict(part, points, fit.factored, scale))
        for stratum, points in AllPoints.of(rows, model).series.items()
    }
    return Fit([part], rows.year.labels, series, notes)


def _series(points: PredictionPoints, prediction: Prediction) -> Series:
    index = points.total(np.exp(prediction.mean))
    covariance = points.total_covariance(np.exp(prediction.mean), prediction.covariance)
    cv = np.sqrt(np.expm1(covariance.diagonal() / index**2))
    held = points.held_covariances((np.exp(prediction.mean), prediction.held))
    return Series(index, Uncertainty(cv * index, np.sqrt(np.expm1(relative_cv(index, covariance) ** 2)), held))


def _rough_coefficients(matrix: Matrix, likelihood: CellLikelihood) -> Floats:
    """A few quasi-Poisson steps: a start that no zero or outlier can throw far."""
    mean = (likelihood.cpue_total + likelihood.rows.cpue.mean()) / (likelihood.sizes + 1)
    for _ in range(5):
        weights = likelihood.sizes * mean
        working = weights * np.log(mean) + likelihood.cpue_total - weights
        coefficients = Cholesky(matrix.gram(weights)).solve(matrix.transposed @ working)
        mean = np.exp(matrix.values @ coefficients)
    return coefficients
