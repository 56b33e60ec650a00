"""Terms of the negative binomial ℓ in α = 1/θ, in forms that stay exact down to α = 0, where it is the Poisson.

    Σ ln(1 + jα) = ln Γ(y + θ) - ln Γ(θ) + y ln α,   with the sum over j from 0 to y - 1

See docs/methods.md#log-likelihoods.
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import digamma, gammaln

from models_py.arrays import Floats

# What Stirling's formula leaves of ln Γ(x), in powers of 1/x. It is exact to rounding from x = 20.
_STIRLING = Polynomial([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0, 1 / 1188])
_STIRLING_DERIVATIVE = _STIRLING.deriv()
_SMALL_ALPHA = 0.05


def log_ratio(z: Floats) -> Floats:
    """Return ln(1 + z) / z, which is 1 at 0."""
    safe = np.maximum(z, 1e-300)
    return np.log1p(safe) / safe


def log_ratio_derivative(z: Floats) -> Floats:
    """Return the derivative of `log_ratio`, from its series where z is small."""
    safe = np.maximum(z, 1e-3)
    series = -1 / 2 + z * (2 / 3 - z * (3 / 4 - z * (4 / 5 - z * 5 / 6)))
    return np.where(z < 1e-3, series, (1 / (1 + safe) - np.log1p(safe) / safe) / safe)


def log_rising(counts: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Return Σ ln(1 + jα) over j below each count, and its derivative in α."""
    if alpha > _SMALL_ALPHA:
        theta = 1 / alpha
        value = gammaln(counts + theta) - gammaln(theta) + counts * np.log(alpha)
        return value, counts * theta - theta**2 * (digamma(counts + theta) - digamma(theta))
    z = alpha * counts
    value = counts * (log_ratio(z) - 1) + (counts - 0.5) * np.log1p(z) + _STIRLING(alpha / (1 + z)) - _STIRLING(alpha)
    by_alpha = counts**2 * log_ratio_derivative(z) + (counts - 0.5) * counts / (1 + z)
    return value, by_alpha + _STIRLING_DERIVATIVE(alpha / (1 + z)) / (1 + z) ** 2 - _STIRLING_DERIVATIVE(alpha)
