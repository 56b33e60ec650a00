"""A mixed model's linear predictor at the points of years and areas, with its covariance.

That is the prediction-error covariance L ΛM⁻¹Λ L' of docs/methods.md#mixed-model-equations, times the scale. See
docs/methods.md#area-weights for the effects that are predicted.
"""

from dataclasses import dataclass

import numpy as np

from models_py.arrays import Floats
from models_py.design.points import PredictionPoints
from models_py.methods.fits import Part
from models_py.settings.formula import Term
from models_py.solvers.mixed_equations import Factored


@dataclass(frozen=True)
class Prediction:
    """The linear predictor at some points, with its covariance and the parts of that."""

    mean: Floats
    covariance: Floats
    estimation_variance: Floats  # leaves out the variance of effects that were never observed
    has_area_effects: bool
    term_covariances: dict[Term, Floats]  # the part of the covariance that is due to each random term's effects
    by_effects: Floats  # L: the derivatives of `mean` in the columns of the system
    unobserved_covariance: Floats


def predict(
    parts: list[Part],
    of_coefficients: Floats | None,
    points: PredictionPoints,
    factored: Factored,
    scale: float,
    observed_margins: bool = False,
) -> Prediction:
    """Predict the sum of parts that were fitted together. The covariance is from `of_coefficients`, or `factored`.

    Random effects are zero, except those of the points' own levels, which take their predicted values.
    """
    system, contrasts = factored.system, [points.contrasts(part.design, observed_margins) for part in parts]
    mean = np.hstack(contrasts) @ np.concatenate([part.coefficients for part in parts])
    by_effects = np.zeros((len(mean), system.width))
    pairs = list(zip(parts, contrasts, strict=True))
    by_effects[:, system.fixed] = np.hstack([contrast[:, : part.design.fixed_width] for part, contrast in pairs])
    spans = {is_intercept: list[slice]() for is_intercept in (True, False)}
    for block, span in zip(system.blocks, system.spans, strict=True):
        spans[bool(block.labels)].append(span)
    penalised = [column for span in spans[False] for column in range(span.start, span.stop)]
    by_effects[:, penalised] = np.hstack([contrast[:, part.design.fixed_width :] for part, contrast in pairs])
    unobserved: list[tuple[Term, Floats]] = []
    for effects, span in zip((effects for part in parts for effects in part.random), spans[True], strict=True):
        if set(effects.term.names) <= set(points.rows.factors):
            levels = points.rows.crossed(effects.term.names)
            codes = levels.codes_in(effects.labels)
            is_seen = codes >= 0
            by_effects[is_seen, span.start + codes[is_seen]] = 1
            mean[is_seen] += effects.values[codes[is_seen]]
            unobserved.append((effects.term, effects.variance * (levels.codes[:, None] == levels.codes) * ~is_seen))
    whole = np.hstack(contrasts)
    if unobserved or of_coefficients is None:
        covariance = scale * factored.covariance(by_effects)
    else:
        covariance = whole @ of_coefficients @ whole.T
    by_block = zip(system.blocks, factored.covariance_by_term(by_effects), strict=True)
    by_term: dict[Term, Floats] = {}
    for term, share in [(block.term, scale * share) for block, share in by_block if block.labels] + unobserved:
        by_term[term] = by_term.get(term, 0) + share
    unseen = sum((share for _, share in unobserved), np.zeros_like(covariance))
    return Prediction(mean, covariance + unseen, covariance.diagonal(), bool(unobserved), by_term, by_effects, unseen)
