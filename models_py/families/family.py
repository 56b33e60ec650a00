"""All that cpue needs of a family. A new one is a subclass in a file of its own, named in `FAMILIES`."""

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
    """Each row's slope of its log-likelihood in η, and its expected curvature."""

    values: Floats
    weights: Floats
    variance_power: Floats | float | None = None  # d ln variance / d ln mean, where the link is the log of the mean

    @property
    def observed_weights(self) -> Floats:
        """Return the curvature at the row's own response."""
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
        """For a family whose dispersion is not a parameter."""

    @abstractmethod
    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> CellLikelihood:
        """Over the cells of these variables."""

    @abstractmethod
    def deviance(self, rows: Rows, eta: Floats) -> float:
        """At each row's linear predictor, and not divided by the dispersion."""

    @property
    def deviance_scale(self) -> float:
        """Deviance over twice the log-likelihood that it stands for."""
        return self.dispersion

    @abstractmethod
    def pearson(self, rows: Rows, mean: Floats) -> Floats: ...

    @abstractmethod
    def scores(self, rows: Rows, mean: Floats) -> Scores:
        """Return what each row adds to the equations that the fit solves."""

    @abstractmethod
    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y <= y)."""

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        """Averaged over a normal effect that is not known."""
        return np.exp(eta + unknown_variance / 2)

    def zero_chance(self, rows: Rows, mean: Floats) -> Floats:
        """For a family that `fits_zeros`."""
        raise NotImplementedError

    def parameters(self) -> dict[str, float | None]:
        """Its own columns of results.models."""
        return {}

    def notes(self, rows: Rows) -> list[Note]:
        """On parameters at a bound."""
        return []

    def variance_inflation(self, rows: Rows, fitted: Callable[[], Floats], residual_df: int) -> float:
        """By how much the likelihood's curvature understates the variance of the coefficients."""
        return 1.0

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        """Its family and response there, for a method whose fits statsmodels confirms."""
        raise NotImplementedError
