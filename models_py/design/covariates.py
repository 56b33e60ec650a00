"""Covariates and their products, recoded so that their distance from zero costs no precision.

A longitude of -80.01, or a Julian day, is nearly a multiple of the intercept, and a product of two such is nearly a
multiple of each. A fit uses other columns with the same span, and its coefficients are converted back to be published.

See docs/methods.md#covariates.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from models_py.arrays import Floats
from models_py.settings.variables import Variable

Product = frozenset[Variable]  # the empty one is the constant 1


class ProductBasis:
    """Orthonormal combinations of some products of covariates, each made only of itself and those before it."""

    def __init__(self, products: Sequence[Product], values: Mapping[Variable, Floats], count: int) -> None:
        self.products = sorted(products, key=len)
        names = sorted(set().union(*self.products))
        self.centres = {name: _centre(values[name]) for name in names}
        self.centred = [self._centrable(product) for product in self.products]
        # Rounding in a value is relative to its size, and so is larger beside its SD.
        sizes = [np.abs(values[name]).max() / values[name].std() for name in names if np.ptp(values[name])]
        noise = max(1e-10, 1e-13 * max(sizes, default=1))
        self.mixing = _orthonormalising(self._centred_products(values, count), noise) if names else np.eye(1)

    def __call__(self, values: Mapping[Variable, Floats], count: int) -> Floats:
        """Return the basis at these values, as rows × products."""
        return self._centred_products(values, count) @ self.mixing

    @property
    def to_written(self) -> Floats:
        """Return T such that the basis is the products as they are written, times T."""
        expansion = np.zeros_like(self.mixing)
        for column, (product, centred) in enumerate(zip(self.products, self.centred, strict=True)):
            for taken in _subsets(centred):
                expansion[self.products.index(product - taken), column] = np.prod([-self.centres[n] for n in taken])
        return expansion @ self.mixing

    def _centrable(self, product: Product) -> Product:
        """Return the variables that may be centred: that brings in lower products, which the model must have too."""
        centred: Product = frozenset()
        for name in sorted(product):
            if all(product - taken in self.products for taken in _subsets(centred | {name})):
                centred |= {name}
        return centred

    def _centred_products(self, values: Mapping[Variable, Floats], count: int) -> Floats:
        columns = np.ones((count, len(self.products)))
        for column, (product, centred) in enumerate(zip(self.products, self.centred, strict=True)):
            for name in sorted(product):
                columns[:, column] *= values[name] - self.centres[name] * (name in centred)
        return columns


def _centre(values: Floats) -> float:
    return float(values.mean() if np.ptp(values) else values[0])


def _subsets(names: Product) -> list[Product]:
    return [frozenset(some) for size in range(len(names) + 1) for some in itertools.combinations(names, size)]


def _orthonormalising(columns: Floats, noise: float) -> Floats:
    """Return the matrix that makes the columns orthonormal, by Gram-Schmidt done twice over.

    A column that earlier ones span is only scaled, so that it is still seen as aliased.
    """
    count, width = columns.shape
    mixing, done = np.eye(width), np.zeros_like(columns)
    for column in range(width):
        residual, size = columns[:, column], np.sqrt(np.mean(columns[:, column] ** 2))
        weights = mixing[:, column].copy()
        for _ in range(2):
            shares = done.T @ residual / count
            residual, weights = residual - done @ shares, weights - mixing @ shares
        if (left := np.sqrt(np.mean(residual**2))) > noise * size:
            done[:, column], mixing[:, column] = residual / left, weights / left
        elif size:
            mixing[:, column] /= size
    return mixing
