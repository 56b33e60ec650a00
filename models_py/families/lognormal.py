"""Positive CPUE y whose logarithm is normal, with mean η and variance σ².

    ℓ = -(ln y - η)² / 2σ² - ½ ln 2πσ² - ln y

See docs/methods.md#log-likelihoods.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import PositiveLikelihood
from models_py.rows import Rows
from models_py.solvers.log_likelihoods import LogLikelihood


class Lognormal(Family):
    """The lognormal distribution, whose dispersion is σ² and whose mean is exp(η + σ²/2)."""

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
    """The lognormal likelihood, whose one family parameter is ln σ²."""

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        weight, residual = self.sizes * np.exp(-family_parameters[0]), self.sums.log_mean - eta
        return LogLikelihood(-(weight @ residual**2) / 2, weight * residual, weight, np.zeros(len(eta)))

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        squares, count = self.sums.within_squares * np.exp(-family_parameters[0]), len(self.rows)
        value = -(squares + count * (np.log(2 * np.pi) + family_parameters[0])) / 2 - self.log_total
        return float(value), np.array([(squares - count) / 2])
