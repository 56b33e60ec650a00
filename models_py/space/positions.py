"""What is odd about the trips' positions: some are far from the rest, or have the wrong sign.

This is the check `far_positions` of docs/space.md#checks.
"""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.errors import listed
from models_py.notes import NOBODY, Note

_FAR = 3  # times the radius that holds nine trips in ten
_MOST_STRAYS = 0.005


def far_from_the_rest(points: Floats) -> Booleans:
    """Return which points lie beyond the first gap outwards that is several times as wide as most of the fishery."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    ordered, usual = np.sort(distances), np.quantile(distances, 0.9)
    gaps = np.flatnonzero((np.diff(ordered) > _FAR * usual) & (usual > 0))
    return distances > ordered[gaps[0]] if len(gaps) else np.zeros(len(points), bool)


def are_strays(is_far: Booleans) -> bool:
    """Return whether the far trips are too few to be a ground of their own."""
    return bool(is_far.sum() <= max(2, _MOST_STRAYS * len(is_far)))


def position_notes(written: Floats, is_far: Booleans, is_in_degrees: bool, is_grid_made: bool) -> Iterator[Note]:
    """Yield findings on trips that are far from the rest, or whose longitude or latitude has the wrong sign."""
    if is_far.any():
        distinct = [f"({x:g}, {y:g})" for x, y in np.unique(written[is_far], axis=0)]
        count = f"{is_far.sum():,} trips are" if is_far.sum() > 1 else "1 trip is"
        fate = "The index leaves their place out." if are_strays(is_far) else "The index sums their ground too."
        message = f"{count} far from all the others. {fate * is_grid_made}".strip()
        yield Note("far_positions", message, f"At {listed(distinct)}.", behind=NOBODY)
    for name, values in zip(("longitude", "latitude"), written.T, strict=True) if is_in_degrees else ():
        has_other_sign = (values < 0) != (np.median(values) < 0)
        low, high = np.abs(values[~has_other_sign]).min(), np.abs(values[~has_other_sign]).max()
        is_mirrored = has_other_sign & (np.abs(values) >= low) & (np.abs(values) <= high)
        if min(low, 180 - high) > high - low and is_mirrored.sum() > max(0.9 * has_other_sign.sum(), is_far.sum()):
            yield Note(
                "far_positions",
                f"{has_other_sign.sum():,} trips would lie among the others if their {name} changed sign.",
            )
