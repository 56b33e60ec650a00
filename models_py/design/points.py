"""The points at which a model is predicted: each year, or each year in each weighted area, at any chosen levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models_py.design.formula import Term, variables_in
from models_py.design.matrices import Design
from models_py.design.nesting import outer_levels
from models_py.design.transforms import unchecked
from models_py.errors import EstimationError, listed
from models_py.limits import MAX_STRATA
from models_py.settings import AreaWeights, ModelSettings
from models_py.trips.rows import Factor, Floats, Integers, Rows


@dataclass(frozen=True)
class PredictionPoints:
    """Of one series."""

    rows: Rows  # ordered by year, then area
    weights: Floats  # one for each area
    implied: tuple[str, ...] = ()  # the factors whose levels follow from those asked for, as a region from a port

    @classmethod
    def of(cls, rows: Rows, model: ModelSettings, stratum: str | None = None) -> "PredictionPoints":
        """For the whole index, or for one level of `index_by`."""
        levels, values = chosen_points(rows, model)
        if model.index_by and stratum is not None:
            levels[model.index_by] = stratum
        areas = model.area_weights if model.area_weights and model.area_weights.factor not in levels else None
        years, weights = rows.year.labels, _weights_by_level(rows, areas) if areas else {"": 1.0}
        ones = np.ones(len(years) * len(weights))
        factors = {"year": Factor(np.repeat(np.arange(len(years)), len(weights)), years)}
        factors |= {name: Factor(np.zeros(len(ones), int), (label,)) for name, label in levels.items()}
        if areas:
            factors[areas.factor] = Factor(np.tile(np.arange(len(weights)), len(years)), tuple(weights))
        covariates: dict[str, Floats] = {name: value * ones for name, value in values.items()}
        implied = outer_levels(factors, rows, model)
        points = Rows(factors | implied, ones, ones, covariates)
        return cls(points, np.array(list(weights.values())), tuple(implied))

    def weights_of(self, name: str) -> Floats:
        """The weight of each level of a factor, in one year."""
        factor = self.rows.factors[name]
        return np.bincount(factor.codes[: len(self.weights)], self.weights, len(factor.labels)).astype(float)

    def year_codes_in(self, years: Sequence[str]) -> Integers:
        return self.rows.year.codes_in(years)

    def contrasts(self, design: Design, observed_margins: bool = False) -> Floats:
        """L such that L b is the year mean at each point."""
        factors = self.rows.factors
        at = {name: factors[name].codes_in(design.levels[name]) for name in factors if name in design.levels}
        return design.averaged({**(at or {"year": self.rows.year.codes}), **self.rows.covariates}, observed_margins)

    def total(self, values: Floats) -> Floats:
        """Sum over areas: the first axis goes from points to years."""
        if len(self.weights) == 1:
            return values * self.weights[0]
        return np.tensordot(self.weights, values.reshape(-1, len(self.weights), *values.shape[1:]), (0, 1))

    def total_covariance(self, slope: Floats, covariance: Floats) -> Floats:
        """The covariance over years of the total of f(η), from f' and the covariance of η."""
        return self.total(self.total(np.outer(slope, slope) * covariance).T)

    def held_covariances(self, *parts: tuple[Floats, dict[Term, Floats]]) -> list[tuple[Term, Floats]]:
        """`total_covariance` for each random term of each part."""
        return [(term, self.total_covariance(slope, own)) for slope, held in parts for term, own in held.items()]


@dataclass(frozen=True)
class AllPoints:
    """Those of the whole index, under None, and then of each stratum. They can be predicted together, end to end."""

    series: dict[str | None, PredictionPoints]

    @classmethod
    def of(cls, rows: Rows, model: ModelSettings) -> "AllPoints":
        return cls({stratum: PredictionPoints.of(rows, model, stratum) for stratum in (None, *_strata(rows, model))})

    def year_codes_in(self, years: Sequence[str]) -> Integers:
        return np.concatenate([points.year_codes_in(years) for points in self.series.values()])

    def contrasts(self, design: Design) -> Floats:
        return np.vstack([points.contrasts(design) for points in self.series.values()])

    def total(self, values: Floats) -> Floats:
        """The first axis, of points, becomes two: series and years."""
        pieces = np.split(values, np.cumsum([len(points.rows) for points in self.series.values()])[:-1])
        return np.stack([points.total(own) for points, own in zip(self.series.values(), pieces, strict=True)])


def chosen_points(rows: Rows, model: ModelSettings) -> tuple[dict[str, str], dict[str, float]]:
    """What `at` asks for: the label of each factor, and the value of each covariate."""
    levels, values = {}, {}
    for name, written in (model.at or {}).items():
        if name not in rows.factors:
            if (number := _number(written)) is None:
                raise EstimationError(f"at: {name} is a covariate, and {written} is not a number. Correct it.")
            for variable in variables_in(term for formula in model.formulas.values() for term in formula.fixed):
                if variable.name == name and np.isnan(unchecked(variable, np.array([number]))).any():
                    raise EstimationError(
                        f"at: {variable.argument} has no value where {name} is {written}. Choose another."
                    )
            values[name] = number
            continue
        labels = rows.factors[name].labels
        if (found := level_named(written, labels)) is None:
            raise EstimationError(
                f"at: {name} has no level {written} among the trips that are fitted. Choose from: {listed(labels, 20)}."
            )
        levels[name] = found
    return levels, values


def level_named(written: str, labels: tuple[str, ...]) -> str | None:
    """In any letter case, or as the same number."""
    found = [label for label in labels if label.casefold() == written.strip().casefold()]
    found = found or [label for label in labels if _number(written) is not None and _number(label) == _number(written)]
    return found[0] if len(found) == 1 else None


def _number(text: str) -> float | None:
    try:
        return float(text) if np.isfinite(float(text)) else None
    except ValueError:
        return None


def _strata(rows: Rows, model: ModelSettings) -> tuple[str, ...]:
    if not (name := model.index_by):
        return ()
    if name not in rows.factors:
        raise EstimationError(f"index_by needs {name} to be a factor. Declare it under factors.")
    if len(labels := rows.factors[name].labels) > MAX_STRATA:
        raise EstimationError(
            f"index_by: {name} has {len(labels):,} levels, and the limit is {MAX_STRATA}. Group them."
        )
    return labels


def _weights_by_level(rows: Rows, area_weights: AreaWeights) -> dict[str, float]:
    name = area_weights.factor
    if name not in rows.factors:
        raise EstimationError(f"area_weights needs {name} to be a factor. Declare it under factors.")
    given = {label.strip().lower(): weight for label, weight in area_weights.weights.items()}
    levels = {label.lower(): label for label in rows.factors[name].labels}
    if unweighted := [label for key, label in levels.items() if key not in given]:
        raise EstimationError(
            f"area_weights has no weight for {name} {listed(unweighted)}. Give each one (0 is allowed)."
        )
    if unseen := [key for key, weight in given.items() if weight and key not in levels]:
        raise EstimationError(
            f"area_weights gives weight to {name} {listed(unseen)}, which has no trips left to predict it from "
            f"(the levels are {listed(levels.values())}). Correct the label, merge the area, or set its weight to 0."
        )
    return {label: given[key] for key, label in levels.items() if given[key]}
