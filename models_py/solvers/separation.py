"""Three fits of a separated logistic regression, whose likelihood has no maximum.

Firth's maximises ℓ + ½ ln|X'WX|. The others follow the iterations of R's `glm`, to its stopping rule or to their limit.
See docs/methods.md#dick-the-delta-glm-of-dick-2004.

Each takes a batch of data sets: counts are rows × batch, and coefficients come back as columns × batch.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.logistic import NOT_CONVERGED

_FIRTH_ITERATIONS = 1_000
# The relative change in deviance at which to stop, and the most iterations. R's are those of glm.control().
_STOPS = {"r_glm": (1e-8, 25), "limit": (1e-10, 100)}
_DRIFT = 1e-4  # a linear predictor that moves by more than this in a step is on its way to infinity


@dataclass(frozen=True)
class SeparatedFit:
    """The coefficients of a separated logistic regression."""

    coefficients: Floats
    direction: Floats | None = None  # in which they go on for ever, where the limit is wanted

    def linear_predictor(self, contrasts: Floats) -> Floats:
        """Return η at these contrasts, which is ±inf where it goes on for ever."""
        eta = contrasts @ self.coefficients
        if self.direction is None:
            return eta
        drift = contrasts @ self.direction
        return np.where(np.abs(drift) > _DRIFT, np.copysign(np.inf, drift), eta)


def fit_separated(
    separation: str, matrix: Matrix, successes: Floats, trials: Floats, start: Floats | None = None
) -> SeparatedFit:
    """Fit as the setting `separation` says. Only Firth's fit may start elsewhere: the others follow a path."""
    if separation == "firth":
        return SeparatedFit(fit_firth(matrix, successes, trials, start))
    coefficients, step = _iterate(matrix, successes, trials, *_STOPS[separation])
    return SeparatedFit(coefficients, step if separation == "limit" else None)


def _informations(pairs: sparse.csr_array, weights: Floats, width: int) -> Floats:
    upper = (pairs @ weights).T.reshape(-1, width, width)
    return upper + np.triu(upper, 1).transpose(0, 2, 1)


def _iterate(matrix: Matrix, successes: Floats, trials: Floats, tolerance: float, most: int) -> tuple[Floats, Floats]:
    """Return the estimates and last step of IRLS on single trials, from 3/4 for a success and 1/4 for a failure."""
    pairs, failures = matrix.pairs.tocsr(), trials - successes
    coefficients, last_step = np.zeros((2, matrix.width, trials.shape[1]))
    weights = trials * 3 / 16
    residuals = (successes - failures) * (np.log(3) * 3 / 16 + 1 / 4)  # in the first step, weight × working response
    deviance, unsettled = 2 * np.log(4 / 3) * trials.sum(axis=0), np.arange(trials.shape[1])
    for _ in range(most):
        try:
            score = (matrix.transposed @ residuals).T[:, :, None]
            last_step[:, unsettled] = np.linalg.solve(_informations(pairs, weights, matrix.width), score)[:, :, 0].T
        except np.linalg.LinAlgError:
            break
        coefficients[:, unsettled] += last_step[:, unsettled]
        eta = matrix.values @ coefficients[:, unsettled]
        nll = successes[:, unsettled] * np.logaddexp(0, -eta) + failures[:, unsettled] * np.logaddexp(0, eta)
        previous, deviance = deviance, 2 * nll.sum(axis=0)
        goes_on = ~(np.abs(deviance - previous) < tolerance * (deviance + 0.1))
        unsettled, eta, deviance = unsettled[goes_on], eta[:, goes_on], deviance[goes_on]
        if not len(unsettled):
            return coefficients, last_step
        p, q = expit(eta), expit(-eta)  # q = 1 - p
        weights = trials[:, unsettled] * p * q
        residuals = successes[:, unsettled] * q - failures[:, unsettled] * p
    raise EstimationError(NOT_CONVERGED)


def fit_firth(matrix: Matrix, successes: Floats, trials: Floats, start: Floats | None = None) -> Floats:
    """Return Firth's (1993) estimates for a batch of data sets: counts are rows × batch, the result columns × batch."""
    width, batch = matrix.width, successes.shape[1]
    pairs = matrix.pairs.tocsr()
    doubled = (2 - np.eye(width)).ravel()
    coefficients = np.zeros((width, batch)) if start is None else np.repeat(start[:, None], batch, axis=1)
    unsettled = np.arange(batch)
    for _ in range(_FIRTH_ITERATIONS):
        fitted = expit(matrix.values @ coefficients[:, unsettled])
        weights = trials[:, unsettled] * fitted * (1 - fitted)
        try:
            inverse = np.linalg.inv(_informations(pairs, weights, width))
        except np.linalg.LinAlgError:
            break
        leverage = weights * (pairs.T @ (inverse.reshape(len(unsettled), -1) * doubled).T)
        residuals = successes[:, unsettled] - trials[:, unsettled] * fitted
        score = matrix.transposed @ (residuals + leverage * (0.5 - fitted))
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
    raise EstimationError(NOT_CONVERGED)


def firth_counts(matrix: Matrix, successes: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Return counts whose ordinary fit is Firth's: each cell gains its leverage in trials, half of them successes."""
    eta = matrix.values @ fit_firth(matrix, successes[:, None], trials[:, None])[:, 0]
    weights = trials * expit(eta) * expit(-eta)
    leverage = weights * matrix.quadratic_forms(Cholesky(matrix.gram(weights)).inverse())
    return successes + leverage / 2, trials + leverage
