"""The lattice of positions that were reported by square, and the areas of its squares (docs/space.md#keys).

A square in degrees has the area Δlongitude × Δlatitude × cos(latitude) × (km in a degree)².
"""

from dataclasses import dataclass

import numpy as np

from models_py.arrays import Floats
from models_py.geometry.projection import KM_A_DEGREE, Projection


@dataclass(frozen=True)
class Lattice:
    """A regular spacing of positions that were reported by square, as those of tuna are by 1° or 5°."""

    steps: Floats  # in x and in y, as they are written
    is_in_degrees: bool

    @classmethod
    def of(cls, written: Floats, projection: Projection | None) -> "Lattice | None":
        """Return the lattice on which these positions lie, or None if there is none."""
        unwrapped = np.column_stack([projection.unwrapped(written[:, 0]), written[:, 1]]) if projection else written
        gaps = [np.diff(np.unique(np.round(values, 6))) for values in unwrapped.T]
        steps = np.array([axis_gaps.min() if len(axis_gaps) else np.concatenate(gaps).min() for axis_gaps in gaps])
        multiples = [axis_gaps / step for axis_gaps, step in zip(gaps, steps, strict=True)]
        is_regular = all(np.abs(ratios - np.round(ratios)).max(initial=0) < 0.02 for ratios in multiples)
        return cls(steps, projection is not None) if is_regular else None

    @property
    def longest_km(self) -> float:
        """Return the longer step in km, as it is at the equator."""
        return float(self.steps.max() * (KM_A_DEGREE if self.is_in_degrees else 1))

    def areas(self, written: Floats) -> Floats:
        """Return the areas in km² of the squares about these positions."""
        scale = KM_A_DEGREE**2 * np.cos(np.radians(written[:, 1])) if self.is_in_degrees else np.ones(len(written))
        return self.steps.prod() * scale

    def __str__(self) -> str:
        return f"{self.steps[0]:.4g} by {self.steps[1]:.4g} {'degrees' if self.is_in_degrees else 'km'}"
