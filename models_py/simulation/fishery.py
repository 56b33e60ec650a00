"""What the simulated logbook programmes share: fleets, calendars, and catch in proportion to abundance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from models_py.arrays import Floats, Integers


@dataclass(frozen=True)
class Species:
    """A species whose mean catch is rate × abundance × effort × the effects of habitat, region, season and vessel."""

    name: str
    rate: float  # fish per unit of effort
    habitats: Mapping[str, float]
    stray: float = 0.01  # the effect of any other habitat
    clumping: float = 0.6  # θ of the negative binomial
    trend: Mapping[int, float] = field(default_factory=dict)  # abundance in some years, and straight lines between
    regions: Mapping[str, float] = field(default_factory=dict)
    peak_month: float = 6
    seasonality: float = 0
    skill: float = 0.15  # the standard deviation of ln catchability among vessels
    pounds: float = 1

    def abundance(self, year: int) -> float:
        """Return the true abundance in a year, which is 1 for a species without a trend."""
        return float(np.interp(year, list(self.trend), list(self.trend.values()))) if self.trend else 1.0


@dataclass(frozen=True)
class Conditions:
    """The true conditions of one year's trips. The logbooks show only part of them."""

    year: int
    effort: Floats
    habitat: pd.Categorical
    region: pd.Categorical
    month: Integers
    skill: Floats  # standard normal, by vessel


@dataclass(frozen=True)
class Programme:
    """A logbook programme that can be simulated at any scale."""

    years: range
    species: Sequence[Species]
    # From a generator and a scale to each year's trips and catch.
    logbooks: Callable[[Generator, float], Iterator[tuple[pd.DataFrame, pd.DataFrame]]]

    def true_abundance(self) -> pd.DataFrame:
        """Return the abundance in each year of each species that has a trend."""
        rows = [(kind.name, year, kind.abundance(year)) for kind in self.species if kind.trend for year in self.years]
        return pd.DataFrame(rows, columns=["species", "year", "true_abundance"])


def draw_catch(generator: Generator, species: Sequence[Species], conditions: Conditions) -> pd.DataFrame:
    """Return a row for each trip (by position) and species caught, with the number of fish."""
    parts = []
    for kind in species:
        season = np.exp(kind.seasonality * np.cos((np.arange(13) - kind.peak_month) * np.pi / 6))
        mean = kind.rate * kind.abundance(conditions.year) * conditions.effort * season[conditions.month]
        mean *= effect_of(conditions.habitat, kind.habitats, kind.stray) * effect_of(conditions.region, kind.regions, 1)
        mean *= np.exp(kind.skill * conditions.skill)
        fish = generator.poisson(mean * generator.gamma(kind.clumping, 1 / kind.clumping, len(mean)))
        trips = np.flatnonzero(fish)
        parts.append(pd.DataFrame({"trip": trips, "species": kind.name, "fish": fish[trips]}))
    return pd.concat(parts).sort_values("trip", kind="stable", ignore_index=True)


def effect_of(levels: pd.Categorical, effects: Mapping[str, float], default: float) -> Floats:
    """Return the effect of each row's level, or the default for a level that has none."""
    return np.array([effects.get(level, default) for level in levels.categories], float)[levels.codes]


def pick(generator: Generator, weights: Mapping[Any, float], count: int) -> NDArray[Any]:
    """Draw keys in proportion to their weights."""
    shares = np.array(list(weights.values()), float)
    return generator.choice(np.array(list(weights)), count, p=shares / shares.sum())


def drifting(early: Mapping[Any, float], late: Mapping[Any, float], years: range, year: int) -> dict[Any, float]:
    """Return one year's weights, which move from `early` to `late` over the years."""
    progress = (year - years[0]) / (years[-1] - years[0])
    return {key: weight + progress * (late[key] - weight) for key, weight in early.items()}


def draw_dates(generator: Generator, year: int, count: int, summer_bias: float) -> pd.DatetimeIndex:
    """Draw sorted dates in a year, with more of them in summer as `summer_bias` rises."""
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    weights = np.exp(-summer_bias * np.cos(np.linspace(0, 2 * np.pi, len(days))))
    return days[np.sort(generator.choice(len(days), count, p=weights / weights.sum()))]


def sometimes(generator: Generator, share: float, count: int) -> NDArray[np.bool_]:
    """Draw flags that are each true with this probability."""
    return generator.random(count) < share


def trip_ids(year: int, count: int) -> NDArray[np.str_]:
    """Return ids that have leading zeros in the 2000s, which a reader must not lose."""
    return np.strings.add(f"{year % 100:02d}", np.strings.zfill(np.arange(1, count + 1).astype(str), 5))


def vessel_ids(prefix: str, vessels: Integers) -> NDArray[np.str_]:
    """Return ids that are plainly simulated, such as SIM-H007."""
    return np.strings.add(f"SIM-{prefix}", np.strings.zfill(vessels.astype(str), 3))
