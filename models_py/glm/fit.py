"""From prepared rows to the `glm` index."""

import numpy as np

from models_py.algebra import Cholesky, Matrix
from models_py.design import Design
from models_py.errors import EstimationError
from models_py.estimability import require_estimable
from models_py.formula import Formula
from models_py.glm.families import FAMILIES, MAX_THETA, POWER_LIMITS, Family
from models_py.grid import Grid
from models_py.mixed.laplace import Laplace
from models_py.mixed.prediction import predict
from models_py.mixed.system import System, added_ranks
from models_py.results import Fit, Note, Part, Uncertainty, relative_cv
from models_py.rows import Floats, Rows
from models_py.settings import ModelSettings


def fit_glm(rows: Rows, model: ModelSettings, formula: Formula, with_uncertainty: bool) -> Fit:
    name = str(model.family)
    family = FAMILIES[name](rows, formula.names)
    cells, design = family.cells.rows, Design(formula.fixed, rows)
    matrix = design.matrix(cells)
    # A mean is finite only where positive trips can estimate it.
    positive = np.flatnonzero(family.cpue_total > 0)
    require_estimable(design, Matrix(matrix.values[positive]), cells.take(positive), "catch")
    added_ranks(formula.random, cells, matrix, "catch")

    random = System(formula.random, cells, None)
    coefficients = _rough_coefficients(matrix, family)
    shape = family.start(np.exp(matrix.values @ coefficients))
    start = np.concatenate([coefficients, np.full(len(formula.random), 0.4), shape])
    fit = Laplace(family, matrix, random, System(formula.random, cells, matrix)).fit(start, with_uncertainty)
    part = Part(
        "catch",
        name,
        formula,
        design,
        fit.coefficients,
        fit.covariance,
        random.random_effects(fit.effects, fit.deviations**2),
        dispersion=family.describe(fit.shape)["dispersion"],
        power=family.describe(fit.shape).get("power"),
        aic=fit.neg2_log_likelihood + 2 * len(start),
        bic=fit.neg2_log_likelihood + len(start) * float(np.log(len(rows))),
    )
    grid = Grid.of(rows, model.area_weights)
    prediction = predict(part, grid, fit.factored, 1.0)
    index = grid.total(np.exp(prediction.mean))
    covariance = grid.total_covariance(np.exp(prediction.mean), prediction.covariance)
    cv = np.sqrt(np.expm1(covariance.diagonal() / index**2))
    uncertainty = Uncertainty(cv * index, np.sqrt(np.expm1(relative_cv(index, covariance) ** 2)))
    return Fit([part], rows.year.labels, index, uncertainty, _boundary_notes(part))


def _rough_coefficients(matrix: Matrix, family: Family) -> Floats:
    """A few quasi-Poisson steps: a start that no zero or outlier can throw far."""
    mean = (family.cpue_total + family.rows.cpue.mean()) / (family.sizes + 1)
    for _ in range(5):
        weights = family.sizes * mean
        working = weights * np.log(mean) + family.cpue_total - weights
        coefficients = Cholesky(matrix.gram(weights)).solve(matrix.transposed @ working)
        mean = np.exp(matrix.values @ coefficients)
    return coefficients


def _boundary_notes(part: Part) -> list[Note]:
    if part.power is not None and not POWER_LIMITS[0] + 1e-6 < part.power < POWER_LIMITS[1] - 1e-6:
        advice = "negative_binomial, since the CPUE are like counts" if part.power < 1.5 else "gamma or a delta method"
        raise EstimationError(f"The Tweedie power ran to its limit of {part.power:.2f}. Use {advice}.")
    if part.family == "negative_binomial" and part.dispersion and 1 / part.dispersion > MAX_THETA / 100:
        return [Note("zero_variances", "θ is very large: the counts vary no more than Poisson counts do.")]
    return []
