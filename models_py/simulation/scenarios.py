"""Small fisheries whose true index is known exactly, each with the analysis to try on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import expit

from models_py.settings import FitSettings
from models_py.trips.rows import Factor, Floats, Integers, Rows
from models_py.trips.sample import Patterns, Sample

ABUNDANCE = np.array([1.5, 1.6, 1.3, 1.35, 1.1, 0.9, 0.95, 0.7, 0.6, 0.65, 0.8, 0.9])
TRIPS_A_YEAR = 200

_YEARS = len(ABUNDANCE)
_AREAS, _GEARS, _SEASONS = np.linspace(-0.5, 0.5, 5), np.array([-0.25, 0.25]), np.array([-0.2, 0.1, 0.2, -0.1])
_LOG_SD, _GAMMA_SHAPE, _INTERACTION_SD, _VESSEL_SD = 0.8, 1.5, 0.25, 0.5
_PAPERS_LOG_SD = np.sqrt(1.8)  # the longline papers' residual variances are about 1.8
# Abundance shows partly as more positive trips, and the rest as larger catches.
_LOG_ODDS = 0.3 + 0.8 * np.log(ABUNDANCE)


def _factor(codes: Integers, count: int, first: int = 0) -> Factor:
    return Factor(codes, tuple(str(first + code) for code in range(count))).take(np.arange(len(codes)))


def _effort(generator: Generator, trips_a_year: int) -> tuple[Rows, Floats]:
    """Trips without catch, and the effect of where and how each fished. Both drift towards better catches."""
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
    if family == "gamma":
        noise = generator.gamma(_GAMMA_SHAPE, 1 / _GAMMA_SHAPE, count)
    else:
        noise = generator.lognormal(-(log_sd**2) / 2, log_sd, count)
    return replace(
        trips, catch=is_positive * (ABUNDANCE / expit(_LOG_ODDS))[year] * np.exp(on_rate) * noise * trips.effort
    )


def delta_fishery(
    generator: Generator, family: str = "lognormal", interaction_sd: float = 0, log_sd: float = _LOG_SD
) -> Sample:
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    interactions = generator.normal(0, interaction_sd, (2, _YEARS, 5))[:, trips.year.codes, trips.factors["area"].codes]
    return Sample(_delta_catch(generator, trips, effect + interactions[0], effect + interactions[1], family, log_sd))


def single_fishery(generator: Generator, family: str) -> Sample:
    trips, effect = _effort(generator, TRIPS_A_YEAR)
    mean = ABUNDANCE[trips.year.codes] * np.exp(effect)
    if family == "tweedie":  # power 1.5, dispersion 2
        catch = generator.gamma(generator.poisson(np.sqrt(mean)), np.sqrt(mean)) * trips.effort
    else:
        catch = generator.poisson(mean * trips.effort * generator.gamma(0.7, 1 / 0.7, len(trips))).astype(float)
    return Sample(replace(trips, catch=catch))


def few_fish_fishery(generator: Generator, trips_a_year: int = TRIPS_A_YEAR) -> Sample:
    """Negative binomial counts of about one fish a trip, so that most positive catches are one or two."""
    trips, effect = _effort(generator, trips_a_year)
    mean = ABUNDANCE[trips.year.codes] * np.exp(effect) * trips.effort / 6
    catch = generator.poisson(mean * generator.gamma(0.7, 1 / 0.7, len(trips)))
    return Sample(replace(trips, catch=catch.astype(float), effort=trips.effort / 6))


def fleet_fishery(generator: Generator, do_worst_leave: bool) -> Sample:
    """Vessels differ in their catch rates. Either the worst leave, or each fishes for four years whatever its skill."""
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
    """Only some trips are in the target's habitat, and fewer each year. Seven other species hint at which."""
    trips, effect = _effort(generator, 2 * TRIPS_A_YEAR)
    drift = 2 * trips.year.codes / (_YEARS - 1) - 1
    is_in_habitat = generator.random(len(trips)) < 0.5 - 0.1 * drift
    affinity = np.array([1.6, 0.6, 0.5, 0.4, -0.4, -0.5, -0.6])
    log_odds = -0.7 + np.where(is_in_habitat, 1, -1)[:, None] * affinity
    log_odds[:, 0] += predictor_trend * drift
    presence = sparse.csr_array((generator.random(log_odds.shape) < expit(log_odds)).astype(np.int8))
    caught = _delta_catch(generator, trips, effect, effect)
    return Sample(replace(caught, catch=caught.catch * is_in_habitat), Patterns.of(presence, tuple("ABCDEFG")))


