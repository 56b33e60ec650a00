"""Maximum marginal likelihood by Newton's method, and the covariance of the estimates.

θ̂ minimises the nll of marginal.py, and its covariance V is the inverse of the Hessian there. See
docs/methods.md#laplace-approximation.
"""

from dataclasses import dataclass, field

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.log_likelihoods import Likelihood
from models_py.solvers.marginal import NOT_CONVERGED, Latent, MarginalLikelihood, Mode
from models_py.solvers.newton import bfgs_update, descent_step, free_parameters, made_definite

MAX_GRADIENT = 1e-3
_ZERO_ASINH_SD = 1e-3
_INITIAL_SD = 0.4
_CONVERGED = 1e-9  # twice the fall in the nll that Newton's step promises
_NEARLY_CONVERGED = 1e-4
_DIFFERENCE = 1e-4
_CLEAR_OF_ZERO = 200  # the square of an asinh SD, times the Hessian's diagonal there


@dataclass(frozen=True)
class Parameters:
    """The parameters θ of the marginal likelihood, as a start for its search. One that is None takes a default."""

    coefficients: Floats
    family_parameters: Floats  # such as ln φ and logit(p - 1)
    random_effect_sds: Floats | None = None
    field_parameters: Floats | None = None  # ln range, and 2 artanh ρ
    effects: Floats | None = None  # u = Λv


@dataclass(frozen=True)
class LaplaceFit:
    """The estimates at the maximum of the marginal likelihood, with their covariance."""

    coefficients: Floats
    random_effect_sds: Floats  # never negative
    field_parameters: Floats
    family_parameters: Floats
    mode: Mode
    covariance: Floats  # V, of all of θ. A parameter that is held has none
    effects_jacobian: Floats  # du/dθ, of the mode of the random effects
    shift: Floats  # ΛΔ, from their mode to their mean
    largest_gradient: float
    marginal: MarginalLikelihood

    def covariance_of(self, by_theta: Floats, by_effects: Floats) -> Floats:
        """Return the covariance of quantities with these derivatives in θ and in u, a row for each.

        It is a ΛM⁻¹Λ a' + JVJ', where a is `by_effects` and J is the total derivative in θ.
        """
        factored, total = self.mode.factored, by_theta + by_effects @ self.effects_jacobian
        scaled = by_effects * factored.scale
        return scaled @ factored.solve(scaled.T) + total @ self.covariance @ total.T


@dataclass
class _Hessian:
    """The Hessian of the nll, by finite differences in all but β, whose block is cheap, and then by BFGS updates."""

    columns: Floats  # for the parameters other than β
    effects_jacobian: Floats
    information: Floats  # the block for β, where it was differenced
    secants: list[tuple[Floats, Floats]] = field(default_factory=list)

    def updated(self, information: Floats) -> Floats:
        """Return the Hessian with this block for β, after the updates since it was differenced."""
        width = len(information)
        cross, corner = self.columns[:width], (self.columns[width:] + self.columns[width:].T) / 2
        if not self.secants:
            return np.block([[information, cross], [cross.T, corner]])
        shift = np.linalg.solve(self.information, cross)
        profiled, cross = corner - cross.T @ shift, information @ shift
        hessian = made_definite(np.block([[information, cross], [cross.T, profiled + shift.T @ cross]]))
        for step, change in self.secants:
            hessian = bfgs_update(hessian, step, change)
        return hessian


@dataclass(frozen=True)
class _Optimum:
    mode: Mode
    gradient: Floats
    approximation: _Hessian


@dataclass(frozen=True)
class Control:
    """The options that say how much a fit must give, and how much work it may spend."""

    with_covariance: bool
    is_exact: bool = True  # or else the covariance leaves out ln|M|'s share of the Hessian in β
    is_costly: bool = False  # so the search stops early, and with the covariance its Hessian then finishes it

    @property
    def tolerance(self) -> float:
        """Return the Newton decrement below which the search stops."""
        return _NEARLY_CONVERGED if self.is_costly else _CONVERGED


