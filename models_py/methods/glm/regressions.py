"""Maximise one likelihood: that of a single part, or of the two that a Poisson link couples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models_py.design.points import PredictionPoints
from models_py.families.binomial import Encounters
from models_py.families.poisson_link import PoissonLinkLikelihood
from models_py.methods.fits import Part, Smooth
from models_py.methods.glm.predictors import Predictor
from models_py.methods.prediction import Prediction, predict
from models_py.notes import Note
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.kernels import Likelihood
from models_py.solvers.laplace import Estimates, LaplaceFit, fit_laplace
from models_py.solvers.mixed_equations import Factored, RandomBlock, RandomEffects, System
from models_py.trips.rows import Floats


@dataclass(frozen=True)
class Regression:
    parts: list[Part]
    notes: list[Note]
    covariance: Floats  # of all the parts' coefficients
    joint: Factored  # of [Z X] at the fit
    inflation: float = 1.0  # which `covariance` already has

    def predict(self, points: PredictionPoints) -> Prediction:
        """The sum of the parts' linear predictors."""
        return predict(self.parts, self.covariance, points, self.joint, self.inflation)


def fit_alone(predictor: Predictor, with_uncertainty: bool) -> Regression:
    likelihood, rows = predictor.likelihood, predictor.likelihood.rows
    coefficients = likelihood.rough_coefficients(predictor.fixed)
    start = Estimates(coefficients, likelihood.start(np.exp(predictor.fixed.times(coefficients))))
    blocks = predictor.blocks(likelihood.cells.rows)
    found = _fit([predictor], likelihood, predictor.fixed, blocks, start, with_uncertainty)
    [part] = found.parts
    scale = part.distribution.variance_inflation(rows, lambda: part.expected(rows), len(rows) - part.design.width)
    inflated = replace(part, covariance=scale * part.covariance)
    return Regression([inflated], found.notes, inflated.covariance, found.joint, scale)


def fit_coupled(presence: Predictor, positive: Predictor, with_uncertainty: bool) -> Regression:
    encounters = presence.likelihood
    assert isinstance(encounters, Encounters)
    likelihood = PoissonLinkLikelihood(encounters, positive.likelihood)
    cells, caught = len(encounters.cells), len(likelihood.caught)

    def of_presence(values: sparse.csr_array) -> sparse.csr_array:
        none = sparse.csr_array((caught, values.shape[1]))
        return sparse.vstack([values, values[likelihood.caught], none], format="csr")

    def of_positive(values: sparse.csr_array) -> sparse.csr_array:
        return sparse.vstack([sparse.csr_array((cells, values.shape[1])), values, values], format="csr")

    stackings = (presence, of_presence), (positive, of_positive)
    fixed = Matrix(sparse.hstack([stacked(own.fixed.values) for own, stacked in stackings], format="csr"))
    blocks = [
        replace(block, values=stacked(block.values))
        for own, stacked in stackings
        for block in own.blocks(own.likelihood.cells.rows)
    ]
    first = encounters.rough_coefficients(presence.fixed)
    eta, sizes = presence.fixed.times(first), positive.likelihood.sizes
    log_mean = positive.fixed.times(positive.likelihood.rough_coefficients(positive.fixed))
    rest = log_mean - (eta - encounters.log_chance(eta)[0])[likelihood.caught]
    second = Cholesky(positive.fixed.gram(sizes)).solve(positive.fixed.transposed_times(sizes * rest))
    start = Estimates(np.concatenate([first, second]), positive.likelihood.start(np.exp(log_mean)))
    found = _fit([presence, positive], likelihood, fixed, blocks, start, with_uncertainty)
    # The likelihood does not fall into parts, so the second has the criteria of both.
    encountered = replace(found.parts[0], aic=None, bic=None)
    return replace(found, parts=[encountered, replace(found.parts[1], partner=encountered)])


def _fit(
    predictors: list[Predictor],
    likelihood: Likelihood,
    fixed: Matrix,
    blocks: list[RandomBlock],
    start: Estimates,
    with_uncertainty: bool,
) -> Regression:
    system = System(blocks, fixed.height)
    # A smooth's few effective df leave ln|M| all but flat in the coefficients.
    is_exact = any(block.labels for block in blocks)
    fit = fit_laplace(likelihood, fixed, system, start, with_uncertainty, is_exact)
    joint = System(blocks, fixed.height, fixed).factor(fit.mode.kernel.weight, fit.deviations, fit.structure)
    by_point, by_effects = _coefficient_slopes(predictors, system, fit)
    coefficients = by_point[:, : fixed.width] @ fit.coefficients + by_effects @ fit.mode.effects
    covariance = fit.covariance_of(by_point, by_effects)
    first, count = predictors[0], len(fit.mode.point)
    neg2 = 2 * (fit.mode.loss - first.penalty_at(fit.mode.eta[: first.fixed.height]))
    criteria = {"aic": neg2 + 2 * count, "bic": neg2 + count * float(np.log(len(first.likelihood.rows)))}
    effects = iter(system.random_effects(fit.mode.effects, fit.deviations**2))
    levels = iter(joint.effective_levels())
    parts, column = list[Part](), 0
    for predictor in predictors:
        own, column = slice(column, column + predictor.design.width), column + predictor.design.width
        part = _part(predictor, fit.shape, coefficients[own], covariance[own, own], effects, levels)
        parts.append(replace(part, aic=criteria["aic"], bic=criteria["bic"]))
    notes = [note for own in predictors for note in own.notes]
    return Regression(parts, notes + parts[-1].distribution.notes(first.likelihood.rows), covariance, joint)


def _coefficient_slopes(predictors: list[Predictor], system: System, fit: LaplaceFit) -> tuple[Floats, Floats]:
    """A row for each column of each design: it is a fixed coefficient, or else an effect of a smooth."""
    width = sum(predictor.design.width for predictor in predictors)
    by_point, by_effects = np.zeros((width, len(fit.mode.point))), np.zeros((width, system.width))
    smooths = [span for block, span in zip(system.blocks, system.spans, strict=True) if not block.labels]
    is_fixed = np.concatenate([np.arange(own.design.width) < own.design.fixed_width for own in predictors])
    by_point[is_fixed, np.arange(is_fixed.sum())] = 1
    by_effects[~is_fixed, [column for span in smooths for column in range(span.start, span.stop)]] = 1
    return by_point, by_effects


def _part(
    predictor: Predictor,
    shape: Floats,
    coefficients: Floats,
    covariance: Floats,
    effects: Iterator[RandomEffects],
    levels: Iterator[float],
) -> Part:
    """It takes its own blocks from `effects` and `levels`."""
    formula, design, family = predictor.formula, predictor.design, predictor.family
    blocks = [(next(effects), next(levels)) for _ in (*formula.random, *design.smooths)]
    parameters = predictor.likelihood.describe(shape[: len(predictor.likelihood.lower)])
    return Part(
        predictor.name,
        family.name,
        formula,
        design,
        coefficients,
        covariance,
        tuple(own for own, _ in blocks if own.labels),
        dispersion=parameters.get("dispersion"),
        power=parameters.get("power"),
        has_offset=family.has_offset,
        smooths=tuple(Smooth(own.term, own.variance, 1 + max(df, 0)) for own, df in blocks if not own.labels),
        **predictor.treatment,
    )
