"""Logistic regression on k successes in n trials, by maximum likelihood, with separated rows at their limit.

    deviance = 2 Σ (n ln(1 + exp η) - kη)

It fits the presence part of Dick (2004), and docs/methods.md#stephens-maccall.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from models_py.arrays import Booleans, Floats, Integers
from models_py.errors import EstimationError
from models_py.solvers.algebra import Cholesky, Matrix, independent_columns

_MAX_ITERATIONS = 200
NOT_CONVERGED = "The logistic regression did not converge. Group sparse levels, or use fewer terms."


@dataclass(frozen=True)
class LogisticFit:
    """A logistic regression at its maximum likelihood, or at its limit."""

    coefficients: Floats  # zero outside `columns`
    columns: Integers  # those that the rows without separation can estimate
    rank: int  # over all rows
    deviance: float  # of the Bernoulli trials
    linear_predictor: Floats  # ±inf on separated rows
    information: Cholesky  # of `columns`

    @property
    def is_separated(self) -> Booleans:
        return np.isinf(self.linear_predictor)

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.rank


def bernoulli_deviance(eta: Floats, successes: Floats, trials: Floats) -> float:
    """Return -2 × the log-likelihood of the single trials."""
    softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
    return 2 * float(trials @ softplus - successes @ eta)


def fit_logistic(
    matrix: Matrix, successes: Floats, trials: Floats, columns: Integers | None = None, start: Floats | None = None
) -> LogisticFit:
    """Fit by maximum likelihood. Separated rows go to their limit of 0 or 1, and aliased columns are left out."""
    candidates = np.arange(matrix.width) if columns is None else columns
    limit = np.zeros(matrix.height)
    rank = None
    while True:
        is_open = (trials > 0) & (limit == 0)
        gram = matrix.unweighted_gram if is_open.all() else matrix.gram(is_open.astype(float))
        active = candidates[independent_columns(gram[np.ix_(candidates, candidates)])]
        rank = len(active) if rank is None else rank
        counts = successes * is_open, trials * is_open
        coefficients, information, diverging = _newton(matrix, *counts, active, start)
        if not diverging.any():
            eta = matrix.values @ coefficients
            deviance = bernoulli_deviance(eta, *counts)
            return LogisticFit(coefficients, active, rank, deviance, np.where(limit, limit, eta), information)
        limit[diverging] = np.where(successes[diverging] > 0, np.inf, -np.inf)
        start = None


def _newton(
    matrix: Matrix, successes: Floats, trials: Floats, active: Integers, start: Floats | None
) -> tuple[Floats, Cholesky, Booleans]:
    """Iterate to the maximum, or until the deviance is at its limit while some rows still run towards 0 or 1."""
    block = np.ix_(active, active)
    coefficients, step = np.zeros(matrix.width), np.zeros(matrix.width)
    if start is not None:
        coefficients[active] = start[active]
    eta = matrix.values @ coefficients
    deviance = bernoulli_deviance(eta, successes, trials)
    for _ in range(_MAX_ITERATIONS):
        fitted = expit(eta)
        score = (matrix.transposed @ (successes - trials * fitted))[active]
        try:
            information = Cholesky(matrix.gram(trials * fitted * (1 - fitted))[block])
        except np.linalg.LinAlgError:
            break
        step[active] = information.solve(score)
        change = (matrix.values @ step) * (trials > 0)
        largest = np.abs(change).max(initial=0)
        if largest < 1e-7:
            return coefficients + step, information, np.zeros(matrix.height, bool)
        if score @ step[active] < 1e-7 and largest > 0.3:
            diverging = ((change > 0.01) & (successes == trials)) | ((change < -0.01) & (successes == 0))
            if diverging.any():
                return coefficients, information, diverging
        length = min(1.0, 5 / largest)
        while (trial := bernoulli_deviance(eta + length * change, successes, trials)) > deviance * (1 + 1e-12) + 1e-9:
            length /= 2
        coefficients, eta, deviance = coefficients + length * step, eta + length * change, trial
    if start is not None:
        return _newton(matrix, successes, trials, active, None)
    raise EstimationError(NOT_CONVERGED)
