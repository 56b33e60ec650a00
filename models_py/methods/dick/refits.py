"""Many leave-one-out refits of one GLM at once, each iterated to convergence.

They are the replicates of the jackknife in docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from models_py.arrays import Booleans, Floats, Integers
from models_py.solvers.algebra import Cholesky, Matrix

Result = TypeVar("Result")

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 60
_BLOCK_ELEMENTS = 100_000  # cells × replicates that stay in the processor's cache


def in_blocks(work: Callable[[slice], Result], count: int, height: int) -> Iterator[Result]:
    """Apply `work` to consecutive slices of range(count) on all cores, in order, holding few results at a time."""
    size = max(8, _BLOCK_ELEMENTS // height)
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    if len(blocks) < 3:
        yield from map(work, blocks)
        return
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as pool:
        for start in range(0, len(blocks), 64):
            yield from pool.map(work, blocks[start : start + 64])


class LeaveOneOut:
    """A solver of the score equations without one row, which starts from the fit to all rows.

    Each step uses the full fit's information less the row's own share (Sherman-Morrison), which needs no new
    factorisation. `residuals` maps changes in η (cells × replicates; it may overwrite them) to each cell's score.
    """

    def __init__(self, matrix: Matrix, weights: Floats, residuals: Callable[[Floats], Floats]) -> None:
        self.matrix = matrix
        self.transposed = matrix.transposed.tocsr()
        self.inverse = Cholesky(matrix.gram(weights)).inverse()
        self.residuals = residuals

    def solve(
        self, cell: Integers, row_weight: Floats, row_score: Callable[[Floats, Integers], Floats]
    ) -> tuple[Floats, Booleans]:
        """Return the changes in the coefficients (coefficients × replicates), and which replicates converged.

        `row_score` gives the score of the rows left out, from their change in η and their place in the batch.
        """
        rows = self.matrix.values[cell]
        x, direction = rows.toarray().T, (rows @ self.inverse).T
        remaining = 1 - row_weight * (x * direction).sum(axis=0)
        is_sound = remaining > 1e-6
        gain = row_weight / np.where(is_sound, remaining, 1)
        changes = -direction * row_score(np.zeros(len(cell)), np.arange(len(cell))) / np.maximum(remaining, 1e-6)
        has_converged = np.zeros(len(cell), bool)
        active, previous = np.flatnonzero(is_sound), np.abs(changes).max(axis=0)
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                if not len(active):
                    break
                shift = self.matrix.values @ changes[:, active]
                scores = row_score(shift[cell[active], np.arange(len(active))], active)
                step = self.inverse @ (self.transposed @ self.residuals(shift)) - direction[:, active] * scores
                step += direction[:, active] * (gain[active] * (x[:, active] * step).sum(axis=0))
                changes[:, active] += step
                largest = np.abs(step).max(axis=0)
                # Steps shrink geometrically, so what is left is about this step times the rate, taken tenfold.
                has_converged[active] = largest * np.fmin(1, 10 * largest / previous[active]) < _TOLERANCE
                previous[active] = largest
                active = active[~has_converged[active] & (largest < 50)]
        return changes, has_converged
