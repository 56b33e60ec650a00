"""A mixed model's linear predictor over a grid of years and areas, with its covariance."""

from dataclasses import dataclass

import numpy as np

from models_py.grid import Grid
from models_py.mixed.system import Factored
from models_py.results import Part
from models_py.rows import Floats


@dataclass(frozen=True)
class Prediction:
    mean: Floats
    covariance: Floats
    estimation_variance: Floats  # leaves out the variance of effects that were never observed
    has_area_effects: bool


def predict(part: Part, grid: Grid, factored: Factored, scale: float, observed_margins: bool = False) -> Prediction:
    """Random effects are zero, except those of the weighted areas themselves, which take their predicted values."""
    contrasts = grid.contrasts(part.design, observed_margins)
    mean = contrasts @ part.coefficients
    covariance: Floats = contrasts @ part.covariance @ contrasts.T
    system = factored.system
    of_areas = [k for k, term in enumerate(system.terms) if set(term.names) <= set(grid.points.factors)]
    if not of_areas:
        return Prediction(mean, covariance, covariance.diagonal(), False)
    everything = np.zeros((len(mean), system.width))
    everything[:, system.fixed] = contrasts
    unobserved = np.zeros_like(covariance)
    for k in of_areas:
        effects = part.random[k]
        levels = grid.points.crossed(effects.term.names)
        codes = levels.codes_in(effects.labels)
        is_seen = codes >= 0
        everything[is_seen, system.spans[k].start + codes[is_seen]] = 1
        mean[is_seen] += effects.values[codes[is_seen]]
        unobserved += effects.variance * (levels.codes[:, None] == levels.codes) * ~is_seen
    covariance = scale * factored.covariance(everything)
    return Prediction(mean, covariance + unobserved, covariance.diagonal(), True)
