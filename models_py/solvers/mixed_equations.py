"""The mixed-model equations for crossed random intercepts and smooths (docs/methods.md#mixed-model-equations).

    (ΛT'WTΛ + J) (v, β) = ΛT'Wy,   T = [Z X]

The term with most levels has a diagonal block, which is eliminated first. Only what is left is factored as a dense
matrix, so thousands of vessels cost little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.limits import MAX_DENSE_EFFECTS
from models_py.rows import Rows
from models_py.settings.formula import Term
from models_py.solvers.algebra import Cholesky, Matrix, expand_blocks, indicators, rank_of

_MAX_BORDER = 50_000_000


@dataclass(frozen=True)
class RandomEffects:
    """The predicted effects of one random term, with its variance."""

    term: Term
    labels: tuple[str, ...]
    values: Floats
    variance: float


@dataclass(frozen=True)
class CrossProducts:
    """The blocks of T'WT: the largest term with itself, with the rest, and the rest with itself."""

    diagonal: Floats
    border: Floats
    corner: Floats


@dataclass(frozen=True)
class RandomBlock:
    """The columns of Z that share a variance."""

    term: Term
    values: sparse.csr_array
    labels: tuple[str, ...] = ()  # of an intercept's levels, of which a row has one at most. A smooth has none

    @classmethod
    def of(cls, term: Term, cells: Rows) -> "RandomBlock":
        """Return the indicators of a random intercept's levels."""
        levels = cells.crossed(term.names)
        return cls(term, indicators(levels.codes, len(levels.labels)), levels.labels)


class System:
    """The design T = [Z X] over cells, with the columns of the largest random intercept first and the fixed last."""

    good_contraction = 0.1
    initial_field_parameters: Floats = np.zeros(0)  # the effects are independent
    lower: Floats = initial_field_parameters
    upper: Floats = initial_field_parameters

    @classmethod
    def of(cls, terms: Sequence[Term], cells: Rows, fixed: Matrix) -> "System":
        """Return the system of these random intercepts and fixed columns."""
        return cls([RandomBlock.of(term, cells) for term in terms], len(cells), fixed)

    def __init__(self, blocks: Sequence[RandomBlock], height: int, fixed: Matrix | None = None) -> None:
        self.blocks, self.terms = blocks, tuple(block.term for block in blocks)
        self.sizes = [block.values.shape[1] for block in blocks]
        order = sorted(range(len(blocks)), key=lambda k: -len(blocks[k].labels))
        ends = dict(zip(order, np.cumsum([self.sizes[k] for k in order]), strict=True))
        self.spans = [slice(ends[k] - size, ends[k]) for k, size in enumerate(self.sizes)]
        self.fixed = slice(sum(self.sizes), sum(self.sizes) + (fixed.width if fixed else 0))
        self.width = self.fixed.stop
        self.lead = max((len(block.labels) for block in blocks), default=0)
        dense = self.width - self.lead
        if dense > MAX_DENSE_EFFECTS or dense * self.lead > _MAX_BORDER:
            raise EstimationError(
                f"The mixed model is too large: {self.lead:,} levels in its largest random term, and {dense:,} other "
                f"effects (at most {MAX_DENSE_EFFECTS:,}, and {_MAX_BORDER:,} for the product). "
                "Leave out a random term."
            )
        columns = [blocks[k].values for k in order] + ([fixed.values] if fixed else [])
        self.values = sparse.hstack(columns, format="csr") if columns else sparse.csr_array((height, 0))
        self.matrix, self.transposed = Matrix(self.values), self.values.T
        self.rest = Matrix(self.values[:, self.lead :]) if self.lead else self.matrix
        if self.lead:
            leading = blocks[order[0]].values
            self.has_lead = np.diff(leading.indptr).astype(float)
            self.lead_codes = (leading @ np.arange(self.lead)).astype(np.intp)
            self.rest_rows = np.repeat(np.arange(height), np.diff(self.rest.values.indptr))

    @cached_property
    def border_positions(self) -> np.ndarray:
        """Return where each entry of `rest` falls in the flattened border of T'WT."""
        return self.lead_codes[self.rest_rows] * self.rest.width + self.rest.values.indices

    def cross_products(self, weights: Floats) -> CrossProducts:
        """Return T'WT."""
        dense = self.rest.width
        corner = self.rest.gram(weights) if dense else np.zeros((0, 0))
        if not self.lead:
            return CrossProducts(np.zeros(0), np.zeros((0, dense)), corner)
        weights = weights * self.has_lead
        border = np.bincount(self.border_positions, self.rest.values.data * weights[self.rest_rows], self.lead * dense)
        diagonal = np.bincount(self.lead_codes, weights, self.lead).astype(float)
        return CrossProducts(diagonal, border.reshape(self.lead, dense).astype(float, copy=False), corner)

    def precision_times(self, field_parameters: Floats, spherical: Floats) -> Floats:
        """Return Jv, which is v with its fixed effects at zero."""
        return spherical * (np.arange(self.width) < self.fixed.start)

    def factor(self, weights: Floats, sds: Floats, field_parameters: Floats) -> "Factored":
        """Factorise M at these weights and standard deviations."""
        return Factored(self, self.cross_products(weights), sds)

    def rank(self) -> int:
        """Return the rank of [Z X]."""
        cross = self.cross_products(np.ones(self.values.shape[0]))
        projected = cross.corner - cross.border.T @ (cross.border / cross.diagonal[:, None])
        return self.lead + rank_of(projected, cross.corner.diagonal())

    def random_effects(self, effects: Floats, variances: Floats) -> tuple[RandomEffects, ...]:
        """Split the effects by random term."""
        return tuple(
            RandomEffects(block.term, block.labels, effects[span], float(variance))
            for block, span, variance in zip(self.blocks, self.spans, variances, strict=True)
        )


