"""The likelihood of a GLM whose random effects are integrated out by Laplace's method, and its exact gradient.

η = Xβ + ZΛv, where Λ holds each block's standard deviation, and v has the precision P. At the mode of v, with
M = ΛZ'WZΛ + P, the loss is -ln p(y | η) + ½ v'Pv + ½ ln|M| - ½ ln|P|.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models_py.arrays import Floats, Integers
from models_py.errors import EstimationError
from models_py.solvers.algebra import Matrix
from models_py.solvers.kernels import Kernel, Likelihood

NOT_CONVERGED = "The model did not converge. Use fewer terms, group sparse levels, or try another family."
_SETTLED = 1e-10


class Factorization(Protocol):
    """Of M."""

    scale: Floats  # the diagonal of Λ
    log_determinant: float  # less that of P

    def solve(self, right: Floats) -> Floats: ...

    def leverages(self) -> Floats:
        """z'Λ M⁻¹ Λz for each row z of Z."""

    def effective_levels(self) -> Floats:
        """For each block, its size less the trace of its part of M⁻¹P."""

    def structure_slopes(self, left: Floats, right: Floats) -> Floats:
        """The slopes of left'P right + ½ ln|M| - ½ ln|P| in P's own parameters."""


class Latent(Protocol):
    """Random effects, in blocks that each have a standard deviation. `structure` holds P's own parameters."""

    matrix: Matrix  # Z
    sizes: list[int]  # of each block: among how many effects the rows' information is shared
    good_contraction: float  # old factors serve while each step is at most this share of the last
    first_structure: Floats
    lower: Floats
    upper: Floats

    @property
    def spans(self) -> Sequence[slice | Integers]: ...

    def precision_times(self, structure: Floats, spherical: Floats) -> Floats: ...

    def factor(self, weights: Floats, deviations: Floats, structure: Floats) -> Factorization: ...


@dataclass(frozen=True)
class Mode:
    point: Floats
    loss: float
    eta: Floats
    spherical: Floats  # v
    kernel: Kernel
    factored: Factorization

    @property
    def effects(self) -> Floats:
        return self.factored.scale * self.spherical


