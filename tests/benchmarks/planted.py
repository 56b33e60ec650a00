"""Simulated logbooks that are sound, and the faults that are planted in them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

TARGET = "SNAPPER"
OTHERS = ("GROUPER", "PORGY", "GRUNT", "TRIGGER")
SYLLABLES = ["ma", "ri", "lo", "sea", "ka", "don", "bel", "tor", "vi", "nu", "pesc", "ark", "win", "go", "hal", "fe"]


@dataclass(frozen=True)
class Logbooks:
    trips: pd.DataFrame  # trip_id, year, month, vessel_id, area, gear, depth, hours
    catch: pd.DataFrame  # trip_id, species, fate, amount
    is_count: bool
    has_vessel_effect: bool  # in the analysis's formula


def sound(rng, years=None, trips_a_year=None):
    """With a real trend, a strong year class, turnover of the fleet, and effort that drifts, or really steps."""
    years = years or rng.integers(8, 21)
    trips_a_year = trips_a_year or int(np.exp(rng.uniform(np.log(60), np.log(400))))
    year = np.repeat(np.arange(years), rng.poisson(trips_a_year * rng.lognormal(0, 0.15, years)))
    count, boats = len(year), rng.integers(15, 60)
    arrives = rng.integers(-years, years, boats * 2)
    leaves = arrives + rng.integers(years // 2, 2 * years, boats * 2)
    arrives[:5], leaves[:5] = 0, years
    activity = rng.lognormal(0, 0.6, boats * 2)
    vessel = np.concatenate(
        [
            rng.choice(boats * 2, (year == one).sum(), p=weights / weights.sum())
            for one in range(years)
            for weights in [activity * (arrives <= one) * (leaves > one)]
        ]
    )
    names = [f"{''.join(rng.choice(SYLLABLES, 2))} {''.join(rng.choice(SYLLABLES, 3))}".upper() for _ in activity]
    areas = rng.integers(3, 7)
    drift = np.exp(rng.normal(0, 0.3, areas) + rng.normal(0, 0.04, areas) * year[:, None])
    area = (rng.random(count)[:, None] > (drift / drift.sum(axis=1, keepdims=True)).cumsum(axis=1)).sum(axis=1)
    month = rng.integers(1, 13, count)
    log_hours = 1.7 + rng.normal(0, 0.2, boats * 2)[vessel] + rng.normal(0, rng.uniform(0.15, 0.5), count)
    log_hours += rng.uniform(-0.03, 0.03) * year + rng.normal(0, 0.03, years)[year]
    if rng.random() < 0.1:
        log_hours += rng.choice([-1, 1]) * rng.uniform(0.7, 1.2) * (year >= rng.integers(2, years - 1))
    hours = np.maximum(np.exp(log_hours).round(rng.choice([0, 1])), 0.5)
    skill = rng.normal(0, 0.25, boats * 2)[vessel]
    trips = pd.DataFrame({"trip_id": np.arange(count), "year": 2000 + year, "month": month})
    trips = trips.assign(vessel_id=np.array(names)[vessel], area=np.array(list("ABCDEF"))[area])
    trips = trips.assign(gear=rng.choice(["hand", "reel"], count), depth=rng.gamma(6, 10, count).round(), hours=hours)

    is_count, records = rng.random() < 0.5, []
    for species in (TARGET, *OTHERS):
        stock = rng.uniform(-0.07, 0.07) * np.arange(years) + rng.normal(0, 0.1, years)
        age = np.arange(years) - rng.integers(years)
        stock += np.log1p(rng.uniform(0, 2.5) * (age >= 0) * 0.6 ** np.abs(age))
        place = rng.normal(0, 0.4, areas)[area] + 0.3 * np.cos((month - rng.uniform(1, 12)) * np.pi / 6)
        mean = hours * np.exp(rng.uniform(-1.2, 1.2) + stock[year] + place + skill)
        shape = rng.uniform(1, 4)
        fish = rng.poisson(mean * rng.gamma(shape, 1 / shape, count))
        amount = fish if is_count else rng.gamma(np.maximum(fish, 1e-9) * 3, 0.6).round(1)
        records.append(pd.DataFrame({"trip_id": trips.trip_id, "species": species, "fate": "kept", "amount": amount}))
    catch = pd.concat(records).query("amount > 0").astype({"amount": float}).reset_index(drop=True)
    return Logbooks(trips, catch, is_count, rng.random() < 0.5)


def _later(book, rng):
    return book.trips.year >= rng.integers(book.trips.year.min() + 1, book.trips.year.max() + 1)


def _factor(rng, low, high):
    return np.exp(rng.choice([-1, 1]) * rng.uniform(np.log(low), np.log(high)))


def _with_hours(book, is_changed, hours):
    return replace(book, trips=book.trips.assign(hours=np.where(is_changed, hours, book.trips.hours).round(3)))


def _of(book, is_trip):
    return book.catch.trip_id.isin(book.trips.trip_id[is_trip])


def _kept(book, is_kept):
    return replace(book, trips=book.trips[is_kept], catch=book.catch[_of(book, is_kept)])


def _times(book, is_trip, factor):
    """A real difference in the target's catch, which is no fault by itself."""
    is_changed = _of(book, is_trip) & (book.catch.species == TARGET)
    amount = np.where(is_changed, book.catch.amount * factor, book.catch.amount)
    return replace(book, catch=book.catch.assign(amount=np.ceil(amount) if book.is_count else amount.round(1)))


