"""Changes in what is reported: zeros, catch that is not yet counted, species' names, and the unit of catch."""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.audit.effort_jumps import as_sql, conversion
from models_py.audit.findings import (
    Change,
    Finding,
    bracketed,
    edges,
    headings,
    longest_run,
    number,
    quoted,
    spans,
    years_where,
)
from models_py.audit.jumps import Changes
from models_py.audit.trips import CheckedTrips, Column, ratio, sums_by

_DEVIATIONS = 4
_FEWEST_TRIPS = 8
_LEAST_JUMP_OF_ALL, _LEAST_JUMP_OF_ONE = np.log(1.4), np.log(8)  # a strong year class moves one species far


def _near(is_chosen: Booleans, years: int = 2) -> Booleans:
    """Return this many years on either side of the first change between the chosen years and the others."""
    return np.asarray(np.abs(np.arange(len(is_chosen)) - np.flatnonzero(np.diff(is_chosen))[0] - 0.5) < years)


def _two_sets(counts: Floats, trips: Floats) -> Booleans | None:
    """Return the years with a high share, if the others have a far lower one and the two sets lie in blocks."""
    shares = counts / trips
    best, most = None, float(_DEVIATIONS)
    for threshold in np.unique(shares)[:-1]:
        is_high = shares > threshold
        low, high = (counts[years].sum() / trips[years].sum() for years in (~is_high, is_high))
        lowest = shares[is_high].min()
        if np.count_nonzero(np.diff(is_high)) > 2 or low > high / 4 or threshold > lowest / 2 or high - low < 0.08:
            continue
        # The years on either side of the change must differ, so that a steady drift is not taken for one.
        place = int(np.flatnonzero(np.diff(is_high))[0])
        near = [_near(is_high) & years for years in (is_high, ~is_high)]
        angles = [2 * np.arcsin(np.sqrt(counts[years].sum() / trips[years].sum())) for years in near]
        deviations = (angles[0] - angles[1]) / np.sqrt(sum(1 / trips[years].sum() for years in near))
        if deviations > most and shares[place : place + 2].min() < shares[place : place + 2].max() / 3:
            best, most = is_high, deviations
    return best


def _is_abundance(book: CheckedTrips, amounts: Floats, is_high: Booleans) -> bool:
    """Return whether the positive catches fall as the zeros rise, as they do when there are fewer fish.

    For Poisson encounters, −ln(share of zeros) is proportional to density.
    """
    encounters, sizes, is_near = [], [], _near(is_high)
    for years in (is_high & is_near, ~is_high & is_near):
        cpue = (amounts / book.effort)[years[book.step]]
        if not cpue.any():
            return False
        encounters.append(np.log(-np.log(((cpue == 0).sum() + 0.5) / (len(cpue) + 1))))
        sizes.append(np.log(cpue[cpue > 0]).mean())
    return bool(sizes[1] - sizes[0] > 0.4 * (encounters[1] - encounters[0]))


