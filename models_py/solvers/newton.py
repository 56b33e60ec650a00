"""The pieces of Newton's method within bounds that REML and the Laplace approximation share.

The step is -H⁻¹g, where the eigenvalues of H are made positive (docs/methods.md#laplace-approximation).
"""

import numpy as np

from models_py.arrays import Booleans, Floats


def free_parameters(parameters: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Booleans:
    """Return which parameters are not pressed against a bound."""
    return ~(((parameters <= lower) & (gradient >= 0)) | ((parameters >= upper) & (gradient <= 0)))


def _absolute_eigen(hessian: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the root of the diagonal, and the eigenvectors and absolute eigenvalues once that is scaled out."""
    scale = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-12))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * np.outer(scale, scale)))
    return scale, vectors, np.maximum(np.abs(values), 1e-10)


def descent_step(hessian: Floats, gradient: Floats, is_free: Booleans) -> Floats:
    """Return Newton's step in the free parameters, turned downhill where the Hessian is not positive definite."""
    step = np.zeros(len(gradient))
    if is_free.any():
        scale, vectors, values = _absolute_eigen(hessian[np.ix_(is_free, is_free)])
        step[is_free] = -(vectors @ (vectors.T @ (gradient[is_free] / scale) / values)) / scale
    return step


def made_definite(hessian: Floats) -> Floats:
    """Return the Hessian with its scaled eigenvalues replaced by their absolute values."""
    scale, vectors, values = _absolute_eigen(hessian)
    return (vectors * values) @ vectors.T * np.outer(scale, scale)


def bfgs_update(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """Return the Hessian after a step and its change in the gradient, with Powell's damping to keep it definite."""
    expected = hessian @ step
    curvature, observed = step @ expected, step @ change
    if not curvature > 0:
        return hessian
    if observed < curvature / 5:
        change = expected + (change - expected) * 0.8 * curvature / (curvature - observed)
    return hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / curvature
