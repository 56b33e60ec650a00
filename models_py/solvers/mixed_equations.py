"""The mixed-model equations for crossed random intercepts.

The term with most levels has a diagonal block, which is eliminated first. Only what is left is factored as a dense
matrix, so thousands of vessels cost little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from models_py.design.formula import Term
from models_py.errors import EstimationError
from models_py.limits import MAX_DENSE_EFFECTS
from models_py.solvers.algebra import Cholesky, Matrix, indicators, rank_of
from models_py.trips.rows import Floats, Rows

_MAX_BORDER = 50_000_000


@dataclass(frozen=True)
class RandomEffects:
    term: Term
    labels: tuple[str, ...]
    values: Floats
    variance: float


@dataclass(frozen=True)
class CrossProducts:
    """T'WT in blocks: the largest term with itself, with the rest, and the rest with itself."""

    diagonal: Floats
    border: Floats
    corner: Floats


class System:
    """T = [Z X] over cells, with the columns of the largest random term first and the fixed ones last."""

    def __init__(self, terms: Sequence[Term], cells: Rows, fixed: Matrix | None) -> None:
        self.terms = tuple(terms)
        self.groups = [cells.crossed(term.names) for term in terms]
        self.sizes = [len(group.labels) for group in self.groups]
        order = sorted(range(len(terms)), key=lambda k: -self.sizes[k])
        ends = dict(zip(order, np.cumsum([self.sizes[k] for k in order]), strict=True))
        self.spans = [slice(ends[k] - size, ends[k]) for k, size in enumerate(self.sizes)]
        self.fixed = slice(sum(self.sizes), sum(self.sizes) + (fixed.width if fixed else 0))
        self.width = self.fixed.stop
        self.lead = max(self.sizes, default=0)
        dense = self.width - self.lead
        if dense > MAX_DENSE_EFFECTS or dense * self.lead > _MAX_BORDER:
            raise EstimationError(
                f"The mixed model is too large: {self.lead:,} levels in its largest random term, and {dense:,} other "
                f"effects (at most {MAX_DENSE_EFFECTS:,}, and {_MAX_BORDER:,} for the product). "
                "Leave out a random term."
            )
        blocks = [indicators(self.groups[k].codes, self.sizes[k]) for k in order] + ([fixed.values] if fixed else [])
        self.values = sparse.hstack(blocks, format="csr") if blocks else sparse.csr_array((len(cells), 0))
        self.transposed = self.values.T
        self.rest = Matrix(self.values[:, self.lead :])
        self.lead_codes = self.groups[order[0]].codes.astype(np.intp) if terms else np.zeros(0, np.intp)
        self.rest_rows = np.repeat(np.arange(len(cells)), np.diff(self.rest.values.indptr))

    @cached_property
    def border_positions(self) -> np.ndarray:
        return self.lead_codes[self.rest_rows] * self.rest.width + self.rest.values.indices

    def cross_products(self, weights: Floats) -> CrossProducts:
        dense = self.rest.width
        corner = self.rest.gram(weights) if dense else np.zeros((0, 0))
        if not self.lead:
            return CrossProducts(np.zeros(0), np.zeros((0, dense)), corner)
        border = np.bincount(self.border_positions, self.rest.values.data * weights[self.rest_rows], self.lead * dense)
        diagonal = np.bincount(self.lead_codes, weights, self.lead).astype(float)
        return CrossProducts(diagonal, border.reshape(self.lead, dense).astype(float, copy=False), corner)

    def rank(self) -> int:
        cross = self.cross_products(np.ones(self.values.shape[0]))
        projected = cross.corner - cross.border.T @ (cross.border / cross.diagonal[:, None])
        return self.lead + rank_of(projected, cross.corner.diagonal())

    def random_effects(self, effects: Floats, variances: Floats) -> tuple[RandomEffects, ...]:
        return tuple(
            RandomEffects(term, group.labels, effects[span], float(variance))
            for term, group, span, variance in zip(self.terms, self.groups, self.spans, variances, strict=True)
        )


class Factored:
    """M = Λ T'WT Λ + J. Λ holds each random term's relative standard deviation, and J is 1 on random effects only."""

    def __init__(self, system: System, cross: CrossProducts, deviations: Floats) -> None:
        self.system, lead = system, system.lead
        self.scale = np.ones(system.width)
        for span, deviation in zip(system.spans, deviations, strict=True):
            self.scale[span] = deviation
        lead_scale, rest_scale = self.scale[:lead], self.scale[lead:]
        self.diagonal = cross.diagonal * lead_scale**2 + 1
        self.eliminator = cross.border * (lead_scale / self.diagonal)[:, None] * rest_scale  # D⁻¹B
        rooted = self.eliminator * np.sqrt(self.diagonal)[:, None]
        schur = cross.corner * np.outer(rest_scale, rest_scale) - rooted.T @ rooted
        random = np.arange(system.fixed.start - lead)
        schur[random, random] += 1
        self.schur = Cholesky(schur)
        self.log_determinant = float(np.log(self.diagonal).sum()) + self.schur.log_determinant

    def solve(self, right: Floats) -> Floats:
        """M⁻¹ times a vector or a matrix."""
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

    def effective_levels(self) -> Floats:
        """For each random term, its levels less the trace of its block of M⁻¹."""
        return np.array([(1 - self._inverse_diagonal[span]).sum() for span in self.system.spans])

    def fixed_covariance(self) -> Floats:
        start = self.system.fixed.start - self.system.lead
        return self._corner_inverse[start:, start:]

    def covariance(self, contrasts: Floats) -> Floats:
        """The prediction-error covariance of contrasts of all effects, in units of the residual variance."""
        scaled = contrasts * self.scale
        return scaled @ self.solve(scaled.T)

    def covariance_by_term(self, contrasts: Floats) -> list[Floats]:
        """The part of `covariance` that is due to each random term's effects, and not to the rows' own errors."""
        solved = self.solve((contrasts * self.scale).T)
        return [solved[span].T @ solved[span] for span in self.system.spans]

    def leverages(self) -> Floats:
        """t' Λ M⁻¹ Λ t for each row t of T."""
        system, rest_scale = self.system, self.scale[self.system.lead :]
        leverage = self.scale[0] ** 2 * self._inverse_diagonal[system.lead_codes]
        if system.rest.width:
            border = (self._border_inverse * rest_scale).ravel()[system.border_positions] * system.rest.values.data
            leverage += 2 * self.scale[0] * np.bincount(system.rest_rows, border, len(leverage))
            leverage += system.rest.quadratic_forms(self._corner_inverse * np.outer(rest_scale, rest_scale))
        return leverage


def added_ranks(terms: Sequence[Term], cells: Rows, fixed: Matrix, part: str) -> list[int]:
    """The rank that each random term adds to [X Z], in formula order. Refuses a term that X already spans."""
    ranks = [fixed.width] + [System(terms[: count + 1], cells, fixed).rank() for count in range(len(terms))]
    added = np.diff(ranks).tolist()
    for term, rank in zip(terms, added, strict=True):
        if not rank and System([term], cells, fixed).rank() == fixed.width:
            raise EstimationError(
                f"The {part} model cannot estimate (1|{term}): the fixed terms already separate all of its levels. "
                "Leave it out."
            )
    return added
