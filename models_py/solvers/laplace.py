"""Maximum likelihood for a GLM with a log link, with any random intercepts integrated out by Laplace's method."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from models_py.errors import EstimationError
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.mixed_equations import Factored, System
from models_py.solvers.newton import descent_step, free_parameters
from models_py.trips.rows import Booleans, Floats

_NOT_CONVERGED = "The model did not converge. Use fewer terms, group sparse levels, or try another family."
_ZERO_SPREAD = 1e-3
_FIRST_DEVIATION = 0.4


@dataclass(frozen=True)
class Kernel:
    """The part of the log-likelihood that depends on η, and its derivatives in each cell's η."""

    value: float
    score: Floats
    weight: Floats  # minus the second derivative
    weight_slope: Floats


@dataclass(frozen=True)
class Slope:
    """The derivatives of a kernel in one of the family's own parameters."""

    value: float
    score: Floats
    weight: Floats

    @classmethod
    def of_log_dispersion(cls, kernel: Kernel) -> "Slope":
        """For a kernel that is divided by its dispersion."""
        return cls(-kernel.value, -kernel.score, -kernel.weight)


class Likelihood(Protocol):
    lower: Floats
    upper: Floats

    def kernel(self, eta: Floats, shape: Floats) -> Kernel: ...

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]: ...

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        """The rest of the log-likelihood, and its gradient."""


@dataclass(frozen=True)
class LaplaceFit:
    coefficients: Floats
    covariance: Floats
    deviations: Floats
    shape: Floats  # the family's own parameters
    effects: Floats
    neg2_log_likelihood: float
    factored: Factored  # of [Z X] at the fit


@dataclass(frozen=True)
class _State:
    loss: float
    eta: Floats
    spherical: Floats
    kernel: Kernel
    factored: Factored


class _Optimum(NamedTuple):
    point: Floats
    state: _State
    gradient: Floats
    hessian: Floats
    is_free: Booleans
    joint: Factored


