"""The likelihoods of `glm`, from sums over cells. `shape` holds a family's own parameters."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import digamma, expit, gammaln, logit

from models_py.errors import EstimationError
from models_py.families import tweedie_series as tweedie
from models_py.families.rising_factorials import log_ratio, log_ratio_slope, log_rising
from models_py.solvers.laplace import Kernel, Slope
from models_py.solvers.lognormal_gamma import PositiveSums
from models_py.trips.rows import Cells, Floats, Rows

POWER_LIMITS = (1.01, 1.99)


class Family(ABC):
    lower: Floats = np.array([-np.inf])
    upper: Floats = np.array([np.inf])

    def __init__(self, rows: Rows, cells: Cells) -> None:
        self.rows, self.cells, self.sizes = rows, cells, cells.sizes
        self.cpue_total = cells.sum(rows.cpue)

    @abstractmethod
    def kernel(self, eta: Floats, shape: Floats) -> Kernel: ...

    @abstractmethod
    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]: ...

    @abstractmethod
    def normaliser(self, shape: Floats) -> tuple[float, Floats]: ...

    @abstractmethod
    def start(self, mean: Floats) -> Floats:
        """A first shape, given a rough mean CPUE for each cell."""

    def describe(self, shape: Floats) -> dict[str, float]:
        return {"dispersion": float(np.exp(shape[0]))}


class Tweedie(Family):
    """shape = (ln φ, logit(p - 1))."""

    lower: Floats = np.array([-np.inf, logit(POWER_LIMITS[0] - 1)])
    upper: Floats = np.array([np.inf, logit(POWER_LIMITS[1] - 1)])

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        super().__init__(rows, rows.cells(names))
        # Measured against the mean CPUE, φ hardly moves with p, and the search is the same in every unit.
        self.unit = float(rows.cpue.mean())
        self.values, self.counts = np.unique(rows.cpue[rows.is_positive], return_counts=True)
        self._normalisers: dict[bytes, Floats] = {}

    def describe(self, shape: Floats) -> dict[str, float]:
        power = 1 + float(expit(shape[1]))
        return {"dispersion": float(np.exp(shape[0]) * self.unit ** (2 - power)), "power": power}

    def start(self, mean: Floats) -> Floats:
        means = mean[self.cells.index]
        return np.array([np.log(np.mean((self.rows.cpue - means) ** 2 / means**1.5) / self.unit**0.5), 0.0])

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        dispersion, p = self.describe(shape).values()
        observed = self.cpue_total * np.exp((1 - p) * eta) / dispersion
        expected = self.sizes * np.exp((2 - p) * eta) / dispersion
        value = observed.sum() / (1 - p) - expected.sum() / (2 - p)
        weight = (p - 1) * observed + (2 - p) * expected
        return Kernel(value, observed - expected, weight, (2 - p) ** 2 * expected - (p - 1) ** 2 * observed)

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        p = self.describe(shape)["power"]
        expected = kernel.weight - (p - 1) * kernel.score
        observed, stretch = kernel.score + expected, (p - 1) * (2 - p)
        centred = eta - np.log(self.unit)  # both fall with p at this rate
        value = observed @ (1 / (1 - p) - centred) / (1 - p) - expected @ (1 / (2 - p) - centred) / (2 - p)
        score, weight = -centred * kernel.score, kernel.score - centred * kernel.weight
        return [Slope.of_log_dispersion(kernel), Slope(stretch * value, stretch * score, stretch * weight)]

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        key, described = shape.tobytes(), self.describe(shape)
        if key not in self._normalisers:
            self._normalisers[key] = tweedie.log_series(self.values, **described) @ self.counts
        (value, by_scale, by_power), p = self._normalisers[key], described["power"]
        return value, np.array([by_scale, (by_power - by_scale * np.log(self.unit)) * (p - 1) * (2 - p)])


class NegativeBinomial(Family):
    """shape = ln(1 + α × the mean count), with α = 1/θ. At its bound of 0 the counts are Poisson.

    η is per unit of effort.
    """

    lower: Floats = np.zeros(1)

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        if fractions := int((np.abs(rows.catch - np.round(rows.catch)) > 1e-9).sum()):
            raise EstimationError(
                f"The negative binomial is for counts, and {fractions:,} catches are not whole numbers. "
                "Use family: tweedie for weights or apportioned catch."
            )
        super().__init__(rows, rows.cells(names, rows.effort))
        self.offset, self.total = np.log(self.cells.rows.effort), self.cells.sum(rows.catch)
        self.values, self.counts = np.unique(rows.catch[rows.is_positive], return_counts=True)
        self.mean_count = float(rows.catch.mean())

    def _alpha(self, shape: Floats) -> float:
        return float(np.expm1(shape[0])) / self.mean_count

    def describe(self, shape: Floats) -> dict[str, float]:
        return {"dispersion": self._alpha(shape)}

    def start(self, mean: Floats) -> Floats:
        means = mean[self.cells.index] * self.rows.effort
        alpha = max(((self.rows.catch - means) ** 2 - means).sum() / (means @ means), 0)
        return np.log1p([max(alpha * self.mean_count, 0.1)])

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        alpha, log_mean = self._alpha(shape), eta + self.offset
        mean = np.exp(log_mean)
        shrink = 1 / (1 + alpha * mean)
        exposure = (self.sizes + alpha * self.total) * mean
        weight = exposure * shrink**2
        value = float(self.total @ log_mean - exposure @ log_ratio(alpha * mean))
        return Kernel(value, self.total - exposure * shrink, weight, weight * (2 * shrink - 1))

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        alpha, mean = self._alpha(shape), np.exp(eta + self.offset)
        shrunk, stretch = mean / (1 + alpha * mean), alpha + 1 / self.mean_count
        value = -self.total @ shrunk - (self.sizes * mean**2) @ log_ratio_slope(alpha * mean)
        weight = shrunk * (self.total / (1 + alpha * mean) - 2 * kernel.weight)
        return [Slope(stretch * value, -stretch * shrunk * kernel.score, stretch * weight)]

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        alpha = self._alpha(shape)
        rising, slope = log_rising(self.values, alpha)
        stretch = alpha + 1 / self.mean_count
        return float(self.counts @ (rising - gammaln(self.values + 1))), np.array([stretch * self.counts @ slope])


class _Positive(Family, ABC):
    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        if zeros := int((~rows.is_positive).sum()):
            raise EstimationError(
                f"This family needs every trip to be positive, and {zeros:,} caught nothing. "
                "Use tweedie or negative_binomial, or method dick or lo."
            )
        super().__init__(rows, rows.cells(names))
        self.sums = PositiveSums(self.cells, rows.cpue)
        self.log_total = float(self.sums.log_cpue.sum())

    def start(self, mean: Floats) -> Floats:
        return np.log([np.clip(np.var(self.sums.log_cpue - np.log(mean)[self.cells.index]), 1e-8, 1)])

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        return [Slope.of_log_dispersion(kernel)]


class Lognormal(_Positive):
    """shape = ln σ²."""

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        weight, residual = self.sizes * np.exp(-shape[0]), self.sums.log_mean - eta
        return Kernel(-(weight @ residual**2) / 2, weight * residual, weight, np.zeros(len(eta)))

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        squares, count = self.sums.within_squares * np.exp(-shape[0]), len(self.rows)
        value = -(squares + count * (np.log(2 * np.pi) + shape[0])) / 2 - self.log_total
        return float(value), np.array([(squares - count) / 2])


class Gamma(_Positive):
    """shape = ln(1 / gamma shape)."""

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        a = np.exp(-shape[0])
        weight = a * self.cpue_total * np.exp(-eta)
        return Kernel(-weight.sum() - a * (self.sizes @ eta), weight - a * self.sizes, weight, -weight)

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        a, count = np.exp(-shape[0]), len(self.rows)
        value = count * (a * np.log(a) - gammaln(a)) + (a - 1) * self.log_total
        return float(value), np.array([-a * (count * (np.log(a) + 1 - digamma(a)) + self.log_total)])


FAMILIES: dict[str, type[Tweedie | NegativeBinomial | Lognormal | Gamma]] = {
    "tweedie": Tweedie,
    "negative_binomial": NegativeBinomial,
    "lognormal": Lognormal,
    "gamma": Gamma,
}
