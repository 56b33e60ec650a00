"""What the families' likelihoods share: each needs only a few sums of a cell (docs/methods.md#log-likelihoods)."""

from abc import ABC, abstractmethod

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.rows import Cells, Rows
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.log_likelihoods import LogLikelihood, ParameterDerivatives
from models_py.solvers.lognormal_gamma import PositiveSums


class CellLikelihood(ABC):
    """A likelihood from sums over cells. Its family parameters, if it has any, lie between `lower` and `upper`."""

    lower: Floats = np.array([-np.inf])
    upper: Floats = np.array([np.inf])

    def __init__(self, rows: Rows, cells: Cells) -> None:
        self.rows, self.cells, self.sizes = rows, cells, cells.sizes
        self.cpue_total = cells.sum(rows.cpue)

    @abstractmethod
    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        """Return the part of ℓ that depends on η, with its derivatives in each cell's η."""

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        """Return the derivatives of `loglik` in each family parameter."""
        return []

    @abstractmethod
    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        """Return the rest of ℓ, and its gradient in the family parameters."""

    def start(self, mean: Floats) -> Floats:
        """Return starting values of the family parameters, given a rough mean CPUE for each cell."""
        return np.zeros(0)

    def natural_scale(self, family_parameters: Floats) -> dict[str, float]:
        """Return the dispersion, and any power, that these family parameters stand for."""
        return {"dispersion": float(np.exp(family_parameters[0]))} if len(family_parameters) else {}

    def working_scale(self, dispersion: float, power: float | None) -> Floats:
        """Return the family parameters of this dispersion and power, which inverts `natural_scale`."""
        return np.log([dispersion] * len(self.lower))

    def rough_coefficients(self, matrix: Matrix) -> Floats:
        """Return starting values from a few quasi-Poisson steps, which no zero or outlier can throw far."""
        mean = (self.cpue_total + self.cpue_total.sum() / len(self.rows)) / (self.sizes + 1)
        for _ in range(5):
            weights = self.sizes * mean
            working = weights * np.log(mean) + self.cpue_total - weights
            coefficients = Cholesky(matrix.gram(weights)).solve(matrix.transposed_times(working))
            mean = np.exp(matrix.times(coefficients))
        return coefficients


def require_counts(rows: Rows, family: str) -> None:
    """Refuse catches that are not whole numbers."""
    if fractions := int((np.abs(rows.catch - np.round(rows.catch)) > 1e-9).sum()):
        raise EstimationError(
            f"The {family} is for counts, and {fractions:,} catches are not whole numbers. "
            "Use family: tweedie for weights or apportioned catch."
        )


class PositiveLikelihood(CellLikelihood, ABC):
    """A likelihood of positive CPUE, whose one family parameter is ln dispersion. It refuses zeros."""

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        if zeros := int((~rows.is_positive).sum()):
            raise EstimationError(
                f"This family needs every trip to be positive, and {zeros:,} caught nothing. "
                "Use tweedie, negative_binomial or a delta family."
            )
        super().__init__(rows, rows.cells(names))
        self.sums = PositiveSums(self.cells, rows.cpue)
        self.log_total = float(self.sums.log_cpue.sum())

    def start(self, mean: Floats) -> Floats:
        return np.log([np.clip(np.var(self.sums.log_cpue - np.log(mean)[self.cells.index]), 1e-8, 1)])

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        return [ParameterDerivatives.of_log_dispersion(loglik)]
