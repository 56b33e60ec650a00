"""Positive CPUE y with a constant CV: a gamma distribution with shape a and a log link.

    ℓ = -a (y exp(-η) + η) + a ln a - ln Γ(a) + (a - 1) ln y

See docs/methods.md#log-likelihoods.
"""

from typing import Any

import numpy as np
from scipy.special import digamma, gammainc, gammaln

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import PositiveLikelihood
from models_py.rows import Rows
from models_py.solvers.log_likelihoods import LogLikelihood


class Gamma(Family):
    """The gamma distribution, whose dispersion is 1/a."""

    name, can_be_overdispersed = "gamma", False

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "GammaLikelihood":
        return GammaLikelihood(rows, names)

    def deviance(self, rows: Rows, eta: Floats) -> float:
        return 2 * float((rows.cpue * np.exp(-eta) - 1 - np.log(rows.cpue) + eta).sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        return (rows.cpue / mean - 1) / np.sqrt(self.dispersion)

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        return Scores((rows.cpue / mean - 1) / self.dispersion, np.full(len(rows), 1 / self.dispersion), 2.0)

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        up_to = gammainc(1 / self.dispersion, rows.cpue / (mean * self.dispersion))
        return up_to, up_to

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        from statsmodels.genmod import families

        return families.Gamma(families.links.Log()), rows.cpue


class GammaLikelihood(PositiveLikelihood):
    """The gamma likelihood, whose one family parameter is ln(1/a)."""

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        a = np.exp(-family_parameters[0])
        weight = a * self.cpue_total * np.exp(-eta)
        return LogLikelihood(-weight.sum() - a * (self.sizes @ eta), weight - a * self.sizes, weight, -weight)

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        a, count = np.exp(-family_parameters[0]), len(self.rows)
        value = count * (a * np.log(a) - gammaln(a)) + (a - 1) * self.log_total
        return float(value), np.array([-a * (count * (np.log(a) + 1 - digamma(a)) + self.log_total)])
