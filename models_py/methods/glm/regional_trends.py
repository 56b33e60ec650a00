"""A random year × region on a grid, which is part of the density and so is not left at zero.

See docs/space.md#keys.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.methods.fits import Part
from models_py.rows import Rows
from models_py.solvers.algebra import indicators
from models_py.solvers.fields import FieldSystem
from models_py.solvers.marginal import Factorization


@dataclass(frozen=True)
class Intercepts:
    """The random intercepts of one time step's cells: those of each term with year whose other factors they have."""

    columns: Integers  # among all the random effects
    fitted: sparse.csr_array  # cells × columns, 1 where a cell has the level
    unobserved: sparse.csr_array  # cells × levels without a trip, with the term's standard deviation

    @classmethod
    def at(cls, cells: Rows, parts: list[Part], system: FieldSystem) -> "Intercepts":
        """Return the intercepts of these cells, in the parts of one regression."""
        spans = [span for block, span in zip(system.blocks, system.block_spans, strict=True) if block.labels]
        none = sparse.csr_array((len(cells), 0))
        columns, fitted, unobserved = [np.zeros(0, np.int64)], [none], [none]
        for effects, span in zip((effects for part in parts for effects in part.random), spans, strict=True):
            if "year" in effects.term.names and set(effects.term.names) <= cells.factors.keys():
                levels, known = cells.crossed(effects.term.names), {label: k for k, label in enumerate(effects.labels)}
                codes = np.array([known.get(label, -1) for label in levels.labels])
                membership = indicators(levels.codes, len(codes))
                columns.append(span[codes[codes >= 0]])
                fitted.append(membership[:, codes >= 0])
                unobserved.append(membership[:, codes < 0] * np.sqrt(effects.variance))
        return cls(np.concatenate(columns), sparse.hstack(fitted, "csr"), sparse.hstack(unobserved, "csr"))

    def of(self, effects: Floats) -> Floats:
        """Return each cell's sum of its intercepts, from values of all the random effects."""
        return self.fitted @ effects[self.columns]

    def added_variance(self, factored: Factorization, of_the_rest: Callable[[Floats], Floats]) -> Floats:
        """Return what they add to the variance of each cell's η, with their covariance with the rest of it."""
        variance = self.unobserved.power(2).sum(axis=1)
        if not len(self.columns):
            return variance
        picks = factored.scale[:, None] * (np.arange(len(factored.scale))[:, None] == self.columns)
        covariances = factored.scale[:, None] * factored.solve(picks)
        return variance + self.fitted.multiply(2 * of_the_rest(covariances) + self.of(covariances)).sum(axis=1)
