"""The Tweedie distribution with a power between 1 and 2: a Poisson sum of gamma variables.

With α = (2 - p)/(p - 1), the factor of the density that is free of the mean (docs/methods.md#log-likelihoods) is

    a(y, φ, p) = Σ zʲ / (y j! Γ(jα)) over j ≥ 1,   z = (y / (p - 1))^α / (φ^(1 + α) (2 - p))
"""

import numpy as np
from scipy.special import digamma, gammainc, gammaln

from models_py.arrays import Floats

_TERMS = np.arange(72)
_CHUNK = 2_000


def _window(centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Return counts j that span eight standard deviations either side of the centre, and their stride.

    A smooth bell summed at a stride of half its SD is exact to rounding, so wide ones cost no more.
    """
    stride = np.maximum(1, np.floor(sd / 2))
    return np.maximum(1, np.round(centre) - 32 * stride)[:, None] + stride[:, None] * _TERMS, stride


def log_series(values: Floats, dispersion: float, power: float) -> Floats:
    """Return ln a(y, φ, p) for y > 0 (Dunn and Smyth 2005), and its derivatives in ln φ and in p, as three rows."""
    alpha = (2 - power) / (power - 1)
    log_z = alpha * np.log(values / (power - 1)) - (1 + alpha) * np.log(dispersion) - np.log(2 - power)
    peak = values ** (2 - power) / (dispersion * (2 - power))
    sums, mean_j, mean_digamma = np.empty((3, len(values)))  # the means weight each j by its term
    for start in range(0, len(values), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        j, stride = _window(peak[chunk], np.sqrt(peak[chunk] / (1 + alpha)))
        counts, place = (np.arange(1, j.max() + 1), j.astype(np.intp) - 1) if j.max() < j.size else (j, ...)
        terms = j * log_z[chunk, None] - (gammaln(counts + 1) + gammaln(counts * alpha))[place]
        largest = terms.max(axis=1)
        terms = np.exp(terms - largest[:, None])
        total = terms.sum(axis=1)
        sums[chunk] = largest + np.log(stride * total)
        mean_j[chunk] = np.einsum("ij,ij->i", terms, j) / total
        mean_digamma[chunk] = np.einsum("ij,ij->i", terms, (counts * digamma(counts * alpha))[place]) / total
    by_alpha = mean_j * np.log(values / ((power - 1) * dispersion)) - mean_digamma
    by_power = mean_j * (1 / (2 - power) - alpha / (power - 1)) - by_alpha / (power - 1) ** 2
    return np.array([sums - np.log(values), -(1 + alpha) * mean_j, by_power])


def poisson_rate(mean: Floats, dispersion: float, power: float) -> Floats:
    """Return the mean number of gamma variables in the sum."""
    return mean ** (2 - power) / (dispersion * (2 - power))


def cumulative(values: Floats, mean: Floats, dispersion: float, power: float) -> Floats:
    """Return P(Y <= y)."""
    rate, alpha = poisson_rate(mean, dispersion, power), (2 - power) / (power - 1)
    scaled = values / (dispersion * (power - 1) * mean ** (power - 1))
    total = np.exp(-rate)
    positive = np.flatnonzero(values > 0)
    for start in range(0, len(positive), _CHUNK):
        chunk = positive[start : start + _CHUNK]
        j, stride = _window(rate[chunk], np.sqrt(rate[chunk]))
        mass = np.exp(j * np.log(rate[chunk, None]) - rate[chunk, None] - gammaln(j + 1))
        matters = mass > 1e-14
        mass[matters] *= gammainc(j[matters] * alpha, np.broadcast_to(scaled[chunk, None], j.shape)[matters])
        total[chunk] += stride * mass.sum(axis=1)
    return total
