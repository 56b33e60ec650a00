"""Whether a trip caught any: with a logit link, or, `has_offset`, as one of a Poisson number of encounters."""

from typing import Any

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import CellLikelihood
from models_py.rows import Rows
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.kernels import Kernel

_SMALLEST_CHANCE = 1e-9  # so that a separated level keeps some weight


class Binomial(Family):
    name, is_binary = "binomial", True

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "BinomialLikelihood":
        return Encounters(rows, names) if self.has_offset else BinomialLikelihood(rows, names)

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        """With an offset, η has it added."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(15 if np.any(unknown_variance) else 1)
        shifted = (eta + np.sqrt(unknown_variance) * node for node in nodes)
        chances = (-np.expm1(-np.exp(np.minimum(own, 30))) if self.has_offset else expit(own) for own in shifted)
        return np.asarray(sum(weight * chance for weight, chance in zip(weights, chances, strict=True)) / weights.sum())

    def deviance(self, rows: Rows, eta: Floats) -> float:
        if not self.has_offset:
            return 2 * float(np.logaddexp(0, np.where(rows.is_positive, -eta, eta)).sum())
        encounters = rows.effort * np.exp(eta)
        return 2 * float(np.where(rows.is_positive, -np.log(-np.expm1(-encounters)), encounters).sum())

    @property
    def deviance_scale(self) -> float:
        return 1.0

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        return (rows.is_positive - mean) / np.sqrt(np.maximum(mean * (1 - mean), 1e-12))

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        chance = np.clip(mean, _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)
        slope = -np.log1p(-chance) / chance if self.has_offset else 1.0  # of the logit, in η
        weights = slope**2 * chance * (1 - chance)
        return Scores(slope * (rows.is_positive - mean) / self.dispersion, weights / self.dispersion)

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        return np.where(rows.is_positive, 1 - mean, 0), np.where(rows.is_positive, 1, 1 - mean)

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        from statsmodels.genmod import families

        return families.Binomial(), rows.is_positive.astype(float)


class BinomialLikelihood(CellLikelihood):
    """`successes` and `sizes` may be raised by a penalty."""

    lower = upper = np.zeros(0)

    def __init__(self, rows: Rows, names: tuple[str, ...], *extra: Floats) -> None:
        super().__init__(rows, rows.cells(names, *extra))
        self.successes = self.cells.sum(rows.is_positive)

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        small = np.exp(-np.abs(eta))
        likelier = 1 / (1 + small)
        chance, weight = np.where(eta > 0, likelier, small * likelier), self.sizes * small * likelier**2
        value = self.successes @ eta - self.sizes @ (np.maximum(eta, 0) + np.log1p(small))
        return Kernel(float(value), self.successes - self.sizes * chance, weight, weight * (1 - 2 * chance))

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        return 0.0, shape

    def _link(self, chance: Floats) -> Floats:
        return np.log(chance / (1 - chance))

    def rough_coefficients(self, matrix: Matrix) -> Floats:
        shares = (self.successes + self.successes.sum() / (self.sizes.sum() + 1)) / (self.sizes + 1)
        return Cholesky(matrix.gram(self.sizes)).solve(matrix.transposed_times(self.sizes * self._link(shares)))


class Encounters(BinomialLikelihood):
    """A trip is positive with probability π = 1 - exp(-n), where n = effort × exp(η)."""

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        super().__init__(rows, names, rows.effort)
        self.effort = self.cells.rows.effort

    def log_chance(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """ln π, and its first three derivatives in η."""
        n = np.clip(self.effort * np.exp(eta), 1e-300, 500)
        r1 = n / np.expm1(n)
        r2 = r1 * (1 - n - r1)
        return np.log(-np.expm1(-n)), r1, r2, r2 * (1 - n - r1) - r1 * (n + r2)

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        missed, caught = (self.sizes - self.successes) * self.effort * np.exp(eta), self.successes
        log_chance, r1, r2, r3 = self.log_chance(eta)
        value = float(caught @ log_chance - missed.sum())
        return Kernel(value, caught * r1 - missed, missed - caught * r2, missed - caught * r3)

    def _link(self, chance: Floats) -> Floats:
        return np.log(-np.log1p(-chance) / self.effort)
