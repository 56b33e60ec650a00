"""The block Cholesky factorisation of M for random fields, and its selected inverse (docs/space.md#equations).

M is an arrowhead matrix: it has a dense block for each time step, links between neighbouring steps, and a border. The
cost is linear in the time steps. Sparse links and borders are never made dense before they must be.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from models_py.arrays import Floats
from models_py.solvers.algebra import Cholesky


class StepInverse(NamedTuple):
    """One step's rows of the inverse."""

    step: int
    block: Floats
    border: Floats
    following: Floats | None  # with the next step, where steps are linked


class Arrow:
    """The matrix [[B, K], [K', corner]]. It overwrites `blocks`, and raises LinAlgError unless positive definite."""

    def __init__(
        self, blocks: Floats, links: list[sparse.csr_array], borders: list[sparse.csr_array], corner: Floats
    ) -> None:
        self.links, self.borders, self.log_determinant = links, borders, 0.0
        self.steps, self.size, _ = blocks.shape
        for step in range(self.steps):
            if links and step:
                blocks[step] -= links[step - 1] @ (links[step - 1] @ blocks[step - 1]).T
            factor = Cholesky(blocks[step].T)
            blocks[step] = factor.inverse()
            self.log_determinant += factor.log_determinant
        self.pivots = blocks  # the inverse of each block, once the steps before it are eliminated
        self.whole_border = sparse.vstack(borders, format="csr") if borders else sparse.csr_array((0, len(corner)))
        if links:
            self.solved_border = self._solve_steps(self.whole_border.toarray())
            corner -= self.whole_border.T @ self.solved_border
        else:
            for border, pivot in zip(borders, self.pivots, strict=True):
                corner -= border.T @ (border.T @ pivot).T
        self.schur = Cholesky(corner.T)
        self.log_determinant += self.schur.log_determinant

    def _solve_steps(self, right: Floats) -> Floats:
        """Return B⁻¹ times a matrix."""
        stacked = right.reshape(self.steps, self.size, right.shape[1])
        if not self.links:
            return (self.pivots @ stacked).reshape(right.shape)
        solved = np.empty_like(stacked)
        solved[0] = self.pivots[0] @ stacked[0]
        for step, link in enumerate(self.links, 1):
            solved[step] = self.pivots[step] @ (stacked[step] - link @ solved[step - 1])
        for step in reversed(range(self.steps - 1)):
            solved[step] -= self.pivots[step] @ (self.links[step] @ solved[step + 1])
        return solved.reshape(right.shape)

    def solve(self, right: Floats) -> Floats:
        """Return the inverse times a vector or a matrix."""
        top, bottom = np.split(right.reshape(len(right), -1), [self.steps * self.size])
        top = self._solve_steps(top)
        bottom = self.schur.solve(bottom - self.whole_border.T @ top)
        top -= self.solved_border @ bottom if self.links else self._solve_steps(self.whole_border @ bottom)
        return np.vstack([top, bottom]).reshape(right.shape)

    @cached_property
    def corner_inverse(self) -> Floats:
        """Return the corner of the inverse, which is the inverse of the Schur complement of B."""
        return np.ascontiguousarray(self.schur.inverse())

    def step_inverses(self) -> Iterator[StepInverse]:
        """Yield each step's blocks of the inverse, from the last step back if the steps are linked."""
        if not self.links:
            for step, (border, pivot) in enumerate(zip(self.borders, self.pivots, strict=True)):
                cross = pivot @ -(border @ self.corner_inverse)
                yield StepInverse(step, pivot - pivot @ (border @ cross.T), cross, None)
            return
        solved, later = self.solved_border.reshape(self.steps, self.size, self.whole_border.shape[1]), self.pivots[-1]
        for step in reversed(range(self.steps)):
            cross, block, following = solved[step] @ -self.corner_inverse, self.pivots[step], None
            if step < self.steps - 1:
                gain = self.links[step] @ block
                following = -gain.T @ later
                block = block - following @ gain
                following -= cross @ solved[step + 1].T
            later = block
            yield StepInverse(step, block - cross @ solved[step].T, cross, following)
