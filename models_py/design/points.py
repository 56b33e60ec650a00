"""The points at which a model is predicted: each year, or each year in each weighted area."""

from dataclasses import dataclass

import numpy as np

from models_py.design.formula import Term
from models_py.design.matrices import Design
from models_py.errors import EstimationError, listed
from models_py.settings import AreaWeights
from models_py.trips.rows import Factor, Floats, Rows


@dataclass(frozen=True)
class PredictionPoints:
    rows: Rows  # ordered by year, then area
    weights: Floats  # one for each area

    @classmethod
    def of(cls, rows: Rows, area_weights: AreaWeights | None) -> "PredictionPoints":
        years = rows.year.labels
        weights = _weights_by_level(rows, area_weights) if area_weights else {"": 1.0}
        factors = {"year": Factor(np.repeat(np.arange(len(years)), len(weights)), years)}
        if area_weights:
            factors[area_weights.factor] = Factor(np.tile(np.arange(len(weights)), len(years)), tuple(weights))
        ones = np.ones(len(years) * len(weights))
        return cls(Rows(factors, ones, ones), np.array(list(weights.values())))

    def contrasts(self, design: Design, observed_margins: bool = False) -> Floats:
        """L such that L b is the year mean at each point."""
        factors = self.rows.factors
        at = {name: factors[name].codes_in(design.levels[name]) for name in factors if name in design.levels}
        return design.averaged(at or {"year": self.rows.year.codes}, observed_margins)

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
