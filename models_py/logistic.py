"""Logistic regression on counts of successes in trials: maximum likelihood to its limit, and Firth's penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from models_py.algebra import Cholesky, Matrix, independent_columns
from models_py.errors import EstimationError
from models_py.rows import Booleans, Floats, Integers

_MAX_ITERATIONS = 200
_NOT_CONVERGED = "The logistic regression did not converge. Group sparse levels, or use fewer terms."


@dataclass(frozen=True)
class LogisticFit:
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
    softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))
    return 2 * float(trials @ softplus - successes @ eta)


def fit_logistic(
    matrix: Matrix, successes: Floats, trials: Floats, columns: Integers | None = None, start: Floats | None = None
) -> LogisticFit:
    """Maximum likelihood. Separated rows are fitted at their limit of 0 or 1, and aliased columns are left out."""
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
    """Stops at the maximum, or once the deviance is at its limit while some rows still run towards 0 or 1."""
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
    raise EstimationError(_NOT_CONVERGED)


def fit_firth(matrix: Matrix, successes: Floats, trials: Floats, start: Floats | None = None) -> Floats:
    """Firth's (1993) estimates for a batch of data sets: counts are rows × batch, the result columns × batch."""
    width, batch = matrix.width, successes.shape[1]
    pairs = matrix.pairs.tocsr()
    doubled = (2 - np.eye(width)).ravel()
    coefficients = np.zeros((width, batch)) if start is None else np.repeat(start[:, None], batch, axis=1)
    unsettled = np.arange(batch)
    for _ in range(5 * _MAX_ITERATIONS):
        fitted = expit(matrix.values @ coefficients[:, unsettled])
        weights = trials[:, unsettled] * fitted * (1 - fitted)
        upper = (pairs @ weights).T.reshape(-1, width, width)
        try:
            inverse = np.linalg.inv(upper + np.triu(upper, 1).transpose(0, 2, 1))
        except np.linalg.LinAlgError:
            break
        leverage = weights * (pairs.T @ (inverse.reshape(len(unsettled), -1) * doubled).T)
        score = matrix.transposed @ (
            successes[:, unsettled] - trials[:, unsettled] * fitted + leverage * (0.5 - fitted)
        )
        # The penalty adds `leverage` trials to each row. The step length allows for their information,
        # without which a cell of one trial makes the iteration swing.
        step = np.einsum("bij,jb->ib", inverse, score)
        change = matrix.values @ step
        plain = (weights * change**2).sum(axis=0)
        added = (leverage * fitted * (1 - fitted) * change**2).sum(axis=0)
        largest = np.abs(change).max(axis=0)
        length = np.minimum((plain + 1e-300) / (plain + added + 1e-300), 2 / np.maximum(largest, 1e-300))
        coefficients[:, unsettled] += step * length
        unsettled = unsettled[~(largest < 1e-9)]
        if not len(unsettled):
            return coefficients
    raise EstimationError(_NOT_CONVERGED)
