"""The factors of M = ΛZ'WZΛ + P for random fields, and as much of its inverse as the gradient needs.

P is block diagonal: Q for a spatial field, R ⊗ Q for a spatiotemporal one, and I for random intercepts and smooths. See
docs/space.md#equations and Lindgren et al. (2011).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from models_py.arrays import Floats, Integers, renumber, representatives
from models_py.solvers.algebra import Cholesky, Matrix, row_pairs
from models_py.solvers.arrow import Arrow
from models_py.solvers.field_priors import SpatialPrior, Tridiagonal


@dataclass(frozen=True)
class Prior:
    """One field's precision matrix R ⊗ Q, where R is `time` and Q is `matrix`."""

    space: SpatialPrior
    columns: Integers  # time steps × vertices
    position: int  # of its ln range among the field parameters
    log_range: float
    time: Tridiagonal
    by_rho: Tridiagonal | None  # the derivative of `time` in 2 artanh ρ

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Return Q at this range."""
        return self.space.matrix(self.space.multipliers(self.log_range))

    def times(self, effects: Floats, space: sparse.csr_array | None = None, time: Tridiagonal | None = None) -> Floats:
        """Return the field's rows of `effects` times R ⊗ Q, with R or Q replaced if `time` or `space` is given."""
        by_vertex = np.swapaxes((time or self.time).times(effects[self.columns]), 0, 1)
        product = (self.matrix if space is None else space) @ by_vertex.reshape(len(by_vertex), -1)
        return np.swapaxes(product.reshape(by_vertex.shape), 0, 1)

    @property
    def log_determinant(self) -> float:
        """Return ln|R ⊗ Q|."""
        steps, vertices = self.columns.shape
        return steps * self.space.log_determinant(self.log_range)[0] + vertices * self.time.log_determinant