# Each returns the logbooks as they should be, and as they are.


def effort_jump(book, rng):
    return book, _with_hours(book, _later(book, rng), book.trips.hours * _factor(rng, 1.1, 5))


def effort_jump_in_part(book, rng):
    fleet = book.trips.vessel_id.unique()
    is_part = book.trips.vessel_id.isin(fleet[rng.random(len(fleet)) < rng.uniform(0.2, 0.7)])
    is_part = is_part if rng.random() < 0.5 else book.trips.gear == "reel"
    return book, _with_hours(book, _later(book, rng) & is_part, book.trips.hours * _factor(rng, 1.3, 10))


def mixed_units(book, rng):
    share = np.interp(book.trips.year, book.trips.year.agg(["min", "max"]), rng.uniform(0, 0.5, 2))
    is_other = rng.random(len(share)) < share
    faulty = _with_hours(book, is_other, book.trips.hours * rng.choice([60, 24, 1 / 24, 1 / 60]))
    if rng.random() < 0.5:
        faulty = replace(faulty, trips=faulty.trips.assign(form=np.where(is_other, "old", "new")))
    return book, faulty


def default_effort(book, rng):
    is_filled = (_later(book, rng) == (rng.random() < 0.5)) & (rng.random(len(book.trips)) < rng.uniform(0.4, 1.3))
    return book, _with_hours(book, is_filled, max(round(book.trips.hours.median() * _factor(rng, 1, 3)), 1))


def _with_trending_effort(book, rng):
    years = book.trips.year - book.trips.year.mean()
    return np.exp(np.log(_factor(rng, 1.2, 4)) * years / np.ptp(years))


def catch_is_rate(book, rng):
    stretch = _with_trending_effort(book, rng)
    book = _with_hours(book, True, (book.trips.hours * stretch).round(1).clip(0.2))
    scaled = book.catch.amount * stretch.to_numpy()[book.catch.trip_id]
    book = replace(book, catch=book.catch.assign(amount=np.ceil(scaled) if book.is_count else scaled.round(2)))
    rates = book.catch.amount / book.trips.hours.to_numpy()[book.catch.trip_id]
    return book, replace(book, catch=book.catch.assign(amount=rates.round(4)), is_count=False)


