"""REML for a linear model with random intercepts, on weighted cell means.

    -2 REML = ln|M| + (n - K) ln 2πσ² + r²/σ²

Here r² is the penalised residual sum of squares, and σ² = r²/(n - K) unless it is held at 1. See
docs/methods.md#mixed-model-equations.
"""

from dataclasses import dataclass

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.solvers.mixed_equations import Factored, System
from models_py.solvers.newton import descent_step, free_parameters

_MAX_ITERATIONS = 100
_AVERAGE_INFORMATION_ITERATIONS = 10  # then the exact Hessian, which costs more but never crawls
_FLOOR = 1e-7  # a variance this small beside a level's sampling variance is zero
_CEILING = 25.0
_NOT_CONVERGED = (
    "REML did not converge: the data cannot tell the variances apart, or leave no residual variance. "
    "Leave out a term, a random one if there is any, or group sparse levels."
)


@dataclass(frozen=True)
class RemlFit:
    """A linear mixed model at given ratios of the variances."""

    ratios: Floats  # each term's variance over the residual variance
    scale: float  # the residual variance
    effects: Floats  # random then fixed, as the system orders them
    fitted: Floats
    factored: Factored
    neg2_reml: float  # complete where the weights count rows of equal variance

    @property
    def coefficients(self) -> Floats:
        """Return the fixed effects β."""
        return self.effects[self.factored.system.fixed]

    @property
    def covariance(self) -> Floats:
        """Return the covariance of β."""
        return self.scale * self.factored.fixed_covariance()


class Reml:
    """A REML criterion. `response` holds cell means; `within_squares` and `observations` describe their rows."""

    def __init__(
        self,
        system: System,
        weights: Floats,
        response: Floats,
        observations: int,
        within_squares: float = 0.0,
        is_scale_held: bool = False,
    ) -> None:
        self.system, self.weights, self.response = system, weights, response
        self.within_squares, self.is_scale_held = within_squares, is_scale_held
        self.residual_df = observations - (system.fixed.stop - system.fixed.start)
        self.cross = system.cross_products(weights)
        self.right = system.transposed @ (weights * response)
        # The search is over θ = ln(1 + ratio × mean weight of a level), in which -2 REML is nearly quadratic.
        self.level_weight = weights.sum() / np.array(system.sizes, float)

    def fit(self, start: Floats | None = None) -> RemlFit:
        """Minimise -2 REML over the ratios of the variances, from any `start`."""
        try:
            return self._search(np.full(len(self.system.terms), 0.1) if start is None else start)
        except np.linalg.LinAlgError:
            raise EstimationError(_NOT_CONVERGED) from None

    def _search(self, ratios: Floats) -> RemlFit:
        lower, upper = np.full(len(ratios), _FLOOR), np.full(len(ratios), np.inf)
        theta = np.maximum(np.log1p(ratios * self.level_weight), lower)
        current = self._at(theta)
        for iteration in range(_MAX_ITERATIONS if len(theta) else 0):
            gradient, hessian = self._derivatives(current)
            if iteration >= _AVERAGE_INFORMATION_ITERATIONS:
                nearby = [self._derivatives(self._at(theta + 1e-4 * unit))[0] for unit in np.eye(len(theta))]
                hessian = (np.array(nearby) - gradient) / 1e-4
            step = descent_step(hessian, gradient, free_parameters(theta, gradient, lower, upper))
            if np.abs(step).max() < 1e-7 or -gradient @ step < 1e-14:
                return self.evaluate(np.where(theta > lower, current.ratios, 0)) if (theta <= lower).any() else current
            step *= min(1, 2 / np.abs(step).max())
            slack = 1e-10 + 1e-13 * (abs(current.neg2_reml) + self.residual_df)
            while (trial := self._at(np.maximum(theta + step, lower))).neg2_reml > current.neg2_reml + slack:
                step /= 2
            theta, current = np.maximum(theta + step, lower), trial
            if theta.max() > _CEILING:
                break
        if len(theta):
            raise EstimationError(_NOT_CONVERGED)
        return current

    def _at(self, theta: Floats) -> RemlFit:
        return self.evaluate(np.expm1(theta) / self.level_weight)

    def evaluate(self, ratios: Floats) -> RemlFit:
        """Solve the mixed-model equations at these ratios, with the residual variance profiled out unless held."""
        factored = Factored(self.system, self.cross, np.sqrt(ratios))
        spherical = factored.solve(factored.scale * self.right)
        effects = factored.scale * spherical
        fitted = self.system.values @ effects
        penalty = (spherical[: self.system.fixed.start] ** 2).sum()
        squares = float(self.within_squares + self.weights @ (self.response - fitted) ** 2 + penalty)
        scale = 1.0 if self.is_scale_held else squares / self.residual_df
        if not scale > 1e-12:
            raise EstimationError(_NOT_CONVERGED)
        neg2 = factored.log_determinant + self.residual_df * np.log(2 * np.pi * scale) + squares / scale
        return RemlFit(ratios, scale, effects, fitted, factored, float(neg2))

    def _derivatives(self, fit: RemlFit) -> tuple[Floats, Floats]:
        """Return the gradient of -2 REML in θ, and its average information (Gilmour, Thompson and Cullis 1995)."""
        system, factored = self.system, fit.factored
        scores = [fit.effects[span] / ratio for span, ratio in zip(system.spans, fit.ratios, strict=True)]  # Z'Py
        squares = np.array([score @ score for score in scores]) / fit.scale
        gradient = factored.effective_df() / fit.ratios - squares
        working = np.column_stack([block.values @ score for score, block in zip(scores, system.blocks, strict=True)])
        weighted = working * self.weights[:, None]
        projected = factored.scale[:, None] * (system.transposed @ weighted)
        information = (working.T @ weighted - projected.T @ factored.solve(projected)) / fit.scale
        if not self.is_scale_held:
            information -= np.outer(squares, squares) / self.residual_df
        by_theta = fit.ratios + 1 / self.level_weight
        return gradient * by_theta, information * np.outer(by_theta, by_theta)
