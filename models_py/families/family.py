"""All that cpue needs of a family. A new one is a subclass in a file of its own, named in `FAMILIES`.

The variances are those of docs/methods.md#glm-maximum-likelihood-as-in-glmmtmb-and-mgcv.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from models_py.arrays import Floats
from models_py.families.likelihoods import CellLikelihood
from models_py.notes import Note
from models_py.rows import Rows


@dataclass(frozen=True)
class Scores:
    """Each row's score ∂ℓ/∂η, and its expected information -E ∂²ℓ/∂η²."""

    values: Floats
    weights: Floats
    variance_power: Floats | float | None = None  # d ln variance / d ln mean, where the link is the log of the mean

    @property
    def observed_weights(self) -> Floats:
        """Return the observed information -∂²ℓ/∂η², at the row's own response."""
        return self.weights if self.variance_power is None else self.weights + (self.variance_power - 1) * self.values


@dataclass(frozen=True)
class Family(ABC):
    """A family with its fitted parameters. `mean` is always each row's mean CPUE, or its probability of a catch."""

    dispersion: float = 1.0  # residual variance, φ, 1 / shape, or 1 / θ
    power: float | None = None
    has_offset: bool = False  # ln effort, where the family may be fitted with it or without

    name: ClassVar[str]
    is_binary: ClassVar[bool] = False  # its Pearson residuals are then of cells
    fits_zeros: ClassVar[bool] = False  # together with the amounts of the other trips
    has_residual_variance: ClassVar[bool] = False  # which is listed with the variance components
    can_be_overdispersed: ClassVar[bool] = True  # not where the dispersion is fitted to the residuals themselves

    def __post_init__(self) -> None:  # noqa: B027
        """Let a family whose dispersion is not a parameter fix it."""

    @abstractmethod
    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> CellLikelihood:
        """Return the likelihood of the rows, over the cells of these variables."""

    @abstractmethod
    def deviance(self, rows: Rows, eta: Floats) -> float:
        """Return the deviance at each row's linear predictor, not divided by the dispersion."""

    @abstractmethod
    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        """Return each row's Pearson residual."""

    @abstractmethod
    def scores(self, rows: Rows, mean: Floats) -> Scores:
        """Return what each row adds to the equations that the fit solves."""

    @abstractmethod
    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        """Return P(Y < y) and P(Y <= y) for each row."""

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        """Return the mean response at η, averaged over an unknown normal effect with this variance."""
        return np.exp(eta + unknown_variance / 2)

    def zero_probability(self, rows: Rows, mean: Floats) -> Floats:
        """Return P(Y = 0) for each row, in a family that `fits_zeros`."""
        raise NotImplementedError

    def parameters(self) -> dict[str, float | None]:
        """Return the columns of results.models that only this family has."""
        return {}

    def notes(self, rows: Rows) -> list[Note]:
        """Return findings on any parameter that is at a bound."""
        return []

    def variance_inflation(self, rows: Rows, fitted: Callable[[], Floats], residual_df: int) -> float:
        """Return the factor by which the inverse Hessian understates the variance of the coefficients."""
        return 1.0

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        """Return the family and the response in statsmodels, for a method whose fits it confirms."""
        raise NotImplementedError
