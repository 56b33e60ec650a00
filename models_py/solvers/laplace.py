"""The search for the maximum of a marginal likelihood, and the uncertainty of what it finds."""

from dataclasses import dataclass, field

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.solvers.algebra import Cholesky, Matrix
from models_py.solvers.kernels import Likelihood
from models_py.solvers.marginal import NOT_CONVERGED, Latent, Marginal, Mode
from models_py.solvers.newton import descent_step, free_parameters, made_definite, with_secant

MAX_GRADIENT = 1e-3
_ZERO_SPREAD = 1e-3
_FIRST_DEVIATION = 0.4
_CONVERGED = 1e-9  # twice the fall in the loss that Newton's step promises
_NEARLY = 1e-4
_DIFFERENCE = 1e-4
_CLEAR_OF_ZERO = 200  # spread² × its curvature


@dataclass(frozen=True)
class Estimates:
    coefficients: Floats
    shape: Floats  # the family's own parameters
    deviations: Floats | None = None
    structure: Floats | None = None
    effects: Floats | None = None  # of the latent columns


@dataclass(frozen=True)
class LaplaceFit:
    coefficients: Floats
    deviations: Floats  # never negative
    structure: Floats
    shape: Floats
    mode: Mode
    covariance: Floats  # of the whole point. A parameter that is held has none
    effect_slopes: Floats  # of the random effects, in the point
    shift: Floats  # from their mode to their mean
    largest_gradient: float
    marginal: Marginal

    def covariance_of(self, by_point: Floats, by_effects: Floats) -> Floats:
        """Of quantities with these slopes, a row for each, allowing for the uncertainty of effects and parameters."""
        factored, total = self.mode.factored, by_point + by_effects @ self.effect_slopes
        scaled = by_effects * factored.scale
        return scaled @ factored.solve(scaled.T) + total @ self.covariance @ total.T


@dataclass
class _Curvature:
    """Measured by differences in all but the coefficients, whose own is cheap, and then kept up by secants."""

    columns: Floats  # of the Hessian
    effect_slopes: Floats
    information: Floats  # where it was measured
    secants: list[tuple[Floats, Floats]] = field(default_factory=list)

    def hessian(self, information: Floats) -> Floats:
        width = len(information)
        cross, corner = self.columns[:width], (self.columns[width:] + self.columns[width:].T) / 2
        if not self.secants:
            return np.block([[information, cross], [cross.T, corner]])
        shift = np.linalg.solve(self.information, cross)
        profiled, cross = corner - cross.T @ shift, information @ shift
        hessian = made_definite(np.block([[information, cross], [cross.T, profiled + shift.T @ cross]]))
        for step, change in self.secants:
            hessian = with_secant(hessian, step, change)
        return hessian


@dataclass(frozen=True)
class _Optimum:
    mode: Mode
    gradient: Floats
    curvature: _Curvature


@dataclass(frozen=True)
class Precision:
    with_covariance: bool
    is_exact: bool = True  # or else the covariance leaves out the curvature of ln|M| in the coefficients
    is_costly: bool = False  # so the search stops early, and with the covariance its Hessian then finishes it

    @property
    def tolerance(self) -> float:
        return _NEARLY if self.is_costly else _CONVERGED


def fit_laplace(
    likelihood: Likelihood, fixed: Matrix, latent: Latent, start: Estimates, precision: Precision
) -> LaplaceFit:
    """From rough values."""
    eta = fixed.times(start.coefficients) + (0 if start.effects is None else latent.matrix.times(start.effects))
    weight = np.abs(likelihood.kernel(eta, start.shape).safe_weight).sum()
    marginal = Marginal(likelihood, fixed, latent, weight)
    # A search that starts at a variance of zero stays there.
    deviations = _FIRST_DEVIATION if start.deviations is None else np.maximum(start.deviations, marginal.level_errors)
    structure = latent.first_structure if start.structure is None else start.structure
    point = np.concatenate([start.coefficients, np.arcsinh(deviations / marginal.level_errors), structure, start.shape])
    search = _Search(marginal, precision)
    spherical = None if start.effects is None else start.effects / marginal.scale(point)
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            best = search.run(np.clip(point, marginal.lower, marginal.upper), spherical)
            for column in range(*marginal.splits[:2]):
                best = search.or_without(best, column)
            return search.result(best)
    except np.linalg.LinAlgError:
        raise EstimationError(NOT_CONVERGED) from None