class Entries:
    """The places in the upper triangle of Z'WZ that are not zero, in the order of their rows."""

    def __init__(self, values: sparse.csr_array, steps: int, size: int) -> None:
        self.steps, self.size, self.width, start = steps, size, values.shape[1], steps * size
        self.border = self.width - start
        row, left, right = row_pairs(values)
        keys = values.indices[left].astype(np.int64) * self.width + values.indices[right]
        entry, count = renumber(keys, self.width**2)
        starts = np.append(0, np.cumsum(np.bincount(row, minlength=values.shape[0])))
        self.pairs = sparse.csr_array((values.data[left] * values.data[right], entry, starts), (values.shape[0], count))
        self.rows, self.columns = np.divmod(keys[representatives(entry, count)], self.width)
        self.doubling = 2.0 - (self.rows == self.columns)
        step = np.minimum(self.rows // max(size, 1), steps)
        self.in_steps = [np.flatnonzero((step == number) & (self.columns < start)) for number in range(steps)]
        self.in_borders = [np.flatnonzero((step == number) & (self.columns >= start)) for number in range(steps)]
        self.in_corner = np.flatnonzero(self.rows >= start)
        self.local_rows = np.where(self.rows < start, self.rows % max(size, 1), self.rows - start)
        self.local_columns = np.where(self.columns < start, self.columns % max(size, 1), self.columns - start)
        self.border_starts = [
            np.searchsorted(self.local_rows[border], np.arange(size + 1)) for border in self.in_borders
        ]

    def at(self, chosen: Integers) -> tuple[Integers, Integers]:
        """Return the rows and columns of these entries, each within its own block."""
        return self.local_rows[chosen], self.local_columns[chosen]

    def assembled(self, values: Floats) -> tuple[Floats, list[sparse.csr_array], Floats]:
        """Return the blocks, borders and corner of an Arrow with these values at the entries."""
        blocks, corner = np.zeros((self.steps, self.size, self.size)), np.zeros((self.border, self.border))
        for matrix, chosen in [*zip(blocks, self.in_steps, strict=True), (corner, self.in_corner)]:
            rows, columns = self.at(chosen)
            matrix[rows, columns] = matrix[columns, rows] = values[chosen]
        borders = [
            sparse.csr_array((values[in_border], self.local_columns[in_border], starts), (self.size, self.border))
            for in_border, starts in zip(self.in_borders, self.border_starts, strict=True)
        ]
        return blocks, borders, corner


class FieldFactors:
    """A factorisation of M that eliminates the smooths' few dense columns last.

    M⁻¹ is the inverse of the arrow, plus `low_rank` × `low_rank`'.
    """

    def __init__(
        self,
        entries: Entries,
        matrix: Matrix,
        smooths: Matrix,
        weights: Floats,
        scale: Floats,
        priors: list[Prior],
        block_spans: list[Integers],
    ) -> None:
        self.entries, self.matrix, self.scale = entries, matrix, scale
        self.priors, self.block_spans = priors, block_spans
        self.start, width = entries.steps * entries.size, entries.width
        values = (entries.pairs.T @ weights) * scale[entries.rows] * scale[entries.columns]
        blocks, borders, corner = entries.assembled(values)
        is_independent, linked = np.ones(width, bool), []
        for prior in priors:
            is_independent[prior.columns] = False
            for block, factor in zip(
                blocks if self._is_spatiotemporal(prior) else [corner], prior.time.diagonal, strict=True
            ):
                block[self._pattern(prior)] += factor * prior.matrix.data
            linked += [prior] * bool(prior.time.off_diagonal.any() or prior.by_rho)
        corner[np.diag_indices(len(corner))] += is_independent[self.start :]
        links = [
            sparse.block_diag([prior.time.off_diagonal[step] * prior.matrix for prior in linked], format="csr")
            if len(linked) > 1
            else linked[0].time.off_diagonal[step] * linked[0].matrix
            for step in range(entries.steps - 1 if linked else 0)
        ]
        self.arrow = Arrow(blocks, links, borders, corner)
        self.log_determinant = self.arrow.log_determinant - sum(prior.log_determinant for prior in priors)
        self.low_rank = np.zeros((len(scale), 0))
        if smooths.width:
            cross = scale[:, None] * matrix.cross(smooths, weights) * scale[width:]
            solved = self.arrow.solve(cross[:width])
            last = Cholesky(cross[width:] + np.eye(smooths.width) - cross[:width].T @ solved)
            self.low_rank = solve_triangular(last.lower, np.hstack([-solved.T, np.eye(smooths.width)]), lower=True).T
            self.log_determinant += last.log_determinant

    def _is_spatiotemporal(self, prior: Prior) -> bool:
        return bool(prior.columns[0, 0] < self.start)

    def _offset(self, prior: Prior) -> int:
        """Return where a field starts within its block, or within the corner."""
        return int(prior.columns[0, 0]) - self.start * (not self._is_spatiotemporal(prior))

    def _pattern(self, prior: Prior) -> tuple[Integers, Integers]:
        return prior.space.rows + self._offset(prior), prior.space.columns + self._offset(prior)

    def solve(self, right: Floats) -> Floats:
        """Return M⁻¹ times a vector or a matrix."""
        solved = self.low_rank @ (self.low_rank.T @ right)
        solved[: self.entries.width] += self.arrow.solve(right[: self.entries.width])
        return solved

    @cached_property
    def _inverse(self) -> tuple[Floats, list[Floats]]:
        """Return the arrow's inverse at the entries, and for each field its traces with C, G and GC⁻¹G.

        Those are for each step with itself, and then with the next.
        """
        entries, corner = self.entries, self.arrow.corner_inverse
        at_entries = np.empty(len(entries.rows))
        traces: list[Floats] = [np.zeros((2, len(prior.columns), 3)) for prior in self.priors]
        at_entries[entries.in_corner] = corner[entries.at(entries.in_corner)]
        patterns = [self._pattern(prior) for prior in self.priors]
        for prior, pattern, trace in zip(self.priors, patterns, traces, strict=True):
            if not self._is_spatiotemporal(prior):
                trace[0, 0] = prior.space.elements @ corner[pattern]
        for step, block, border, following in self.arrow.step_inverses():
            at_entries[entries.in_steps[step]] = block[entries.at(entries.in_steps[step])]
            at_entries[entries.in_borders[step]] = border[entries.at(entries.in_borders[step])]
            for prior, pattern, trace in zip(self.priors, patterns, traces, strict=True):
                if self._is_spatiotemporal(prior):
                    trace[0, step] = prior.space.elements @ block[pattern]
                    trace[1, step] = 0 if following is None else prior.space.elements @ following[pattern]
        return at_entries, traces

    def _trace(self, number: int, multipliers: Floats, time: Tridiagonal) -> float:
        """Return the trace of M⁻¹ times a matrix of the form of one field's precision."""
        prior, (within_step, following) = self.priors[number], self._inverse[1][number] @ multipliers
        total = within_step @ time.diagonal + 2 * following[:-1] @ time.off_diagonal
        if self.low_rank.size:
            total += (
                self.low_rank[prior.columns] * prior.times(self.low_rank, prior.space.matrix(multipliers), time)
            ).sum()
        return float(total)

    def leverages(self) -> Floats:
        """Return z'Λ M⁻¹ Λz for each row z of Z."""
        entries, scale = self.entries, self.scale
        leverage = entries.pairs @ (self._inverse[0] * entries.doubling * scale[entries.rows] * scale[entries.columns])
        if self.low_rank.size:
            leverage += ((self.matrix.values @ (scale[:, None] * self.low_rank)) ** 2).sum(axis=1)
        return leverage

    def block_diagonal(self) -> Floats:
        """Return the diagonal of M⁻¹, which is whole only at the columns of the random intercepts and smooths."""
        diagonal = (self.low_rank**2).sum(axis=1)
        diagonal[self.start : self.entries.width] += self.arrow.corner_inverse.diagonal()
        return diagonal

    def effective_df(self) -> Floats:
        """Return for each block, and then each field, its size less the trace of its part of M⁻¹P."""
        diagonal = self.block_diagonal()
        of_fields = [
            prior.columns.size - self._trace(number, prior.space.multipliers(prior.log_range), prior.time)
            for number, prior in enumerate(self.priors)
        ]
        return np.array([(1 - diagonal[span]).sum() for span in self.block_spans] + of_fields)

    def field_gradient(self, left: Floats, right: Floats) -> Floats:
        """Return the gradient of left'P right + ½ ln|M| - ½ ln|P| in the field parameters."""
        gradient = np.zeros(max(prior.position + 1 + bool(prior.by_rho) for prior in self.priors))
        for number, prior in enumerate(self.priors):
            space, (steps, vertices) = prior.space, prior.columns.shape
            by_range = space.multipliers(prior.log_range, is_derivative=True)
            changes = [(by_range, prior.time, steps * space.log_determinant(prior.log_range)[1])]
            if prior.by_rho:
                changes.append(
                    (space.multipliers(prior.log_range), prior.by_rho, vertices * prior.by_rho.log_determinant)
                )
            for position, (multipliers, time, of_determinant) in enumerate(changes, prior.position):
                form = (left[prior.columns] * prior.times(right, space.matrix(multipliers), time)).sum()
                gradient[position] += form + (self._trace(number, multipliers, time) - of_determinant) / 2
        return gradient

    def field_covariances(self) -> Iterator[tuple[int | None, Floats]]:
        """Yield the covariance of the fields' sum at the vertices, less `low_rank`'s share, by step or once for all."""
        size = self.priors[0].space.size

        def summed(matrix: Floats, rows_vary: bool, columns_vary: bool) -> Floats:
            total = np.zeros((size, size))
            for first in (prior for prior in self.priors if self._is_spatiotemporal(prior) == rows_vary):
                for second in (prior for prior in self.priors if self._is_spatiotemporal(prior) == columns_vary):
                    scale = self.scale[first.columns[0, 0]] * self.scale[second.columns[0, 0]]
                    total += scale * matrix[self._offset(first) :, self._offset(second) :][:size, :size]
            return total

        spatial = summed(self.arrow.corner_inverse, False, False)
        if not self.entries.steps:
            yield None, spatial
        for step, block, border, _ in self.arrow.step_inverses():
            cross = summed(border, True, False)
            yield step, spatial + summed(block, True, True) + cross + cross.T
