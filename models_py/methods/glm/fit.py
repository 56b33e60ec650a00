"""From prepared rows to the `glm` index."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats
from models_py.design.points import AllPoints, PredictionPoints
from models_py.errors import EstimationError
from models_py.families import FAMILIES
from models_py.families.binomial import Binomial
from models_py.methods.delta import all_positive_note, certain_part
from models_py.methods.fits import Fit, Part, Series, Uncertainty, relative_covariance, relative_cv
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
    space = Space(model.space, rows.year.labels) if model.space else None
    earlier_parts = {part.name: part for part in earlier.parts} if earlier else {}
    options = Options(with_uncertainty, space, earlier_parts, with_restricted=earlier is None)
    fitter = Regressions(rows, model, options, penalty)
    regressions = fitter.of(formulas)
    parts, notes = [part for own in regressions for part in own.parts], [n for own in regressions for n in own.notes]
    if fitter.is_certain:
        parts.insert(0, certain_part(rows, formulas["presence"]))
        notes.insert(0, all_positive_note(rows.year.labels, "the probability of a catch is 1 there"))
    if space:
        on_grid, surface = spatial_series(rows, model, regressions, with_uncertainty)
        return Fit(parts, rows.year.labels, on_grid, notes, surface=surface)
    series = {
        stratum: _series(points, regressions, fitter.is_delta)
        for stratum, points in AllPoints.of(rows, model).series.items()
    }
    return Fit(parts, rows.year.labels, series, notes)


def _factor(part: Part, eta: Floats, points: PredictionPoints, is_delta: bool) -> tuple[Floats, Floats]:
    """What a regression, of which this is the last part, multiplies the index by, and that's log's slope in η."""
    if part.distribution.is_binary:
        chance = np.where(points.year_codes_in(part.certain_years) >= 0, 1.0, expit(eta))
        return chance, 1 - chance
    return part.distribution.mean(eta) if is_delta else np.exp(eta), np.ones(len(eta))


def _series(points: PredictionPoints, regressions: list[Regression], is_delta: bool) -> Series:
    predictions = [regression.predict(points) for regression in regressions]
    factors = [
        _factor(regression.parts[-1], prediction.mean, points, is_delta)
        for regression, prediction in zip(regressions, predictions, strict=True)
    ]
    rate = np.prod([value for value, _ in factors], axis=0)
    index, slopes = points.total(rate), [rate * slope for _, slope in factors]
    pairs = list(zip(slopes, predictions, strict=True))
    covariances = [points.total_covariance(slope, prediction.covariance) for slope, prediction in pairs]
    covariance = np.sum(covariances, axis=0)
    cv, of_trend = np.sqrt(np.expm1([covariance.diagonal() / index**2, relative_cv(index, covariance) ** 2]))
    held = points.held_covariances(*((slope, prediction.held) for slope, prediction in pairs))
    uncertainty = Uncertainty(cv * index, of_trend, relative_covariance(index, covariance), held)
    if any(regression.restricted for regression in regressions):
        added = small_sample_variance(points, index, regressions, slopes, covariances)
        uncertainty = replace(uncertainty, small_sample_variance=added)
    return Series(index, uncertainty)


def refit_glm(rows: Rows, model: ModelSettings, formulas: Formulas, earlier: Fit) -> Fit:
    return fit_glm(rows, model, formulas, with_uncertainty=False, earlier=earlier)
