"""The precision of a Matérn field with a standard deviation of 1, in space and in time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.geometry.meshes import Mesh

MAX_CORRELATION = 0.999


class SpatialPrior:
    """(κ²C + 2G + GC⁻¹G/κ²) / 4π, whose range is √8/κ. Its parameter is ln range."""

    def __init__(self, mesh: Mesh) -> None:
        self.size, self.eigenvalues = len(mesh), mesh.eigenvalues
        self.pattern = sum((abs(matrix) for matrix in mesh.elements), sparse.csr_array((self.size, self.size)))
        self.rows, self.columns = self.pattern.nonzero()
        self.elements = np.array([matrix[self.rows, self.columns] for matrix in mesh.elements])
        self.log_mass = float(np.log(mesh.elements[0].diagonal()).sum())

    def mixture(self, log_range: float, is_slope: bool = False) -> Floats:
        """The multipliers of the three elements, or their slopes."""
        kappa2 = 8 * np.exp(-2 * log_range)
        return np.array([kappa2, 2, 1 / kappa2]) * (np.array([-2, 0, 2]) if is_slope else 1) / (4 * np.pi)

    def matrix(self, mixture: Floats) -> sparse.csr_array:
        return sparse.csr_array(
            (mixture @ self.elements, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )

    def log_determinant(self, log_range: float) -> tuple[float, float]:
        """And its slope."""
        kappa2 = 8 * np.exp(-2 * log_range)
        value = self.log_mass + 2 * np.log(kappa2 + self.eigenvalues).sum() - self.size * np.log(4 * np.pi * kappa2)
        return float(value), float(2 * self.size - 4 * kappa2 * (1 / (kappa2 + self.eigenvalues)).sum())


@dataclass(frozen=True)
class Tridiagonal:
    diagonal: Floats
    beside: Floats
    log_determinant: float

    def times(self, values: Floats) -> Floats:
        """The first axis is time."""
        shape = (-1, *[1] * (values.ndim - 1))
        product = self.diagonal.reshape(shape) * values
        product[:-1] += self.beside.reshape(shape) * values[1:]
        product[1:] += self.beside.reshape(shape) * values[:-1]
        return product


def time_precision(kind: str, gaps: Integers, parameter: float = 0) -> tuple[Tridiagonal, Tridiagonal]:
    """Of the steps that have data, with its slope in 2 artanh ρ. Those in the gaps between are integrated out exactly.

    Each step is `carried` times the one before, plus an innovation with this `variance`.
    """
    zeros = np.zeros(len(gaps))
    carried, variance, by_carried, by_variance = zeros, zeros + 1, zeros, zeros
    if kind == "rw":
        carried, variance = zeros + 1, gaps.astype(float)
    elif kind == "ar1":
        rho = np.tanh(parameter / 2)
        carried, by_carried = rho**gaps, gaps * rho ** (gaps - 1) * (1 - rho**2) / 2
        variance, by_variance = 1 - carried**2, -2 * carried * by_carried
    precision, by_precision = 1 / variance, -by_variance / variance**2
    diagonal = np.append(1, precision) + np.append(carried**2 * precision, 0)
    by_diagonal = np.append(0, by_precision) + np.append(
        2 * carried * by_carried * precision + carried**2 * by_precision, 0
    )
    return (
        Tridiagonal(diagonal, -carried * precision, float(-np.log(variance).sum())),
        Tridiagonal(
            by_diagonal, -by_carried * precision - carried * by_precision, float(-(by_variance / variance).sum())
        ),
    )


LASTING = Tridiagonal(np.ones(1), np.zeros(0), 0.0)
