"""The estimating equations of a finished fit, of any method (docs/methods.md#cluster-robust-cvs).

With T = [Z X], the effects solve T's = Pb, where s holds the rows' scores and P is the precision of the random effects.
So a change in the scores moves them by C T' times that change, where C = (T'WT + P)⁻¹ and the variances are held.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.random_blocks import random_blocks
from models_py.families.family import Scores
from models_py.methods.fits import Part
from models_py.methods.glm.field_fits import Space, Stacking
from models_py.methods.glm.regressions import coupled_stackings
from models_py.rows import POSITION, Rows
from models_py.settings.model import ModelSettings
from models_py.solvers.algebra import Matrix, indicators, scale_rows
from models_py.solvers.bordered import BorderedFields
from models_py.solvers.fields import FieldSystem
from models_py.solvers.mixed_equations import Factored, RandomEffects, System


@dataclass(frozen=True)
class Observations:
    """The rows that one part was fitted to."""

    part: Part
    positions: Integers  # among the rows of the whole model
    rows: Rows
    mean: Floats
    design: sparse.csr_array  # the derivatives of each row's η in the effects
    # Rows × the rows of T, such that a row's t t' is that combination of theirs. It is 0 or 1 but for a Poisson link.
    shares: sparse.csr_array

    @cached_property
    def scores(self) -> Scores:
        """Return each row's score and information at the fit."""
        return self.part.distribution.scores(self.rows, self.mean)


class Equations:
    """The estimating equations of one regression: a single part, or the two that a Poisson link couples."""

    def __init__(self, parts: list[Part], rows: Rows, model: ModelSettings) -> None:
        self.parts, self.fields = parts, parts[-1].fields
        names = dict.fromkeys([name for part in parts for name in part.formula.names] + [*POSITION] * bool(self.fields))
        positions = [np.flatnonzero(_is_fitted(part, rows)) for part in parts]
        fitted = [rows if len(chosen) == len(rows) else rows.take(chosen) for chosen in positions]
        cells, means = [part_rows.cells(names) for part_rows in fitted], list(map(Part.expected, parts, fitted))
        stackings: tuple[Stacking, ...] = (lambda values: values,)
        loadings = shares = [indicators(cells[0].index, len(cells[0]))]
        if len(parts) > 1:
            caught = np.flatnonzero(cells[0].sum(rows.is_measured))
            stackings = coupled_stackings(len(cells[0]), caught)
            loadings, shares = _coupled(cells[0].index, cells[1].index, caught, means[0][positions[1]])
        layout = list(zip(parts, (part_cells.rows for part_cells in cells), stackings, strict=True))
        matrices = [stacked(part.design.matrix(at, with_smooths=False).values) for part, at, stacked in layout]
        self.fixed = Matrix(sparse.hstack(matrices, format="csr"))
        blocks = [
            replace(block, values=stacked(block.values))
            for part, at, stacked in layout
            for block in random_blocks(part.formula, part.design, at)
        ]
        self.system: System | FieldSystem
        if model.space:
            space = Space(model.space, rows.year.labels)
            self.system = space.system(blocks, [(at, stacked) for _, at, stacked in layout])
            whole = sparse.hstack([self.system.matrix.values, self.fixed.values], format="csr")
        else:
            self.system = System(blocks, self.fixed.height, self.fixed)
            whole = self.system.values
        designs = [loading @ whole for loading in loadings]
        self.observations = list(map(Observations, parts, positions, fitted, means, designs, shares))

    @cached_property
    def observed(self) -> Factored | BorderedFields:
        """Return C at the observed information, which says how the fit would move."""
        return self._factor([observations.scores.observed_weights for observations in self.observations])

    @cached_property
    def expected(self) -> Factored | BorderedFields:
        """Return C at the expected information, which is the bread of the sandwich."""
        if self.fields or all(observations.scores.variance_power is None for observations in self.observations):
            return self.observed
        return self._factor([observations.scores.weights for observations in self.observations])

    def _factor(self, of_rows: list[Floats]) -> Factored | BorderedFields:
        pairs = zip(self.observations, of_rows, strict=True)
        weights = np.sum([observations.shares.T @ row_weights for observations, row_weights in pairs], axis=0)
        if isinstance(self.system, System):
            variances = [term.variance for part in self.parts for term in part.random + part.smooths]
            return self.system.factor(weights, np.sqrt(variances), np.zeros(0))
        assert self.fields is not None
        sds, field_parameters = self.fields.parameters.random_effect_sds, self.fields.parameters.field_parameters
        assert sds is not None
        assert field_parameters is not None
        return BorderedFields(self.system.factor(weights, sds, field_parameters), self.fixed, weights)

    def intercepts(self) -> Iterator[tuple[Observations, RandomEffects, slice]]:
        """Yield each random intercept, with its part's rows and its columns among the effects."""
        columns = np.arange(self.system.matrix.width)
        of_blocks: Sequence[slice | Integers] = self.system.spans
        spans = (columns[span] for block, span in zip(self.system.blocks, of_blocks, strict=False) if block.labels)
        for observations in self.observations:
            for effects, span in zip(observations.part.random, spans, strict=False):
                yield observations, effects, slice(span[0], span[-1] + 1)

    def prior_covariance(self, spherical: Floats) -> Floats:
        """Return v'Pv, for columns v of effects in units of their standard deviations."""
        if isinstance(self.system, System):
            random = spherical[: self.system.fixed.start]
            return random.T @ random
        assert self.fields is not None
        assert self.fields.parameters.field_parameters is not None
        random = spherical[: self.system.matrix.width]
        return random.T @ self.system.precision_times(self.fields.parameters.field_parameters, random)


def _is_fitted(part: Part, rows: Rows) -> np.ndarray:
    return rows.is_measured if part.name == "positive" else part.design.knows(rows)


def _coupled(
    cell: Integers, positive_cell: Integers, caught: Integers, probability: Floats
) -> tuple[list[sparse.csr_array], list[sparse.csr_array]]:
    """Return each part's derivatives in the rows of a Poisson link, and its `shares`, from π of the positive rows."""
    cells = int(cell.max()) + 1
    height, probability = cells + 2 * len(caught), np.minimum(probability, 1 - 1e-12)
    r1 = -np.log1p(-probability) * (1 - probability) / probability  # d ln π / dη₁
    first, both, second = (
        indicators(row, height)
        for row in (caught[positive_cell], cells + positive_cell, cells + len(caught) + positive_cell)
    )
    presence, positive = indicators(cell, height), scale_rows(both, 1 - r1) + scale_rows(second, r1)
    return [presence, positive], [presence, positive - scale_rows(first, r1 * (1 - r1))]
