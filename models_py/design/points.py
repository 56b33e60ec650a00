"""The points at which every method predicts: each year, in each weighted area or cell of a grid, at any chosen levels.

They are built from combinations that can occur, as docs/methods.md#points-of-prediction describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from models_py.arrays import Factor, Floats, Integers
from models_py.design.matrices import Design
from models_py.design.occurrence import Combination, Occurrence
from models_py.design.transforms import unchecked
from models_py.errors import EstimationError, listed
from models_py.limits import MAX_STRATA
from models_py.rows import Rows
from models_py.settings.formula import Term, variables_in
from models_py.settings.model import AreaWeights, ModelSettings


@dataclass(frozen=True)
class PredictionPoints:
    """The points at which one series is predicted, and their weights in its total."""

    rows: Rows  # ordered by year, then area
    weights: Floats  # one for each area
    implied: tuple[str, ...] = ()  # the variables that follow from those asked for, as a region from a port
    margins: dict[str, Floats] = field(default_factory=dict)  # points × levels, of a factor with only some to average

    @classmethod
    def of(
        cls, rows: Rows, model: ModelSettings, stratum: str | None = None, occurrence: Occurrence | None = None
    ) -> "PredictionPoints":
        """Return those of the whole index, or of one level of `index_by`. Several series may share an `occurrence`."""
        occurrence, years = occurrence or Occurrence(rows, model), rows.year.labels
        combinations, named = _combinations(occurrence, model, stratum)
        weights, ones = np.array([weight for _, weight in combinations]), np.ones(len(years) * len(combinations))
        factors, covariates = {"year": Factor(np.repeat(np.arange(len(years)), len(weights)), years)}, {}
        for name in combinations[0][0]:
            column = np.tile([combination[name] for combination, _ in combinations], len(years))
            if name in rows.factors:
                labels, codes = np.unique(column, return_inverse=True)
                factors[name] = Factor(codes, tuple(labels.tolist()))
            else:
                covariates[name] = column
        occurrence.require_as_declared(factors, [name for name in named if name in factors])
        implied = tuple(name for name in combinations[0][0] if name not in named)
        return cls(Rows(factors, ones, ones, covariates), weights, implied, occurrence.margins(factors))

    @classmethod
    def of_cells(cls, rows: Rows, model: ModelSettings, stratum: str | None = None) -> "PredictionPoints":
        """Return the cells of the rows' grid, which `in_year` puts in time. `stratum` is a level that all are given."""
        assert rows.domain is not None
        grid, (levels, values) = rows.domain.grid, chosen_points(rows, model)
        if model.index_by and stratum is not None:
            levels[model.index_by] = stratum
        ones = np.ones(len(grid.areas))
        factors = grid.factors | {name: Factor(np.zeros(len(ones), int), (label,)) for name, label in levels.items()}
        for name in factors.keys() & set(model.fixed_names) - levels.keys():
            grid.codes_of(name, rows.factors[name].labels)
        covariates = grid.covariates | {name: value * ones for name, value in values.items()}
        return cls(Rows(factors, ones, ones, covariates), grid.areas, margins=Occurrence(rows, model).margins(factors))

    def in_year(self, year: str, cells: Integers) -> "PredictionPoints":
        """Return some of a grid's cells, in one year."""
        rows = self.rows.take(cells).with_factor("year", Factor(np.zeros(len(cells), int), (year,)))
        margins = {name: weights[cells] for name, weights in self.margins.items()}
        return replace(self, rows=rows, weights=self.weights[cells], margins=margins)

    def weights_of(self, name: str) -> Floats:
        """Return the weight of each level of a factor, in one year."""
        factor = self.rows.factors[name]
        return np.bincount(factor.codes[: len(self.weights)], self.weights, len(factor.labels)).astype(float)

    def year_codes_in(self, years: Sequence[str]) -> Integers:
        """Return each point's position among these years, or -1."""
        return self.rows.year.codes_in(years)

    def contrasts(self, design: Design, observed_margins: bool = False) -> Floats:
        """Return L such that L b is the year mean at each point."""
        factors = self.rows.factors
        at = {name: factors[name].codes_in(design.levels[name]) for name in factors if name in design.levels}
        given = {**(at or {"year": self.rows.year.codes}), **self.rows.covariates, **self.margins}
        return design.averaged(given, observed_margins)

    def total(self, values: Floats) -> Floats:
        """Return the weighted sum over areas, in which the first axis goes from points to years."""
        if len(self.weights) == 1:
            return values * self.weights[0]
        return np.tensordot(self.weights, values.reshape(-1, len(self.weights), *values.shape[1:]), (0, 1))

    def total_covariance(self, by_eta: Floats, covariance: Floats) -> Floats:
        """Return the covariance over years of the total of f(η), from f' and the covariance of η."""
        return self.total(self.total(np.outer(by_eta, by_eta) * covariance).T)

    def term_covariances(self, *parts: tuple[Floats, dict[Term, Floats]]) -> list[tuple[Term, Floats]]:
        """Return `total_covariance` for each random term, from each part's f' and its terms' covariances."""
        return [(term, self.total_covariance(by_eta, by_term[term])) for by_eta, by_term in parts for term in by_term]


