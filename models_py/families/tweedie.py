"""CPUE y with zeros, mean μ = exp(η) and variance φ μᵖ. With an offset, y is the catch and μ = effort × exp(η).

    ℓ = (y μ^(1 - p) / (1 - p) - μ^(2 - p) / (2 - p)) / φ + ln a(y, φ, p)

a is 1 at y = 0, and otherwise the series of tweedie_series.py. See docs/methods.md#log-likelihoods.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from models_py.arrays import Floats
from models_py.families.family import Family, Scores
from models_py.families.likelihoods import CellLikelihood
from models_py.families.tweedie_series import cumulative, log_series, poisson_rate
from models_py.notes import Note
from models_py.rows import Rows
from models_py.solvers.log_likelihoods import LogLikelihood, ParameterDerivatives

POWER_LIMITS = (1.01, 1.99)


@dataclass(frozen=True)
class Tweedie(Family):
    """The Tweedie distribution with a power between 1 and 2."""

    power: float = 1.5

    name, fits_zeros = "tweedie", True

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "TweedieLikelihood":
        return TweedieLikelihood(rows, names, self.has_offset)

    def _exposure(self, rows: Rows) -> Floats | float:
        return rows.effort if self.has_offset else 1.0

    def deviance(self, rows: Rows, eta: Floats) -> float:
        y, mean, p = rows.cpue * self._exposure(rows), np.exp(eta) * self._exposure(rows), self.power
        halves = y ** (2 - p) / ((1 - p) * (2 - p)) - y * mean ** (1 - p) / (1 - p) + mean ** (2 - p) / (2 - p)
        return 2 * float(halves.sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        exposure = self._exposure(rows)
        return exposure * (rows.cpue - mean) / np.sqrt(self.dispersion * (exposure * mean) ** self.power)

    def scores(self, rows: Rows, mean: Floats) -> Scores:
        weights = (self._exposure(rows) * mean) ** (2 - self.power) / self.dispersion
        return Scores((rows.cpue / mean - 1) * weights, weights, self.power)

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        exposure = self._exposure(rows)
        up_to = cumulative(exposure * rows.cpue, exposure * mean, self.dispersion, self.power)
        return up_to * rows.is_positive, up_to

    def zero_probability(self, rows: Rows, mean: Floats) -> Floats:
        return np.exp(-poisson_rate(self._exposure(rows) * mean, self.dispersion, self.power))

    def parameters(self) -> dict[str, float | None]:
        return {"power": self.power}

    def notes(self, rows: Rows) -> list[Note]:
        if POWER_LIMITS[0] + 1e-6 < self.power < POWER_LIMITS[1] - 1e-6:
            return []
        like = "counts" if self.power < 1.5 else "gamma variables"
        return [Note("tweedie_power", f"The Tweedie power is at its limit of {self.power:.2f}: CPUE are like {like}.")]

    def variance_inflation(self, rows: Rows, fitted: Callable[[], Floats], residual_df: int) -> float:
        """Return Pearson's χ²/df, if over 1, at the lowest power, where φ measures only the spacing of the values."""
        if self.power > POWER_LIMITS[0] + 1e-6:
            return 1.0
        return max(1.0, float((self.pearson(rows, fitted()) ** 2).sum()) / max(residual_df, 1))


class TweedieLikelihood(CellLikelihood):
    """The Tweedie likelihood, whose family parameters are ln(φ / ȳ^(2 - p)) and logit(p - 1). ȳ is the mean of y."""

    lower: Floats = np.array([-np.inf, logit(POWER_LIMITS[0] - 1)])
    upper: Floats = np.array([np.inf, logit(POWER_LIMITS[1] - 1)])

    def __init__(self, rows: Rows, names: tuple[str, ...], has_offset: bool) -> None:
        super().__init__(rows, rows.cells(names, *[rows.effort] * has_offset))
        self.response = rows.catch if has_offset else rows.cpue
        self.offset = np.log(self.cells.rows.effort) if has_offset else np.zeros(len(self.cells))
        # Measured against the mean response, φ hardly moves with p, and the search is the same in every unit.
        self.total, self.unit = self.cells.sum(self.response), float(self.response.mean())
        self.values, self.counts = np.unique(self.response[rows.is_positive], return_counts=True)
        self._normalisers: dict[bytes, Floats] = {}

    def natural_scale(self, family_parameters: Floats) -> dict[str, float]:
        power = 1 + float(expit(family_parameters[1]))
        return {"dispersion": float(np.exp(family_parameters[0]) * self.unit ** (2 - power)), "power": power}

    def working_scale(self, dispersion: float, power: float | None) -> Floats:
        assert power is not None
        return np.array([np.log(dispersion / self.unit ** (2 - power)), logit(power - 1)])

    def start(self, mean: Floats) -> Floats:
        means = (mean * np.exp(self.offset))[self.cells.index]
        return np.array([np.log(np.mean((self.response - means) ** 2 / means**1.5) / self.unit**0.5), 0.0])

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        dispersion, p = self.natural_scale(family_parameters).values()
        observed = self.total * np.exp((1 - p) * (eta + self.offset)) / dispersion
        expected = self.sizes * np.exp((2 - p) * (eta + self.offset)) / dispersion
        value = observed.sum() / (1 - p) - expected.sum() / (2 - p)
        weight = (p - 1) * observed + (2 - p) * expected
        return LogLikelihood(value, observed - expected, weight, (2 - p) ** 2 * expected - (p - 1) ** 2 * observed)

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        p = self.natural_scale(family_parameters)["power"]
        expected = loglik.weight - (p - 1) * loglik.score
        observed, jacobian = loglik.score + expected, (p - 1) * (2 - p)  # dp / d logit(p - 1)
        centred = eta + self.offset - np.log(self.unit)  # both fall with p at this rate
        value = observed @ (1 / (1 - p) - centred) / (1 - p) - expected @ (1 / (2 - p) - centred) / (2 - p)
        score, weight = -centred * loglik.score, loglik.score - centred * loglik.weight
        by_power = ParameterDerivatives(jacobian * value, jacobian * score, jacobian * weight)
        return [ParameterDerivatives.of_log_dispersion(loglik), by_power]

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        key, natural = family_parameters.tobytes(), self.natural_scale(family_parameters)
        if key not in self._normalisers:
            self._normalisers[key] = log_series(self.values, **natural) @ self.counts
        (value, by_scale, by_power), p = self._normalisers[key], natural["power"]
        return value, np.array([by_scale, (by_power - by_scale * np.log(self.unit)) * (p - 1) * (2 - p)])