def fit_laplace(
    likelihood: Likelihood, fixed: Matrix, latent: Latent, start: Parameters, control: Control
) -> LaplaceFit:
    """Maximise the marginal likelihood from rough values. Raises EstimationError if that does not converge."""
    eta = fixed.times(start.coefficients) + (0 if start.effects is None else latent.matrix.times(start.effects))
    weight = np.abs(likelihood.log_likelihood(eta, start.family_parameters).safe_weight).sum()
    marginal = MarginalLikelihood(likelihood, fixed, latent, weight)
    # A search that starts at a variance of zero stays there.
    sds, errors = start.random_effect_sds, marginal.level_errors
    asinh_sds = np.arcsinh((_INITIAL_SD if sds is None else np.maximum(sds, errors)) / errors)
    field_parameters = latent.initial_field_parameters if start.field_parameters is None else start.field_parameters
    theta = np.concatenate([start.coefficients, asinh_sds, field_parameters, start.family_parameters])
    search = _Search(marginal, control)
    spherical = None if start.effects is None else start.effects / marginal.scale(theta)
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            best = search.run(np.clip(theta, marginal.lower, marginal.upper), spherical)
            for column in range(*marginal.splits[:2]):
                best = search.or_at_zero_variance(best, column)
            return search.result(best)
    except np.linalg.LinAlgError:
        raise EstimationError(NOT_CONVERGED) from None


