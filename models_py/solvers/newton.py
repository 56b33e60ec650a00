"""The pieces of Newton's method within bounds that REML and Laplace share."""

import numpy as np

from models_py.arrays import Booleans, Floats


def free_parameters(point: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Booleans:
    """Those that are not pressed against a bound."""
    return ~(((point <= lower) & (gradient >= 0)) | ((point >= upper) & (gradient <= 0)))


def _turned(hessian: Floats) -> tuple[Floats, Floats, Floats]:
    """The root of the diagonal, and the eigenvectors and the sizes of the eigenvalues once that is scaled out."""
    scale = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-12))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * np.outer(scale, scale)))
    return scale, vectors, np.maximum(np.abs(values), 1e-10)


def descent_step(hessian: Floats, gradient: Floats, is_free: Booleans) -> Floats:
    """Newton's step in the free parameters, turned downhill where the curvature is not positive."""
    step = np.zeros(len(gradient))
    if is_free.any():
        scale, vectors, values = _turned(hessian[np.ix_(is_free, is_free)])
        step[is_free] = -(vectors @ (vectors.T @ (gradient[is_free] / scale) / values)) / scale
    return step


def made_definite(hessian: Floats) -> Floats:
    scale, vectors, values = _turned(hessian)
    return (vectors * values) @ vectors.T * np.outer(scale, scale)


def with_secant(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update for a step and its change in the gradient, damped as Powell's so that it stays definite."""
    expected = hessian @ step
    bend, found = step @ expected, step @ change
    if not bend > 0:
        return hessian
    if found < bend / 5:
        change = expected + (change - expected) * 0.8 * bend / (bend - found)
    return hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / bend
