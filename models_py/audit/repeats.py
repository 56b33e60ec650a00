"""Rows that are not what they were taken for: repeated totals, repeated trips, and parts that come and go."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models_py.arrays import Booleans, Floats, Integers
from models_py.audit.findings import Change, Finding, bracketed, edges, headings, longest_run, spans, years_where
from models_py.audit.proportionality import effort_slope
from models_py.audit.trips import CatchRecords, CheckedTrips, ratio, sums_by
from models_py.errors import listed

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_FEWEST_REPEATS = 8
_MANY_REPEATS = 0.3  # of a year's trips
_MOST_CATEGORIES = 12
_NEARLY_ALL = 0.9  # the parts of an effort are often equal, as two sets in each of two areas are
_ABSENT, _LEAST_SHARE = 0.01, 0.1  # of a year's catch


def _keys(*columns: Integers | Floats) -> Integers:
    """Return a hash of each row."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys = (keys ^ (keys >> np.uint64(29)) ^ column.astype(float).view(np.uint64)) * _MIXER
        keys ^= keys >> np.uint64(32)
    return keys.view(np.int64)


def _is_repeat(keys: Integers) -> Booleans:
    is_repeat = np.ones(len(keys), bool)
    is_repeat[np.unique(keys, return_index=True)[1]] = False
    return is_repeat


def _shuffled(values: Floats | Integers, groups: Integers) -> Floats:
    """Deal the values out again within their groups, in a way that does not depend on the order of the rows."""
    order, dealt = np.lexsort((values, groups)), np.empty(len(values))
    dealt[np.lexsort((np.random.default_rng(0).random(len(values)), groups))] = values[order]
    return dealt


def _repeated(book: CheckedTrips, records: CatchRecords, least_share: float) -> tuple[Booleans, Booleans] | None:
    """Return the records whose amount repeats within their trip far more often than by chance, and their years."""
    is_further = _is_repeat(_keys(records.trip, records.species.codes))
    if is_further.sum() < _FEWEST_REPEATS:
        return None
    step = book.step[records.trip]
    is_repeat, by_chance = (
        _is_repeat(_keys(records.trip, records.species.codes, amounts))
        for amounts in (records.amount, _shuffled(records.amount, step))
    )
    further, repeats, expected = (book.by_year(rows, records.trip) for rows in (is_further, is_repeat, by_chance))
    is_beyond_chance = (repeats - expected >= 0.5 * (further - expected)) & (expected < 0.7 * further)
    is_year = is_beyond_chance & (repeats > expected + np.sqrt(expected)) & (repeats >= least_share * further)
    if repeats.sum() < least_share * further.sum():  # of many years, some have more than their share by chance
        is_year &= repeats > expected + 3 * np.sqrt(expected)
    if (repeats - expected)[is_year].sum() < _FEWEST_REPEATS + 4 * np.sqrt(expected[is_year].sum()):
        return None
    return is_repeat & is_year[step], is_year


