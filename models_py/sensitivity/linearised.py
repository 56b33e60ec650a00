"""The gradient of ln index in the effects of each of its regressions, for the delta method.

It serves docs/methods.md#cluster-robust-cvs and docs/methods.md#influence-of-a-trip.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.design.points import PredictionPoints
from models_py.methods.fits import Fit
from models_py.methods.prediction import predict
from models_py.rows import Rows
from models_py.sensitivity.equations import Equations
from models_py.settings.model import ModelSettings
from models_py.solvers.mixed_equations import Factored


@dataclass(frozen=True)
class Linearised:
    """One series to first order about its estimate."""

    index: Floats
    equations: list[Equations]
    gradients: list[Floats]  # of ln index, for each regression: years × its effects
    unobserved_covariance: Floats  # of ln index, from the random effects of levels that no trip has
    has_scale_error: bool  # whether its CV counts the error of a lognormal's σ²/2

    @classmethod
    def of(cls, fit: Fit, rows: Rows, model: ModelSettings) -> "Linearised":
        """Return the whole index of a fit to these rows."""
        fitted = [part for part in fit.parts if part.covariance.any()]  # not presence, where every row is positive
        regressions = [fitted] if fitted[-1].partner else [[part] for part in fitted]
        equations = [Equations(parts, rows, model) for parts in regressions]
        if model.space:
            return cls(fit.index, equations, list(fit.series[None].gradients), np.zeros((len(fit.years),) * 2), False)
        return cls.at(PredictionPoints.of(rows, model), fit.index, equations, model)

    @classmethod
    def at(
        cls, points: PredictionPoints, index: Floats, equations: list[Equations], model: ModelSettings
    ) -> "Linearised":
        """Return the series that is the weighted sum over these points."""
        predictions, log_derivatives, rate = [], [], np.ones(len(points.rows))
        for regression in equations:
            part, factored = regression.parts[-1], regression.expected
            assert isinstance(factored, Factored)
            has_observed_margins = model.margins == "observed" and part.name == "positive"
            predictions.append(predict(regression.parts, None, points, factored, 1.0, has_observed_margins))
            eta, is_binary = predictions[-1].mean, part.distribution.is_binary
            value = np.where(points.year_codes_in(part.certain_years) >= 0, 1, expit(eta)) if is_binary else np.exp(eta)
            log_derivatives.append(1 - value if is_binary else 1.0)
            rate *= value
        shares = rate / np.repeat(points.total(rate), len(points.weights))
        pairs = [(shares * by_eta, prediction) for by_eta, prediction in zip(log_derivatives, predictions, strict=True)]
        gradients = [points.total(by_eta[:, None] * prediction.by_effects) for by_eta, prediction in pairs]
        unobserved = [points.total_covariance(by_eta, prediction.unobserved_covariance) for by_eta, prediction in pairs]
        return cls(index, equations, gradients, np.sum(unobserved, axis=0), model.method != "glm")

    def relative(self, changes: Floats) -> Floats:
        """Return small changes in ln index, with years on the last axis, as those of ln relative index."""
        return changes - (changes @ self.index / self.index.sum())[..., None]