class Laplace:
    """The parameters are the coefficients, each random term's spread, and the shape.

    A spread is asinh(standard deviation / a level's sampling error), of either sign. The likelihood is near quadratic
    in it, whether levels differ by far more than that error or not at all.
    """

    def __init__(self, likelihood: Likelihood, fixed: Matrix, random: System, joint: System) -> None:
        self.likelihood, self.fixed, self.random, self.joint = likelihood, fixed, random, joint
        self.splits = [fixed.width, fixed.width + len(random.terms)]
        unbounded = np.full(self.splits[1], np.inf)
        self.lower = np.concatenate([-unbounded, likelihood.lower])
        self.upper = np.concatenate([unbounded, likelihood.upper])
        self.level_errors: Floats = np.ones(len(random.terms))

    def fit(self, coefficients: Floats, shape: Floats, with_covariance: bool) -> LaplaceFit:
        """From these rough values."""
        weight = self.likelihood.kernel(self.fixed.values @ coefficients, shape).weight.sum()
        self.level_errors = np.sqrt(np.array(self.random.sizes) / weight)
        start = np.concatenate([coefficients, np.arcsinh(_FIRST_DEVIATION / self.level_errors), shape])
        try:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                best = self._search(np.clip(start, self.lower, self.upper))
                for column in range(*self.splits):
                    best = self._or_without(best, column)
                return self._result(best, with_covariance)
        except np.linalg.LinAlgError:
            raise EstimationError(_NOT_CONVERGED) from None

    def _deviations(self, point: Floats) -> Floats:
        return np.sinh(np.split(point, self.splits)[1]) * self.level_errors

    def _or_without(self, best: _Optimum, column: int) -> _Optimum:
        """A variance that gains little may be a lesser peak, with a higher one at zero."""
        point = np.where(np.arange(len(best.point)) == column, 0, best.point)
        if abs(best.point[column]) < _ZERO_SPREAD or self._mode(point, best.state.spherical).loss > best.state.loss + 1:
            return best
        try:
            other = self._search(point)
        except EstimationError:
            return best
        return other if other.state.loss < best.state.loss - 1e-6 else best

    def _result(self, best: _Optimum, with_covariance: bool) -> LaplaceFit:
        coefficients, spreads, shape = np.split(best.point, self.splits)
        deviations = np.abs(self._deviations(best.point)) * (np.abs(spreads) >= _ZERO_SPREAD)
        covariance = self._covariance(best) if with_covariance else best.joint.fixed_covariance()
        effects = best.state.factored.scale * best.state.spherical
        return LaplaceFit(coefficients, covariance, deviations, shape, effects, 2 * best.state.loss, best.joint)

    def _search(self, point: Floats) -> _Optimum:
        state = self._mode(point, np.zeros(self.random.width))
        for _ in range(100):
            gradient = self._gradient(point, state)
            joint = Factored(self.joint, self.joint.cross_products(state.kernel.weight), self._deviations(point))
            hessian = np.zeros((len(point), len(point)))
            hessian[: self.fixed.width, : self.fixed.width] = Cholesky(joint.fixed_covariance()).inverse()
            for column in range(self.fixed.width, len(point)):
                hessian[column] = hessian[:, column] = self._curvature(point, state, gradient, column, 1e-4)
            if not np.isfinite(hessian).all():
                break
            is_free = free_parameters(point, gradient, self.lower, self.upper)
            step = descent_step(hessian, gradient, is_free)
            if -gradient @ step < 1e-9:
                return _Optimum(point, state, gradient, hessian, is_free, joint)
            reach = max(
                np.abs(step[self.fixed.width :]).max(), np.abs(self.fixed.values @ step[: self.fixed.width]).max() / 3
            )
            step /= max(1, reach)
            for _ in range(30):
                moved = np.clip(point + step, self.lower, self.upper)
                trial = self._mode(moved, state.spherical)
                # The loss is a small difference of large sums, and has their rounding.
                if trial.loss <= state.loss + 1e-12 * abs(state.loss) + 1e-14 * abs(state.kernel.value) + 1e-9:
                    break
                step /= 2
            else:
                break
            point, state = moved, trial
        raise EstimationError(_NOT_CONVERGED)

    def _covariance(self, best: _Optimum) -> Floats:
        """From the curvature in all parameters, so that it allows for the uncertainty of the variances and shape."""
        point, state, gradient, hessian, is_free, _ = best
        width = self.fixed.width
        if self.random.terms:  # the search leaves out the curvature of ln|M| in the coefficients
            steps = 1e-3 / np.sqrt(hessian.diagonal()[:width])
            exact = np.array([self._curvature(point, state, gradient, k, step)[:width] for k, step in enumerate(steps)])
            hessian[:width, :width] = (exact + exact.T) / 2
        # A parameter at a bound, or on a plateau, is held where it is.
        is_estimated = is_free & ((np.arange(len(point)) < width) | (hessian.diagonal() > 1e-2))
        return Cholesky(hessian[np.ix_(is_estimated, is_estimated)]).inverse()[:width, :width]

    def _curvature(self, point: Floats, state: _State, gradient: Floats, column: int, step: float) -> Floats:
        moved = point.copy()
        moved[column] += step
        return (self._gradient(moved, self._mode(moved, state.spherical)) - gradient) / step

    def _mode(self, point: Floats, spherical: Floats) -> _State:
        """The most likely random effects for these parameters, and the negative log-likelihood there."""
        coefficients, _, shape = np.split(point, self.splits)
        system, deviations = self.random, self._deviations(point)
        scale = np.zeros(system.width)
        for span, deviation in zip(system.spans, deviations, strict=True):
            scale[span] = deviation
        eta = self.fixed.values @ coefficients + system.values @ (scale * spherical)
        kernel = self.likelihood.kernel(eta, shape)
        for _ in range(200):
            factored = Factored(system, system.cross_products(kernel.weight), deviations)
            step = factored.solve(scale * (system.transposed @ kernel.score) - spherical)
            penalised = spherical @ spherical / 2 - kernel.value
            if not np.abs(step).max(initial=0) > 1e-10:
                loss = penalised + factored.log_determinant / 2 - self.likelihood.normaliser(shape)[0]
                return _State(float(loss), eta, spherical, kernel, factored)
            change = system.values @ (scale * step)
            length = min(1.0, 3 / max(np.abs(change).max(), 1e-12))
            while True:
                moved, kernel = spherical + length * step, self.likelihood.kernel(eta + length * change, shape)
                if moved @ moved / 2 - kernel.value <= penalised + 1e-11 * abs(penalised) + 1e-9 or length < 1e-9:
                    break
                length /= 2
            spherical, eta = moved, eta + length * change
        raise EstimationError(_NOT_CONVERGED)

    def _gradient(self, point: Floats, state: _State) -> Floats:
        """Exact, with the movement of the mode."""
        _, spreads, shape = np.split(point, self.splits)
        system, factored, kernel = self.random, state.factored, state.kernel
        leverage: Floats = np.zeros(len(state.eta))
        response = np.zeros(len(state.eta))
        by_eta, by_spread = -kernel.score, np.zeros(0)
        if system.terms:
            leverage = factored.leverages()
            pull = leverage * kernel.weight_slope / 2  # the slope of ½ ln|M| in η
            solved = factored.solve(factored.scale * (system.transposed @ pull))
            response = system.values @ (factored.scale * solved)
            by_eta = pull - kernel.weight * response - kernel.score
            moves = np.array(
                [(2 * solved[span] - state.spherical[span]) @ state.spherical[span] for span in system.spans]
            )
            by_spread = (factored.effective_levels() + moves) / np.where(spreads == 0, np.inf, np.tanh(spreads))
        slopes = self.likelihood.slopes(state.eta, shape, kernel)
        of_kernel = [leverage @ slope.weight / 2 + response @ slope.score - slope.value for slope in slopes]
        by_shape = np.array(of_kernel) - self.likelihood.normaliser(shape)[1]
        return np.concatenate([self.fixed.transposed @ by_eta, by_spread, by_shape])
