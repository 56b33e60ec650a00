"""Random fields as the random effects of the Laplace approximation, beside any random intercepts and smooths.

η gains ω(s) + ε(s, t), as in docs/space.md#equations (Lindgren et al. 2011). The columns of Z are each time step's
spatiotemporal fields, then the border (spatial fields and intercepts), then the smooths.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.errors import EstimationError
from models_py.geometry.meshes import Mesh
from models_py.limits import MAX_DENSE_EFFECTS
from models_py.solvers.algebra import Matrix, expand_blocks
from models_py.solvers.field_factors import Entries, FieldFactors, Prior
from models_py.solvers.field_priors import MAX_CORRELATION, SINGLE_STEP, SpatialPrior, time_precision
from models_py.solvers.mixed_equations import RandomBlock

_MAX_BORDER = 100_000_000
_RANGES = (0.1, 20)  # the least, in spacings of the mesh, and the most, in extents of the fishery


@dataclass(frozen=True)
class FieldDesign:
    """The place and the time step at which one part's fields act on each row."""

    projection: sparse.csr_array  # rows × vertices
    step: Integers  # of each row


@dataclass(frozen=True)
class Field:
    """A spatial or a spatiotemporal field of one part, and its columns in Z."""

    part: int
    columns: Integers  # time steps × vertices. A spatial field has one step
    is_spatial: bool


class FieldSystem:
    """The random effects of a model with fields. `spans` has the blocks, and then the fields.

    Each part's field parameters are ln range, and for `ar1` then 2 artanh ρ.
    """

    good_contraction = 0.5

    def __init__(
        self,
        blocks: Sequence[RandomBlock],
        designs: Sequence[FieldDesign],
        mesh: Mesh,
        gaps: Integers,
        kinds: tuple[bool, str],
        lengths: tuple[float, float],
    ) -> None:
        """Lay out Z. `kinds` are spatial and spatiotemporal, and `lengths` the mesh's spacing and the trips' extent."""
        (has_spatial, self.kind), (spacing, extent), vertices = kinds, lengths, len(mesh)
        self.blocks, self.gaps, self.space = blocks, gaps, SpatialPrior(mesh)
        self.steps, self.step_size = (len(gaps) + 1, len(designs) * vertices) if self.kind != "none" else (0, 0)
        self.fields: list[Field] = []
        start = self.steps * self.step_size
        for part in range(len(designs)):
            if has_spatial:
                self.fields.append(Field(part, start + part * vertices + np.arange(vertices)[None, :], True))
            if self.steps:
                columns = np.arange(self.steps)[:, None] * self.step_size + part * vertices + np.arange(vertices)
                self.fields.append(Field(part, columns, False))
        pieces = [self._by_step(designs)] if self.steps else []
        pieces += [design.projection for design in designs if has_spatial]
        spans, end = {}, sum(piece.shape[1] for piece in pieces)
        for number in sorted(range(len(blocks)), key=lambda k: not blocks[k].labels):
            pieces.append(blocks[number].values)
            spans[number], end = np.arange(end, end + pieces[-1].shape[1]), end + pieces[-1].shape[1]
        self.block_spans = [spans[number] for number in range(len(blocks))]
        self.spans = [*self.block_spans, *(field.columns.ravel() for field in self.fields)]
        self.sizes = [len(span) for span in self.spans]
        self.sparse_width = end - sum(block.values.shape[1] for block in blocks if not block.labels)
        _require_modest_border(self.sparse_width - start, start)
        values = sparse.hstack(pieces, format="csr")
        self.matrix, self.smooths = Matrix(values), Matrix(values[:, self.sparse_width :])
        self.entries = Entries(values[:, : self.sparse_width], self.steps, self.step_size)

        has_rho, most = self.kind == "ar1", 2 * np.arctanh(MAX_CORRELATION)
        self.per_part = 1 + has_rho
        self.lower: Floats = np.tile([np.log(_RANGES[0] * spacing), -most][: self.per_part], len(designs))
        self.upper: Floats = np.tile([np.log(_RANGES[1] * extent), most][: self.per_part], len(designs))
        initial_range = np.sqrt(spacing * extent) / 1.5
        self.initial_field_parameters: Floats = np.tile([np.log(initial_range), 1][: self.per_part], len(designs))
        self._cached: tuple[bytes, list[Prior]] = (b"", [])

    def _by_step(self, designs: Sequence[FieldDesign]) -> sparse.csr_array:
        shape, total = (designs[0].projection.shape[0], self.steps * self.step_size), []
        for part, design in enumerate(designs):
            projection = design.projection
            steps = np.repeat(design.step.astype(np.int64), np.diff(projection.indptr))
            columns = projection.indices + steps * self.step_size + part * projection.shape[1]
            total.append(sparse.csr_array((projection.data, columns, projection.indptr), shape))
        return sum(total[1:], total[0])

    def priors(self, field_parameters: Floats) -> list[Prior]:
        """Return each field's precision at these parameters."""
        if self._cached[0] != field_parameters.tobytes():
            priors = []
            for field in self.fields:
                log_range, *rho = field_parameters[field.part * self.per_part :][: self.per_part]
                time, by_rho = (SINGLE_STEP, None) if field.is_spatial else time_precision(self.kind, self.gaps, *rho)
                position = field.part * self.per_part
                priors.append(Prior(self.space, field.columns, position, log_range, time, by_rho if rho else None))
            self._cached = field_parameters.tobytes(), priors
        return self._cached[1]

    def precision_times(self, field_parameters: Floats, spherical: Floats) -> Floats:
        """Return Pv."""
        product = spherical.copy()
        for prior in self.priors(field_parameters):
            product[prior.columns] = prior.times(spherical)
        return product

    def factor(self, weights: Floats, sds: Floats, field_parameters: Floats) -> FieldFactors:
        """Factorise M at these weights, standard deviations and field parameters."""
        scale, priors = expand_blocks(sds, self.spans, self.matrix.width), self.priors(field_parameters)
        return FieldFactors(self.entries, self.matrix, self.smooths, weights, scale, priors, self.block_spans)


def _require_modest_border(border: int, rest: int) -> None:
    if border > MAX_DENSE_EFFECTS or border * rest > _MAX_BORDER:
        raise EstimationError(
            f"The model is too large: {border:,} vertices and random levels (at most {MAX_DENSE_EFFECTS:,}) beside "
            f"{rest:,} vertices × time steps (at most {_MAX_BORDER:,} for the product). Use a coarser mesh, or a "
            "core_fleet filter."
        )
