"""The pieces of Newton's method within bounds that REML and Laplace share."""

import numpy as np

from models_py.trips.rows import Booleans, Floats


def free_parameters(point: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Booleans:
    """Those that are not pressed against a bound."""
    return ~(((point <= lower) & (gradient >= 0)) | ((point >= upper) & (gradient <= 0)))


def descent_step(hessian: Floats, gradient: Floats, is_free: Booleans) -> Floats:
    """Newton's step in the free parameters, turned downhill where the curvature is not positive."""
    step = np.zeros(len(gradient))
    if is_free.any():
        block = hessian[np.ix_(is_free, is_free)]
        scale = np.sqrt(np.maximum(np.abs(block.diagonal()), 1e-12))
        values, vectors = np.linalg.eigh((block + block.T) / (2 * np.outer(scale, scale)))
        rotated = vectors.T @ (gradient[is_free] / scale)
        step[is_free] = -(vectors @ (rotated / np.maximum(np.abs(values), 1e-10))) / scale
    return step
