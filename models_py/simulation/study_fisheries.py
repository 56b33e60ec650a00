"""Small fisheries whose true index is known exactly."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import expit

from models_py.arrays import Factor, Floats, Integers
from models_py.rows import Rows
from models_py.simulation import handline
from models_py.trips.sample import Composition, Patterns, Sample

ABUNDANCE = np.array([1.5, 1.6, 1.3, 1.35, 1.1, 0.9, 0.95, 0.7, 0.6, 0.65, 0.8, 0.9])
TRIPS_A_YEAR = 200

_YEARS = len(ABUNDANCE)
_AREAS, _GEARS, _SEASONS = np.linspace(-0.5, 0.5, 5), np.array([-0.25, 0.25]), np.array([-0.2, 0.1, 0.2, -0.1])
_LOG_SD, _GAMMA_SHAPE, _VESSEL_SD = 0.8, 1.5, 0.5
# Abundance shows partly as more positive trips, and the rest as larger catches.
_LOG_ODDS = 0.3 + 0.8 * np.log(ABUNDANCE)
PRESENCE = expit(_LOG_ODDS)


def _factor(codes: Integers, count: int, first: int = 0) -> Factor:
    return Factor(codes, tuple(str(first + code) for code in range(count))).take(np.arange(len(codes)))


def _effort(generator: Generator, trips_a_year: int) -> tuple[Rows, Floats]:
    """Draw trips without catch, and the effect of where and how each fished. Both drift towards better catches."""
    year = np.repeat(np.arange(_YEARS), trips_a_year)
    drift = 2 * year / (_YEARS - 1) - 1
    area = (drift[:, None] * 2 * _AREAS + generator.gumbel(size=(len(year), len(_AREAS)))).argmax(axis=1)
    gear, season = (generator.random(len(year)) < 0.5 + 0.3 * drift).astype(int), generator.integers(4, size=len(year))
    factors = {
        "year": _factor(year, _YEARS, 2001),
        "area": _factor(area, 5),
        "gear": _factor(gear, 2),
        "season": _factor(season, 4),
    }
    effort = generator.integers(2, 11, len(year)).astype(float)
    return Rows(factors, np.zeros(len(year)), effort), _AREAS[area] + _GEARS[gear] + _SEASONS[season]


def _noise(generator: Generator, family: str, count: int, log_sd: float = _LOG_SD) -> Floats:
    """Draw multiplicative errors with a mean of 1."""
    if family == "gamma":
        return generator.gamma(_GAMMA_SHAPE, 1 / _GAMMA_SHAPE, count)
    return generator.lognormal(-(log_sd**2) / 2, log_sd, count)


def _delta_catch(
    generator: Generator,
    trips: Rows,
    on_presence: Floats,
    on_rate: Floats,
    family: str = "lognormal",
    log_sd: float = _LOG_SD,
) -> Rows:
    year, count = trips.year.codes, len(trips)
    is_positive = generator.random(count) < expit(_LOG_ODDS[year] + on_presence)
    noise = _noise(generator, family, count, log_sd)
    return replace(
        trips, catch=is_positive * (ABUNDANCE / expit(_LOG_ODDS))[year] * np.exp(on_rate) * noise * trips.effort
    )


def delta_fishery(
    generator: Generator, family: str = "lognormal", interaction_sd: float = 0, log_sd: float = _LOG_SD
) -> Sample:
    """Draw delta-lognormal or delta-gamma catches, with any random year × area in both parts."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    interactions = generator.normal(0, interaction_sd, (2, _YEARS, 5))[:, trips.year.codes, trips.factors["area"].codes]
    return Sample(_delta_catch(generator, trips, effect + interactions[0], effect + interactions[1], family, log_sd))


def single_fishery(generator: Generator, family: str) -> Sample:
    """Draw catches from a family of one part: Tweedie, with an offset or without, Poisson or negative binomial."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    mean = ABUNDANCE[trips.year.codes] * np.exp(effect)
    if family == "tweedie":  # power 1.5, dispersion 2
        catch = generator.gamma(generator.poisson(np.sqrt(mean)), np.sqrt(mean)) * trips.effort
    elif family == "tweedie_offset":  # the same, of the catch
        catch = generator.gamma(generator.poisson(np.sqrt(mean * trips.effort)), np.sqrt(mean * trips.effort))
    elif family == "poisson":
        catch = generator.poisson(mean * trips.effort).astype(float)
    else:
        catch = generator.poisson(mean * trips.effort * generator.gamma(0.7, 1 / 0.7, len(trips))).astype(float)
    return Sample(replace(trips, catch=catch))


def few_areas_fishery(generator: Generator, family: str) -> Sample:
    """Return 15 trips in each year and each of three areas, with a random year × area whose SD is 0.35."""
    year, area, _ = np.indices((_YEARS, 3, 15)).reshape(3, -1)
    factors = {"year": _factor(year, _YEARS, 2001), "area": _factor(area, 3)}
    trips = Rows(factors, np.zeros(len(year)), np.ones(len(year)))
    on_presence, on_rate = 0.3 * (area - 1) + generator.normal(0, 0.35, (2, _YEARS, 3))[:, year, area]
    if family == "delta_gamma":
        return Sample(_delta_catch(generator, trips, on_presence, on_rate, "gamma"))
    mean = ABUNDANCE[year] * np.exp(on_rate)
    if family == "lognormal":
        return Sample(replace(trips, catch=mean * generator.lognormal(0, 0.6, len(year))))
    counts = generator.poisson(5 * mean * generator.gamma(2, 1 / 2, len(year)))
    return Sample(replace(trips, catch=counts.astype(float), effort=5 * trips.effort))


def few_fish_fishery(generator: Generator, trips_a_year: int = TRIPS_A_YEAR) -> Sample:
    """Draw negative binomial counts of about one fish a trip, so that most positive catches are one or two."""
    trips, effect = _effort(generator, trips_a_year)
    mean = ABUNDANCE[trips.year.codes] * np.exp(effect) * trips.effort / 6
    catch = generator.poisson(mean * generator.gamma(0.7, 1 / 0.7, len(trips)))
    return Sample(replace(trips, catch=catch.astype(float), effort=trips.effort / 6))


def fleet_fishery(generator: Generator, do_worst_leave: bool) -> Sample:
    """Draw vessels that differ in catch rate. Either the worst leave, or each fishes four years whatever its skill."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    year, size = trips.year.codes.astype(int), 60 if do_worst_leave else 5 * (_YEARS + 3)
    skill = generator.normal(-(_VESSEL_SD**2) / 2, _VESSEL_SD, size)
    if do_worst_leave:
        skill, vessel = np.sort(skill), generator.integers(3 * year, size)
    else:
        vessel = 5 * year + generator.integers(20, size=len(year))
    trips = replace(trips.with_factor("vessel", _factor(vessel, size)), vessels=vessel)
    return Sample(_delta_catch(generator, trips, effect, effect + skill[vessel]))


