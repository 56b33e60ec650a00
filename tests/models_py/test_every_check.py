"""Every check, on simulated trips that must draw its finding and on like trips that must not."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from models_py.analysis import analyse
from models_py.diagnostics import advice
from models_py.diagnostics.checks import _refit_notes
from models_py.diagnostics.space import field_notes
from models_py.geometry.domains import Given, Grid
from models_py.settings.fitting import FitSettings
from models_py.trips.sample import Composition, Patterns
from tests.models_py.helpers import fit, make_trips, sample_of
from tests.models_py.published import NO_REFITS, counted
from tests.models_py.test_fields import TRIPS as PLACED
from tests.models_py.test_fields import in_degrees, model_of
from tests.models_py.test_points import BY_PORT, FIELD, poisson
from tests.models_py.test_points import TRIPS as COAST

TRIPS = make_trips(600, seed=1, interaction_sd=0.4)
NOISE = np.random.default_rng(0).random(len(TRIPS))
IS_FIRST, IS_NORTH = TRIPS["year"] == 2001, TRIPS["area"] == "north"
DICK, LO = {"method": "dick", "formula": "area"}, {"method": "lo", "formula": "area + season"}
GAMMA, SUBSET = {"method": "glm", "family": "gamma", "formula": "area"}, {"method": "stephens_maccall"}
COUNTS, POSITIVES = TRIPS.assign(catch=TRIPS["fish"]), TRIPS.query("catch > 0")
NEGATIVE_BINOMIAL, TWEEDIE = (GAMMA | {"family": family} for family in ("negative_binomial", "tweedie"))
FINE = {"mesh": {"cutoff_km": 10}, "spatiotemporal": "none"}


def checks(trips=TRIPS, model=DICK, edit=lambda sample: sample, others=None, diagnostics=None, **settings):
    sample = edit(sample_of(trips, model, with_vessels=True))
    diagnostics = NO_REFITS | {"mesh_sensitivity": False} | (diagnostics or {})
    alternatives = {name: (sample, FitSettings(**keys)) for name, keys in (others or {}).items()}
    return analyse(sample, FitSettings(model=model, diagnostics=diagnostics, **settings), alternatives)["checks"]


def caught(condition, amount):
    return TRIPS.assign(catch=TRIPS["catch"].mask(condition, amount))


def with_species(*presences):
    matrix = sparse.csr_array(np.column_stack(presences).astype(np.int8))
    return lambda sample: replace(sample, patterns=Patterns.of(matrix, tuple(f"s{k}" for k in range(len(presences)))))


def companions(count):
    probabilities = np.where(TRIPS["catch"] > 0, 0.6, 0.3)
    return with_species(*(np.random.default_rng(1).random((count, len(TRIPS))) < probabilities))


def with_composition(sample):
    amounts = sparse.csr_array(np.random.default_rng(0).poisson(3, (len(TRIPS), 3)).astype(float))
    return replace(sample, composition=Composition(amounts, ("a", "b", "c")))


def unmeasured(share):
    def edit(sample):
        catch = np.where(sample.trips.is_positive & (share > NOISE), np.nan, sample.trips.catch)
        return replace(sample, trips=replace(sample.trips, catch=catch))

    return checks(edit=edit)


def targeted(include_target):
    options = {"method": "clusters", "clusters": 2, "keep": [1], "include_target": include_target}
    return checks(edit=with_composition, targeting=options)


def on_a_grid(reach=100, depth=30, last_area=1):
    places = np.tile(np.indices((5, 5)).reshape(2, -1).T * [reach / 5, 20] + 10, (4, 1))
    years = np.repeat([2001, 2002, 2003, 2005], 25)
    grid = Grid(places, np.where(years == 2005, last_area, 1.0), {}, {"depth": np.full(100, depth)}, years)
    model = model_of(formula="depth", space={"spatiotemporal": "none"})
    return checks(PLACED, model, lambda sample: replace(sample, given=Given(grid=grid)))


def two_by_two(size):
    return counted([(2001 + y, "ab"[a], size // 2 + (-1) ** (y + a) * 2, size) for y, a in np.ndindex(2, 2)])


def with_rare_area(trips):
    is_rare = TRIPS.index.isin(POSITIVES.index[:trips])
    return checks(TRIPS.assign(area=TRIPS["area"].mask(is_rare, "rare")), bootstrap={"replicates": 40})


def with_late_gear():
    """A gear seems to catch ten times as much until the last year, which has most of the trips that compare it."""
    is_new = np.where(TRIPS["year"] == 2003, NOISE < 0.9, np.where(TRIPS["year"] == 2004, NOISE < 0.5, False))
    factor = np.where(is_new & (TRIPS["year"] == 2003), 10, 1)
    trips = TRIPS.assign(gear=is_new, catch=TRIPS["catch"] * factor)
    return checks(trips, DICK | {"formula": "gear"}, diagnostics={"retrospective_years": 1})


def in_regions(wrong):
    is_wrong = np.random.default_rng(0).random(len(COAST)) < wrong
    trips = COAST.assign(region=(COAST["region"] == "north") ^ is_wrong)
    return checks(trips, poisson("year * region", space=FIELD))


@cache
def sound():
    return checks()


@cache
def sound_fields():
    return checks(PLACED, model_of(space=FINE))


def against(formula):
    return {"other": {"model": poisson(formula)}}


# check: (its status when it finds something, trips on which it must, trips on which it must not)
CASES = {
    "all_positive_years": ("note", lambda: checks(caught(IS_FIRST, 1 + NOISE)), sound),
    "alternatives": (
        "warn",
        lambda: checks(COAST, poisson("port"), others=against("year * port")),
        lambda: checks(COAST, poisson("port + season"), others=against("port")),
    ),
    "bootstrap": ("warn", lambda: with_rare_area(2), lambda: with_rare_area(40)),
    "chosen_levels": (
        "warn",
        lambda: checks(model=DICK | {"formula": "depth", "at": {"depth": 70}}),
        lambda: checks(model=DICK | {"formula": "depth", "at": {"depth": 50}}),
    ),
    "dropped_levels": ("warn", lambda: checks(caught(IS_NORTH, 0)), sound),
    "failed_alternatives": (
        "warn",
        lambda: checks(others={"other": {"model": DICK, "min_trips": 601}}),
        lambda: checks(others={"other": {"model": DICK, "min_trips": 600}}),
    ),
    "family": ("warn", lambda: checks(caught(TRIPS["catch"] > 0, NOISE**2)), sound),
    "far_positions": (
        "warn",
        lambda: checks(PLACED.assign(x=PLACED["x"].mask(PLACED.index == 0, -5000)), model_of()),
        sound_fields,
    ),
    "field_variance": (
        "note",
        lambda: checks(pd.concat([PLACED.assign(catch=amount, effort=1) for amount in (1, 3)]), model_of("gamma")),
        sound_fields,
    ),
    "grid_area": ("warn", lambda: on_a_grid(last_area=0.9), on_a_grid),
    "grid_covariates": ("warn", lambda: on_a_grid(depth=70), on_a_grid),
    "grid_coverage": ("warn", lambda: on_a_grid(reach=150), on_a_grid),
    "grid_factors": ("warn", lambda: in_regions(0.1), lambda: in_regions(0.5)),
    "held_dispersion": ("warn", lambda: checks(model=LO | {"formula": "year"}), lambda: checks(model=LO)),
    "mesh_spacing": (
        "warn",
        lambda: checks(
            PLACED.assign(catch=PLACED["catch"] * np.exp(2 * np.sin(PLACED["x"] / 3))), model_of(space=FINE)
        ),
        sound_fields,
    ),
    "missing_years": ("warn", lambda: checks(TRIPS.query("year != 2002")), sound),
    "nesting": (
        "note",
        lambda: checks(COAST, poisson("region + (1|port)", area_weights=BY_PORT)),
        lambda: checks(COAST, poisson("season + (1|port)", area_weights=BY_PORT)),
    ),
    "overdispersion": ("warn", lambda: checks(COUNTS, poisson("area")), lambda: checks(COUNTS, NEGATIVE_BINOMIAL)),
    "projection": (
        "warn",
        lambda: checks(
            in_degrees(120, 70), model_of(space={"coordinates": None, "mesh": {"cutoff_km": 2000}, "grid": {}})
        ),
        lambda: checks(in_degrees(120), model_of(space={"coordinates": None})),
    ),
    "proportion_positive": (
        "note",
        lambda: checks(caught(IS_FIRST & (NOISE < 0.8), 0)),
        lambda: checks(two_by_two(60)),
    ),
    "retrospective": ("warn", with_late_gear, lambda: checks(diagnostics={"retrospective_years": 1})),
    "separation": (
        "warn",
        lambda: checks(counted([(2001, "a", 10, 100), (2002, "a", 60, 100), (2001, "b", 5, 5), (2002, "b", 5, 5)])),
        sound,
    ),
    "shared_error": ("warn", lambda: checks(COAST, poisson("(1|port)")), lambda: checks(COAST, poisson("port"))),
    "small_counts": (
        "warn",
        lambda: checks(COUNTS.query("catch > 0"), GAMMA | {"family": "lognormal"}),
        lambda: checks(POSITIVES, GAMMA | {"family": "lognormal"}),
    ),
    "smooth_knots": (
        "note",
        lambda: checks(COAST, poisson("port + s(x, k=4)")),
        lambda: checks(COAST, poisson("port + s(x, k=12)")),
    ),
    "strata": (
        "warn",
        lambda: checks(
            COAST, poisson("year * region + season + (1|year:season)", index_by="season")
        ),  # its variance is zero
        lambda: checks(COAST, poisson("(1|year:region)", index_by="region")),
    ),
    "subset": (
        "warn",
        lambda: checks(
            caught(IS_NORTH & (NOISE < 0.8), 0), edit=companions(2), subset=SUBSET | {"by": "area", "threshold": 0.6}
        ),
        lambda: checks(edit=companions(2), subset=SUBSET | {"by": "area", "threshold": 0.6}),
    ),
    "targeting": ("warn", lambda: targeted(True), lambda: targeted(False)),
    "thin_years": (
        "warn",
        lambda: checks(
            TRIPS[~(IS_FIRST & IS_NORTH & (NOISE < 0.9))], DICK | {"formula": "year * area", "index_by": "area"}
        ),
        lambda: checks(model=DICK | {"formula": "year * area", "index_by": "area"}),
    ),
    "threshold_ties": (
        "note",
        lambda: checks(edit=companions(2), subset=SUBSET),
        lambda: checks(edit=companions(16), subset=SUBSET),
    ),
    "tweedie_power": ("warn", lambda: checks(COAST, TWEEDIE | {"formula": "port"}), lambda: checks(model=TWEEDIE)),
    "underdispersion": (
        "warn",
        lambda: checks(two_by_two(134), LO | {"formula": "area"}),
        lambda: checks(two_by_two(124), LO | {"formula": "area"}),
    ),
    "unknown_amounts": ("warn", lambda: unmeasured(0.2), lambda: unmeasured(0)),
    "variance_form": ("warn", lambda: checks(model=LO | {"variance": "pre_2013"}), lambda: checks(model=LO)),
    "zero_variances": (
        "note",
        lambda: checks(COAST, poisson("year * region + season + (1|year:season)")),
        lambda: checks(COAST, poisson("(1|port)")),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_check_finds_its_fault_and_is_otherwise_quiet(name):
    status, faulty, faultless = CASES[name]
    findings = [row for row in faulty() if row["check_name"] == name]
    assert status in {row["status"] for row in findings}
    assert all(row["next_step"] for row in findings)
    assert [row["message"] for row in faultless() if row["check_name"] == name and row["status"] != "pass"] == []


@pytest.fixture(scope="module")
def with_fields():
    return fit(PLACED, **model_of(space=FINE))


AR1 = {"spatiotemporal_sd": 0.3, "rho": 0.5, "has_rho_se": True}
FIELD_CASES = [
    ({}, []),
    (AR1, []),
    ({"range_cv": 1.4}, []),
    ({"range_cv": 1.6}, ["field_estimates"]),
    ({"range_cv": None}, ["field_estimates"]),
    ({"range_cv": None, "range_km": 1.52}, ["mesh_spacing", "field_estimates"]),
    ({"range_cv": None, "range_km": 2000}, ["field_range", "field_estimates"]),
    ({"range_km": 145}, []),
    ({"range_km": 155}, ["field_range"]),
    ({"spatial_sd": 101}, ["field_estimates"]),
    ({"largest_se": 101}, ["field_estimates"]),
    (AR1 | {"is_rho_at_limit": True}, ["field_estimates"]),
    (AR1 | {"has_rho_se": False}, ["field_estimates"]),
]


@pytest.mark.parametrize(("estimates", "expected"), FIELD_CASES)
def test_each_estimate_of_a_field_is_judged_on_its_own(with_fields, estimates, expected):
    [part], domain = with_fields.fit.parts, with_fields.selected.trips.domain
    notes = field_notes(replace(part, fields=replace(part.fields, **estimates)), domain)
    assert [note.check for note in notes if not note.is_minor] == expected


REFIT_CHECKS = {
    "step": "convergence",
    "retrospective": "retrospective",
    "threshold": "threshold_sensitivity",
    "mesh": "mesh_sensitivity",
}


@pytest.mark.parametrize(("kind", "name"), REFIT_CHECKS.items())
def test_a_refit_that_failed_or_moved_the_index_is_no_pass(kind, name):
    refit = {"kind": kind, "label": "one", "thresholds": [0.5], "largest_change": 0.09, "last_year_change": 0.09}
    assert list(_refit_notes([refit], "year")) == []
    [note] = _refit_notes([refit, {"kind": kind, "failure": "It did not converge."}], "year")
    assert (note.check, note.message.startswith("1 of 2")) == (name, True)
    moved = _refit_notes([refit | {"largest_change": -0.26, "last_year_change": -0.26}], "year")
    assert [note.check for note in moved if not note.is_minor] == [name] * (kind != "step")


def test_dispersion_allows_for_the_df_that_random_effects_use():
    generator, vessel = np.random.default_rng(0), np.arange(900) // 2
    mean = 20 * generator.lognormal(0, 1, 450)[vessel] * generator.gamma(14, 1 / 14, 900)
    trips = pd.DataFrame({"year": 2001 + np.arange(900) % 3, "vessel": vessel, "catch": generator.poisson(mean)})
    model = poisson("(1|vessel)")
    [row] = [row for row in checks(trips.assign(effort=1), model) if row["check_name"] == "overdispersion"]
    ratio = float(re.search(r"varies (\S+) times", row["message"])[1])
    assert ratio == pytest.approx(1 + mean.mean() / 14, rel=0.15)


def test_no_check_is_without_a_case():
    named = set(re.findall(r'^ +"(\w+)": ', Path(advice.__file__).read_text(encoding="utf-8"), re.MULTILINE))
    of_fields = {name for _, names in FIELD_CASES for name in names}
    assert named == {*CASES, *of_fields, *REFIT_CHECKS.values(), "few_levels"}  # the last in test_small_samples.py
