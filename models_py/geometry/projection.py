"""From degrees to km and back, by Lambert's azimuthal equal-area projection about the middle of the fishery.

See docs/space.md#method.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from models_py.arrays import Floats

_EARTH_RADIUS = 6371.0
KM_A_DEGREE = _EARTH_RADIUS * np.pi / 180


@dataclass(frozen=True)
class Projection:
    """An equal-area projection about this centre."""

    longitude: int
    latitude: int

    @classmethod
    def about(cls, degrees: Floats) -> "Projection":
        """Centre it on the median position, which strays do not move, in whole degrees, so that it is no trip's."""
        east, north = np.radians(degrees).T
        x, y, z = np.median([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)
        return cls(round(np.degrees(np.arctan2(y, x))), round(np.degrees(np.arctan2(z, np.hypot(x, y)))))

    def __str__(self) -> str:
        return f"+proj=laea +lon_0={self.longitude} +lat_0={self.latitude} +ellps=WGS84 +units=km"

    def _proj(self) -> Any:
        from pyproj import Proj  # slow to import

        return Proj(str(self))

    def to_km(self, degrees: Floats) -> Floats:
        """Project longitudes and latitudes. The point opposite the centre, which has no place, is put on the rim."""
        points = np.column_stack(self._proj()(degrees[:, 0], degrees[:, 1]))
        return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, [1.99 * _EARTH_RADIUS, 0])

    def to_degrees(self, points: Floats) -> Floats:
        """Return the unwrapped longitudes and the latitudes of points in km."""
        longitude, latitude = self._proj()(points[:, 0], points[:, 1], inverse=True)
        return np.column_stack([self.unwrapped(longitude), latitude])

    def unwrapped(self, longitude: Floats) -> Floats:
        """Return longitudes that run on past 180°, so that grounds which cross it stay in one piece."""
        return self.longitude + (longitude - self.longitude + 180) % 360 - 180


def distortion(points: Floats) -> float:
    """Return by how much the projection stretches one direction against the other, at the farthest of these points."""
    half_sine = min(np.linalg.norm(points, axis=1).max() / (2 * _EARTH_RADIUS), 0.999)
    return float(1 / (1 - half_sine**2) - 1)
