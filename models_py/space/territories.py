"""The factors that a trip's position decides, such as a region, and their levels in the cells of a grid.

The measure is Cohen's kappa, (agreement - chance agreement) / (1 - chance agreement). See docs/space.md#keys.
"""

from collections.abc import Iterable

import numpy as np

from models_py.arrays import Factor, Floats, Integers, combine
from models_py.rows import Rows

DECIDED = 0.75  # Cohen's kappa, from which a factor counts as one of place
_MOST_TRIPS = 20_000


def in_order_of_place(points: Floats, trips: Rows) -> Integers:
    """Return an order of the trips that neither their own order nor their labels affect."""
    return np.lexsort([trips.effort, trips.catch, trips.year.codes, *points.T])


def agreements(points: Floats, trips: Rows, names: Iterable[str]) -> dict[str, float]:
    """Return each factor's kappa between a trip's level and that of the nearest trip of another time step.

    It is 1 for a region and 0 for a season. Within a step, neighbours would also share a voyage's month and gear.
    The vessel is left out: it is not a property of the grounds, however loyal it is to them.
    """
    from scipy.spatial import KDTree  # SciPy's geometry is slow to import

    names = [name for name in names if name in trips.factors and name != "year" and not trips.is_vessel(name)]
    chosen = in_order_of_place(points, trips)[:: 1 + len(trips) // _MOST_TRIPS]
    steps, neighbours = trips.year.codes[chosen], np.empty(len(chosen), np.int64)
    if not names or np.ptp(steps) == 0:
        return {}
    for step in np.unique(steps):
        others = chosen[steps != step]
        neighbours[steps == step] = others[KDTree(points[others]).query(points[chosen[steps == step]])[1]]
    return {name: _kappa(trips.factors[name], chosen, neighbours) for name in names}


def _kappa(factor: Factor, first: Integers, second: Integers) -> float:
    left, right = (np.bincount(factor.codes[side], minlength=len(factor.labels)) for side in (first, second))
    by_chance = left @ right / len(first) ** 2
    return float((np.mean(factor.codes[first] == factor.codes[second]) - by_chance) / max(1 - by_chance, 1e-12))


def commonest_levels(cell: Integers, trips: Rows, names: list[str]) -> dict[str, Factor]:
    """Return each cell's commonest combination of these factors. Of equals it is the one whose trip comes first."""
    kind, kinds = trips.group(names)
    pair, _ = combine([(cell, int(cell.max()) + 1), (kind, kinds)], len(trips))
    order = np.lexsort([-np.bincount(pair)[pair], cell])
    typical = order[np.diff(cell[order], prepend=-1) > 0]
    return {name: trips.factors[name].take(typical) for name in names}


def nearest_levels(cells: Floats, points: Floats, trips: Rows, names: list[str]) -> dict[str, Factor]:
    """Return the levels of the trip that is nearest to each cell."""
    from scipy.spatial import KDTree

    if not names:
        return {}
    order = in_order_of_place(points, trips)
    nearest = order[KDTree(points[order]).query(cells)[1]]
    return {name: trips.factors[name].take(nearest) for name in names}
