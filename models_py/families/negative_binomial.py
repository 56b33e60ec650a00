"""Counts y with mean μ = effort × exp(η) and variance μ + αμ², where α = 1/θ.

    ℓ = y ln μ - (y + 1/α) ln(1 + αμ) + Σ ln(1 + jα) - ln y!,   with the sum over j from 0 to y - 1

See docs/methods.md#log-likelihoods.
"""

import numpy as np
from scipy.special import betaincc, gammaincc, gammaln, xlogy

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import CellLikelihood, require_counts
from models_py.families.rising_factorials import log_ratio, log_ratio_derivative, log_rising
from models_py.notes import Note
from models_py.rows import Rows
from models_py.solvers.log_likelihoods import LogLikelihood, ParameterDerivatives


class NegativeBinomial(Family):
    """The negative binomial distribution, whose dispersion is α = 1/θ, and is 0 for Poisson counts."""

    name, fits_zeros = "negative_binomial", True

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> CellLikelihood:
        return NegativeBinomialLikelihood(rows, names)

    def deviance(self, rows: Rows, eta: Floats) -> float:
        catch, mean, alpha = rows.catch, rows.effort * np.exp(eta), self.dispersion
        gap = catch * log_ratio(alpha * catch) - mean * log_ratio(alpha * mean)
        return 2 * float((xlogy(catch, catch / mean) - (1 + alpha * catch) * gap).sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        count = mean * rows.effort
        return (rows.catch - count) / np.sqrt(count + self.dispersion * count**2)

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        count = mean * rows.effort
        shrink = 1 / (1 + self.dispersion * count)
        return Scores((rows.catch - count) * shrink, count * shrink, 2 - shrink)

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        count, alpha = mean * rows.effort, self.dispersion

        def under(limit: Floats) -> Floats:
            return betaincc(limit, 1 / alpha, alpha * count / (1 + alpha * count)) if alpha else gammaincc(limit, count)

        return under(np.maximum(rows.catch, 1)) * rows.is_positive, under(rows.catch + 1)

    def zero_probability(self, rows: Rows, mean: Floats) -> Floats:
        count = mean * rows.effort
        return np.exp(-count * log_ratio(self.dispersion * count))

    def parameters(self) -> dict[str, float | None]:
        return {"theta": 1 / self.dispersion if self.dispersion else None}

    def notes(self, rows: Rows) -> list[Note]:
        if self.dispersion * rows.catch.mean() >= 0.01:
            return []
        size = "very large" if self.dispersion else "very large (infinite)"
        return [Note("zero_variances", f"θ is {size}: the counts vary no more than Poisson counts do.", is_minor=True)]


class NegativeBinomialLikelihood(CellLikelihood):
    """The negative binomial likelihood, whose one family parameter is ln(1 + α × the mean count).

    At its bound of 0 the counts are Poisson.
    """

    lower: Floats = np.zeros(1)

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        require_counts(rows, "negative binomial")
        super().__init__(rows, rows.cells(names, rows.effort))
        self.offset, self.total = np.log(self.cells.rows.effort), self.cells.sum(rows.catch)
        self.values, self.counts = np.unique(rows.catch[rows.is_positive], return_counts=True)
        self.mean_count = float(rows.catch.mean())

    def _alpha(self, family_parameters: Floats) -> float:
        return float(np.expm1(family_parameters[0])) / self.mean_count

    def natural_scale(self, family_parameters: Floats) -> dict[str, float]:
        return {"dispersion": self._alpha(family_parameters)}

    def working_scale(self, dispersion: float, power: float | None) -> Floats:
        return np.log1p([dispersion * self.mean_count])

    def start(self, mean: Floats) -> Floats:
        means = mean[self.cells.index] * self.rows.effort
        alpha = max(((self.rows.catch - means) ** 2 - means).sum() / (means @ means), 0)
        return np.log1p([max(alpha * self.mean_count, 0.1)])

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        alpha, log_mean = self._alpha(family_parameters), eta + self.offset
        mean = np.exp(log_mean)
        shrink = 1 / (1 + alpha * mean)
        exposure = (self.sizes + alpha * self.total) * mean
        weight = exposure * shrink**2
        value = float(self.total @ log_mean - exposure @ log_ratio(alpha * mean))
        return LogLikelihood(value, self.total - exposure * shrink, weight, weight * (2 * shrink - 1))

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        alpha, mean = self._alpha(family_parameters), np.exp(eta + self.offset)
        shrunk, jacobian = mean / (1 + alpha * mean), alpha + 1 / self.mean_count  # dα / d(the parameter)
        value = -self.total @ shrunk - (self.sizes * mean**2) @ log_ratio_derivative(alpha * mean)
        weight = shrunk * (self.total / (1 + alpha * mean) - 2 * loglik.weight)
        return [ParameterDerivatives(jacobian * value, -jacobian * shrunk * loglik.score, jacobian * weight)]

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        alpha = self._alpha(family_parameters)
        rising, by_alpha = log_rising(self.values, alpha)
        jacobian = alpha + 1 / self.mean_count
        return float(self.counts @ (rising - gammaln(self.values + 1))), np.array([jacobian * self.counts @ by_alpha])