def repeated_totals(book: CheckedTrips) -> Iterator[Finding]:
    """Find a catch or an effort that repeats on a trip's rows, and is summed over them."""
    records, reading = book.target_records, book.reading
    if repeated := _repeated(book, records, 0.5):
        (is_repeat, is_year), trips = repeated, len(book.year)
        keys = _keys(records.trip, records.species.codes, records.amount)
        differing = [
            column
            for column in records.columns
            if (is_repeat & _is_repeat(_keys(keys, column.codes))).sum() < _NEARLY_ALL * is_repeat.sum()
        ]
        extra = sums_by(records.trip, records.amount * is_repeat, trips)
        change, years = Change.of(book, np.maximum(book.catch - extra, 0)), years_where(book, is_year)
        times = book.catch[is_year[book.step]].sum() / (book.catch - extra)[is_year[book.step]].sum()
        cause = (
            f"which differ in {listed((column.heading for column in differing), 3)}. It looks like a total"
            if differing
            else "which are alike in the other columns too. It may have been loaded twice"
        )
        spared = ", ".join(replace(column, name=column.heading.lower()).sql for column in differing)
        yield Finding(
            "repeated_totals",
            f"{headings(reading.catch_columns, reading.catch)} repeats on the {_species(records)} records of "
            f"{np.count_nonzero(extra):,} of the {((book.catch > 0) & is_year[book.step]).sum():,} positive trips of "
            f"{spans(years)}, {cause}, and is counted {times:.1f} times.",
            str(change),
            "Take it once for each trip. In sources.yml, write `tables: {records: {path: ...}}` with the catch's file, "
            "put `model: catch_once` in place of `path` under `catch`, and write models/catch_once.sql:",
            [] if is_year.all() else years,
            times < 1.1 and not change.exceeds(),
            lines=f"select distinct *{f' exclude ({spared})' * bool(spared)} "
            f"from {{{{ source('{reading.source}', 'records') }}}}",
        )
    if (parts := book.effort_parts) and (repeated := _repeated(book, parts, _NEARLY_ALL)):
        (is_repeat, is_year), [column] = repeated, parts.columns
        whole, once = (sums_by(parts.trip, parts.amount * rows, len(book.year)) for rows in (1, ~is_repeat))
        times_over = np.where(whole > 0, ratio(whole, once), 1)
        slope, error = effort_slope(replace(book, effort=times_over))
        if slope - 2 * error > 0.5:  # the catch follows the sum, as with skates of equal length
            return
        change = Change.of(book, effort=book.effort / times_over)
        years = years_where(book, is_year)
        yield Finding(
            "repeated_totals",
            f"{column.heading} is the same on the rows of {np.count_nonzero(whole > once):,} trips of {spans(years)}, "
            "and is summed over them. It looks like the whole trip's.",
            str(change),
            f"If it is, take {column.name} out of `additive` in sources.yml:",
            years,
            not change.exceeds(),
            lines="additive: []",
        )


def _species(records: CatchRecords) -> str:
    return listed((records.species.labels[code] for code in np.unique(records.species.codes)), 3)


def repeated_trips(book: CheckedTrips) -> Iterator[Finding]:
    """Find trips that equal another in all but their id, or their id and year, far more often than by chance."""
    has_catch = book.total_catch > 0
    described = [column for column in book.columns if column.codes.max(initial=0) < len(book.year) - 1]
    described += filter(None, [book.vessels])
    circumstances = _keys(book.effort, *(column.codes for column in described))[has_catch]
    catches, trip = _keys(book.catch, book.total_catch.round(6))[has_catch], np.flatnonzero(has_catch)
    order = np.argsort(book.step[trip], kind="stable")
    trip, circumstances, catches = trip[order], circumstances[order] >> 12, (catches[order] >> 12).astype(float)
    is_repeat = _is_repeat(_keys(circumstances, catches))
    if not (book.by_year(is_repeat, trip) > _MANY_REPEATS * book.by_year(None, trip)).any():
        return
    by_chance = _is_repeat(_keys(circumstances, _shuffled(catches, book.step[trip])))
    positives, repeats, expected = (book.by_year(rows, trip) for rows in (None, is_repeat, by_chance))
    shares = ratio(repeats - expected, positives - expected)
    is_year = (shares > _MANY_REPEATS) & (repeats - expected > _FEWEST_REPEATS + 4 * np.sqrt(expected))
    if not is_year.any():
        return
    years, is_counted = years_where(book, is_year), is_year[book.step[trip]]
    is_within = (
        _is_repeat(_keys(circumstances, catches, book.step[trip]))[is_counted].sum() > repeats[is_year].sum() / 2
    )
    share = repeats[is_year].sum() / positives[is_year].sum()
    yield Finding(
        "repeated_trips",
        f"{share:.0%} of the trips with a catch in {spans(years)} equal "
        f"{'another of that year' if is_within else 'one of an earlier year'} in their catch and in "
        f"{listed((column.heading for column in described), 5) or 'effort'}. They may have been loaded twice.",
        f"Their cv is too small, by a factor of about {np.sqrt(1 / max(1 - share, 0.1)):.1f}."
        if is_within
        else "The index of those years may be another year's.",
        "Take the second copy, and its catch, out of the source's files. Or leave those years out:",
        years,
        lines=longest_run(book, ~is_year),
    )


