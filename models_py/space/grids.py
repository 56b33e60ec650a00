"""The cells that an index is summed over."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models_py.design.points import level_named
from models_py.errors import EstimationError, listed
from models_py.times import TimeStep
from models_py.trips.rows import Factor, Floats, Integers, Rows, combine, representatives, value_codes


@dataclass(frozen=True)
class Grid:
    points: Floats  # cells × 2
    areas: Floats
    factors: dict[str, Factor] = field(default_factory=dict)
    covariates: dict[str, Floats] = field(default_factory=dict)
    years: Floats | None = None  # where each row is of one year
    periods: Floats | None = None

    def rows_for(self, step: TimeStep) -> Integers:
        is_own = np.ones(len(self.areas), bool)
        for column, wanted in ((self.years, step.year), (self.periods, step.period)):
            is_own &= True if column is None else column == wanted
        if not is_own.any():
            raise EstimationError(f"The grid has a year column, and no row for {step}. Add them, or remove the column.")
        return np.flatnonzero(is_own)

    def codes_of(self, name: str, fitted: tuple[str, ...]) -> NDArray[Any]:
        """Among the levels that were fitted."""
        factor = self.factors[name]
        if unknown := [label for label in factor.labels if label not in fitted]:
            raise EstimationError(
                f"The grid has {name} {listed(unknown)}, which no fitted trip has (the levels are {listed(fitted)}). "
                "Correct the label, group the levels, or take those cells out."
            )
        return factor.codes_in(fitted)

    def with_levels_of(self, trips: Rows) -> "Grid":
        """Its labels as the trips spell them."""
        factors = dict(self.factors)
        for name in factors.keys() & trips.factors.keys():
            spelled = [level_named(label, trips.factors[name].labels) or label for label in factors[name].labels]
            labels = tuple(dict.fromkeys([*(own for own in trips.factors[name].labels if own in spelled), *spelled]))
            factors[name] = Factor(np.array([labels.index(own) for own in spelled])[factors[name].codes], labels)
        return replace(self, factors=factors)


def fished_cells(centres: Floats, areas: Floats, trips: Rows, covariates: list[str]) -> tuple[Grid, Integers]:
    """From the centre and area of each trip's square. A square has its trips' mean covariates."""
    cell, count = combine(map(value_codes, np.round(centres, 6).T), len(trips))
    first, sizes = representatives(cell, count), np.bincount(cell)
    means: dict[str, Floats] = {name: np.bincount(cell, trips.covariates[name]) / sizes for name in covariates}
    return Grid(centres[first], areas[first], {}, means), cell
