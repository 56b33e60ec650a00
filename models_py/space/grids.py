"""The cells that an index is summed over, from the trips or from a file (docs/space.md#keys)."""

from dataclasses import replace

import numpy as np

from models_py.arrays import Factor, Floats, Integers, combine, representatives, value_codes
from models_py.design.points import level_named
from models_py.geometry.domains import Grid
from models_py.rows import Rows


def fished_cells(centres: Floats, areas: Floats, trips: Rows, covariates: list[str]) -> tuple[Grid, Integers]:
    """Return the grid of the trips' squares, each with its trips' mean covariates, and each trip's cell in it."""
    cell, count = combine(map(value_codes, np.round(centres, 6).T), len(trips))
    first, sizes = representatives(cell, count), np.bincount(cell)
    means: dict[str, Floats] = {name: np.bincount(cell, trips.covariates[name]) / sizes for name in covariates}
    return Grid(centres[first], areas[first], {}, means), cell


def with_levels_of(grid: Grid, trips: Rows) -> Grid:
    """Return the grid with its labels as the trips spell them."""
    factors = dict(grid.factors)
    for name in factors.keys() & trips.factors.keys():
        spelled = [level_named(label, trips.factors[name].labels) or label for label in factors[name].labels]
        labels = tuple(dict.fromkeys([*(label for label in trips.factors[name].labels if label in spelled), *spelled]))
        factors[name] = Factor(np.array([labels.index(label) for label in spelled])[factors[name].codes], labels)
    return replace(grid, factors=factors)
