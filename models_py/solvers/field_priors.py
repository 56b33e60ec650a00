"""The precision R ⊗ Q of a Matérn field with a standard deviation of 1: Q in space, and R in time.

    Q = (κ²C + 2G + GC⁻¹G/κ²) / 4π,   range = √8/κ

This is the SPDE approximation of Lindgren et al. (2011). See docs/space.md#equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.geometry.meshes import Mesh

MAX_CORRELATION = 0.999


class SpatialPrior:
    """The precision Q on one mesh, as a function of ln range."""

    def __init__(self, mesh: Mesh) -> None:
        self.size, self.eigenvalues = len(mesh), mesh.eigenvalues
        self.pattern = sum((abs(matrix) for matrix in mesh.elements), sparse.csr_array((self.size, self.size)))
        self.rows, self.columns = self.pattern.nonzero()
        self.elements = np.array([matrix[self.rows, self.columns] for matrix in mesh.elements])
        self.log_mass = float(np.log(mesh.elements[0].diagonal()).sum())

    def multipliers(self, log_range: float, is_derivative: bool = False) -> Floats:
        """Return the multipliers of C, G and GC⁻¹G in Q, or their derivatives in ln range."""
        kappa2 = 8 * np.exp(-2 * log_range)
        return np.array([kappa2, 2, 1 / kappa2]) * (np.array([-2, 0, 2]) if is_derivative else 1) / (4 * np.pi)

    def matrix(self, multipliers: Floats) -> sparse.csr_array:
        """Return the sum of C, G and GC⁻¹G with these multipliers."""
        pattern = self.pattern
        return sparse.csr_array((multipliers @ self.elements, pattern.indices, pattern.indptr), pattern.shape)

    def log_determinant(self, log_range: float) -> tuple[float, float]:
        """Return ln|Q| and its derivative in ln range."""
        kappa2 = 8 * np.exp(-2 * log_range)
        value = self.log_mass + 2 * np.log(kappa2 + self.eigenvalues).sum() - self.size * np.log(4 * np.pi * kappa2)
        return float(value), float(2 * self.size - 4 * kappa2 * (1 / (kappa2 + self.eigenvalues)).sum())


@dataclass(frozen=True)
class Tridiagonal:
    """A symmetric tridiagonal matrix over time steps: R, or else the derivatives of R and of ln|R|."""

    diagonal: Floats
    off_diagonal: Floats
    log_determinant: float

    def times(self, values: Floats) -> Floats:
        """Return the matrix times values whose first axis is time."""
        shape = (-1, *[1] * (values.ndim - 1))
        product = self.diagonal.reshape(shape) * values
        product[:-1] += self.off_diagonal.reshape(shape) * values[1:]
        product[1:] += self.off_diagonal.reshape(shape) * values[:-1]
        return product


def time_precision(kind: str, gaps: Integers, parameter: float = 0) -> tuple[Tridiagonal, Tridiagonal]:
    """Return R for the steps that have data, and its derivative in `parameter`, which is 2 artanh ρ.

    Each step is `lag_weight` times the one before, plus an innovation with this `variance`. The steps in the gaps
    between are integrated out exactly.
    """
    zeros = np.zeros(len(gaps))
    lag_weight, variance, by_lag_weight, by_variance = zeros, zeros + 1, zeros, zeros
    if kind == "rw":
        lag_weight, variance = zeros + 1, gaps.astype(float)
    elif kind == "ar1":
        rho = np.tanh(parameter / 2)
        lag_weight, by_lag_weight = rho**gaps, gaps * rho ** (gaps - 1) * (1 - rho**2) / 2
        variance, by_variance = 1 - lag_weight**2, -2 * lag_weight * by_lag_weight
    precision, by_precision = 1 / variance, -by_variance / variance**2
    diagonal = np.append(1, precision) + np.append(lag_weight**2 * precision, 0)
    by_following = 2 * lag_weight * by_lag_weight * precision + lag_weight**2 * by_precision
    by_diagonal = np.append(0, by_precision) + np.append(by_following, 0)
    by_off_diagonal = -by_lag_weight * precision - lag_weight * by_precision
    return (
        Tridiagonal(diagonal, -lag_weight * precision, float(-np.log(variance).sum())),
        Tridiagonal(by_diagonal, by_off_diagonal, float(-(by_variance / variance).sum())),
    )


SINGLE_STEP = Tridiagonal(np.ones(1), np.zeros(0), 0.0)  # R of the spatial field