def saturating_effort(book, rng):
    """Trips grow longer or shorter, and the catch follows the hours only to a power of 0 to 0.6."""
    power, typical = rng.uniform(0.05, 0.6), book.trips.hours.median()
    hours = typical * (book.trips.hours / typical) ** (1 / max(power, 0.4)) * _with_trending_effort(book, rng)
    faulty = _with_hours(book, True, hours)
    scale = ((hours / typical) ** power * typical / book.trips.hours).to_numpy()[book.catch.trip_id]
    amount = rng.poisson(book.catch.amount * scale) if book.is_count else (book.catch.amount * scale).round(2)
    return book, replace(faulty, catch=book.catch.assign(amount=amount * 1.0).query("amount > 0"))


def total_on_length_rows(book, rng):
    years = book.trips.year.to_numpy()[book.catch.trip_id]
    rows = 1 + rng.poisson(np.interp(years, [years.min(), years.max()], rng.uniform(0.5, 6, 2)))
    catch = book.catch.loc[book.catch.index.repeat(rows)]
    return book, replace(book, catch=catch.assign(length=20 + catch.groupby(level=0).cumcount()).reset_index(drop=True))


def catch_loaded_twice(book, rng):
    is_twice = book.trips.year == rng.choice(book.trips.year.unique())
    return book, replace(book, catch=pd.concat([book.catch, book.catch[_of(book, is_twice)]], ignore_index=True))


def year_loaded_twice(book, rng):
    is_twice, offset = book.trips.year == rng.choice(book.trips.year.unique()), len(book.trips)
    trips, catch = (
        pd.concat([table, table[rows].assign(trip_id=table.trip_id[rows] + offset)], ignore_index=True)
        for table, rows in ((book.trips, is_twice), (book.catch, _of(book, is_twice)))
    )
    return book, replace(book, trips=trips, catch=catch)


def discards_start(book, rng):
    discards = book.catch[_of(book, _later(book, rng))].sample(frac=0.7, random_state=rng)
    amount = discards.amount * rng.uniform(0.1, 2) * rng.gamma(4, 0.25, len(discards))
    discards = discards.assign(fate="discarded", amount=np.ceil(amount) if book.is_count else amount.round(1) + 0.1)
    return book, replace(book, catch=pd.concat([book.catch, discards], ignore_index=True))


def catch_unit_changes(book, rng):
    factor = rng.choice([2.2046, 1 / 2.2046, 1000, 0.001])
    amount = np.where(_of(book, _later(book, rng)), book.catch.amount * factor, book.catch.amount)
    return book, replace(book, catch=book.catch.assign(amount=amount), is_count=False)


def zeros_stop(book, rng):
    is_positive = book.trips.trip_id.isin(book.catch.trip_id[book.catch.species == TARGET])
    return book, _kept(book, is_positive | (_later(book, rng) == (rng.random() < 0.5)))


def not_yet_counted(book, rng):
    is_waiting = (book.trips.year == book.trips.year.max()) & (rng.random(len(book.trips)) < rng.uniform(0.05, 0.8))
    trips = book.trips.assign(checked=np.where(is_waiting, None, "yes")) if rng.random() < 0.5 else book.trips
    return book, replace(book, trips=trips, catch=book.catch[~_of(book, is_waiting)])


def species_renamed(book, rng):
    is_renamed = _later(book, rng) & (rng.random(len(book.trips)) < rng.uniform(0.2, 0.95))
    species = np.where(_of(book, is_renamed) & (book.catch.species == TARGET), "LUTJANUS", book.catch.species)
    return book, replace(book, catch=book.catch.assign(species=species))


def partial_year(book, rng):
    last = rng.integers(3, 9)
    book = _times(book, book.trips.month <= last, _factor(rng, 1.1, 3))
    return book, _kept(book, (book.trips.year < book.trips.year.max()) | (book.trips.month <= last))


