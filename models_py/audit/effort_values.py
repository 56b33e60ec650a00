"""Effort that is in two units at once, or that holds a default value in some years."""

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.audit.effort_jumps import as_sql, conversion
from models_py.audit.findings import Change, Finding, bracketed, headings, number, quoted, spans, years_where
from models_py.audit.jumps import Changes, catch_follows
from models_py.audit.trips import CheckedTrips, Column, capped, proportional_fit, ratio, sums_by
from models_py.errors import listed

_LEAST_GAP, _LEAST_GAP_OF_LEVELS = np.log(5), np.log(1.7)  # between two units, in ln effort
_SEPARATION = 4.5  # standard deviations. The two halves of an even spread are 3.5 apart
_MOST_FOLLOWED = 0.25  # of the gap, by ln catch
_FEWEST_TRIPS = 5
_LEAST_SPREAD = 0.1  # of ln effort within years
_PURITY = 0.95
_LEAST_EXCESS = 0.2  # in the share of a year's trips that hold one value


def mixed_units(book: CheckedTrips) -> tuple[list[Finding], Floats]:
    """Return any finding, and the effort as it would be mended."""
    logs = np.log(book.effort)
    for is_high, column in _splits(book, logs):
        shares = book.by_year(is_high) / book.trips
        is_mixed = (shares > 0) & (shares < 1)
        if not (rows := is_mixed[book.step]).any():
            continue
        gap, is_odd = np.median(logs[is_high]) - np.median(logs[~is_high]), is_high == (is_high.mean() < 0.5)
        if min(_catch_gaps(book, is_high, rows), default=gap) > _MOST_FOLLOWED * gap:
            continue
        factor = conversion(np.exp(-gap if is_high[is_odd][0] else gap))
        effort = book.effort * np.where(is_odd, factor, 1)
        if column is None or column.name not in book.reading.modelled:
            return [_units_finding(book, is_odd, column, factor, Change.of(book, effort=effort))], effort
    return [], book.effort


def _splits(book: CheckedTrips, logs: Floats) -> list[tuple[Booleans, Column | None]]:
    """Return ways to sort the trips into two clusters of effort: by a gap in its values, or else by a column."""
    if len(logs) < 2 * _FEWEST_TRIPS:
        return []
    is_high, gap, deviation = _best_threshold(logs)
    if gap > max(_LEAST_GAP, _SEPARATION * deviation):
        purities = [(_purity(column, is_high), column) for column in book.factors]
        purity, column = max(purities, key=lambda pair: pair[0], default=(0, None))
        return [(is_high, column if purity > _PURITY else None)]
    splits: list[tuple[Booleans, Column | None]] = []
    for column in (column for column in book.factors if len(column.labels) <= 4 and column.codes.min() >= 0):
        trips = sums_by(column.codes)
        means = ratio(sums_by(column.codes, logs), trips)
        is_high = (means > (means[trips > 0].min() + means[trips > 0].max()) / 2)[column.codes]
        if min(is_high.sum(), (~is_high).sum()) >= _FEWEST_TRIPS:
            gap = logs[is_high].mean() - logs[~is_high].mean()
            splits += [(is_high, column)] * int(gap > _LEAST_GAP_OF_LEVELS)
    return splits


def _best_threshold(logs: Floats) -> tuple[Booleans, float, float]:
    """Split values where two normal clusters of one variance fit best (Kittler and Illingworth 1986).

    Returns the upper cluster, the gap between the means, and the standard deviation within the clusters.
    """
    ordered = np.sort(logs - logs.mean())
    low = np.arange(1, len(logs))
    share, sums = low / len(logs), np.cumsum(ordered)[:-1]
    gaps = -sums / (len(logs) - low) - sums / low
    within = np.maximum(ordered.var() - share * (1 - share) * gaps**2, 1e-4)
    cost = np.log(within) / 2 - share * np.log(share) - (1 - share) * np.log1p(-share)
    is_possible = (np.diff(ordered) > 0) & (np.minimum(low, len(logs) - low) >= _FEWEST_TRIPS) & (gaps > _LEAST_GAP)
    best = np.where(is_possible, cost, np.inf).argmin()
    return logs - logs.mean() > ordered[best], float(gaps[best] * is_possible[best]), float(np.sqrt(within[best]))


def _purity(column: Column, is_high: Booleans) -> float:
    """Return the share of the smaller cluster that a column's levels tell from the other."""
    high, low = (sums_by(column.codes + 1, rows) for rows in (is_high, ~is_high))
    return float(1 - np.minimum(high, low).sum() / min(high.sum(), low.sum()))


def _catch_gaps(book: CheckedTrips, is_high: Booleans, rows: Booleans) -> list[float]:
    """Return how much more a trip of the upper cluster may catch, within years: two standard errors up, in ln catch."""
    gaps = []
    for amounts in (capped(book.catch)[rows], capped(book.total_catch)[rows]):
        expected, sides = proportional_fit(amounts, np.ones(len(amounts)), [book.step[rows]]), is_high[rows].astype(int)
        caught, squares, due = (sums_by(sides, values, 2) for values in (amounts, amounts**2, expected))
        if caught.all():
            fitted = proportional_fit(amounts, expected, [sides, book.step[rows]], 20)
            effects = sums_by(sides, ratio(fitted, expected) * expected, 2) / due
            variance = (squares / caught**2 - 1 / sums_by(sides)).sum()
            gaps.append(float(np.log(effects[1] / effects[0]) + np.sqrt(max(variance, 0))))
    return gaps