def zeros(book: CheckedTrips) -> Iterator[Finding]:
    """Find years in which trips without a catch stop or start, and any column that marks catch as not yet counted."""
    caught = headings(book.reading.catch_columns, book.reading.catch)
    has_others = bool((book.total_catch > book.catch * (1 + 1e-9)).any())
    kinds = [(book.total_catch + book.catch, "no catch record of any species")] * has_others
    for amounts, kind in [*kinds, (book.catch, f"no {caught}")]:
        is_zero = amounts == 0
        counts = book.by_year(is_zero)
        is_high = _two_sets(counts, book.trips)
        if is_high is None or _is_abundance(book, amounts, is_high):
            continue
        high, low = (counts[years].sum() / book.trips[years].sum() for years in (is_high, ~is_high))
        index = book.by_year(book.catch / book.effort) / book.trips
        change = Change.between(book, index, index * np.where(is_high, (1 - low) / max(1 - high, 1e-3), 1))
        if marker := _marker(book, is_zero, is_high):
            yield _uncounted(book, *marker, kind, change)
            return
        is_rare = is_high.sum() <= max(1, len(is_high) // 4)
        years = years_where(book, is_high == is_rare)
        yield Finding(
            "uncounted_catch" if is_rare else "zeros_change",
            f"{counts[is_high].sum():,.0f} of the {book.trips[is_high].sum():,.0f} trips of "
            f"{spans(years_where(book, is_high))} ({high:.0%}) have {kind}, against {low:.0%} in "
            f"{spans(years_where(book, ~is_high))}, while the positive catches hardly differ. "
            + (
                "They are taken as zeros, and may not have been counted."
                if is_rare
                else f"The reporting of empty trips may have changed in {edges(book, is_high)[0]}."
            ),
            str(change),
            "Keep to the years that were reported alike:",
            years if is_rare else edges(book, is_high),
            not change.exceeds(),
            lines=longest_run(book, ~is_high if is_rare or (~is_high).sum() > is_high.sum() else is_high),
        )
        return
    if marker := _marker(book, book.catch == 0, None):
        column, is_marked = marker
        totals = book.by_year(book.catch / book.effort)
        change = Change.between(book, totals / book.trips, ratio(totals, book.by_year(~is_marked)))
        yield _uncounted(book, column, is_marked, f"no {caught}", change)


def _marker(book: CheckedTrips, is_zero: Booleans, is_high: Booleans | None) -> tuple[Column, Booleans] | None:
    """Return a column that is empty, or has one value, only on trips without a catch and only in a few years."""
    positives = book.by_year(~is_zero)
    for column in book.columns:
        codes = column.codes if column.labels else np.minimum(column.codes, 0)
        counts, caught = book.by_level(codes), book.by_level(codes, ~is_zero)
        for code in np.flatnonzero((caught.sum(axis=1) == 0) & (counts.sum(axis=1) >= _FEWEST_TRIPS)):
            has_level, is_missing = counts[code] > 0.02 * book.trips, code == len(counts) - 1
            rate = np.where(
                counts[code] < book.trips, ratio(positives, book.trips - counts[code]), positives.sum() / len(is_zero)
            )
            is_confined = 0 < has_level.sum() <= max(1, len(has_level) // 3) and counts[code] @ rate > 2 * _FEWEST_TRIPS
            explains = is_high is not None and counts[code, is_high].sum() > book.by_year(is_zero)[is_high].sum() / 2
            if is_confined and (explains or (is_high is None and (is_missing or has_level[-1]))):
                return column, codes == (-1 if is_missing else code)
    return None


def _uncounted(book: CheckedTrips, column: Column, is_marked: Booleans, kind: str, change: Change) -> Finding:
    is_year, code = book.by_year(is_marked) > 0, column.codes[is_marked][:1]
    trips, years = book.trips[is_year].sum(), years_where(book, is_year)
    state, keep = "empty", f"{column.sql} is not null"
    if code[0] >= 0:
        state, keep = column.labels[code[0]], f"({column.condition(code)}) is not true"
    return Finding(
        "uncounted_catch",
        f"{is_marked.sum():,} of the {trips:,.0f} trips of {spans(years)} ({is_marked.sum() / trips:.0%}) have {kind}, "
        f"and {column.heading} is {state} on just those. They are taken as zeros, and may not have been counted yet.",
        str(change),
        "Leave them out:",
        years,
        not change.exceeds(),
        lines=f"filters:\n  - keep: {quoted(keep)}",
    )


def species_names(book: CheckedTrips) -> Iterator[Finding]:
    """Find another species' name that starts as the target's falls away, or stops as it appears, by a like amount."""
    records, targets = book.records, np.unique(book.target_records.species.codes)
    cpue, is_positive = records.amount / book.effort[records.trip], book.catch > 0
    amounts, counts = (book.by_level(records.species.codes, weights, records.trip)[:-1] for weights in (cpue, None))
    ours, positives = book.by_year(book.catch / book.effort), book.by_year(is_positive)
    is_common = counts.sum(axis=1) >= _FEWEST_TRIPS
    for code in np.setdiff1d(np.flatnonzero(is_common & ((counts[:, 0] == 0) ^ (counts[:, -1] == 0))), targets):
        has_name = counts[code] > 0
        is_used = np.maximum.accumulate(has_name) if has_name[-1] else np.maximum.accumulate(has_name[::-1])[::-1]
        is_near = _near(is_used, 3)
        is_theirs = sums_by(records.trip, records.species.codes == code, len(book.year)) > 0
        before, after, gained = (
            table[years & is_near].sum() / book.trips[years & is_near].sum()
            for table, years in (
                (positives, ~is_used),
                (positives, is_used),
                (book.by_year(is_theirs & ~is_positive), is_used),
            )
        )
        both = (is_theirs & is_positive).sum()
        by_chance = book.by_year(is_theirs) @ np.maximum(positives / book.trips, before * is_used)
        is_exclusive = by_chance > _FEWEST_TRIPS and both < by_chance / 8
        if not (is_exclusive and after < 0.9 * before and 0.4 < gained / (before - after) < 2.5):
            continue
        name, year = records.species.labels[code], edges(book, is_used)[0]
        change = Change.between(book, ours / book.trips, (ours + amounts[code]) / book.trips)
        is_gone = bool((ours[is_used] == 0).any())
        names = [records.species.labels[target] for target in targets]
        yield Finding(
            "species_names",
            f"The species {name} {'starts' if has_name[-1] else 'stops'} in {year}. Where it is used, it is on "
            f"{gained:.0%} of the trips, and {' + '.join(names[:3])} on {after:.0%} instead of {before:.0%}; they are "
            "hardly ever on one trip. They may be two names of one species.",
            "Some years have no catch under this name at all." if is_gone else str(change),
            "If so, sum them:",
            [year],
            not (is_gone or change.exceeds()),
            lines=f"species: [{', '.join(map(quoted, [*names, name]))}]",
        )
        return


def catch_jumps(book: CheckedTrips) -> Iterator[Finding]:
    """Find a year in which the amounts of all species jump alike, or those of the target by a whole change of unit."""
    records, is_positive = book.records, book.catch > 0
    if is_positive.sum() < _FEWEST_TRIPS:
        return
    trip = np.flatnonzero(is_positive)
    [sizes], [noise] = Changes.in_means(book, np.log(book.catch[trip]), np.zeros(len(trip), int), trip).pooled().jumps()
    [efforts], _ = Changes.in_means(book, np.log(book.effort), np.zeros(len(book.year), int)).pooled().jumps()
    stands_out = np.abs(sizes) > np.maximum(_LEAST_JUMP_OF_ALL, 2 * noise)
    if not stands_out.any():
        return
    others = records.take(~np.isin(records.species.codes, book.target_records.species.codes))
    changes = Changes.in_means(book, np.log(others.amount), others.species.codes, others.trip)
    of_each, _ = changes.jumps()
    presence = np.log(book.by_year(is_positive) + 1) - np.log(book.trips + 1)
    for step in np.flatnonzero(stands_out):
        common = of_each[changes.rows[:, step - 1 : step + 1].min(axis=1) >= 2 * _FEWEST_TRIPS, step]
        is_shared = bool(len(common) > 1 and (common * np.sign(sizes[step]) > _LEAST_JUMP_OF_ALL).mean() >= 0.75)
        if not (is_shared or abs(sizes[step]) > max(_LEAST_JUMP_OF_ONE, _DEVIATIONS * noise[step])):
            continue
        size = float(np.median([*common[: len(common) * is_shared], sizes[step]]))
        is_real = abs(efforts[step] / size - 1) < 0.5 or (presence[step] - presence[step - 1]) / size > 0.2
        is_passing = not is_shared and (sizes[step + 1 :][:2] / size < -0.15).any()  # as a year class is
        if not (is_real or is_passing):
            factor, year, reading = conversion(np.exp(-size)), int(book.years[step]), book.reading
            change = Change.of(book, book.catch * np.where(book.step >= step, factor, 1))
            yield Finding(
                "catch_jump",
                f"{headings(reading.catch_columns, reading.catch)} {'rises' if size > 0 else 'falls'} by a factor of "
                f"{number(max(factor, 1 / factor))} in {year}{f', for {len(common) + 1} species alike' * is_shared}, "
                "while the effort and the share of positive trips stay. Its unit may have changed.",
                str(change),
                "Find out what changed, and put all years in one unit. With the factor that the data suggest:",
                [year],
                not change.exceeds(),
                {"catch": f"{bracketed(reading.catch)} * case when year >= {year} then {as_sql(factor)} else 1 end"},
            )
            return
