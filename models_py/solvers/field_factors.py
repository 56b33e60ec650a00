"""M = ΛZ'WZΛ + P for random fields: its factors, and as much of its inverse as the gradient needs."""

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
    """Of one field: its precision in time, by that in space."""

    space: SpatialPrior
    columns: Integers  # time steps × vertices
    position: int  # of its ln range in the structure
    log_range: float
    time: Tridiagonal
    by_rho: Tridiagonal | None

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return self.space.matrix(self.space.mixture(self.log_range))

    def times(self, effects: Floats, space: sparse.csr_array | None = None, time: Tridiagonal | None = None) -> Floats:
        """Its own part of a vector, or of a matrix's rows, times its precision or one with a factor replaced."""
        own = np.swapaxes((time or self.time).times(effects[self.columns]), 0, 1)
        product = (self.matrix if space is None else space) @ own.reshape(len(own), -1)
        return np.swapaxes(product.reshape(own.shape), 0, 1)

    @property
    def log_determinant(self) -> float:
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
        self.in_steps = [np.flatnonzero((step == own) & (self.columns < start)) for own in range(steps)]
        self.in_borders = [np.flatnonzero((step == own) & (self.columns >= start)) for own in range(steps)]
        self.in_corner = np.flatnonzero(self.rows >= start)
        self.local_rows = np.where(self.rows < start, self.rows % max(size, 1), self.rows - start)
        self.local_columns = np.where(self.columns < start, self.columns % max(size, 1), self.columns - start)
        self.border_starts = [np.searchsorted(self.local_rows[own], np.arange(size + 1)) for own in self.in_borders]

    def at(self, chosen: Integers) -> tuple[Integers, Integers]:
        return self.local_rows[chosen], self.local_columns[chosen]

    def assembled(self, values: Floats) -> tuple[Floats, list[sparse.csr_array], Floats]:
        """The blocks, borders and corner of an Arrow."""
        blocks, corner = np.zeros((self.steps, self.size, self.size)), np.zeros((self.border, self.border))
        for matrix, own in [*zip(blocks, self.in_steps, strict=True), (corner, self.in_corner)]:
            rows, columns = self.at(own)
            matrix[rows, columns] = matrix[columns, rows] = values[own]
        borders = [
            sparse.csr_array((values[own], self.local_columns[own], starts), (self.size, self.border))
            for own, starts in zip(self.in_borders, self.border_starts, strict=True)
        ]
        return blocks, borders, corner


