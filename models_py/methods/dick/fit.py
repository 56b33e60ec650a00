"""From prepared rows to the index of Dick (2004): the probability of a catch times the mean positive CPUE.

See docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

from contextlib import suppress

import numpy as np

from models_py.design.points import AllPoints
from models_py.errors import EstimationError, listed
from models_py.methods.dick.jackknife import jackknife
from models_py.methods.dick.parts import POSITIVE_FITS, PositiveModel, PresenceModel, fit_positive, fit_presence
from models_py.methods.dick.selection import select_terms
from models_py.methods.fits import Fit, Record, Series, largest_change
from models_py.notes import LARGE_CHANGE, Note
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.settings.model import ModelSettings

_LOWER_AIC, _FAR_LOWER_AIC = 10, 20


def fit_dick(rows: Rows, model: ModelSettings, with_uncertainty: bool) -> Fit:
    """Select the terms and the family, fit both parts, and return the index with any jackknife."""
    with_uncertainty = with_uncertainty and not model.cluster  # which takes the place of the jackknife
    formulas, steps = model.formulas, list[Record]()

    def chosen(part: str, family: str) -> Formula:
        if model.selection == "none":
            return formulas[part]
        formula, tried = select_terms(rows, formulas[part], family)
        steps.extend(tried)
        return formula

    presence = fit_presence(rows, chosen("presence", "binomial"), model.separation)
    families = list(POSITIVE_FITS) if model.family == "best" else [model.family or "lognormal"]
    candidates = [fit_positive(rows.positives, chosen("positive", family), family) for family in families]
    positive = min(candidates, key=lambda candidate: candidate.fit.aic)
    for unchosen in (family for family in POSITIVE_FITS if family not in families):
        with suppress(EstimationError):  # fitted only to be shown beside the chosen family
            candidates.append(fit_positive(rows.positives, positive.part.formula, unchosen))

    points = AllPoints.of(rows, model)
    fit = _assemble(rows, presence, positive, points, with_uncertainty)
    fit.notes += _family_notes(presence, positive, min(candidates, key=lambda candidate: candidate.fit.aic), points)
    fit.tables["selection_steps"] = steps
    fit.tables["family_comparison"] = [
        {
            "family": candidate.part.family,
            "terms": candidate.part.formula.labels,
            "aic": candidate.fit.aic,
            "is_chosen": candidate is positive,
        }
        for candidate in candidates
    ]
    return fit


def _family_notes(presence: PresenceModel, used: PositiveModel, best: PositiveModel, points: AllPoints) -> list[Note]:
    if (gain := used.fit.aic - best.fit.aic) <= _LOWER_AIC:
        return []
    index, best_index = (points.total(presence.probability(points) * model.mean(points))[0] for model in (used, best))
    change = largest_change(index, best_index)
    message = (
        f"The {best.part.family} has an AIC {gain:,.0f} lower than the {used.part.family}. It moves a year of the "
        f"relative index by up to {change:.0%}, and the mean level by {best_index.mean() / index.mean() - 1:+z.0%}."
    )
    return [Note("family", message, is_minor=gain <= _FAR_LOWER_AIC and change <= LARGE_CHANGE)]


def refit_dick(rows: Rows, model: ModelSettings, formulas: dict[str, Formula], earlier: Fit) -> Fit:
    """Refit the index alone, with these terms and the family of an earlier fit."""
    presence = fit_presence(rows, formulas["presence"], model.separation)
    positive = fit_positive(rows.positives, formulas["positive"], earlier.parts[-1].family)
    return _assemble(rows, presence, positive, AllPoints.of(rows, model), with_uncertainty=False)


def _assemble(
    rows: Rows, presence: PresenceModel, positive: PositiveModel, points: AllPoints, with_uncertainty: bool
) -> Fit:
    probability = presence.probability(points)
    if presence.separation == "limit" and (vanishing := (points.total(probability) == 0).any(axis=0)).any():
        years = listed(np.array(rows.year.labels)[vanishing])
        raise EstimationError(
            f"At its limit, the separated presence model has no catch in year {years}. "
            "Group the separated levels, or use separation: firth or r_glm."
        )
    indices = points.total(probability * positive.mean(points))
    errors, notes = jackknife(rows, presence, positive, points) if with_uncertainty else ([None] * len(indices), [])
    series = dict(zip(points.series, map(Series, indices, errors), strict=True))
    return Fit([presence.part, positive.part], rows.year.labels, series, presence.notes + notes)
