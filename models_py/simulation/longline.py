"""A coastal longline logbook, with several rows a trip, late and wild reports, closures and unclassified sharks."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd
from numpy.random import Generator

from models_py.simulation import fishery
from models_py.simulation.fishery import Conditions, Programme, Species, pick, sometimes

YEARS = range(1990, 2011)
TRIPS_A_YEAR = 1_900

_AREAS = {
    "south-east Gulf": (1, 2, 3, 4, 4, 5, 5),
    "north-east Gulf": (6, 7, 8, 8, 9, 9, 10, 11),
    "west Gulf": tuple(range(12, 22)),
    "Atlantic": (2482, 2779, 2880, 2980, 2981, 3080, 3179, 3278, 3476, 3575),
}
_DEEP, _SHELF, _SHARK, _INSHORE = {"slope": 1.0, "edge": 0.3}, {"shelf": 1.0}, {"shark": 1.0}, {"inshore": 1.0}
_SMALL_SHARK = {"inshore": 1.0, "shark": 0.04}

# Rates are fish for each thousand hooks.
_SPECIES = (
    Species(
        "GOLDEN TILEFISH",
        1.3,
        {"slope": 1, "edge": 0.02},
        stray=0.0002,
        clumping=0.55,
        trend={1992: 0.55, 1994: 1.1, 1999: 1.15, 2000: 0.9, 2002: 0.9, 2003: 0.6, 2007: 1.5, 2008: 1.15, 2009: 1.5},
        regions={"south-east Gulf": 0.3, "west Gulf": 2.2},
        pounds=9,
    ),
    Species(
        "BLUELINE TILEFISH",
        0.6,
        {"edge": 1, "slope": 0.01},
        stray=0.0002,
        clumping=0.4,
        trend={1993: 0.45, 1998: 1, 2001: 0.7, 2003: 0.6, 2008: 2.2, 2009: 1.2},
        regions={"south-east Gulf": 2, "west Gulf": 0.3},
        pounds=5,
    ),
    Species("YELLOWEDGE GROUPER", 0.8, {"slope": 1, "edge": 0.6}, stray=0.001, pounds=14),
    Species("HAKE", 0.4, {"slope": 1}, stray=0.001, pounds=3),
    Species("BEARDED BROTULA", 0.15, _DEEP, stray=0.001, pounds=4),
    Species("SNOWY GROUPER", 0.6, {"edge": 1}, stray=0.002, pounds=11),
    Species("SPECKLED HIND", 0.25, {"edge": 1}, stray=0.002, pounds=8),
    Species("RED GROUPER", 3, _SHELF, stray=0.001, pounds=7),
    Species("GAG", 0.4, _SHELF, stray=0.002, pounds=16),
    Species("SCAMP", 0.2, {"shelf": 1, "edge": 0.5}, stray=0.002, pounds=6),
    Species(
        "BLACKTIP SHARK",
        9,
        {"shark": 1, "inshore": 0.03},
        stray=0.00005,
        clumping=0.45,
        trend={1996: 0.5, 1998: 0.8, 1999: 1.3, 2001: 0.95, 2004: 1.3, 2007: 1.25, 2008: 0.65, 2010: 0.85},
        regions={"south-east Gulf": 0.4, "west Gulf": 2.5, "Atlantic": 0.5},
        skill=0.3,
        pounds=28,
    ),
    Species("SANDBAR SHARK", 5, _SHARK, stray=0.0003, skill=0.3, pounds=40),
    Species("BULL SHARK", 1.2, _SHARK, stray=0.0003, skill=0.3, pounds=90),
    Species("TIGER SHARK", 0.4, _SHARK, stray=0.001, skill=0.3, pounds=70),
    Species(
        "ATLANTIC SHARPNOSE SHARK",
        3,
        _SMALL_SHARK,
        stray=0.0001,
        clumping=0.45,
        trend={1996: 0.45, 2000: 0.4, 2001: 1.5, 2005: 1.55},
        regions={"Atlantic": 2},
        pounds=5,
    ),
    Species(
        "BLACKNOSE SHARK",
        2.5,
        _SMALL_SHARK,
        stray=0.0001,
        clumping=0.45,
        trend={1996: 0.3, 2000: 0.5, 2003: 1.4, 2004: 2.6, 2005: 1.9},
        regions={"south-east Gulf": 2},
        pounds=12,
    ),
    Species("FINETOOTH SHARK", 2, {"beach": 1, "inshore": 0.005}, stray=0, pounds=14),
    Species("BONNETHEAD", 1.6, {"beach": 1, "inshore": 0.005}, stray=0, pounds=6),
    Species("GAFFTOPSAIL CATFISH", 4, {"beach": 1}, stray=0, pounds=2),
    Species("COBIA", 1.5, _INSHORE, stray=0.002, pounds=25),
    Species("SPINNER SHARK", 1.2, {"inshore": 1, "shark": 0.1}, stray=0.0001, pounds=35),
)
_POUNDS = {kind.name: kind.pounds for kind in _SPECIES}
_CLOSED_SPECIES = {"tilefishes": "TILEFISH", "large_coastal_sharks": "BLACKTIP|SANDBAR|BULL|TIGER|SPINNER"}


def closed_seasons() -> pd.DataFrame:
    """Return illustrative closures, since no paper gives its closure dates."""
    rows: list[tuple[date, date, int | None, str, str]] = [
        (date(year, 11 - (year - 2005), 21), date(year, 12, 31), None, "tilefishes", "no") for year in range(2005, 2010)
    ]
    rows += [
        (date(1997, 4, 8), date(1997, 5, 31), None, "large_coastal_sharks", "yes"),
        (date(1997, 11, 15), date(1998, 1, 14), None, "large_coastal_sharks", "yes"),
        (date(2003, 5, 15), date(2003, 6, 30), None, "large_coastal_sharks", "no"),
        (date(2005, 1, 1), date(2005, 7, 31), 3575, "large_coastal_sharks", "yes"),
    ]
    return pd.DataFrame(rows, columns=["start_date", "end_date", "area", "species_group", "every_year"]).astype(
        {"area": "Int64"}
    )


def _is_closed(landed: pd.DatetimeIndex, area: np.ndarray, group: str) -> np.ndarray:
    is_closed = np.zeros(len(landed), bool)
    for closure in closed_seasons().query("species_group == @group").to_dict("records"):
        start, end = pd.Timestamp(closure["start_date"]), pd.Timestamp(closure["end_date"])
        shifts = range(max(landed.year[0] - start.year + 1, 0)) if closure["every_year"] == "yes" else [0]
        for shift in (pd.DateOffset(years=years) for years in shifts):
            is_here = True if pd.isna(closure["area"]) else area == closure["area"]
            is_closed |= (landed >= start + shift) & (landed <= end + shift) & is_here
    return is_closed


def _logbooks(generator: Generator, scale: float) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    size = max(60, round(260 * scale**0.5))
    fleet = pd.DataFrame(
        {
            "vessel_id": fishery.vessel_ids("L", np.arange(size)),
            "vessel_length": np.where(sometimes(generator, 0.15, size), np.nan, generator.integers(24, 66, size)),
            "permit": pick(generator, {"directed": 5, "incidental": 3, "none": 2}, size),
        }
    ).astype({"vessel_length": "Int64"})
    skill = generator.standard_normal(size)
    for year in YEARS:
        count = max(1, round(TRIPS_A_YEAR * scale * np.interp(year, [1992, 1993, 2006, 2010], [0.4, 1, 1, 0.55])))
        shares = fishery.drifting(
            dict(zip(_AREAS, (42, 28, 12, 18), strict=True)),
            dict(zip(_AREAS, (22, 28, 32, 18), strict=True)),
            YEARS,
            year,
        )
        region = pd.Categorical(pick(generator, shares, count), list(_AREAS))
        area = np.zeros(count, int)
        for name, codes in _AREAS.items():
            area[region == name] = generator.choice(codes, (region == name).sum())
        habitat = pd.Categorical(
            pick(generator, {"slope": 20, "edge": 12, "shelf": 26, "shark": 26, "inshore": 15, "beach": 1.7}, count)
        )
        is_sharking = habitat.isin(["shark", "inshore", "beach"])
        days = np.where(is_sharking, np.minimum(generator.geometric(0.28, count), 15), generator.integers(2, 17, count))
        sets = np.maximum(
            1, np.round(days * np.where(is_sharking, 0.8, 2) * generator.lognormal(0, 0.3, count))
        ).astype(int)
        hooks = (np.round(np.where(is_sharking, 600, 1000) * generator.lognormal(0, 0.45, count), -1)).astype(int)
        feet = np.where(is_sharking, 68, 24 + 0.3 * (year - 2000)) * generator.lognormal(0, 0.3, count)
        landed, vessel = fishery.draw_dates(generator, year, count, 0.1), generator.integers(size, size=count)
        # Widely spaced hooks and short trips catch more for each hook.
        effort = sets * hooks / 1000 * (feet / np.where(is_sharking, 68, 24)) ** 0.4 * (days / 5) ** -0.25
        catch = fishery.draw_catch(
            generator, _SPECIES, Conditions(year, effort, habitat, region, landed.month.to_numpy(), skill[vessel])
        )

        ids = fishery.trip_ids(year, count)
        delay = np.where(
            sometimes(generator, 0.15, count), generator.integers(46, 400, count), generator.integers(0, 30, count)
        )
        trips = (
            fleet.iloc[vessel]
            .reset_index(drop=True)
            .assign(
                date=landed.date,
                report_date=(landed + pd.to_timedelta(delay, unit="D")).date,
                gear=np.where(sometimes(generator, 0.04, count), "handline", "longline"),
                area=area,
                days=np.where(sometimes(generator, 0.003, count), 45, days),
                crew=np.where(sometimes(generator, 0.003, count), 12, generator.integers(1, 7, count)),
                sets=sets,
                hooks_per_set=hooks * np.where(sometimes(generator, 0.004, count), 10, 1),
                line_miles=np.round(feet * hooks / 5280, 1),
            )
        )
        trips.insert(0, "trip_id", ids)
        yield _split_rows(generator, trips), _landings(generator, catch, ids, landed, area)


def _split_rows(generator: Generator, trips: pd.DataFrame) -> pd.DataFrame:
    """Return the trips with some in the Gulf sharing their sets with the next area, and some with a second gear."""
    is_split = sometimes(generator, 0.1, len(trips)) & (trips["sets"] > 1) & (trips["area"] < 21)
    second = trips[is_split].assign(sets=lambda rows: rows["sets"] // 2)
    is_other_gear = sometimes(generator, 0.3, len(second))
    second["area"] += ~is_other_gear
    second.loc[is_other_gear, "gear"] = "bandit"
    trips.loc[is_split, "sets"] -= second["sets"]
    return pd.concat([trips, second]).sort_index(kind="stable")


def _landings(
    generator: Generator, catch: pd.DataFrame, ids: np.ndarray, landed: pd.DatetimeIndex, area: np.ndarray
) -> pd.DataFrame:
    trip = catch["trip"].to_numpy()
    weight = catch["fish"] * catch["species"].map(_POUNDS) * generator.lognormal(-0.02, 0.2, len(catch))
    is_landed = np.ones(len(catch), bool)
    for group, names in _CLOSED_SPECIES.items():
        is_landed &= ~(_is_closed(landed, area, group)[trip] & catch["species"].str.contains(names).to_numpy())
    is_vague = sometimes(generator, 0.85 if landed.year[0] < 1996 else 0.05, len(ids))[trip]
    species = catch["species"].mask(is_vague & catch["species"].str.contains("SHARK|BONNETHEAD"), "UNCLASSIFIED SHARK")
    records = pd.DataFrame({"trip_id": ids[trip], "species": species, "pounds": np.ceil(weight).astype(int)})[is_landed]
    return records.groupby(["trip_id", "species"], as_index=False, sort=False).sum()


def longline() -> Programme:
    """Return the simulated longline programme."""
    return Programme(YEARS, _SPECIES, _logbooks)
