"""Whether a trip caught any, with a logit link, or with `has_offset` a complementary log-log link.

For k positive rows of n, ℓ = k ln π + (n - k) ln(1 - π). π is logistic(η), or else 1 - exp(-effort × exp η), as in the
Poisson link of Thorson (2018). See docs/methods.md#log-likelihoods.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import CellLikelihood
from models_py.rows import Rows
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.log_likelihoods import LogLikelihood

_SMALLEST_PROBABILITY = 1e-9  # so that a separated level keeps some weight


class Binomial(Family):
    """The Bernoulli distribution of presence."""

    name, is_binary = "binomial", True

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "BinomialLikelihood":
        return CloglogLikelihood(rows, names) if self.has_offset else BinomialLikelihood(rows, names)

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        """Return π, averaged over an unknown normal effect by Gauss-Hermite quadrature. η must include any offset."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(15 if np.any(unknown_variance) else 1)
        shifted = (eta + np.sqrt(unknown_variance) * node for node in nodes)
        means = (
            -np.expm1(-np.exp(np.minimum(node_eta, 30))) if self.has_offset else expit(node_eta) for node_eta in shifted
        )
        return np.asarray(sum(weight * mean for weight, mean in zip(weights, means, strict=True)) / weights.sum())

    def deviance(self, rows: Rows, eta: Floats) -> float:
        if not self.has_offset:
            return 2 * float(np.logaddexp(0, np.where(rows.is_positive, -eta, eta)).sum())
        encounters = rows.effort * np.exp(eta)
        return 2 * float(np.where(rows.is_positive, -np.log(-np.expm1(-encounters)), encounters).sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        return (rows.is_positive - mean) / np.sqrt(np.maximum(mean * (1 - mean), 1e-12))

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        probability = np.clip(mean, _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY)
        logit_by_eta = -np.log1p(-probability) / probability if self.has_offset else 1.0
        weights = logit_by_eta**2 * probability * (1 - probability)
        return Scores(logit_by_eta * (rows.is_positive - mean) / self.dispersion, weights / self.dispersion)

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        return np.where(rows.is_positive, 1 - mean, 0), np.where(rows.is_positive, 1, 1 - mean)

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        from statsmodels.genmod import families

        return families.Binomial(), rows.is_positive.astype(float)


class BinomialLikelihood(CellLikelihood):
    """The likelihood of presence under a logit link. `successes` and `sizes` may be raised by a penalty."""

    lower = upper = np.zeros(0)

    def __init__(self, rows: Rows, names: tuple[str, ...], *extra: Floats) -> None:
        super().__init__(rows, rows.cells(names, *extra))
        self.successes = self.cells.sum(rows.is_positive)

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        small = np.exp(-np.abs(eta))
        likelier = 1 / (1 + small)
        mean, weight = np.where(eta > 0, likelier, small * likelier), self.sizes * small * likelier**2
        value = self.successes @ eta - self.sizes @ (np.maximum(eta, 0) + np.log1p(small))
        return LogLikelihood(float(value), self.successes - self.sizes * mean, weight, weight * (1 - 2 * mean))

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        return 0.0, family_parameters

    def _link(self, probability: Floats) -> Floats:
        return np.log(probability / (1 - probability))

    def rough_coefficients(self, matrix: Matrix) -> Floats:
        """Return starting values, by least squares on the link of each cell's smoothed proportion positive."""
        shares = (self.successes + self.successes.sum() / (self.sizes.sum() + 1)) / (self.sizes + 1)
        return Cholesky(matrix.gram(self.sizes)).solve(matrix.transposed_times(self.sizes * self._link(shares)))


class CloglogLikelihood(BinomialLikelihood):
    """The likelihood in which a trip is positive with probability π = 1 - exp(-n), where n = effort × exp(η)."""

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        super().__init__(rows, names, rows.effort)
        self.effort = self.cells.rows.effort

    def log_probability(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return ln π, and its first three derivatives in η."""
        n = np.clip(self.effort * np.exp(eta), 1e-300, 500)
        r1 = n / np.expm1(n)
        r2 = r1 * (1 - n - r1)
        return np.log(-np.expm1(-n)), r1, r2, r2 * (1 - n - r1) - r1 * (n + r2)

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        missed, caught = (self.sizes - self.successes) * self.effort * np.exp(eta), self.successes
        log_probability, r1, r2, r3 = self.log_probability(eta)
        value = float(caught @ log_probability - missed.sum())
        return LogLikelihood(value, caught * r1 - missed, missed - caught * r2, missed - caught * r3)

    def _link(self, probability: Floats) -> Floats:
        return np.log(-np.log1p(-probability) / self.effort)