class FieldFactors:
    """The smooths' few dense columns are eliminated last: M⁻¹ is the inverse of the arrow, plus `extra` × `extra`'."""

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
        self.entries, self.matrix, self.scale, self.priors, self.block_spans = (
            entries,
            matrix,
            scale,
            priors,
            block_spans,
        )
        self.start, width = entries.steps * entries.size, entries.width
        values = (entries.pairs.T @ weights) * scale[entries.rows] * scale[entries.columns]
        blocks, borders, corner = entries.assembled(values)
        is_independent, linked = np.ones(width, bool), []
        for prior in priors:
            is_independent[prior.columns] = False
            for block, factor in zip(blocks if self._varies(prior) else [corner], prior.time.diagonal, strict=True):
                block[self._pattern(prior)] += factor * prior.matrix.data
            linked += [prior] * bool(prior.time.beside.any() or prior.by_rho)
        corner[np.diag_indices(len(corner))] += is_independent[self.start :]
        links = [
            sparse.block_diag([prior.time.beside[step] * prior.matrix for prior in linked], format="csr")
            if len(linked) > 1
            else linked[0].time.beside[step] * linked[0].matrix
            for step in range(entries.steps - 1 if linked else 0)
        ]
        self.arrow = Arrow(blocks, links, borders, corner)
        self.log_determinant = self.arrow.log_determinant - sum(prior.log_determinant for prior in priors)
        self.extra = np.zeros((len(scale), 0))
        if smooths.width:
            cross = scale[:, None] * matrix.cross(smooths, weights) * scale[width:]
            solved = self.arrow.solve(cross[:width])
            last = Cholesky(cross[width:] + np.eye(smooths.width) - cross[:width].T @ solved)
            self.extra = solve_triangular(last.lower, np.hstack([-solved.T, np.eye(smooths.width)]), lower=True).T
            self.log_determinant += last.log_determinant

    def _varies(self, prior: Prior) -> bool:
        return bool(prior.columns[0, 0] < self.start)

    def _offset(self, prior: Prior) -> int:
        """Of a field within its block, or within the corner."""
        return int(prior.columns[0, 0]) - self.start * (not self._varies(prior))

    def _pattern(self, prior: Prior) -> tuple[Integers, Integers]:
        return prior.space.rows + self._offset(prior), prior.space.columns + self._offset(prior)

    def solve(self, right: Floats) -> Floats:
        solved = self.extra @ (self.extra.T @ right)
        solved[: self.entries.width] += self.arrow.solve(right[: self.entries.width])
        return solved

    @cached_property
    def _inverse(self) -> tuple[Floats, list[Floats]]:
        """Of the arrow: at the entries, and for each field its traces with the three elements.

        Those are for each step with itself, and then with the next.
        """
        entries, corner = self.entries, self.arrow.corner_inverse
        found = np.empty(len(entries.rows))
        traces: list[Floats] = [np.zeros((2, len(prior.columns), 3)) for prior in self.priors]
        found[entries.in_corner] = corner[entries.at(entries.in_corner)]
        patterns = [self._pattern(prior) for prior in self.priors]
        for prior, pattern, trace in zip(self.priors, patterns, traces, strict=True):
            if not self._varies(prior):
                trace[0, 0] = prior.space.elements @ corner[pattern]
        for step, own, border, following in self.arrow.step_inverses():
            found[entries.in_steps[step]] = own[entries.at(entries.in_steps[step])]
            found[entries.in_borders[step]] = border[entries.at(entries.in_borders[step])]
            for prior, pattern, trace in zip(self.priors, patterns, traces, strict=True):
                if self._varies(prior):
                    trace[0, step] = prior.space.elements @ own[pattern]
                    trace[1, step] = 0 if following is None else prior.space.elements @ following[pattern]
        return found, traces

    def _trace(self, number: int, mixture: Floats, time: Tridiagonal) -> float:
        """Of M⁻¹ times a matrix of the form of one field's precision."""
        prior, (own, following) = self.priors[number], self._inverse[1][number] @ mixture
        total = own @ time.diagonal + 2 * following[:-1] @ time.beside
        if self.extra.size:
            total += (self.extra[prior.columns] * prior.times(self.extra, prior.space.matrix(mixture), time)).sum()
        return float(total)

    def leverages(self) -> Floats:
        entries, scale = self.entries, self.scale
        leverage = entries.pairs @ (self._inverse[0] * entries.doubling * scale[entries.rows] * scale[entries.columns])
        return (
            leverage + ((self.matrix.values @ (scale[:, None] * self.extra)) ** 2).sum(axis=1)
            if self.extra.size
            else leverage
        )

    def block_diagonal(self) -> Floats:
        """Return the diagonal of M⁻¹, which is whole only at the columns of the random intercepts and smooths."""
        diagonal = (self.extra**2).sum(axis=1)
        diagonal[self.start : self.entries.width] += self.arrow.corner_inverse.diagonal()
        return diagonal

    def effective_levels(self) -> Floats:
        diagonal = self.block_diagonal()
        of_fields = [
            prior.columns.size - self._trace(number, prior.space.mixture(prior.log_range), prior.time)
            for number, prior in enumerate(self.priors)
        ]
        return np.array([(1 - diagonal[span]).sum() for span in self.block_spans] + of_fields)

    def structure_slopes(self, left: Floats, right: Floats) -> Floats:
        slopes = np.zeros(max(prior.position + 1 + bool(prior.by_rho) for prior in self.priors))
        for number, prior in enumerate(self.priors):
            space, (steps, vertices) = prior.space, prior.columns.shape
            changes = [
                (
                    space.mixture(prior.log_range, is_slope=True),
                    prior.time,
                    steps * space.log_determinant(prior.log_range)[1],
                )
            ]
            if prior.by_rho:
                changes.append((space.mixture(prior.log_range), prior.by_rho, vertices * prior.by_rho.log_determinant))
            for position, (mixture, time, of_determinant) in enumerate(changes, prior.position):
                form = (left[prior.columns] * prior.times(right, space.matrix(mixture), time)).sum()
                slopes[position] += form + (self._trace(number, mixture, time) - of_determinant) / 2
        return slopes

    def field_covariances(self) -> Iterator[tuple[int | None, Floats]]:
        """For each step, or once for all, that of the fields' sum at the vertices, less `extra`'s share."""
        size = self.priors[0].space.size

        def summed(matrix: Floats, rows_vary: bool, columns_vary: bool) -> Floats:
            total = np.zeros((size, size))
            for first in (prior for prior in self.priors if self._varies(prior) == rows_vary):
                for second in (prior for prior in self.priors if self._varies(prior) == columns_vary):
                    scale = self.scale[first.columns[0, 0]] * self.scale[second.columns[0, 0]]
                    total += scale * matrix[self._offset(first) :, self._offset(second) :][:size, :size]
            return total

        lasting = summed(self.arrow.corner_inverse, False, False)
        if not self.entries.steps:
            yield None, lasting
        for step, own, border, _ in self.arrow.step_inverses():
            cross = summed(border, True, False)
            yield step, lasting + summed(own, True, True) + cross + cross.T
