"""The checks of the data, on simulated logbooks with and without a planted fault."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Poisson

from models_py.audit.checks import audit, check_rows, checks_of
from models_py.audit.names import CHECKS
from models_py.audit.proportionality import effort_slope
from models_py.audit.repeats import repeated_totals
from models_py.audit.trips import CatchRecords, Column, capped
from tests.benchmarks import planted
from tests.benchmarks.faults import logbook

SOUND = replace(planted.sound(np.random.default_rng(5), years=10, trips_a_year=250), has_vessel_effect=False)
TRIPS, CATCH = SOUND.trips, SOUND.catch
IS_LATER, IS_LAST = TRIPS.year >= 2005, TRIPS.year == 2009
NOISE = np.random.default_rng(0).random(len(TRIPS))
IS_TARGET, OF_TRIP = CATCH.species == planted.TARGET, CATCH.trip_id.to_numpy()


def with_hours(is_changed, hours):
    return planted._with_hours(SOUND, is_changed, hours)


def with_amounts(is_changed, amounts):
    return replace(SOUND, catch=CATCH.assign(amount=np.where(is_changed, amounts, CATCH.amount)))


def planting(fault):
    return lambda: fault(SOUND, np.random.default_rng(0))[1]


def without(is_level, is_year):
    return planted._kept(planted._times(SOUND, is_level, 4), ~(is_level & is_year))


def rates():
    hours = (TRIPS.hours * np.exp((TRIPS.year - 2005) / 8)).round(1).clip(0.2)
    catch = CATCH.assign(amount=(np.ceil(CATCH.amount) / hours.to_numpy()[OF_TRIP]).round(4))
    return replace(SOUND, trips=TRIPS.assign(hours=hours), catch=catch)


def with_discards():
    discards = CATCH[IS_LATER.to_numpy()[OF_TRIP]]
    return replace(SOUND, catch=pd.concat([CATCH, discards.assign(fate="discarded", amount=discards.amount + 1)]))


def renamed():
    is_renamed = IS_TARGET & (IS_LATER & (NOISE < 0.7)).to_numpy()[OF_TRIP]
    return replace(SOUND, catch=CATCH.assign(species=CATCH.species.mask(is_renamed, "LUTJANUS")))


def with_a_leading_vessel():
    in_year = TRIPS[TRIPS.year == 2003]
    is_theirs = TRIPS.index.isin(in_year.index[in_year.vessel_id == in_year.vessel_id.mode()[0]])
    return with_amounts(is_theirs[OF_TRIP], CATCH.amount * 8)


def in_one_year(is_year):
    return TRIPS.trip_id.isin(CATCH.trip_id[IS_TARGET]) | ~is_year


# check: (the logbooks that must draw its warning, the years that it names if they are known)
FAULTY = {
    "repeated_totals": (planting(planted.total_on_length_rows), None),
    "repeated_trips": (planting(planted.year_loaded_twice), None),
    "catch_categories": (with_discards, [2005]),
    "effort_default": (lambda: with_hours(~IS_LATER & (NOISE < 0.8), 14), list(range(2000, 2005))),
    "effort_units": (lambda: with_hours((TRIPS.year - 1999) / 20 > NOISE, TRIPS.hours * 60), list(range(2000, 2010))),
    "effort_jump": (lambda: with_hours(IS_LATER & (TRIPS.gear == "reel"), TRIPS.hours * 3), [2005]),
    "catch_is_rate": (rates, []),
    "effort_slope": (lambda: with_hours(True, 5 * np.exp(NOISE + (TRIPS.year - 2005) / 10)), None),
    "catch_jump": (lambda: with_amounts(IS_LATER.to_numpy()[OF_TRIP], CATCH.amount * 2.2046), [2005]),
    "zeros_change": (lambda: planted._kept(thinned(), in_one_year(IS_LATER) & (~IS_LATER | (NOISE < 0.5))), [2005]),
    "uncounted_catch": (lambda: replace(SOUND, catch=CATCH[~(IS_LAST & (NOISE < 0.6)).to_numpy()[OF_TRIP]]), [2009]),
    "species_names": (renamed, [2005]),
    "partial_year": (lambda: without(TRIPS.month > 5, IS_LAST), [2009]),
    "unmodelled_levels": (lambda: without(TRIPS.gear == "reel", IS_LATER), [2005]),
    "vessel_spellings": (planting(planted.vessel_spellings), None),
    "vessel_recoding": (planting(planted.vessels_recoded), None),
    "influential_trip": (lambda: with_amounts(CATCH.index == 0, CATCH.amount.sum() / 10), [2000]),
    "influential_vessel": (with_a_leading_vessel, [2003]),
    "clustered_rows": (planting(planted.clustered_rows), []),
}


def thinned():
    return replace(SOUND, catch=CATCH[NOISE[OF_TRIP] < 0.5])


def warnings(book):
    return {finding.check: finding for finding in audit(logbook(book), is_fitted=False) if not finding.is_minor}


def test_every_check_has_a_case():
    assert set(FAULTY) == set(CHECKS)


@pytest.mark.parametrize("check", FAULTY)
def test_a_check_warns_of_its_fault_with_a_size_and_a_remedy(check):
    book, years = FAULTY[check]
    finding = warnings(book())[check]
    assert years in (None, finding.years)
    [row] = check_rows([finding], [])
    assert (row["status"], bool(row["detail"]), "\n" in row["next_step"]) == ("warn", True, True)
    assert not set(TRIPS.vessel_id) & set(row["shared_message"].split(" = "))


@pytest.mark.parametrize("check", FAULTY)
def test_the_order_of_rows_and_the_names_of_columns_and_levels_change_no_verdict(check):
    book = FAULTY[check][0]()
    trips, catch = (table.sample(frac=1, random_state=1) for table in (book.trips, book.catch))
    trips = trips.assign(area=trips.area.map(dict(zip("ABCDEF", "fedcba", strict=True))))
    other = replace(book, trips=trips.rename(columns={"gear": "c1", "depth": "c2", "station": "c3"}), catch=catch)
    assert {name: one.years for name, one in warnings(other).items()} == {
        name: one.years for name, one in warnings(book).items()
    }


@pytest.mark.parametrize("check", [check for check in FAULTY if check != "catch_is_rate"])
def test_units_change_no_verdict(check):
    book = FAULTY[check][0]()
    trips, catch = book.trips.assign(hours=book.trips.hours * 64), book.catch.assign(amount=book.catch.amount * 1024)
    assert warnings(replace(book, trips=trips, catch=catch)).keys() == warnings(book).keys()


def test_sound_logbooks_with_trends_year_classes_and_turnover_draw_few_warnings():
    books = [SOUND, thinned(), *(planted.sound(np.random.default_rng([7, seed])) for seed in range(40))]
    is_warned = [bool(warnings(book)) for book in books]
    assert (any(is_warned[:2]), sum(is_warned) <= 2) == (False, True)
    rows = check_rows([], checks_of(logbook(SOUND), is_fitted=False))
    assert [(row["check_name"], row["status"]) for row in rows] == [(name, "pass") for name in CHECKS]


def test_effort_that_really_steps_is_no_fault():
    larger = with_amounts(IS_LATER.to_numpy()[OF_TRIP], CATCH.amount * 3)
    longer = replace(with_hours(IS_LATER, TRIPS.hours * 3), catch=larger.catch)
    assert warnings(longer) == {}


def test_an_effort_that_never_varies_is_no_fault():
    assert warnings(with_hours(True, 100)) == {}


def test_a_small_fault_is_a_note():
    book = with_hours(NOISE < 0.02, TRIPS.hours * 60)
    assert [(finding.check, finding.is_minor) for finding in audit(logbook(book))] == [("effort_units", True)]


def test_the_slope_and_its_error_are_those_of_statsmodels():
    book = logbook(FAULTY["effort_slope"][0]())
    frame = TRIPS.assign(catch=capped(book.catch), hours=book.effort)
    fit = smf.glm("catch ~ C(year) + area + np.log(hours)", frame, family=Poisson()).fit(cov_type="HC0")
    assert effort_slope(book) == pytest.approx((fit.params.iloc[-1], fit.bse.iloc[-1]), abs=1e-3)


@pytest.mark.parametrize("years", [1, 2, 3])
@pytest.mark.parametrize("trips", [1, 3, 12])
def test_tiny_logbooks_raise_nothing(years, trips):
    is_kept = TRIPS.index.isin(TRIPS[TRIPS.year < 2000 + years].groupby("year").head(trips).index)
    with np.errstate(divide="raise", invalid="raise"):
        assert {finding.check for finding in audit(logbook(planted._kept(SOUND, is_kept)), False)} <= set(CHECKS)


@pytest.mark.parametrize("kind", ["depth", "rectangle", "value"])
def test_a_column_of_many_values_that_shifts_is_found_unless_it_is_an_outcome(kind):
    place = (NOISE * 120).astype(int)
    book = without(pd.Series(place < 45), IS_LATER)
    caught = book.catch[book.catch.species == planted.TARGET].groupby("trip_id").amount.sum()
    values = {
        "depth": place[book.trips.index],
        "rectangle": [f"{number}F" for number in place[book.trips.index]],
        "value": caught.reindex(book.trips.trip_id, fill_value=0).to_numpy() * (1 + NOISE[book.trips.index] / 9),
    }
    finding = warnings(replace(book, trips=book.trips.assign(x=values[kind]))).get("unmodelled_levels")
    assert (finding and finding.years) == (None if kind == "value" else [2005])


def test_a_rate_in_some_years_is_mended_in_those_alone():
    counts = CATCH.assign(amount=np.ceil(CATCH.amount))
    is_rate, hours = IS_LATER.to_numpy()[OF_TRIP], TRIPS.hours.to_numpy()[OF_TRIP]
    book = replace(
        SOUND, catch=counts.assign(amount=np.where(is_rate, (counts.amount / hours).round(4), counts.amount))
    )
    [finding] = warnings(book).values()
    assert finding.years == list(range(2005, 2010))
    assert finding.mended == {
        "catch": "case when year in (2005, 2006, 2007, 2008, 2009) then round(amount * hours) else amount end"
    }


def test_a_large_jump_in_one_gear_is_not_taken_for_mixed_units():
    [finding] = warnings(with_hours(IS_LATER & (TRIPS.gear == "reel"), TRIPS.hours * 60)).values()
    assert "rises by a factor of 60 in 2005 where gear is reel" in finding.message


def test_two_names_of_one_species_that_are_summed_are_no_fault():
    book, named = logbook(renamed()), logbook(SOUND)
    is_target = np.isin(
        book.records.species.codes, [book.records.species.labels.index(name) for name in ("LUTJANUS", planted.TARGET)]
    )
    assert audit(replace(book, catch=named.catch, target_records=book.records.take(is_target))) == []


@pytest.mark.parametrize("power", [0, 1])
def test_an_effort_that_repeats_on_rows_is_a_fault_unless_the_catch_follows_their_sum(power):
    book, rows = logbook(SOUND), 1 + ((TRIPS.year - 1999) / 12 > NOISE).to_numpy()
    trip = np.repeat(np.arange(len(TRIPS)), rows)
    hours = book.reading.effort_columns[0]
    parts = CatchRecords(trip, Column("", "", np.zeros(len(trip), int), ("",)), book.effort[trip], [hours])
    book = replace(book, effort=book.effort * rows, catch=book.catch * rows**power, effort_parts=parts)
    assert [finding.is_minor for finding in repeated_totals(book)] == [False] * (power == 0)