class Factored:
    """A factorisation of M = ΛT'WTΛ + J. Λ holds each term's relative SD, and J is 1 on random effects only."""

    def __init__(self, system: System, cross: CrossProducts, sds: Floats) -> None:
        self.system, lead = system, system.lead
        self.scale = expand_blocks(sds, system.spans, system.width)
        lead_scale, rest_scale = self.scale[:lead], self.scale[lead:]
        self.diagonal = cross.diagonal * lead_scale**2 + 1
        if (self.diagonal <= 0).any():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        self.eliminator = cross.border * (lead_scale / self.diagonal)[:, None] * rest_scale  # D⁻¹B
        rooted = self.eliminator * np.sqrt(self.diagonal)[:, None]
        schur = cross.corner * np.outer(rest_scale, rest_scale) - rooted.T @ rooted
        random = np.arange(system.fixed.start - lead)
        schur[random, random] += 1
        self.schur = Cholesky(schur)
        self.log_determinant = float(np.log(self.diagonal).sum()) + self.schur.log_determinant

    def solve(self, right: Floats) -> Floats:
        """Return M⁻¹ times a vector or a matrix."""
        top, bottom = right[: self.system.lead], right[self.system.lead :]
        lower = self.schur.solve(bottom - self.eliminator.T @ top)
        return np.concatenate([(top.T / self.diagonal).T - self.eliminator @ lower, lower])

    @cached_property
    def _corner_inverse(self) -> Floats:
        return self.schur.inverse()

    @cached_property
    def _border_inverse(self) -> Floats:
        return -self.eliminator @ self._corner_inverse

    @cached_property
    def _inverse_diagonal(self) -> Floats:
        lead = 1 / self.diagonal - np.einsum("ij,ij->i", self._border_inverse, self.eliminator)
        return np.concatenate([lead, self._corner_inverse.diagonal()])

    def variances(self, span: slice) -> Floats:
        """Return the prediction-error variances of some effects, in units of the residual variance."""
        return self.scale[span] ** 2 * self._inverse_diagonal[span]

    def effective_df(self) -> Floats:
        """Return for each random term its levels less the trace of its block of M⁻¹."""
        return np.array([(1 - self._inverse_diagonal[span]).sum() for span in self.system.spans])

    def field_gradient(self, left: Floats, right: Floats) -> Floats:
        """Return an empty gradient, since there are no field parameters."""
        return np.zeros(0)

    def fixed_covariance(self) -> Floats:
        """Return the covariance of β, in units of the residual variance."""
        start = self.system.fixed.start - self.system.lead
        return self._corner_inverse[start:, start:]

    def covariance(self, contrasts: Floats) -> Floats:
        """Return the prediction-error covariance of contrasts of all effects, in units of the residual variance."""
        scaled = contrasts * self.scale
        return scaled @ self.solve(scaled.T)

    def covariance_by_term(self, contrasts: Floats) -> list[Floats]:
        """Return the part of `covariance` that is due to each random term's effects, and not to the rows' errors."""
        solved = self.solve((contrasts * self.scale).T)
        return [solved[span].T @ solved[span] for span in self.system.spans]

    def leverages(self) -> Floats:
        """Return t'Λ M⁻¹ Λt for each row t of T."""
        system, rest_scale = self.system, self.scale[self.system.lead :]
        leverage = np.zeros(system.matrix.height)
        if system.lead:
            leverage = self.scale[0] ** 2 * self._inverse_diagonal[system.lead_codes]
            border = (self._border_inverse * rest_scale).ravel()[system.border_positions] * system.rest.values.data
            leverage += 2 * self.scale[0] * np.bincount(system.rest_rows, border, len(leverage))
            leverage *= system.has_lead
        if system.rest.width:
            leverage += system.rest.quadratic_forms(self._corner_inverse * np.outer(rest_scale, rest_scale))
        return leverage


def added_ranks(terms: Sequence[Term], cells: Rows, fixed: Matrix, part: str) -> list[int]:
    """Return the rank that each random term adds to [X Z], in formula order. Refuse a term that X already spans."""
    ranks = [fixed.width] + [System.of(terms[: count + 1], cells, fixed).rank() for count in range(len(terms))]
    added = np.diff(ranks).tolist()
    for term, rank in zip(terms, added, strict=True):
        if not rank and System.of([term], cells, fixed).rank() == fixed.width:
            raise EstimationError(
                f"The {part} model cannot estimate (1|{term}): the fixed terms already separate all of its levels. "
                "Leave it out."
            )
    return added
