"""The likelihoods of `glm`, from sums over cells. Each keeps its own parameters on an unbounded scale, as `shape`."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betaln, expit, gammaln, logit

from models_py.errors import EstimationError
from models_py.glm import tweedie
from models_py.mixed.laplace import Kernel
from models_py.positive import PositiveSums
from models_py.rows import Cells, Floats, Rows

MAX_THETA = 1e5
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
    def normaliser(self, shape: Floats) -> float: ...

    def start(self, mean: Floats) -> Floats:
        """A first shape, given a rough mean CPUE for each cell."""
        return np.zeros(1)

    def describe(self, shape: Floats) -> dict[str, float]:
        return {"dispersion": float(np.exp(shape[0]))}


class Tweedie(Family):
    """shape = (ln φ, logit(p - 1))."""

    lower = np.array([-np.inf, logit(POWER_LIMITS[0] - 1)])
    upper = np.array([np.inf, logit(POWER_LIMITS[1] - 1)])

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        super().__init__(rows, rows.cells(names))
        # Measured against the mean CPUE, φ hardly moves with p, and the search is the same in every unit.
        self.unit = float(rows.cpue.mean())
        self.values, self.counts = np.unique(rows.cpue[rows.is_positive], return_counts=True)
        self._normalisers: dict[bytes, float] = {}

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

    def normaliser(self, shape: Floats) -> float:
        key = shape.tobytes()
        if key not in self._normalisers:
            self._normalisers[key] = float(self.counts @ tweedie.log_series(self.values, **self.describe(shape)))
        return self._normalisers[key]


class NegativeBinomial(Family):
    """shape = ln(1/θ). η is per unit of effort."""

    lower = np.array([-np.log(MAX_THETA)])

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        if fractions := int((np.abs(rows.catch - np.round(rows.catch)) > 1e-9).sum()):
            raise EstimationError(
                f"The negative binomial is for counts, and {fractions:,} catches are not whole numbers. "
                "Use family: tweedie for weights or apportioned catch."
            )
        super().__init__(rows, rows.cells(names, rows.effort))
        self.offset, self.total = np.log(self.cells.rows.effort), self.cells.sum(rows.catch)
        self.values, self.counts = np.unique(rows.catch[rows.is_positive], return_counts=True)

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        log_mean = eta + self.offset
        odds = np.exp(log_mean + shape[0])  # μ / θ
        share, trials = odds / (1 + odds), self.total + self.sizes * np.exp(-shape[0])
        expected = trials * share
        weight = expected * (1 - share)
        value = (self.total * log_mean - trials * np.log1p(odds)).sum()
        return Kernel(value, self.total - expected, weight, weight * (1 - 2 * share))

    def normaliser(self, shape: Floats) -> float:
        y = self.values
        return float(self.counts @ (y * shape[0] - betaln(y, np.exp(-shape[0])) - np.log(y)))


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


class Lognormal(_Positive):
    """shape = ln σ²."""

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        weight, residual = self.sizes * np.exp(-shape[0]), self.sums.log_mean - eta
        return Kernel(-(weight @ residual**2) / 2, weight * residual, weight, np.zeros(len(eta)))

    def normaliser(self, shape: Floats) -> float:
        squares = self.sums.within_squares * np.exp(-shape[0])
        return float(-(squares + len(self.rows) * (np.log(2 * np.pi) + shape[0])) / 2 - self.log_total)


class Gamma(_Positive):
    """shape = ln(1 / gamma shape)."""

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        a = np.exp(-shape[0])
        weight = a * self.cpue_total * np.exp(-eta)
        return Kernel(-weight.sum() - a * (self.sizes @ eta), weight - a * self.sizes, weight, -weight)

    def normaliser(self, shape: Floats) -> float:
        a = np.exp(-shape[0])
        return float(len(self.rows) * (a * np.log(a) - gammaln(a)) + (a - 1) * self.log_total)


FAMILIES: dict[str, type[Tweedie | NegativeBinomial | Lognormal | Gamma]] = {
    "tweedie": Tweedie,
    "negative_binomial": NegativeBinomial,
    "lognormal": Lognormal,
    "gamma": Gamma,
}