class Marginal:
    """A point is the coefficients, each block's spread, the structure, and the family's shape.

    A spread is asinh(standard deviation / a level's sampling error), of either sign. The likelihood is near quadratic
    in it, whether levels differ by far more than that error or not at all.
    """

    def __init__(self, likelihood: Likelihood, fixed: Matrix, latent: Latent, total_weight: float) -> None:
        self.likelihood, self.fixed, self.latent = likelihood, fixed, latent
        self.splits = np.cumsum([fixed.width, len(latent.spans), len(latent.lower)]).tolist()
        unbounded = np.full(self.splits[1], np.inf)
        self.lower = np.concatenate([-unbounded, latent.lower, likelihood.lower])
        self.upper = np.concatenate([unbounded, latent.upper, likelihood.upper])
        self.level_errors = np.sqrt(np.array(latent.sizes) / total_weight)

    def deviations(self, point: Floats) -> Floats:
        return np.sinh(np.split(point, self.splits)[1]) * self.level_errors

    def scale(self, point: Floats) -> Floats:
        """Return the diagonal of Λ, which is 1 for a column that is in no block and so has no variance."""
        scale = np.ones(self.latent.matrix.width)
        for span, deviation in zip(self.latent.spans, self.deviations(point), strict=True):
            scale[span] = deviation
        return scale

    def mode(self, point: Floats, near: Mode | None = None, spherical: Floats | None = None) -> Mode:
        """The most likely random effects at this point. The factors of a mode `near` it serve while they can."""
        coefficients, _, structure, shape = np.split(point, self.splits)
        latent, deviations, random = self.latent, self.deviations(point), self.latent.matrix
        scale = self.scale(point)
        if spherical is None:
            spherical = near.spherical if near else np.zeros(random.width)
        eta = self.fixed.times(coefficients) + random.times(scale * spherical)
        kernel, prior = self.likelihood.kernel(eta, shape), latent.precision_times(structure, spherical)
        factored, last_size = near.factored if near else None, np.inf
        for _ in range(300):
            slope = scale * random.transposed_times(kernel.score) - prior
            step = factored.solve(slope) if factored else slope
            size, is_exact = np.abs(step).max(initial=0), False
            if not factored or not _SETTLED < size < latent.good_contraction * last_size:
                factored, is_exact = self._factor(kernel, deviations, structure)
                step = factored.solve(slope)
                size = np.abs(step).max(initial=0)
            penalised, last_size = spherical @ prior / 2 - kernel.value, size
            if is_exact and not size > 10 * _SETTLED:
                loss = penalised + factored.log_determinant / 2 - self.likelihood.normaliser(shape)[0]
                return Mode(point, float(loss), eta, spherical, kernel, factored)
            change, prior_change = random.times(scale * step), latent.precision_times(structure, step)
            length = min(1.0, 3 / max(np.abs(change).max(), 1e-12))
            while True:
                moved, kernel = spherical + length * step, self.likelihood.kernel(eta + length * change, shape)
                trial = moved @ (prior + length * prior_change) / 2 - kernel.value
                if trial <= penalised + 1e-11 * abs(penalised) + 1e-9 or length < 1e-9:
                    break
                length /= 2
            spherical, eta, prior = moved, eta + length * change, prior + length * prior_change
        raise EstimationError(NOT_CONVERGED)

    def _factor(self, kernel: Kernel, deviations: Floats, structure: Floats) -> tuple[Factorization, bool]:
        """And whether it is that of M itself, which away from the mode may be indefinite."""
        try:
            return self.latent.factor(kernel.weight, deviations, structure), True
        except np.linalg.LinAlgError:
            return self.latent.factor(kernel.safe_weight, deviations, structure), False

    def shift(self, mode: Mode) -> Floats:
        """To first order, the mean of v less its mode."""
        factored = mode.factored
        return -factored.solve(
            factored.scale * self.latent.matrix.transposed_times(mode.kernel.pull(factored.leverages()))
        )

    def gradient(self, mode: Mode) -> Floats:
        """Exact, with the movement of the mode."""
        _, spreads, structure, shape = np.split(mode.point, self.splits)
        latent, factored, kernel, spherical = self.latent, mode.factored, mode.kernel, mode.spherical
        leverage: Floats = np.zeros(len(mode.eta))
        response: Floats = np.zeros(len(mode.eta))
        by_eta, by_latent = -kernel.score, []
        if latent.spans:
            leverage = factored.leverages()
            pull = kernel.pull(leverage)  # the slope of ½ ln|M| in η
            solved = factored.solve(factored.scale * latent.matrix.transposed_times(pull))
            response = latent.matrix.times(factored.scale * solved)
            by_eta = pull - kernel.weight * response - kernel.score
            prior = latent.precision_times(structure, spherical)
            moves = np.array([(2 * solved[span] - spherical[span]) @ prior[span] for span in latent.spans])
            by_spread = (factored.effective_levels() + moves) / np.where(spreads == 0, np.inf, np.tanh(spreads))
            by_latent = [by_spread, factored.structure_slopes(spherical / 2 - solved, spherical)]
        slopes = self.likelihood.slopes(mode.eta, shape, kernel)
        of_kernel = [leverage @ slope.weight / 2 + response @ slope.score - slope.value for slope in slopes]
        by_shape = np.array(of_kernel) - self.likelihood.normaliser(shape)[1]
        return np.concatenate([self.fixed.transposed_times(by_eta), *by_latent, by_shape])

    def information(self, mode: Mode) -> tuple[Floats, Floats]:
        """The curvature in the coefficients, less that of ln|M|, and the slopes of v in them."""
        weight = mode.kernel.weight
        cross = mode.factored.scale[:, None] * self.latent.matrix.cross(self.fixed, weight)
        slopes = -mode.factored.solve(cross)
        return self.fixed.gram(weight) + cross.T @ slopes, slopes