class _Search:
    def __init__(self, marginal: MarginalLikelihood, control: Control) -> None:
        self.marginal, self.width, self.control = marginal, marginal.fixed.width, control
        self.other_columns = range(self.width, len(marginal.lower))

    def run(self, theta: Floats, spherical: Floats | None = None) -> _Optimum:
        """Minimise the nll by Newton's method. With several parameters to difference, BFGS serves while it can."""
        marginal = self.marginal
        most_secants = (2 + 2 * self.control.is_costly) * len(self.other_columns) * (len(self.other_columns) > 2)
        mode = marginal.mode(theta, None, spherical)
        gradient, approximation = marginal.gradient(mode), None
        for _ in range(200):
            information, v_by_beta = marginal.information(mode)
            approximation = approximation or self._differenced_hessian(mode, gradient, information)
            if not np.isfinite(hessian := approximation.updated(information)).all():
                break
            step = descent_step(hessian, gradient, free_parameters(mode.theta, gradient, *self._bounds))
            if -gradient @ step < self.control.tolerance:
                return _Optimum(mode, gradient, approximation)
            in_eta = np.abs(marginal.fixed.times(step[: self.width])).max()
            reach = max(1, in_eta / 3, np.abs(step[self.width :]).max(initial=0))
            trial, halvings = self._line_search(mode, step / reach, v_by_beta)
            if trial is None:
                if not approximation.secants:
                    break
                approximation = None
                continue
            previous, gradient = gradient, marginal.gradient(trial)
            approximation.secants.append((trial.theta - mode.theta, gradient - previous))
            mode = trial
            if halvings or len(approximation.secants) > most_secants:
                approximation = None
        raise EstimationError(NOT_CONVERGED)

    @property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.marginal.lower, self.marginal.upper

    def _line_search(self, mode: Mode, step: Floats, v_by_beta: Floats) -> tuple[Mode | None, int]:
        """Halve the step until the nll does not rise. Return the mode there, if any, and the number of halvings."""
        # The nll is a small difference of large sums, and has their rounding.
        allowed = mode.nll + 1e-12 * abs(mode.nll) + 1e-14 * abs(mode.loglik.value) + 1e-9
        for halvings in range(30):
            moved = np.clip(mode.theta + step, *self._bounds)
            trial = self.marginal.mode(moved, mode, mode.spherical + v_by_beta @ step[: self.width])
            if trial.nll <= allowed:
                return trial, halvings
            step = step / 2
        return None, 30

    def _differenced_hessian(self, mode: Mode, gradient: Floats, information: Floats) -> _Hessian:
        steps = np.full(len(self.other_columns), _DIFFERENCE)
        return _Hessian(*self._differences(mode, gradient, self.other_columns, steps), information)

    def _differences(self, mode: Mode, gradient: Floats, columns: range, steps: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of the gradient, and of the random effects, in these parameters."""
        of_gradient, of_effects = np.zeros((len(gradient), len(steps))), np.zeros((len(mode.spherical), len(steps)))
        for number, (column, step) in enumerate(zip(columns, steps, strict=True)):
            moved = self.marginal.mode(mode.theta + step * (np.arange(len(gradient)) == column), mode)
            of_gradient[:, number] = (self.marginal.gradient(moved) - gradient) / step
            of_effects[:, number] = (moved.effects - mode.effects) / step
        return of_gradient, of_effects

    def or_at_zero_variance(self, best: _Optimum, column: int) -> _Optimum:
        """Search again from zero if a variance gains little, as it may be a lesser peak. Return the better optimum."""
        mode = best.mode
        theta = np.where(np.arange(len(mode.theta)) == column, 0, mode.theta)
        asinh_sd, second_derivative = mode.theta[column], best.approximation.columns[column, column - self.width]
        if abs(asinh_sd) < _ZERO_ASINH_SD or asinh_sd**2 * second_derivative > _CLEAR_OF_ZERO:
            return best
        if self.marginal.mode(theta, None, mode.spherical).nll > mode.nll + 1:
            return best
        try:
            at_zero = self.run(theta)
        except EstimationError:
            return best
        return at_zero if at_zero.mode.nll < mode.nll - 1e-6 else best

    def result(self, best: _Optimum) -> LaplaceFit:
        """Return the fit at this optimum, with the covariance of the parameters that are not held."""
        marginal, mode, gradient, width = self.marginal, best.mode, best.gradient, self.width
        information, v_by_beta = marginal.information(mode)
        approximation, hessian = best.approximation, np.pad(information, (0, len(self.other_columns)))
        is_estimated = np.arange(len(gradient)) < width
        if self.control.with_covariance:
            if approximation.secants:
                approximation = self._differenced_hessian(mode, gradient, information)
            hessian = approximation.updated(information)
            if self.control.is_exact:
                steps = 1e-3 / np.sqrt(information.diagonal())
                exact = self._differences(mode, gradient, range(width), steps)[0][:width]
                hessian[:width, :width] = (exact + exact.T) / 2
            # A parameter at a bound, or on a plateau, is held where it is.
            is_estimated |= free_parameters(mode.theta, gradient, *self._bounds) & (hessian.diagonal() > 1e-2)
        covariance, block = np.zeros_like(hessian), np.ix_(is_estimated, is_estimated)
        covariance[block] = Cholesky(hessian[block]).inverse()
        jacobian = np.hstack([mode.factored.scale[:, None] * v_by_beta, approximation.effects_jacobian])
        if self.control.with_covariance and self.control.is_costly:
            mode, gradient = self._polished(mode, gradient, covariance, v_by_beta)
        coefficients, asinh_sds, field_parameters, family_parameters = np.split(mode.theta, marginal.splits)
        sds = np.abs(marginal.sds(mode.theta)) * (np.abs(asinh_sds) >= _ZERO_ASINH_SD)
        shift = mode.factored.scale * marginal.shift(mode) if self.control.is_costly else np.zeros(0)
        largest = float(np.abs(gradient[is_estimated]).max(initial=0))
        return LaplaceFit(
            coefficients, sds, field_parameters, family_parameters, mode, covariance, jacobian, shift, largest, marginal
        )

    def _polished(self, mode: Mode, gradient: Floats, covariance: Floats, v_by_beta: Floats) -> tuple[Mode, Floats]:
        """Take Newton steps with the final Hessian until no gradient is over `MAX_GRADIENT`."""
        for _ in range(20):
            step = -covariance @ gradient
            if np.abs(gradient[covariance.diagonal() > 0]).max() < MAX_GRADIENT and -gradient @ step < 1e-6:
                return mode, gradient
            if (trial := self._line_search(mode, step, v_by_beta)[0]) is None:
                break
            mode, gradient = trial, self.marginal.gradient(trial)
        raise EstimationError(NOT_CONVERGED)
