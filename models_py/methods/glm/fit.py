"""From prepared rows to the `glm` index, with its covariance by the delta method.

The index is the product of each regression's mean at the year mean, and cv = √(exp(v) - 1), where v is the variance of
ln index. See docs/methods.md#glm-maximum-likelihood-as-in-glmmtmb-and-mgcv.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.design.points import AllPoints, PredictionPoints
from models_py.errors import EstimationError
from models_py.families import FAMILIES
from models_py.families.binomial import Binomial
from models_py.methods.delta import all_positive_note, certain_part
from models_py.methods.fits import Fit, Part, Series, Uncertainty
from models_py.methods.glm.field_fits import Space
from models_py.methods.glm.predictors import amount_predictor, presence_predictor
from models_py.methods.glm.regressions import Options, Regression, fit_alone, fit_coupled
from models_py.methods.glm.small_samples import small_sample_variance
from models_py.methods.glm.spatial_index import spatial_series
from models_py.rows import POSITION, Rows
from models_py.settings.formula import Formula
from models_py.settings.model import ModelSettings

Formulas = dict[str, Formula]


class Regressions:
    """The fits of some rows, for any formulas. A part that is not coupled to another is fitted once."""

    def __init__(self, rows: Rows, model: ModelSettings, options: Options, penalty: float = 1) -> None:
        self.rows, self.model, self.options, self.penalty = rows, model, options, penalty
        self.more_names = POSITION if options.space else ()  # that make the cells
        self.is_delta = len(model.formulas) > 1
        self.family = FAMILIES[str(model.family).removeprefix("delta_")]()
        self._fitted: dict[tuple[str, Formula], Regression] = {}
        if rows.is_positive.all() and (model.link == "poisson" or self.family.is_binary):
            raise EstimationError("Every trip is positive, so presence tells nothing. Use family: gamma or lognormal.")
        self.is_certain = self.is_delta and bool(rows.is_positive.all())

    def of(self, formulas: Formulas) -> list[Regression]:
        """Return the fitted regressions of these formulas: one for each part, or one for both under a Poisson link."""
        if self.model.link == "poisson":
            return [self._coupled(formulas["presence"], formulas["positive"])]
        wanted = [(name, formula) for name, formula in formulas.items() if name != "presence" or not self.is_certain]
        for key in wanted:
            if key not in self._fitted:
                self._fitted[key] = self._alone(*key)
        return [self._fitted[key] for key in wanted]

    def _alone(self, name: str, formula: Formula) -> Regression:
        names = tuple(dict.fromkeys(formula.names + self.more_names))
        if name == "presence":
            predictor = presence_predictor(Binomial(), formula, self.rows, names, self.is_delta, self.penalty)
        else:
            family = replace(self.family, has_offset=self.model.offset and self.family.fits_zeros)
            rows = self.rows.positives if self.is_delta else self.rows
            predictor = amount_predictor(name, family, formula, rows, names)
        return fit_alone(predictor, self.options)

    def _coupled(self, presence: Formula, positive: Formula) -> Regression:
        rows = replace(self.rows, covariates={**self.rows.covariates, "(effort)": self.rows.effort})
        names = (*dict.fromkeys(presence.names + positive.names + self.more_names), "(effort)")
        return fit_coupled(
            presence_predictor(Binomial(has_offset=True), presence, rows, names, False, self.penalty),
            amount_predictor("positive", self.family, positive, rows.positives, names),
            self.options,
        )


def fit_glm(
    rows: Rows,
    model: ModelSettings,
    formulas: Formulas,
    with_uncertainty: bool,
    earlier: Fit | None = None,
    penalty: float = 1,
) -> Fit:
    """Fit these formulas and return the index. `penalty` scales Firth's, and any fields start from `earlier`."""
    space = Space(model.space, rows.year.labels) if model.space else None
    earlier_parts = {part.name: part for part in earlier.parts} if earlier else {}
    options = Options(with_uncertainty, space, earlier_parts, with_restricted=earlier is None)
    fitter = Regressions(rows, model, options, penalty)
    regressions = fitter.of(formulas)
    parts = [part for regression in regressions for part in regression.parts]
    notes = [note for regression in regressions for note in regression.notes]
    if fitter.is_certain:
        parts.insert(0, certain_part(rows, formulas["presence"]))
        notes.insert(0, all_positive_note(rows.year.labels))
    if space:
        on_grid, surface = spatial_series(rows, model, regressions, with_uncertainty)
        return Fit(parts, rows.year.labels, on_grid, notes, surface=surface)
    series = {
        stratum: _series(points, regressions, fitter.is_delta)
        for stratum, points in AllPoints.of(rows, model).series.items()
    }
    return Fit(parts, rows.year.labels, series, notes)


def _multiplier(part: Part, eta: Floats, points: PredictionPoints, is_delta: bool) -> tuple[Floats, Floats]:
    """Return what the regression that ends with this part multiplies the index by, and its log's derivative in η."""
    if part.distribution.is_binary:
        probability = np.where(points.year_codes_in(part.certain_years) >= 0, 1.0, expit(eta))
        return probability, 1 - probability
    return part.distribution.mean(eta) if is_delta else np.exp(eta), np.ones(len(eta))


def _series(points: PredictionPoints, regressions: list[Regression], is_delta: bool) -> Series:
    predictions = [regression.predict(points) for regression in regressions]
    multipliers = [
        _multiplier(regression.parts[-1], prediction.mean, points, is_delta)
        for regression, prediction in zip(regressions, predictions, strict=True)
    ]
    rate = np.prod([value for value, _ in multipliers], axis=0)
    index, derivatives = points.total(rate), [rate * by_eta for _, by_eta in multipliers]
    pairs = list(zip(derivatives, predictions, strict=True))
    covariances = [points.total_covariance(by_eta, prediction.covariance) for by_eta, prediction in pairs]
    by_term = points.term_covariances(*((by_eta, prediction.term_covariances) for by_eta, prediction in pairs))
    uncertainty, added = Uncertainty.lognormal(index, np.sum(covariances, axis=0)), None
    if any(regression.restricted for regression in regressions):
        added = small_sample_variance(points, index, regressions, derivatives, covariances)
    return Series(index, replace(uncertainty, term_covariances=by_term, small_sample_variance=added))


def refit_glm(rows: Rows, model: ModelSettings, formulas: Formulas, earlier: Fit) -> Fit:
    """Refit the index alone, with these terms."""
    return fit_glm(rows, model, formulas, with_uncertainty=False, earlier=earlier)
