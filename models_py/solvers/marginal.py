"""The Laplace approximation to the marginal likelihood of a GLM with random effects, and its exact gradient.

η = Xβ + ZΛv, where Λ holds each block's standard deviation, and v has the precision P. At the mode of v, the negative
log-likelihood is

    nll(θ) = -ℓ(η) + ½ v'Pv + ½ ln|M| - ½ ln|P|,   M = ΛZ'WZΛ + P

See docs/methods.md#laplace-approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models_py.arrays import Floats, Integers
from models_py.errors import EstimationError
from models_py.solvers.algebra import Matrix, expand_blocks
from models_py.solvers.log_likelihoods import Likelihood, LogLikelihood

NOT_CONVERGED = "The model did not converge. Use fewer terms, group sparse levels, or try another family."
_SETTLED = 1e-10


class Factorization(Protocol):
    """A factorisation of M."""

    scale: Floats  # the diagonal of Λ
    log_determinant: float  # less that of P

    def solve(self, right: Floats) -> Floats:
        """Return M⁻¹ times a vector or a matrix."""

    def leverages(self) -> Floats:
        """Return z'Λ M⁻¹ Λz for each row z of Z."""

    def effective_df(self) -> Floats:
        """Return for each block its size less the trace of its part of M⁻¹P."""

    def field_gradient(self, left: Floats, right: Floats) -> Floats:
        """Return the gradient of left'P right + ½ ln|M| - ½ ln|P| in the field parameters."""


class Latent(Protocol):
    """Random effects in blocks that each have a standard deviation. P depends on the field parameters alone."""

    matrix: Matrix  # Z
    sizes: list[int]  # of each block: among how many effects the rows' information is shared
    good_contraction: float  # old factors serve while each step is at most this share of the last
    initial_field_parameters: Floats
    lower: Floats
    upper: Floats

    @property
    def spans(self) -> Sequence[slice | Integers]:
        """Return each block's columns of Z."""

    def precision_times(self, field_parameters: Floats, spherical: Floats) -> Floats:
        """Return Pv."""

    def factor(self, weights: Floats, sds: Floats, field_parameters: Floats) -> Factorization:
        """Factorise M at these weights, standard deviations and field parameters."""


@dataclass(frozen=True)
class Mode:
    """The conditional mode of the random effects at one θ, with the nll there."""

    theta: Floats
    nll: float
    eta: Floats
    spherical: Floats  # v
    loglik: LogLikelihood
    factored: Factorization

    @property
    def effects(self) -> Floats:
        """Return u = Λv."""
        return self.factored.scale * self.spherical