def _units_finding(
    book: CheckedTrips, is_odd: Booleans, column: Column | None, factor: float, change: Change
) -> Finding:
    reading, years = book.reading, years_where(book, book.by_year(is_odd) > 0)
    numbers = [column.numbers for column in reading.effort_columns if column.numbers is not None]
    values = numbers[0] if len(numbers) == 1 else book.effort
    low, high = sorted((book.effort[is_odd], book.effort[~is_odd]), key=np.median)
    condition = f"{bracketed(reading.effort)} {'<' if factor > 1 else '>'} {np.sqrt(low.max() * high.min()):.3g}"
    told = " No one column tells them apart."
    for other in [column] if column else book.factors:
        levels = np.flatnonzero(
            sums_by(other.codes + 1, is_odd)[1:] > (0.5 if column else 0) * sums_by(other.codes + 1)[1:]
        )
        if len(levels) and (column or (other.codes[is_odd].min() >= 0 and np.isin(other.codes, levels).mean() < 0.7)):
            told = f" On those, {other.heading} is {listed(other.labels[code] for code in levels)}."
            condition = other.condition(levels) if column else condition
            break
    return Finding(
        "effort_units",
        f"{headings(reading.effort_columns, reading.effort)} seems to be in two units: {is_odd.sum():,} trips of "
        f"{spans(years)} have a median of {number(np.median(values[is_odd]))}, and the others "
        f"{number(np.median(values[~is_odd]))}, yet the catch of a trip is much the same.{told}",
        str(change),
        "Put all trips in one unit. With the factor that the data suggest:",
        years,
        not change.exceeds(),
        {"effort": f"{bracketed(reading.effort)} * case when {condition} then {as_sql(factor)} else 1 end"},
    )


def default_effort(book: CheckedTrips) -> tuple[list[Finding], Floats]:
    """Return any finding, and the effort with a usual one in place of the default."""
    for column in (column for column in book.reading.effort_columns if column.numbers is not None):
        counts = book.by_level(column.codes)[:-1]
        common = np.flatnonzero((counts / book.trips).max(axis=1, initial=0) > _LEAST_EXCESS)
        for code in common[np.argsort(-counts[common].sum(axis=1), kind="stable")]:
            if outcome := _default(book, column, column.codes == code):
                return outcome
    return [], book.effort


def _default(book: CheckedTrips, column: Column, has_value: Booleans) -> tuple[list[Finding], Floats] | None:
    assert column.numbers is not None
    shares = book.by_year(has_value) / book.trips
    ordered = np.sort(shares)
    if ordered[0] == ordered[-1]:
        return None
    usual = ordered[np.diff(ordered).argmax()]  # the years fall in two sets, and this is the top of the lower
    is_filled = shares > usual
    excess = shares[is_filled].min() - usual
    error = np.sqrt(0.25 / book.trips[is_filled].sum() + 0.25 / book.trips[~is_filled].sum())
    filled, value = has_value & is_filled[book.step], float(column.numbers[has_value][0])
    recorded = ~is_filled[book.step] & (column.numbers > 0)
    # In another unit, a usual value would be as common as the commonest one of the other years.
    commonest = sums_by(column.codes[recorded]).max(initial=0) / max(recorded.sum(), 1)
    if excess < max(_LEAST_EXCESS, 5 * error) or shares[is_filled].mean() < 1.5 * commonest or value <= 0:
        return None
    by_year = Changes.in_means(
        book, np.log(book.effort[recorded]), np.zeros(recorded.sum(), int), np.flatnonzero(recorded)
    )
    if by_year.within < _LEAST_SPREAD**2:  # a survey's design sets each year's effort
        return None
    nearest = np.abs(np.flatnonzero(is_filled)[:, None] - np.flatnonzero(~is_filled)).argmin(axis=1)
    means = ratio(book.by_year(np.where(recorded, column.numbers, 0)), book.by_year(recorded))
    means[is_filled] = means[~is_filled][nearest]
    if not means.all():
        return None
    effort = np.where(filled, book.effort * means[book.step] / value, book.effort)
    step = int(np.flatnonzero(is_filled[1:] != is_filled[:-1])[0] + 1)
    jump = np.log(value / means[step]) * shares[is_filled].mean() * (1 if is_filled[step] else -1)
    if catch_follows(book, step, jump, np.ones(len(filled), bool)):
        return None
    change, years = Change.of(book, effort=effort), years_where(book, is_filled)
    keep = f"not ({column.sql} = {value:.10g} and year in ({', '.join(map(str, years))}))"
    finding = Finding(
        "effort_default",
        f"{column.heading} is exactly {value:.10g} on {filled.sum() / book.trips[is_filled].sum():.0%} of the trips of "
        f"{spans(years)}, against {has_value[~is_filled[book.step]].mean():.0%} in the other years, whose mean is "
        f"{number(column.numbers[recorded].mean())}. It may be a default that was filled in.",
        str(change),
        "Leave those trips out. If they are a year's only trips, leave the effort out of the index, or that year.",
        years,
        not change.exceeds(),
        lines=f"filters:\n  - keep: {quoted(keep)}",
    )
    return [finding], effort
