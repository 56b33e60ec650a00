"""A mixed model's linear predictor at the points of years and areas, with its covariance."""

from dataclasses import dataclass

import numpy as np

from models_py.design.formula import Term
from models_py.design.points import PredictionPoints
from models_py.methods.fits import Part
from models_py.solvers.mixed_equations import Factored
from models_py.trips.rows import Floats


@dataclass(frozen=True)
class Prediction:
    mean: Floats
    covariance: Floats
    estimation_variance: Floats  # leaves out the variance of effects that were never observed
    has_area_effects: bool
    held: dict[Term, Floats]  # the part of the covariance that is due to each random term's effects


def predict(
    part: Part, points: PredictionPoints, factored: Factored, scale: float, observed_margins: bool = False
) -> Prediction:
    """Random effects are zero, except those of the points' own levels, which take their predicted values."""
    contrasts = points.contrasts(part.design, observed_margins)
    mean = contrasts @ part.coefficients
    system = factored.system
    everything = np.zeros((len(mean), system.width))
    everything[:, system.fixed] = contrasts
    unobserved: dict[Term, Floats] = {}
    for effects, span in zip(part.random, system.spans, strict=True):
        if set(effects.term.names) <= set(points.rows.factors):
            levels = points.rows.crossed(effects.term.names)
            codes = levels.codes_in(effects.labels)
            is_seen = codes >= 0
            everything[is_seen, span.start + codes[is_seen]] = 1
            mean[is_seen] += effects.values[codes[is_seen]]
            unobserved[effects.term] = effects.variance * (levels.codes[:, None] == levels.codes) * ~is_seen
    covariance = scale * factored.covariance(everything) if unobserved else contrasts @ part.covariance @ contrasts.T
    by_term = zip(system.terms, factored.covariance_by_term(everything), strict=True)
    held = {term: scale * own + unobserved.get(term, 0) for term, own in by_term}
    return Prediction(mean, covariance + sum(unobserved.values()), covariance.diagonal(), bool(unobserved), held)