class MarginalLikelihood:
    """The marginal likelihood as a function of θ: β, each block's asinh SD, the field parameters and the family's.

    An asinh SD is asinh(standard deviation / a level's sampling error), of either sign. The likelihood is near
    quadratic in it, whether levels differ by far more than that error or not at all.
    """

    def __init__(self, likelihood: Likelihood, fixed: Matrix, latent: Latent, total_weight: float) -> None:
        self.likelihood, self.fixed, self.latent = likelihood, fixed, latent
        self.splits = np.cumsum([fixed.width, len(latent.spans), len(latent.lower)]).tolist()
        unbounded = np.full(self.splits[1], np.inf)
        self.lower = np.concatenate([-unbounded, latent.lower, likelihood.lower])
        self.upper = np.concatenate([unbounded, latent.upper, likelihood.upper])
        self.level_errors = np.sqrt(np.array(latent.sizes) / total_weight)

    def sds(self, theta: Floats) -> Floats:
        """Return each block's standard deviation, with the sign that it has in θ."""
        return np.sinh(np.split(theta, self.splits)[1]) * self.level_errors

    def scale(self, theta: Floats) -> Floats:
        """Return the diagonal of Λ, which is 1 for a column that is in no block and so has no variance."""
        return expand_blocks(self.sds(theta), self.latent.spans, self.latent.matrix.width)

    def mode(self, theta: Floats, near: Mode | None = None, spherical: Floats | None = None) -> Mode:
        """Find the mode of v at this θ by Newton's method. The factors of a mode `near` it serve while they can."""
        coefficients, _, field_parameters, family_parameters = np.split(theta, self.splits)
        latent, sds, random = self.latent, self.sds(theta), self.latent.matrix
        scale = self.scale(theta)
        if spherical is None:
            spherical = near.spherical if near else np.zeros(random.width)
        eta = self.fixed.times(coefficients) + random.times(scale * spherical)
        loglik = self.likelihood.log_likelihood(eta, family_parameters)
        prior = latent.precision_times(field_parameters, spherical)  # Pv
        factored, last_size = near.factored if near else None, np.inf
        for _ in range(300):
            score = scale * random.transposed_times(loglik.score) - prior
            step = factored.solve(score) if factored else score
            size, is_exact = np.abs(step).max(initial=0), False
            if not factored or not _SETTLED < size < latent.good_contraction * last_size:
                factored, is_exact = self._factor(loglik, sds, field_parameters)
                step = factored.solve(score)
                size = np.abs(step).max(initial=0)
            penalised, last_size = spherical @ prior / 2 - loglik.value, size
            if is_exact and not size > 10 * _SETTLED:
                nll = penalised + factored.log_determinant / 2 - self.likelihood.normaliser(family_parameters)[0]
                return Mode(theta, float(nll), eta, spherical, loglik, factored)
            change, prior_change = random.times(scale * step), latent.precision_times(field_parameters, step)
            length = min(1.0, 3 / max(np.abs(change).max(), 1e-12))
            while True:
                moved = spherical + length * step
                loglik = self.likelihood.log_likelihood(eta + length * change, family_parameters)
                trial = moved @ (prior + length * prior_change) / 2 - loglik.value
                if trial <= penalised + 1e-11 * abs(penalised) + 1e-9 or length < 1e-9:
                    break
                length /= 2
            spherical, eta, prior = moved, eta + length * change, prior + length * prior_change
        raise EstimationError(NOT_CONVERGED)

    def _factor(self, loglik: LogLikelihood, sds: Floats, field_parameters: Floats) -> tuple[Factorization, bool]:
        """Return a factorisation, and whether it is that of M itself, which away from the mode may be indefinite."""
        try:
            return self.latent.factor(loglik.weight, sds, field_parameters), True
        except np.linalg.LinAlgError:
            return self.latent.factor(loglik.safe_weight, sds, field_parameters), False

    def shift(self, mode: Mode) -> Floats:
        """Return Δ, which to first order is the mean of v less its mode."""
        factored = mode.factored
        log_det_gradient = mode.loglik.log_det_gradient(factored.leverages())
        return -factored.solve(factored.scale * self.latent.matrix.transposed_times(log_det_gradient))

    def gradient(self, mode: Mode) -> Floats:
        """Return the exact gradient of the nll in θ, which allows for the movement of the mode."""
        _, asinh_sds, field_parameters, family_parameters = np.split(mode.theta, self.splits)
        latent, factored, loglik, spherical = self.latent, mode.factored, mode.loglik, mode.spherical
        leverage: Floats = np.zeros(len(mode.eta))
        response: Floats = np.zeros(len(mode.eta))
        by_eta, by_latent = -loglik.score, []
        if latent.spans:
            leverage = factored.leverages()
            log_det_gradient = loglik.log_det_gradient(leverage)
            solved = factored.solve(factored.scale * latent.matrix.transposed_times(log_det_gradient))  # -Δ
            response = latent.matrix.times(factored.scale * solved)
            by_eta = log_det_gradient - loglik.weight * response - loglik.score
            prior = latent.precision_times(field_parameters, spherical)
            moves = np.array([(2 * solved[span] - spherical[span]) @ prior[span] for span in latent.spans])
            by_sd = (factored.effective_df() + moves) / np.where(asinh_sds == 0, np.inf, np.tanh(asinh_sds))
            by_latent = [by_sd, factored.field_gradient(spherical / 2 - solved, spherical)]
        derivatives = self.likelihood.parameter_derivatives(mode.eta, family_parameters, loglik)
        through_loglik = [leverage @ by.weight / 2 + response @ by.score - by.value for by in derivatives]
        by_family = np.array(through_loglik) - self.likelihood.normaliser(family_parameters)[1]
        return np.concatenate([self.fixed.transposed_times(by_eta), *by_latent, by_family])

    def information(self, mode: Mode) -> tuple[Floats, Floats]:
        """Return the Hessian of the nll in β, without the share of ln|M|, and dv/dβ at the mode."""
        weight = mode.loglik.weight
        cross = mode.factored.scale[:, None] * self.latent.matrix.cross(self.fixed, weight)
        v_by_beta = -mode.factored.solve(cross)
        return self.fixed.gram(weight) + cross.T @ v_by_beta, v_by_beta
