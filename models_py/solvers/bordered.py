"""The mixed-model equations of random fields, with the fixed effects as their last columns, as `Factored` has them.

They are those of docs/methods.md#mixed-model-equations, with M for the fields from docs/space.md#equations.
"""

import numpy as np

from models_py.arrays import Floats
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.field_factors import FieldFactors

_BLOCK_ELEMENTS = 2_000_000


class BorderedFields:
    """The matrix [[M, ΛZ'WX], [X'WZΛ, X'WX]], whose inverse is that of M plus `low_rank` × `low_rank`'."""

    def __init__(self, fields: FieldFactors, fixed: Matrix, weights: Floats) -> None:
        self.fields, self.fixed, self.width = fields, fixed, len(fields.scale)
        self.scale = np.append(fields.scale, np.ones(fixed.width))
        cross = fields.scale[:, None] * fields.matrix.cross(fixed, weights)
        solved = fields.solve(cross)
        root = np.linalg.inv(Cholesky(fixed.gram(weights) - cross.T @ solved).lower).T
        self.low_rank = np.vstack([-solved @ root, root])

    def solve(self, right: Floats) -> Floats:
        """Return the inverse times a vector or a matrix."""
        solved = self.low_rank @ (self.low_rank.T @ right)
        solved[: self.width] += self.fields.solve(right[: self.width])
        return solved

    def leverages(self) -> Floats:
        """Return t' Λ M⁻¹ Λ t for each row t of [Z X]."""
        of_random, of_fixed = np.split(self.scale[:, None] * self.low_rank, [self.width])
        leverages, step = self.fields.leverages(), max(1, _BLOCK_ELEMENTS // self.fixed.width)
        for rows in (slice(start, start + step) for start in range(0, len(leverages), step)):
            products = self.fields.matrix.values[rows] @ of_random + self.fixed.values[rows] @ of_fixed
            leverages[rows] += (products**2).sum(axis=1)
        return leverages

    def variances(self, span: slice) -> Floats:
        """Return the prediction-error variances of some random intercepts."""
        return self.scale[span] ** 2 * (self.fields.block_diagonal()[span] + (self.low_rank[span] ** 2).sum(axis=1))
