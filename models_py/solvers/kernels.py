"""What Laplace's method asks of a likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from models_py.arrays import Floats


@dataclass(frozen=True)
class Kernel:
    """The part of the log-likelihood that depends on η, and its derivatives in each cell's η."""

    value: float
    score: Floats
    weight: Floats  # minus the second derivative
    weight_slope: Floats

    def pull(self, leverage: Floats) -> Floats:
        """The slope in η of half the weights' sum, each times its leverage."""
        return leverage * self.weight_slope / 2

    @property
    def safe_weight(self) -> Floats:
        """Weights whose cross-products are never indefinite."""
        return self.weight


@dataclass(frozen=True)
class CoupledKernel(Kernel):
    """One in which a row's weight depends on the η of other rows too."""

    pull_of: Callable[[Floats], Floats]
    definite_weight: Floats

    def pull(self, leverage: Floats) -> Floats:
        return self.pull_of(leverage)

    @property
    def safe_weight(self) -> Floats:
        return self.definite_weight


@dataclass(frozen=True)
class Slope:
    """The derivatives of a kernel in one of the family's own parameters."""

    value: float
    score: Floats
    weight: Floats

    @classmethod
    def of_log_dispersion(cls, kernel: Kernel) -> "Slope":
        """For a kernel that is divided by its dispersion."""
        return cls(-kernel.value, -kernel.score, -kernel.weight)


class Likelihood(Protocol):
    """`shape` holds the family's own parameters, between these bounds."""

    lower: Floats
    upper: Floats

    def kernel(self, eta: Floats, shape: Floats) -> Kernel: ...

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]: ...

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        """The rest of the log-likelihood, and its gradient."""
