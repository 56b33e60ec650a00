"""A handline fishery whose fleet contracts onto the best grounds as the stock falls."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.random import Generator

from models_py.arrays import Floats
from models_py.simulation import fishery
from models_py.simulation.fishery import Programme, Species

YEARS = range(2001, 2013)
ABUNDANCE = np.array([1.6, 1.55, 1.6, 1.35, 1.2, 1.15, 0.9, 0.8, 0.7, 0.6, 0.62, 0.55])
SIDE = 200  # of the square grounds, in km

_GROUPER = Species("RED GROUPER", 6, {}, trend=dict(zip(YEARS, ABUNDANCE.tolist(), strict=True)))
_RANGE, _SPATIAL_SD, _SPATIOTEMPORAL_SD = 80, 0.8, 0.3
_PREFERENCE = 1.5  # by the last year, the log odds of fishing a place rise this much with its spatial field
_SQUARES = 50  # along a side
_SOUTH_WEST, _KM_A_DEGREE = np.array([-85.2, 26.2]), np.array([99.0, 111.0])


def _field(generator: Generator, sd: float) -> Callable[[Floats], Floats]:
    """Draw a Matérn field of smoothness 1, as a sum of waves whose frequencies are drawn from its spectrum."""
    count = 200
    frequencies = generator.standard_normal((2, count)) * np.sqrt(8 / generator.chisquare(2, count)) / _RANGE
    phases = generator.uniform(0, 2 * np.pi, count)
    return lambda points: sd * np.sqrt(2 / count) * np.cos(points @ frequencies + phases).sum(axis=1)


def fishing_years(
    generator: Generator, trips: int, preference: float = _PREFERENCE, retreat: float = 0
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each year's positions in km, hours and Tweedie catches. The grounds' mean density is the abundance.

    With `retreat`, the stock too draws back to the best grounds, so that it falls most where nobody fishes.
    """
    centres = (np.mgrid[:_SQUARES, :_SQUARES].reshape(2, -1).T + 0.5) * SIDE / _SQUARES
    spatial = _field(generator, _SPATIAL_SD)(centres)
    for progress, abundance in zip(np.linspace(0, 1, len(YEARS)), ABUNDANCE, strict=True):
        density = np.exp((1 + retreat * progress) * spatial + _field(generator, _SPATIOTEMPORAL_SD)(centres))
        appeal = np.exp(preference * progress * spatial)
        square = generator.choice(len(centres), trips, p=appeal / appeal.sum())
        hours = generator.integers(2, 11, trips).astype(float)
        root = np.sqrt(_GROUPER.rate * abundance * density[square] / density.mean() * hours)
        catch = generator.gamma(generator.poisson(root / 3), 3 * root)  # power 1.5, dispersion 6
        yield centres[square] + generator.uniform(-0.5, 0.5, (trips, 2)) * SIDE / _SQUARES, hours, catch


def _logbooks(generator: Generator, scale: float) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    count = max(1, round(600 * scale))
    for year, (points, hours, catch) in zip(YEARS, fishing_years(generator, count), strict=True):
        ids, degrees = fishery.trip_ids(year, count), np.round(_SOUTH_WEST + points / _KM_A_DEGREE, 3)
        trips = {
            "trip_id": ids,
            "date": fishery.draw_dates(generator, year, count, 0.3).date,
            "vessel_id": fishery.vessel_ids("H", generator.integers(60, size=count)),
            "hours": hours.astype(int),
            "latitude": degrees[:, 1],
            "longitude": degrees[:, 0],
        }
        records = pd.DataFrame({"trip_id": ids, "species": _GROUPER.name, "pounds": np.ceil(10 * catch) / 10})
        yield pd.DataFrame(trips), records[catch > 0]


def handline() -> Programme:
    """Return the simulated handline programme."""
    return Programme(YEARS, [_GROUPER], _logbooks)