class _Search:
    def __init__(self, marginal: Marginal, precision: Precision) -> None:
        self.marginal, self.width, self.precision = marginal, marginal.fixed.width, precision
        self.others = range(self.width, len(marginal.lower))

    def run(self, point: Floats, spherical: Floats | None = None) -> _Optimum:
        """Newton's method. With several parameters to difference, secants stand in while the steps go well."""
        marginal, most_secants = (
            self.marginal,
            (2 + 2 * self.precision.is_costly) * len(self.others) * (len(self.others) > 2),
        )
        mode = marginal.mode(point, None, spherical)
        gradient, curvature = marginal.gradient(mode), None
        for _ in range(200):
            information, slopes = marginal.information(mode)
            curvature = curvature or self._measured(mode, gradient, information)
            if not np.isfinite(hessian := curvature.hessian(information)).all():
                break
            step = descent_step(hessian, gradient, free_parameters(mode.point, gradient, *self._bounds))
            if -gradient @ step < self.precision.tolerance:
                return _Optimum(mode, gradient, curvature)
            in_eta = np.abs(marginal.fixed.times(step[: self.width])).max()
            reach = max(1, in_eta / 3, np.abs(step[self.width :]).max(initial=0))
            trial, halvings = self._along(mode, step / reach, slopes)
            if trial is None:
                if not curvature.secants:
                    break
                curvature = None
                continue
            previous, gradient = gradient, marginal.gradient(trial)
            curvature.secants.append((trial.point - mode.point, gradient - previous))
            mode, curvature = trial, None if halvings or len(curvature.secants) > most_secants else curvature
        raise EstimationError(NOT_CONVERGED)

    @property
    def _bounds(self) -> tuple[Floats, Floats]:
        return self.marginal.lower, self.marginal.upper

    def _along(self, mode: Mode, step: Floats, slopes: Floats) -> tuple[Mode | None, int]:
        # The loss is a small difference of large sums, and has their rounding.
        allowed = mode.loss + 1e-12 * abs(mode.loss) + 1e-14 * abs(mode.kernel.value) + 1e-9
        for halvings in range(30):
            moved = np.clip(mode.point + step, *self._bounds)
            trial = self.marginal.mode(moved, mode, mode.spherical + slopes @ step[: self.width])
            if trial.loss <= allowed:
                return trial, halvings
            step = step / 2
        return None, 30

    def _measured(self, mode: Mode, gradient: Floats, information: Floats) -> _Curvature:
        steps = np.full(len(self.others), _DIFFERENCE)
        return _Curvature(*self._differences(mode, gradient, self.others, steps), information)

    def _differences(self, mode: Mode, gradient: Floats, columns: range, steps: Floats) -> tuple[Floats, Floats]:
        """The slopes of the gradient, and of the random effects, in these parameters."""
        of_gradient, of_effects = np.zeros((len(gradient), len(steps))), np.zeros((len(mode.spherical), len(steps)))
        for number, (column, step) in enumerate(zip(columns, steps, strict=True)):
            moved = self.marginal.mode(mode.point + step * (np.arange(len(gradient)) == column), mode)
            of_gradient[:, number] = (self.marginal.gradient(moved) - gradient) / step
            of_effects[:, number] = (moved.effects - mode.effects) / step
        return of_gradient, of_effects

    def or_without(self, best: _Optimum, column: int) -> _Optimum:
        """A variance that gains little may be a lesser peak, with a higher one at zero."""
        mode = best.mode
        point = np.where(np.arange(len(mode.point)) == column, 0, mode.point)
        spread, curvature = mode.point[column], best.curvature.columns[column, column - self.width]
        if abs(spread) < _ZERO_SPREAD or spread**2 * curvature > _CLEAR_OF_ZERO:
            return best
        if self.marginal.mode(point, None, mode.spherical).loss > mode.loss + 1:
            return best
        try:
            other = self.run(point)
        except EstimationError:
            return best
        return other if other.mode.loss < mode.loss - 1e-6 else best

    def result(self, best: _Optimum) -> LaplaceFit:
        marginal, mode, gradient, width = self.marginal, best.mode, best.gradient, self.width
        information, slopes = marginal.information(mode)
        curvature, hessian = best.curvature, np.pad(information, (0, len(self.others)))
        is_estimated = np.arange(len(gradient)) < width
        if self.precision.with_covariance:
            curvature = self._measured(mode, gradient, information) if curvature.secants else curvature
            hessian = curvature.hessian(information)
            if self.precision.is_exact:
                steps = 1e-3 / np.sqrt(information.diagonal())
                exact = self._differences(mode, gradient, range(width), steps)[0][:width]
                hessian[:width, :width] = (exact + exact.T) / 2
            # A parameter at a bound, or on a plateau, is held where it is.
            is_estimated |= free_parameters(mode.point, gradient, *self._bounds) & (hessian.diagonal() > 1e-2)
        covariance, block = np.zeros_like(hessian), np.ix_(is_estimated, is_estimated)
        covariance[block] = Cholesky(hessian[block]).inverse()
        effect_slopes = np.hstack([mode.factored.scale[:, None] * slopes, curvature.effect_slopes])
        if self.precision.with_covariance and self.precision.is_costly:
            mode, gradient = self._finished(mode, gradient, covariance, slopes)
        coefficients, spreads, structure, shape = np.split(mode.point, marginal.splits)
        deviations = np.abs(marginal.deviations(mode.point)) * (np.abs(spreads) >= _ZERO_SPREAD)
        shift = mode.factored.scale * marginal.shift(mode) if self.precision.is_costly else np.zeros(0)
        largest = float(np.abs(gradient[is_estimated]).max(initial=0))
        return LaplaceFit(
            coefficients, deviations, structure, shape, mode, covariance, effect_slopes, shift, largest, marginal
        )

    def _finished(self, mode: Mode, gradient: Floats, covariance: Floats, slopes: Floats) -> tuple[Mode, Floats]:
        for _ in range(20):
            step = -covariance @ gradient
            if np.abs(gradient[covariance.diagonal() > 0]).max() < MAX_GRADIENT and -gradient @ step < 1e-6:
                return mode, gradient
            if (trial := self._along(mode, step, slopes)[0]) is None:
                break
            mode, gradient = trial, self.marginal.gradient(trial)
        raise EstimationError(NOT_CONVERGED)