@dataclass(frozen=True)
class Scenario:
    description: str
    is_model_right: bool
    fishery: Callable[[Generator], Sample]
    settings: FitSettings
    has_true_level: bool = True  # whether index_value, and not only the relative index, estimates ABUNDANCE


def _settings(method: str, family: str | None = None, more_terms: str = "", **more: Any) -> FitSettings:
    model = {"method": method, "family": family, "formula": f"year + area + gear + season {more_terms}"}
    return FitSettings.model_validate({"model": model, **more})


_DICK, _SUBSET = _settings("dick"), {"method": "stephens_maccall"}
_TURNOVER, _WORST_LEAVE = partial(fleet_fishery, do_worst_leave=False), partial(fleet_fishery, do_worst_leave=True)
_STEADY, _TRENDING = partial(habitat_fishery, predictor_trend=0), partial(habitat_fishery, predictor_trend=1.5)
_WIDE = partial(delta_fishery, log_sd=_PAPERS_LOG_SD)
_BY_VESSEL = _settings("dick", bootstrap={"replicates": 100, "by": "vessel"})
_WITH_SUBSET = _settings("dick", subset=_SUBSET, bootstrap={"replicates": 100, "repeat_subset": True})
_LO_VESSELS = FitSettings.model_validate(
    {
        "model": {
            "method": "lo",
            "presence": "year + area + gear + season",
            "positive": "year + area + gear + season + (1|vessel)",
        }
    }
)

SCENARIOS = {
    "dick_lognormal": Scenario("`dick`, lognormal", True, delta_fishery, _DICK),
    "dick_gamma": Scenario("`dick`, gamma", True, partial(delta_fishery, family="gamma"), _settings("dick", "gamma")),
    "lo": Scenario("`lo`, fixed effects", True, delta_fishery, _settings("lo")),
    "lo_mixed": Scenario(
        "`lo`, random year × area",
        True,
        partial(delta_fishery, interaction_sd=_INTERACTION_SD),
        _settings("lo", more_terms="+ (1|year:area)"),
    ),
    "tweedie": Scenario("`glm`, Tweedie", True, partial(single_fishery, family="tweedie"), _settings("glm", "tweedie")),
    "negative_binomial": Scenario(
        "`glm`, negative binomial",
        True,
        partial(single_fishery, family="negative_binomial"),
        _settings("glm", "negative_binomial"),
    ),
    "dick_wide": Scenario("`dick`, lognormal, residual variance 1.8", True, _WIDE, _DICK),
    "lo_wide": Scenario("`lo`, fixed effects, residual variance 1.8", True, _WIDE, _settings("lo")),
    "lo_mixed_wide": Scenario(
        "`lo`, random year × area, residual variance 1.8",
        True,
        partial(_WIDE, interaction_sd=_INTERACTION_SD),
        _settings("lo", more_terms="+ (1|year:area)"),
    ),
    "few_fish_counts": Scenario(
        "`glm`, negative binomial, one fish a trip", True, few_fish_fishery, _settings("glm", "negative_binomial")
    ),
    "few_fish_dick": Scenario("One fish a trip, by `dick`, lognormal", False, few_fish_fishery, _DICK),
    "few_fish_lo": Scenario("One fish a trip, by `lo`", False, few_fish_fishery, _settings("lo")),
    "few_fish_many_trips": Scenario(
        "The same, with 2,000 trips a year", False, partial(few_fish_fishery, trips_a_year=2_000), _settings("lo")
    ),
    "vessels_ignored": Scenario("Vessels come and go; `dick` ignores them", False, _TURNOVER, _DICK),
    "vessels_bootstrap": Scenario("The same, with a bootstrap by vessel", False, _TURNOVER, _BY_VESSEL),
    "worst_leave": Scenario("The worst vessels leave; `dick` ignores them", False, _WORST_LEAVE, _DICK),
    "worst_leave_modelled": Scenario("The same, by `lo` with a vessel effect", False, _WORST_LEAVE, _LO_VESSELS, False),
    "subset": Scenario("Stephens-MacCall, steady predictors", False, _STEADY, _settings("dick", subset=_SUBSET), False),
    "subset_bootstrap": Scenario("The same, with a bootstrap that repeats it", False, _STEADY, _WITH_SUBSET, False),
    "subset_trend": Scenario(
        "Stephens-MacCall, a predictor increases", False, _TRENDING, _settings("dick", subset=_SUBSET), False
    ),
    "subset_trend_bootstrap": Scenario(
        "The same, with a bootstrap that repeats it", False, _TRENDING, _WITH_SUBSET, False
    ),
}