@dataclass(frozen=True)
class AllPoints:
    """The points of the whole index, under None, and then of each stratum. They can be predicted end to end."""

    series: dict[str | None, PredictionPoints]

    @classmethod
    def of(cls, rows: Rows, model: ModelSettings) -> "AllPoints":
        """Return the points of every series that the model asks for."""
        occurrence, strata = Occurrence(rows, model), (None, *_strata(rows, model))
        return cls({stratum: PredictionPoints.of(rows, model, stratum, occurrence) for stratum in strata})

    def year_codes_in(self, years: Sequence[str]) -> Integers:
        """Return each point's position among these years, or -1."""
        return np.concatenate([points.year_codes_in(years) for points in self.series.values()])

    def contrasts(self, design: Design) -> Floats:
        """Return L such that L b is the year mean at each point of each series."""
        return np.vstack([points.contrasts(design) for points in self.series.values()])

    def total(self, values: Floats) -> Floats:
        """Return each series' weighted sums, in which the first axis, of points, becomes two: series and years."""
        pieces = np.split(values, np.cumsum([len(points.rows) for points in self.series.values()])[:-1])
        return np.stack([points.total(piece) for points, piece in zip(self.series.values(), pieces, strict=True)])


def _combinations(
    occurrence: Occurrence, model: ModelSettings, stratum: str | None
) -> tuple[list[tuple[Combination, float]], list[str]]:
    """Return a year's points with their weights, and the variables that the settings name.

    The stratum and the areas bring what they decide, and keep only what occurs together. What `at` holds stays held.
    """
    levels, values = chosen_points(occurrence.rows, model)
    held: Combination = {**levels, **values}
    combinations, named = [(held, 1.0)], list(held)

    def crossed(name: str, weights: dict[str, float], settled: Sequence[str]) -> list[tuple[Combination, float]]:
        return [
            (completed, weight * level_weight * share)
            for combination, weight in combinations
            for label, level_weight in weights.items()
            for completed, share in occurrence.completions(combination | {name: label}, name, settled)
        ]

    if model.index_by and stratum is not None:
        combinations = crossed(model.index_by, {stratum: 1.0}, list(held))
        named.append(model.index_by)
    if (areas := model.area_weights) and areas.factor not in combinations[0][0]:
        combinations = crossed(areas.factor, _weights_by_level(occurrence.rows, areas), list(held))
        named.append(areas.factor)
        if not combinations:
            raise EstimationError(
                f"area_weights gives no weight to any {areas.factor} of {model.index_by} {stratum}. "
                "Give one a weight, or filter out its trips."
            )
    for name, label in levels.items():
        combinations = crossed(name, {label: 1.0}, list(combinations[0][0]))
    return combinations, named


def chosen_points(rows: Rows, model: ModelSettings) -> tuple[dict[str, str], dict[str, float]]:
    """Return what `at` asks for: the label of each factor, and the value of each covariate."""
    levels, values = {}, {}
    for name, written in (model.at or {}).items():
        if name not in rows.factors:
            if (number := _number(written)) is None:
                raise EstimationError(f"at: {name} is a covariate, and {written} is not a number. Correct it.")
            for variable in variables_in(model.fixed_terms):
                if variable.name == name and np.isnan(unchecked(variable, np.array([number]))).any():
                    raise EstimationError(
                        f"at: {variable.argument} has no value where {name} is {written}. Choose another."
                    )
            values[name] = number
            continue
        labels = rows.factors[name].labels
        if (label := level_named(written, labels)) is None:
            raise EstimationError(
                f"at: {name} has no level {written} among the trips that are fitted. Choose from: {listed(labels, 20)}."
            )
        levels[name] = label
    return levels, values


def level_named(written: str, labels: tuple[str, ...]) -> str | None:
    """Return the one label that is this text in any letter case, or is the same number, or else None."""
    matches = [label for label in labels if label.casefold() == written.strip().casefold()]
    if not matches and (number := _number(written)) is not None:
        matches = [label for label in labels if _number(label) == number]
    return matches[0] if len(matches) == 1 else None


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
