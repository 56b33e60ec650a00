"""Positive CPUE whose logarithm is normal."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import PositiveLikelihood
from models_py.rows import Rows
from models_py.solvers.kernels import Kernel


class Lognormal(Family):
    name, has_residual_variance, can_be_overdispersed = "lognormal", True, False

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "LognormalLikelihood":
        return LognormalLikelihood(rows, names)

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        return super().mean(eta, unknown_variance + self.dispersion)

    def deviance(self, rows: Rows, eta: Floats) -> float:
        return float(((np.log(rows.cpue) - eta) ** 2).sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        return (np.log(rows.cpue / mean) + self.dispersion / 2) / np.sqrt(self.dispersion)

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        return Scores(self.pearson(rows, mean) / np.sqrt(self.dispersion), np.full(len(rows), 1 / self.dispersion))

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        up_to = ndtr(self.pearson(rows, mean))
        return up_to, up_to

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        from statsmodels.genmod import families

        return families.Gaussian(), np.log(rows.cpue)


class LognormalLikelihood(PositiveLikelihood):
    """shape = ln σ²."""

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        weight, residual = self.sizes * np.exp(-shape[0]), self.sums.log_mean - eta
        return Kernel(-(weight @ residual**2) / 2, weight * residual, weight, np.zeros(len(eta)))

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        squares, count = self.sums.within_squares * np.exp(-shape[0]), len(self.rows)
        value = -(squares + count * (np.log(2 * np.pi) + shape[0])) / 2 - self.log_total
        return float(value), np.array([(squares - count) / 2])