def catch_categories(book: CheckedTrips) -> Iterator[Finding]:
    """Find a part of the summed catch, such as discards, that is recorded in only the earlier or the later years."""
    records, reading = book.target_records, book.reading
    partitions = [
        column
        for column in records.columns
        if 1 < len(column.labels) + (column.codes < 0).any() <= _MOST_CATEGORIES + 1 and column.labels
    ]
    for column in (column for column in [records.species, *partitions] if column not in reading.catch_columns):
        amounts, counts = (book.by_level(column.codes, weights, records.trip) for weights in (records.amount, None))
        parts = {code: years for code in range(len(amounts)) if (years := _recorded(amounts, counts, code)) is not None}
        is_renamed = len({bool(years[0]) for years in parts.values()}) > 1  # one level stops as another starts
        if parts and not is_renamed and (code := max(parts, key=lambda code: amounts[code].sum())) < len(column.labels):
            if column is records.species and _is_other_name(book, column.codes == code):
                continue
            condition = column.condition(np.array([code]))
            mended = f"case when {condition} then 0 else {reading.catch} end"
            part = records.amount * (column.codes == code)
            yield _category(book, f"{column.heading} {column.labels[code]}", part, parts[code], mended)
            return
    summed = [column for column in reading.catch_columns if column.numbers is not None]
    columns = np.nan_to_num([column.numbers for column in summed])
    if len(summed) > 1 and np.allclose(columns.sum(axis=0), records.amount):
        amounts, counts = (
            np.array([book.by_year(row, records.trip) for row in rows]) for rows in (columns, columns > 0)
        )
        for code, column in enumerate(summed):
            if (years := _recorded(amounts, counts, code)) is not None:
                others = " + ".join(bracketed(other.sql) for other in summed if other is not column)
                yield _category(book, column.heading, columns[code], years, others)
                return


def _is_other_name(book: CheckedTrips, is_theirs: Booleans) -> bool:
    """Say whether some of the target's records are hardly ever on a trip with the rest, as under another name."""
    trip = book.target_records.trip
    theirs, others = (sums_by(trip, rows, len(book.year)) > 0 for rows in (is_theirs, ~is_theirs))
    return bool((theirs & others).sum() < book.by_year(theirs) @ (book.by_year(others) / book.trips) / 8)


def _recorded(amounts: Floats, counts: Floats, code: int) -> Booleans | None:
    """Return the years that have a part, if it is absent before or after them while the rest goes on."""
    totals = amounts.sum(axis=0)
    shares = ratio(amounts[code], totals)
    is_recorded = shares > _ABSENT
    is_absent = ~is_recorded & (totals > 0)
    if np.count_nonzero(np.diff(is_recorded[totals > 0])) != 1 or (shares[is_recorded] > 1 - _ABSENT).any():
        return None
    expected = counts[code, is_recorded].sum() / counts[:, is_recorded].sum() * counts[:, is_absent].sum()
    return is_recorded if np.median(shares[is_recorded]) > _LEAST_SHARE and expected > _FEWEST_REPEATS else None


def _category(book: CheckedTrips, name: str, part: Floats, is_recorded: Booleans, mended: str) -> Finding:
    records, year = book.target_records, edges(book, is_recorded)[0]
    change = Change.of(book, np.maximum(book.catch - sums_by(records.trip, part, len(book.year)), 0))
    share = part.sum() / records.amount[is_recorded[book.step[records.trip]]].sum()
    absent, present = (f"from {year} on", "before") if is_recorded[0] else (f"before {year}", "from then on")
    return Finding(
        "catch_categories",
        f"{name} is summed with the rest of the catch of {_species(records)}. It has none {absent}, and is {share:.0%} "
        f"of the catch {present}, so it may not always have been recorded.",
        str(change),
        "Count only what was recorded in all years:",
        [year],
        not change.exceeds(),
        {"catch": mended},
    )
