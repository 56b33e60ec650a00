"""Lognormal and gamma regressions of positive CPUE, from sums over cells.

They are the positive part of Dick (2004), with the AIC of docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma, gammaln

from models_py.arrays import Floats, Integers
from models_py.errors import EstimationError
from models_py.rows import Cells
from models_py.solvers.algebra import Cholesky, Matrix, independent_columns


@dataclass(frozen=True)
class PositiveSums:
    """The sufficient statistics of each cell, for either likelihood."""

    cells: Cells
    cpue: Floats

    @cached_property
    def log_cpue(self) -> Floats:
        return np.log(self.cpue)

    @cached_property
    def total(self) -> Floats:
        """Return each cell's sum of CPUE."""
        return self.cells.sum(self.cpue)

    @cached_property
    def log_mean(self) -> Floats:
        """Return each cell's mean of ln CPUE."""
        return self.cells.sum(self.log_cpue) / self.cells.sizes

    @cached_property
    def within_squares(self) -> float:
        """Return the sum of squares of ln CPUE about the means of its cells."""
        deviations = self.log_cpue - self.log_mean[self.cells.index]
        return float(deviations @ deviations)


@dataclass(frozen=True)
class PositiveFit:
    """A lognormal or gamma regression at its maximum likelihood."""

    coefficients: Floats
    rank: int
    deviance: float  # the RSS of ln CPUE, or the gamma deviance
    dispersion: float  # s², or 1 / shape
    neg2_log_likelihood: float  # on the CPUE scale
    information: Cholesky  # X'NX

    @property
    def aic(self) -> float:
        return self.neg2_log_likelihood + 2 * (self.rank + 1)


def require_residual_variation(rows: int, rank: int, deviance: float) -> None:
    """Refuse a fit that leaves no residual df, or no deviance."""
    if rows <= rank:
        raise EstimationError(
            f"The positive model has {rank} coefficients for {rows} positive rows, which leaves nothing to estimate "
            "its variance from. Use fewer terms or more trips."
        )
    if deviance < 1e-12 * rows:
        raise EstimationError(
            "The positive model fits every positive CPUE exactly, so it has no variance. Check catch and effort."
        )


def fit_lognormal(matrix: Matrix, sums: PositiveSums, columns: Integers | None = None) -> PositiveFit:
    """Fit ln CPUE by least squares. Aliased columns are left out."""
    sizes, count = sums.cells.sizes, len(sums.cpue)
    active = np.arange(matrix.width) if columns is None else columns
    active = active[independent_columns(matrix.unweighted_gram[np.ix_(active, active)])]
    information = Cholesky(matrix.gram(sizes)[np.ix_(active, active)])
    coefficients = np.zeros(matrix.width)
    coefficients[active] = information.solve((matrix.transposed @ (sizes * sums.log_mean))[active])
    squares = sums.within_squares + float(sizes @ (sums.log_mean - matrix.values @ coefficients) ** 2)
    require_residual_variation(count, len(active), squares)
    neg2 = count * (np.log(2 * np.pi * squares / count) + 1) + 2 * sizes @ sums.log_mean
    return PositiveFit(coefficients, len(active), squares, squares / (count - len(active)), float(neg2), information)


def fit_gamma(matrix: Matrix, sums: PositiveSums) -> PositiveFit:
    """Fit CPUE with a log link, and the gamma's shape by maximum likelihood. The matrix must have full rank."""
    sizes, count = sums.cells.sizes, len(sums.cpue)
    information = Cholesky(matrix.gram(sizes))
    start = information.solve(matrix.transposed @ (sizes * np.log(sums.total / sizes)))
    coefficients = gamma_coefficients(matrix, sums.total, sizes, start)
    eta = matrix.values @ coefficients
    log_total = float(sizes @ sums.log_mean)
    half_deviance = float(sums.total @ np.exp(-eta) + sizes @ eta) - log_total - count
    require_residual_variation(count, matrix.width, 2 * half_deviance)
    gap = half_deviance / count  # ln(shape) - digamma(shape), which lies between 1/(2 shape) and 1/shape
    from scipy.optimize import brentq  # slow to import

    shape = brentq(lambda a: np.log(a) - digamma(a) - gap, 0.25 / gap, 2 / gap, rtol=1e-13)
    log_likelihood = count * (shape * np.log(shape) - gammaln(shape) - shape * (gap + 1)) - log_total
    return PositiveFit(coefficients, matrix.width, 2 * half_deviance, 1 / shape, -2 * log_likelihood, information)


def gamma_coefficients(matrix: Matrix, total: Floats, sizes: Floats, start: Floats) -> Floats:
    """Return the β that minimises Σ (y exp(-η) + η), which is the nll at a shape of 1, by Newton's method."""
    coefficients, eta = start, matrix.values @ start
    nll = total @ np.exp(-eta) + sizes @ eta
    for _ in range(200):
        ratio = total * np.exp(-eta)
        try:
            step = Cholesky(matrix.gram(ratio)).solve(matrix.transposed @ (ratio - sizes))
        except np.linalg.LinAlgError:
            break
        change = matrix.values @ step
        largest = np.abs(change).max()
        if largest < 1e-8:
            return coefficients + step
        length = min(1.0, 3 / largest)
        slack = 1e-11 * (abs(nll) + sizes.sum())
        while (trial := total @ np.exp(-eta - length * change) + sizes @ (eta + length * change)) > nll + slack:
            length /= 2
        coefficients, eta, nll = coefficients + length * step, eta + length * change, trial
    raise EstimationError("The gamma model did not converge. Look for extreme CPUE, or use family: lognormal.")
