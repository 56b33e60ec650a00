"""A headboat survey. Effort drifts south, away from red snapper, and the least skilled boats leave the fleet."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from models_py.simulation import fishery
from models_py.simulation.fishery import Conditions, Programme, Species, pick, sometimes

YEARS = range(1974, 2010)
TRIPS_A_YEAR = 4_000

_AREAS = {"NC": (1, 2, 3, 9, 10), "SC": (4, 5), "GF": (6, 7, 8), "SF": (11, 12, 17)}
_HOURS = {"half day": 5, "three-quarter day": 7, "full day": 9, "multi-day": 12}
_LEDGE, _REEF, _SHOAL = {"ledge": 1.0}, {"reef": 1.0}, {"shoal": 1.0}
_NORTHERN, _SOUTHERN = {"SF": 0.1}, {"NC": 0.05, "SC": 0.05, "GF": 0.3}

_SPECIES = (
    Species(
        "RED SNAPPER",
        0.016,
        {"ledge": 1, "reef": 0.12},
        clumping=0.9,
        trend={1976: 2.3, 1979: 2.1, 1981: 2.2, 1982: 1.3, 1985: 1.7, 1986: 0.55, 1989: 0.85, 1991: 0.65, 1992: 0.12}
        | {1995: 0.27, 1999: 0.3, 2002: 0.9, 2003: 0.6, 2005: 0.8, 2007: 0.46, 2008: 1.8, 2009: 2.0},
        regions={"NC": 0.35, "SC": 0.6, "GF": 1.5, "SF": 0.15},
        peak_month=11,
        seasonality=0.25,
        skill=0,
    ),
    Species(
        "VERMILION SNAPPER",
        0.03,
        {"ledge": 1, "reef": 0.3},
        clumping=1.0,
        trend={1974: 1.4, 1992: 0.9, 2009: 0.6},
        skill=0.7,
    ),
    Species("RED PORGY", 0.02, _LEDGE, trend={1974: 2, 1998: 0.6, 1999: 0.05, 2009: 0.2}, regions=_NORTHERN),
    Species("GAG", 0.008, _LEDGE),
    Species("SCAMP", 0.005, _LEDGE, regions=_NORTHERN),
    Species("GRAY TRIGGERFISH", 0.008, {"ledge": 1, "reef": 0.2}),
    Species("GREATER AMBERJACK", 0.002, _LEDGE),
    Species("WHITEBONE PORGY", 0.002, _LEDGE),
    Species("RED GROUPER", 0.0008, {"ledge": 1, "reef": 1}),
    Species("WHITE GRUNT", 0.012, _REEF),
    Species("TOMTATE", 0.006, {"reef": 1, "shoal": 0.3}),
    Species("YELLOWTAIL SNAPPER", 0.02, _REEF, regions=_SOUTHERN),
    Species("MUTTON SNAPPER", 0.004, _REEF, regions=_SOUTHERN),
    Species("LANE SNAPPER", 0.003, _REEF, regions=_SOUTHERN),
    Species("BLACK SEA BASS", 0.025, _SHOAL, stray=0.02, regions=_NORTHERN),
    Species("SCUP", 0.004, _SHOAL, regions=_NORTHERN),
    Species("ATLANTIC SPADEFISH", 0.001, _SHOAL),
    Species("BLUE RUNNER", 0.0002, {}, stray=1),
    Species("KING MACKEREL", 0.0004, {}, stray=1),
    Species("WARSAW GROUPER", 0.00003, _LEDGE),
)


def _logbooks(
    species: Sequence[Species], generator: Generator, scale: float
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    fleet = max(40, round(120 * scale**0.5))
    skill = generator.standard_normal(fleet)
    for year in YEARS:
        count = max(1, round(TRIPS_A_YEAR * scale))
        weakest = np.quantile(skill, 0.6 * (year - YEARS[0]) / len(YEARS))
        vessel = generator.choice(np.flatnonzero(skill >= weakest), count)
        shares = fishery.drifting(
            {"NC": 9, "SC": 13, "GF": 70, "SF": 8}, {"NC": 17, "SC": 22, "GF": 33, "SF": 28}, YEARS, year
        )
        region = pd.Categorical(pick(generator, shares if year >= 1976 else {"NC": 1, "SC": 1}, count), list(_AREAS))
        area = np.zeros(count, int)
        for name, codes in _AREAS.items():
            area[region == name] = generator.choice(codes, (region == name).sum())
        types = fishery.drifting(
            dict(zip(_HOURS, (12, 5, 80, 3), strict=True)), dict(zip(_HOURS, (35, 8, 55, 2), strict=True)), YEARS, year
        )
        trip_type = pd.Categorical(pick(generator, types, count))
        days = np.where(trip_type == "multi-day", generator.integers(2, 4, count), 1)
        anglers = 6 + generator.negative_binomial(4, 4 / 33, count)
        date = fishery.draw_dates(generator, year, count, 0.6)
        # Crowded boats and short trips catch less for each angler-hour.
        efficiency = np.where(anglers > 30, 0.8, 1.2) * fishery.effect_of(
            trip_type, {"half day": 0.65, "three-quarter day": 0.65}, 1
        )
        effort = anglers * days * fishery.effect_of(trip_type, _HOURS, 0) * efficiency
        habitat = pd.Categorical(pick(generator, {"ledge": 52, "reef": 26, "shoal": 22}, count))
        catch = fishery.draw_catch(
            generator, species, Conditions(year, effort, habitat, region, date.month.to_numpy(), skill[vessel])
        )

        ids = fishery.trip_ids(year, count)
        trips = {
            "SCHEDULE": ids,
            "Landing Date": date.date,
            "VESSEL": fishery.vessel_ids("H", vessel),
            "area": area,
            "trip_type": pd.Series(np.asarray(trip_type)).mask(sometimes(generator, 0.002, count)),
            "days": days,
            "anglers": np.where(sometimes(generator, 0.004, count), generator.integers(1, 6, count), anglers),
        }
        fish = catch["fish"] * np.where(sometimes(generator, 0.001, len(catch)), 100, 1)  # a slip of the keyboard
        yield (
            pd.DataFrame(trips),
            pd.DataFrame({"SCHEDULE": ids[catch["trip"]], "species": catch["species"], "fish": fish}),
        )


def headboat(species_count: int = len(_SPECIES)) -> Programme:
    """Return the simulated headboat programme. Species beyond the named ones are minor, and numbered."""
    habitats = (_LEDGE, _REEF, _SHOAL)
    minor = [
        Species(f"MINOR SPECIES {number}", 0.0003, habitats[number % 3])
        for number in range(species_count - len(_SPECIES))
    ]
    species = (*_SPECIES, *minor)
    return Programme(YEARS, species, partial(_logbooks, species))
