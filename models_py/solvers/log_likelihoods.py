"""What the Laplace approximation asks of a family: its log-likelihood ℓ, and the derivatives of ℓ.

ℓ is the sum of a part that depends on η and a normaliser that does not (docs/methods.md#log-likelihoods).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from models_py.arrays import Floats


@dataclass(frozen=True)
class LogLikelihood:
    """The part of the log-likelihood that depends on η, and its derivatives in each cell's η."""

    value: float
    score: Floats  # ∂ℓ/∂η
    weight: Floats  # w = -∂²ℓ/∂η²
    weight_derivative: Floats  # ∂w/∂η

    def log_det_gradient(self, leverage: Floats) -> Floats:
        """Return the gradient of ½ ln|M| in η, which is that of half the sum of the weights times their leverages."""
        return leverage * self.weight_derivative / 2

    @property
    def safe_weight(self) -> Floats:
        """Return weights whose cross-products are never indefinite."""
        return self.weight


@dataclass(frozen=True)
class CoupledLogLikelihood(LogLikelihood):
    """A log-likelihood in which a row's weight depends on the η of other rows too."""

    coupled_gradient: Callable[[Floats], Floats]
    definite_weight: Floats

    def log_det_gradient(self, leverage: Floats) -> Floats:
        return self.coupled_gradient(leverage)

    @property
    def safe_weight(self) -> Floats:
        return self.definite_weight


@dataclass(frozen=True)
class ParameterDerivatives:
    """The derivatives of a `LogLikelihood`'s value, score and weight in one of the family's parameters."""

    value: float
    score: Floats
    weight: Floats

    @classmethod
    def of_log_dispersion(cls, loglik: LogLikelihood) -> "ParameterDerivatives":
        """Return those in ln φ, for a log-likelihood that is proportional to 1/φ."""
        return cls(-loglik.value, -loglik.score, -loglik.weight)


class Likelihood(Protocol):
    """The likelihood of some data, as a function of η and of family parameters that lie between these bounds."""

    lower: Floats
    upper: Floats

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        """Return the part of ℓ that depends on η, with its derivatives in η."""

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        """Return the derivatives of `loglik` in each family parameter."""

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        """Return the rest of ℓ, and its gradient in the family parameters."""
