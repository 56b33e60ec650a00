"""What the families' likelihoods share."""

from abc import ABC, abstractmethod

import numpy as np

from models_py.errors import EstimationError
from models_py.solvers.laplace import Kernel, Slope
from models_py.solvers.lognormal_gamma import PositiveSums
from models_py.trips.rows import Cells, Floats, Rows


class CellLikelihood(ABC):
    """A likelihood with a log link, from sums over cells. `shape` holds the family's own parameters."""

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


class PositiveLikelihood(CellLikelihood, ABC):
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