def season_or_gear_goes(book, rng):
    is_level = book.trips.gear == "reel" if rng.random() < 0.5 else book.trips.month.between(5, 9)
    book = _times(book, is_level, _factor(rng, 1.2, 5))
    return book, _kept(book, ~is_level | (_later(book, rng) == (rng.random() < 0.5)))


def freak_haul(book, rng):
    caught = book.catch[book.catch.species == TARGET]
    row = rng.choice(caught.index)
    year = book.trips.year == book.trips.year[caught.trip_id[row]]
    catch = book.catch.copy()
    catch.loc[row, "amount"] += round(caught.amount[_of(book, year)].sum() * np.exp(rng.uniform(-3, 1.5)))
    return book, replace(book, catch=catch)


def clustered_rows(book, rng):
    """Each trip is cut into skates, which are taken for trips."""
    skates, sets = rng.integers(3, 9), book.trips.iloc[::3]
    trips = sets.loc[sets.index.repeat(skates)].rename(columns={"trip_id": "station"})
    trips = trips.assign(trip_id=np.arange(len(trips))).reset_index(drop=True)
    catch = book.catch.rename(columns={"trip_id": "station"}).merge(trips[["station", "trip_id"]])
    amount = rng.poisson(catch.amount) if book.is_count else (catch.amount * rng.gamma(4, 0.25, len(catch))).round(1)
    faulty = replace(
        book, trips=trips, catch=catch.assign(amount=amount * 1.0).drop(columns="station").query("amount > 0")
    )
    return faulty, faulty


def vessel_spellings(book, rng):
    fleet, names = book.trips.vessel_id.unique(), book.trips.vessel_id
    respelt = [names.str.replace(" ", "-"), "F/V " + names, names.str.replace(" ", ""), names.str[:-1]][rng.integers(4)]
    is_respelt = names.isin(fleet[rng.random(len(fleet)) < rng.uniform(0.2, 0.6)]) & (rng.random(len(names)) < 0.4)
    faulty = replace(book, trips=book.trips.assign(vessel_id=names.where(~is_respelt, respelt)))
    return faulty, faulty


def vessels_recoded(book, rng):
    names = book.trips.vessel_id
    codes = pd.Series(pd.factorize(names)[0] + 7000, names.index).astype(str)
    trips = book.trips.assign(vessel_id=names.where(~_later(book, rng), codes))
    faulty = replace(book, trips=trips, has_vessel_effect=True)
    return faulty, faulty


# The fault, and the checks that would name it rightly.
FAULTS = {
    "A haul's total on each length row": (total_on_length_rows, "repeated_totals"),
    "A year's catch loaded twice": (catch_loaded_twice, "repeated_totals"),
    "A year's trips loaded twice": (year_loaded_twice, "repeated_trips"),
    "Discards start late": (discards_start, "catch_categories"),
    "Effort jumps": (effort_jump, "effort_jump"),
    "Effort jumps in part of the fleet": (effort_jump_in_part, "effort_jump effort_units"),
    "Effort in mixed units": (mixed_units, "effort_units"),
    "A default effort": (default_effort, "effort_default"),
    "The catch is a rate": (catch_is_rate, "catch_is_rate effort_slope"),
    "Catch saturates while effort trends": (saturating_effort, "effort_slope"),
    "The unit of catch changes": (catch_unit_changes, "catch_jump"),
    "Zeros stop or start": (zeros_stop, "zeros_change uncounted_catch"),
    "The last year is not yet counted": (not_yet_counted, "uncounted_catch"),
    "The species gets another name": (species_renamed, "species_names"),
    "The last year is partial": (partial_year, "partial_year"),
    "A season or gear comes or goes": (season_or_gear_goes, "unmodelled_levels partial_year"),
    "One freak haul": (freak_haul, "influential_trip"),
    "Skates taken for trips": (clustered_rows, "clustered_rows"),
    "Vessels spelt in two ways": (vessel_spellings, "vessel_spellings"),
    "Vessel ids recoded": (vessels_recoded, "vessel_recoding"),
}
