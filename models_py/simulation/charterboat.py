"""A charterboat logbook, with releases, a bag limit, stated targets and positions. Effort drifts inshore."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.random import Generator

from models_py.simulation import fishery
from models_py.simulation.fishery import Conditions, Programme, Species, pick, sometimes

YEARS = range(1993, 2011)

_MILES_OUT = {"estuarine": 0.0, "nearshore": 0.06, "offshore": 0.45}
_COBIA_BAG_LIMIT = 2

_SPECIES = (
    Species(
        "SPANISH MACKEREL",
        0.035,
        {"troll": 1},
        stray=0.002,
        clumping=0.28,
        trend={1993: 1.1, 1995: 0.75, 1999: 1.4, 2002: 1.35, 2003: 0.85, 2005: 0.97, 2007: 0.7, 2009: 1, 2010: 0.6},
        regions={"estuarine": 0.3, "nearshore": 2.6, "offshore": 0.6},
        peak_month=7,
        seasonality=1.7,
    ),
    Species(
        "COBIA",
        0.0028,
        {"bottom": 1},
        stray=0.05,
        clumping=0.12,
        trend={1993: 0.9, 1995: 0.4, 1996: 0.4, 1999: 1.45, 2001: 1.2, 2003: 0.8, 2004: 1.15, 2007: 1.1, 2010: 0.75},
        regions={"estuarine": 0.7, "nearshore": 1, "offshore": 2.2},
        peak_month=5.5,
        seasonality=1.5,
    ),
    Species("KING MACKEREL", 0.03, {"troll": 1}, stray=0, regions={"estuarine": 0, "nearshore": 0.3}),
    Species("RED DRUM", 0.05, {"bottom": 1}, stray=0, regions={"nearshore": 0.3, "offshore": 0}),
    Species("BLACK SEA BASS", 0.1, {"bottom": 1}, stray=0, regions={"estuarine": 0, "nearshore": 0.2}),
)


def _logbooks(generator: Generator, scale: float) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    skill = generator.standard_normal(max(30, round(200 * scale**0.5)))
    for year in YEARS:
        trolling = np.interp(year, [1993, 2010], [3500, 2400])
        bottom = np.interp(year, [1993, 2000, 2010], [2000, 6200, 7200])
        count = max(1, round((trolling + bottom) * scale))
        method = pd.Categorical(pick(generator, {"troll": trolling, "bottom": bottom}, count))
        troll_shares = fishery.drifting(
            {"estuarine": 10, "nearshore": 22, "offshore": 68},
            {"estuarine": 10, "nearshore": 50, "offshore": 40},
            YEARS,
            year,
        )
        bottom_shares = fishery.drifting(
            {"estuarine": 35, "nearshore": 15, "offshore": 50},
            {"estuarine": 70, "nearshore": 15, "offshore": 15},
            YEARS,
            year,
        )
        locale = pd.Categorical(
            np.where(method == "troll", pick(generator, troll_shares, count), pick(generator, bottom_shares, count))
        )
        vessel, date = generator.integers(len(skill), size=count), fishery.draw_dates(generator, year, count, 1.3)
        anglers, hours = generator.integers(2, 7, count), pick(generator, {4: 5, 6: 3, 8: 2}, count)
        conditions = Conditions(
            year, (anglers * hours).astype(float), method, locale, date.month.to_numpy(), skill[vessel]
        )
        catch = fishery.draw_catch(generator, _SPECIES, conditions)

        harvest = generator.binomial(catch["fish"], np.where(catch["species"] == "COBIA", 0.55, 0.8))
        harvest = np.where(
            catch["species"] == "COBIA", np.minimum(harvest, _COBIA_BAG_LIMIT * anglers[catch["trip"]]), harvest
        )
        states_cobia = (method == "bottom") & sometimes(generator, 0.02 if year < 1998 else 0.06, count)
        states_mackerel = (method == "troll") & sometimes(generator, 0.25, count)
        # The coast runs north-east. Positions were seldom written down before 2008.
        along = generator.beta(2, 2, count)
        out = fishery.effect_of(locale, _MILES_OUT, 0) * generator.gamma(3, 1 / 3, count)
        has_position = sometimes(generator, 0.9 if year >= 2008 else 0.03, count)
        ids = fishery.trip_ids(year, count)
        trips = {
            "trip_id": ids,
            "date": date.date,
            "vessel_id": fishery.vessel_ids("C", vessel),
            "method": np.asarray(method),
            "locale": np.asarray(locale),
            "anglers": anglers,
            "hours": np.where(sometimes(generator, 0.003, count), 0, hours),
            "target": np.select([states_cobia, states_mackerel], ["COBIA", "SPANISH MACKEREL"], ""),
            "latitude": np.where(has_position, np.round(32.1 + 1.7 * along - 0.7 * out, 2), np.nan),
            "longitude": np.where(has_position, np.round(-80.8 + 2.2 * along + 0.7 * out, 2), np.nan),
        }
        records = {
            "trip_id": ids[catch["trip"]],
            "species": catch["species"],
            "harvest": harvest,
            "released": catch["fish"] - harvest,
        }
        yield pd.DataFrame(trips).replace({"target": {"": None}}), pd.DataFrame(records)


def charterboat() -> Programme:
    """Return the simulated charterboat programme."""
    return Programme(YEARS, _SPECIES, _logbooks)
