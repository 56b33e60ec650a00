"""What the families' likelihoods share."""

from abc import ABC, abstractmethod

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.rows import Cells, Rows
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.kernels import Kernel, Slope
from models_py.solvers.lognormal_gamma import PositiveSums


class CellLikelihood(ABC):
    """A likelihood from sums over cells. `shape` holds the family's own parameters, if it has any."""

    lower: Floats = np.array([-np.inf])
    upper: Floats = np.array([np.inf])

    def __init__(self, rows: Rows, cells: Cells) -> None:
        self.rows, self.cells, self.sizes = rows, cells, cells.sizes
        self.cpue_total = cells.sum(rows.cpue)

    @abstractmethod
    def kernel(self, eta: Floats, shape: Floats) -> Kernel: ...

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        return []

    @abstractmethod
    def normaliser(self, shape: Floats) -> tuple[float, Floats]: ...

    def start(self, mean: Floats) -> Floats:
        """A first shape, given a rough mean CPUE for each cell."""
        return np.zeros(0)

    def describe(self, shape: Floats) -> dict[str, float]:
        return {"dispersion": float(np.exp(shape[0]))} if len(shape) else {}

    def shape_of(self, dispersion: float, power: float | None) -> Floats:
        """The inverse of `describe`."""
        return np.log([dispersion] * len(self.lower))

    def rough_coefficients(self, matrix: Matrix) -> Floats:
        """A few quasi-Poisson steps: a start that no zero or outlier can throw far."""
        mean = (self.cpue_total + self.cpue_total.sum() / len(self.rows)) / (self.sizes + 1)
        for _ in range(5):
            weights = self.sizes * mean
            working = weights * np.log(mean) + self.cpue_total - weights
            coefficients = Cholesky(matrix.gram(weights)).solve(matrix.transposed_times(working))
            mean = np.exp(matrix.times(coefficients))
        return coefficients


def require_counts(rows: Rows, family: str) -> None:
    if fractions := int((np.abs(rows.catch - np.round(rows.catch)) > 1e-9).sum()):
        raise EstimationError(
            f"The {family} is for counts, and {fractions:,} catches are not whole numbers. "
            "Use family: tweedie for weights or apportioned catch."
        )


class PositiveLikelihood(CellLikelihood, ABC):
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

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        return [Slope.of_log_dispersion(kernel)]