def habitat_fishery(generator: Generator, predictor_trend: float) -> Sample:
    """Draw trips of which only some, and fewer each year, are in the target's habitat. Seven species hint at which."""
    trips, effect = _effort(generator, 2 * TRIPS_A_YEAR)
    drift = 2 * trips.year.codes / (_YEARS - 1) - 1
    is_in_habitat = generator.random(len(trips)) < 0.5 - 0.1 * drift
    affinity = np.array([1.6, 0.6, 0.5, 0.4, -0.4, -0.5, -0.6])
    log_odds = -0.7 + np.where(is_in_habitat, 1, -1)[:, None] * affinity
    log_odds[:, 0] += predictor_trend * drift
    presence = sparse.csr_array((generator.random(log_odds.shape) < expit(log_odds)).astype(np.int8))
    caught = _delta_catch(generator, trips, effect, effect)
    return Sample(replace(caught, catch=caught.catch * is_in_habitat), Patterns.of(presence, tuple("ABCDEFG")))


def vessel_delta_fishery(generator: Generator, family: str) -> Sample:
    """Draw trips of 60 vessels, each with an effect on presence and another on positive CPUE."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    vessel = generator.integers(60, size=len(trips))
    skills = generator.normal(0, _VESSEL_SD, (2, 60))[:, vessel]
    trips = trips.with_factor("vessel", _factor(vessel, 60))
    return Sample(_delta_catch(generator, trips, effect + skills[0], effect + skills[1], family))


def encounter_fishery(generator: Generator, family: str) -> Sample:
    """Draw from a Poisson link: more effort meets more schools, and abundance shows in their number and their size."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    abundance = ABUNDANCE[trips.year.codes]
    probability = -np.expm1(-trips.effort * abundance**0.7 * np.exp(effect / 2) / 6)
    mean = trips.effort * abundance * np.exp(effect) / probability
    catch = (generator.random(len(trips)) < probability) * mean * _noise(generator, family, len(trips))
    return Sample(replace(trips, catch=catch))


def depth_fishery(generator: Generator) -> Sample:
    """Draw counts that peak at a depth of 60, while the fleet moves deeper. The truth is that at the mean depth."""
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    depth = generator.uniform(20, 80, len(trips)) + 4 * trips.year.codes
    curve = np.exp(-(((np.append(depth, depth.mean()) - 60) / 30) ** 2))
    mean = ABUNDANCE[trips.year.codes] * np.exp(effect + curve[:-1] - curve[-1]) * trips.effort
    catch = generator.poisson(mean * generator.gamma(0.7, 1 / 0.7, len(trips)))
    return Sample(replace(trips, catch=catch.astype(float), covariates={"depth": depth}))


def targeting_fishery(generator: Generator, shift: float, with_target: bool) -> Sample:
    """Draw trips of two tactics, which catch five other species in different shares.

    The first catches four times as much of the target, and the share of trips that use it rises by `shift`.
    """
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    is_directed = generator.random(len(trips)) < 0.5 + shift * (trips.year.codes / (_YEARS - 1) - 0.5)
    others = np.where(is_directed[:, None], [1.0, 0.6, 0.3, 0.05, 0.05], [0.05, 0.1, 0.3, 0.8, 0.8])
    target = ABUNDANCE[trips.year.codes] * np.exp(effect) * np.where(is_directed, 2, 0.5)
    means = np.column_stack([others, target]) * trips.effort[:, None]
    counts = generator.poisson(means * generator.gamma(2, 1 / 2, means.shape)).astype(float)
    species = "ABCDET" if with_target else "ABCDE"
    composition = Composition(sparse.csr_array(counts[:, : len(species)]), tuple(species))
    return Sample(replace(trips, catch=counts[:, -1]), composition=composition)


def contracting_fishery(generator: Generator, **options: float) -> Sample:
    """Draw the handline fishery, with its grounds cut into nine areas."""
    points, hours, catch = map(
        np.concatenate, zip(*handline.fishing_years(generator, TRIPS_A_YEAR, **options), strict=True)
    )
    year, area = np.repeat(np.arange(_YEARS), TRIPS_A_YEAR), (3 * points // handline.SIDE).astype(int) @ [3, 1]
    factors = {"year": _factor(year, _YEARS, 2001), "area": _factor(area, 9)}
    return Sample(Rows(factors, catch, hours, {"x": points[:, 0], "y": points[:, 1]}))
