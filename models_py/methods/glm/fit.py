"""From prepared rows to the `glm` index."""

from dataclasses import replace

import numpy as np

from models_py.design.estimability import require_finite_means
from models_py.design.formula import Formula
from models_py.design.matrices import Design
from models_py.design.points import Grid
from models_py.families.likelihoods import FAMILIES, POWER_LIMITS, Family
from models_py.methods.fits import Fit, Note, Part, Uncertainty, relative_cv
from models_py.methods.prediction import predict
from models_py.settings import ModelSettings
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.laplace import Laplace
from models_py.solvers.mixed_equations import System, added_ranks
from models_py.trips.rows import Floats, Rows


def fit_glm(rows: Rows, model: ModelSettings, formula: Formula, with_uncertainty: bool) -> Fit:
    name = str(model.family)
    family = FAMILIES[name](rows, formula.names)
    cells, design = family.cells.rows, Design(formula.fixed, rows)
    matrix = design.matrix(cells)
    require_finite_means(design, matrix, cells, family.cpue_total > 0)
    added_ranks(formula.random, cells, matrix, "catch")

    random = System(formula.random, cells, None)
    coefficients = _rough_coefficients(matrix, family)
    shape = family.start(np.exp(matrix.values @ coefficients))
    laplace = Laplace(family, matrix, random, System(formula.random, cells, matrix))
    fit, parameters = laplace.fit(coefficients, shape, with_uncertainty), len(laplace.lower)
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
        aic=fit.neg2_log_likelihood + 2 * parameters,
        bic=fit.neg2_log_likelihood + parameters * float(np.log(len(rows))),
    )
    notes, scale = _boundary_notes(part, rows), _spread_beyond_likelihood(part, rows)
    part, grid = replace(part, covariance=scale * part.covariance), Grid.of(rows, model.area_weights)
    prediction = predict(part, grid, fit.factored, scale)
    index = grid.total(np.exp(prediction.mean))
    covariance = grid.total_covariance(np.exp(prediction.mean), prediction.covariance)
    cv = np.sqrt(np.expm1(covariance.diagonal() / index**2))
    held = grid.held_covariances((np.exp(prediction.mean), prediction.held))
    uncertainty = Uncertainty(cv * index, np.sqrt(np.expm1(relative_cv(index, covariance) ** 2)), held)
    return Fit([part], rows.year.labels, index, uncertainty, notes)


def _rough_coefficients(matrix: Matrix, family: Family) -> Floats:
    """A few quasi-Poisson steps: a start that no zero or outlier can throw far."""
    mean = (family.cpue_total + family.rows.cpue.mean()) / (family.sizes + 1)
    for _ in range(5):
        weights = family.sizes * mean
        working = weights * np.log(mean) + family.cpue_total - weights
        coefficients = Cholesky(matrix.gram(weights)).solve(matrix.transposed @ working)
        mean = np.exp(matrix.values @ coefficients)
    return coefficients


def _spread_beyond_likelihood(part: Part, rows: Rows) -> float:
    """At the lowest power, φ measures the spacing of the values and not their spread, so Pearson's χ²/df stands in."""
    if not (part.power and part.dispersion and part.power < POWER_LIMITS[0] + 1e-6):
        return 1.0
    mean = part.expected(rows)
    chi_square = ((rows.cpue - mean) ** 2 / (part.dispersion * mean**part.power)).sum()
    return max(1.0, float(chi_square) / max(len(rows) - part.design.width, 1))


def _boundary_notes(part: Part, rows: Rows) -> list[Note]:
    if part.power is not None and not POWER_LIMITS[0] + 1e-6 < part.power < POWER_LIMITS[1] - 1e-6:
        like = "counts" if part.power < 1.5 else "gamma variables"
        return [Note("tweedie_power", f"The Tweedie power is at its limit of {part.power:.2f}: CPUE are like {like}.")]
    if part.family == "negative_binomial" and (part.dispersion or 0) * rows.catch.mean() < 0.01:
        size = "very large" if part.dispersion else "very large (infinite)"
        return [Note("zero_variances", f"θ is {size}: the counts vary no more than Poisson counts do.")]
    return []
