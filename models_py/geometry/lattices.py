"""Positions that were reported by square."""

from dataclasses import dataclass

import numpy as np

from models_py.arrays import Floats
from models_py.geometry.projection import KM_A_DEGREE, Projection


@dataclass(frozen=True)
class Lattice:
    """Positions that were reported by square, as those of tuna are by 1° or 5°."""

    steps: Floats  # in x and in y, as they are written
    is_in_degrees: bool

    @classmethod
    def of(cls, written: Floats, projection: Projection | None) -> "Lattice | None":
        unwrapped = np.column_stack([projection.unwrapped(written[:, 0]), written[:, 1]]) if projection else written
        gaps = [np.diff(np.unique(np.round(values, 6))) for values in unwrapped.T]
        steps = np.array([own.min() if len(own) else np.concatenate(gaps).min() for own in gaps])
        is_regular = all(
            np.abs(own / step - np.round(own / step)).max(initial=0) < 0.02
            for own, step in zip(gaps, steps, strict=True)
        )
        return cls(steps, projection is not None) if is_regular else None

    @property
    def longest_km(self) -> float:
        return float(self.steps.max() * (KM_A_DEGREE if self.is_in_degrees else 1))

    def areas(self, written: Floats) -> Floats:
        """In km², of the squares about these positions."""
        scale = KM_A_DEGREE**2 * np.cos(np.radians(written[:, 1])) if self.is_in_degrees else np.ones(len(written))
        return self.steps.prod() * scale

    def __str__(self) -> str:
        return f"{self.steps[0]:.4g} by {self.steps[1]:.4g} {'degrees' if self.is_in_degrees else 'km'}"
