"""Seasons, areas or gears that come and go without being in the model, and a last year that is not over."""

import calendar
from collections.abc import Iterator

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.audit.findings import Change, Finding, longest_run, number, spans, years_where
from models_py.audit.trips import CheckedTrips, Column, ratio, sums_by
from models_py.errors import listed

_LEAST_SHIFT = 0.15  # in the share of a year's trips
_FEWEST_EXPECTED = 8
_LARGE_CHANGE = 0.15
_DEVIATIONS = 4
_SWEEPS = 30
_GROUPS = 5
_MOST_CORRELATION = 0.6


def coverage(book: CheckedTrips) -> Iterator[Finding]:
    """Yield at most one finding of a partial year, and one of the column that would move the index most."""
    month = next((column for column in book.columns if column.name == "month" and column.numbers is not None), None)
    partial = month and _partial_year(book, month)
    if partial:
        yield partial
    is_explained = bool(partial and not partial.is_minor)
    outside = [column for column in book.columns if column.name not in book.reading.modelled]
    coarse = [column for column in outside if column in book.factors and not (is_explained and column is month)]
    fine = [column for column in outside if not column.labels and column not in book.reading.effort_columns]
    findings = [_unmodelled(book, column, is_explained) for column in coarse]
    findings += [
        _unmodelled(book, groups, is_explained, column) for column in fine if (groups := _grouped(book, column))
    ]
    if any(findings):
        yield max(filter(None, findings), key=lambda pair: pair[0])[1]


def _grouped(book: CheckedTrips, column: Column) -> Column | None:
    """Sort a column of many values into a few groups: numbers by their size, and others by when they were fished."""
    if (column.codes < 0).mean() > _LEAST_SHIFT:
        return None
    if column.numbers is None:
        trips = sums_by(column.codes + 1)
        if np.count_nonzero(trips) > len(book.year) / 10:
            return None
        values = ratio(sums_by(column.codes + 1, book.step * 1.0), trips)[column.codes + 1]
    else:
        values = np.where(column.codes < 0, np.nanmedian(column.numbers), column.numbers)
    limits = np.unique(np.quantile(values, np.arange(1, _GROUPS) / _GROUPS, method="lower"))
    codes = np.searchsorted(limits, values)
    groups = [codes == code for code in range(codes.max() + 1)]
    if column.numbers is None:
        labels = [f"one of {len(np.unique(column.codes[rows]))} of its levels" for rows in groups]
    else:
        labels = [f"{number(values[rows].min(), 4)} to {number(values[rows].max(), 4)}" for rows in groups]
    return Column(column.name, column.heading, codes, tuple(labels)) if len(groups) > 1 else None


def _follows_the_catch(book: CheckedTrips, column: Column) -> bool:
    """Say whether a column of numbers is an outcome of the trip, as the value of its catch is."""
    ranks = [np.unique(amounts, return_inverse=True)[1] for amounts in (book.catch, book.total_catch)]
    return any(np.ptp(rank) and abs(np.corrcoef(column.codes, rank)[0, 1]) > _MOST_CORRELATION for rank in ranks)


def _effect_of_adding(book: CheckedTrips, column: Column, fine: Column | None = None) -> tuple[Change, Floats, float]:
    """Return what a term for the column does to the index, its levels' effects, and its test as a normal deviate.

    Where its levels are groups of the values of a `fine` column, the trips of one value count as one in the test.
    """
    cpue, expected = book.capped_catch / book.effort, book.expected_cpue
    observed, due = book.by_level(column.codes, cpue), book.by_level(column.codes, expected)
    years: Floats = np.ones(len(book.years))
    for _ in range(_SWEEPS):
        levels = ratio(observed.sum(axis=1), due @ years)
        years = ratio(observed.sum(axis=0), levels @ due)
    residuals = cpue - expected
    shared = residuals if fine is None else sums_by(fine.codes + 1, residuals)[fine.codes + 1]
    variance = book.by_level(column.codes, residuals * shared).sum(axis=1)
    chi_square, df = (
        ratio((observed - due).sum(axis=1) ** 2, variance).sum(),
        max(int(np.count_nonzero(variance)) - 1, 1),
    )
    deviate = (np.cbrt(chi_square / df) - 1 + 2 / (9 * df)) / np.sqrt(2 / (9 * df))  # Wilson and Hilferty (1931)
    index = book.by_year(cpue) / book.trips
    return Change.between(book, index, index * years), levels, float(deviate)


def _partial_year(book: CheckedTrips, month: Column) -> Finding | None:
    assert month.numbers is not None
    is_last, place = book.step == len(book.years) - 1, (month.numbers - book.reading.year_starts) % 12
    if len(book.years) < 3 or np.isnan(place[is_last]).any():
        return None
    is_later = place > place[is_last].max()
    share = np.median((book.by_year(is_later) / book.trips)[-6:-1])
    if share < _LEAST_SHIFT or share * book.trips[-1] < _FEWEST_EXPECTED:
        return None
    change, year = _effect_of_adding(book, month)[0], int(book.years[-1])
    last = calendar.month_name[int(month.numbers[is_last][place[is_last].argmax()])]
    is_modelled = "month" in book.reading.modelled
    return Finding(
        "partial_year",
        f"{year} has no trip after {last}, by its {month.heading}. The years before it have {share:.0%} of their "
        "trips later than that, so it may not be complete.",
        "The model allows for the season." if is_modelled else str(change),
        f"Add month to the model as a factor, or end the index before {year}:",
        [year],
        is_modelled or not change.exceeds(),
        lines=longest_run(book, book.years < year),
    )


def _unmodelled(
    book: CheckedTrips, column: Column, leaves_out_last: bool, fine: Column | None = None
) -> tuple[float, Finding] | None:
    """Return the size of any finding, and the finding. `column` may hold groups of the values of a `fine` one."""
    counts = book.by_level(column.codes)
    shares = counts / book.trips
    # The share of a level where it is present, by years that have enough of its trips to tell.
    usual = np.where(counts >= _FEWEST_EXPECTED, shares, 0).max(axis=1, keepdims=True)
    is_absent: Booleans = shares < usual / 4
    lost = (is_absent * usual).sum(axis=0)
    is_year = (lost > _LEAST_SHIFT) & (lost * book.trips > _FEWEST_EXPECTED)
    is_year[-1] &= not leaves_out_last
    is_numeric = fine is not None and fine.numbers is not None
    if not is_year.any() or (fine and is_numeric and _follows_the_catch(book, fine)):
        return None
    change, effects, deviate = _effect_of_adding(book, column, fine)
    caught = book.by_level(column.codes, book.catch > 0).sum(axis=1)
    is_outcome = ((caught == 0) & (counts.sum(axis=1) > 0.1 * len(book.year))).any()  # as a mean length is
    if deviate < _DEVIATIONS or is_outcome or not change.exceeds(_LARGE_CHANGE / 2):
        return None
    weights = np.abs(effects - 1) * np.ptp(shares, axis=1) * is_absent[:, is_year].any(axis=1)
    code = int(weights.argmax())
    label = column.labels[code] if code < len(counts) - 1 else "empty"
    absent, rest = years_where(book, is_absent[code]), np.delete(np.arange(len(counts)), code)
    others = np.average(effects[rest], weights=counts[rest].sum(axis=1) + 1e-9)
    low, high = (counts[code, years].sum() / book.trips[years].sum() for years in (is_absent[code], ~is_absent[code]))
    more = [column.labels[other] for other in np.flatnonzero(weights[:-1] > weights[code] / 3) if other != code]
    advice = f"Keep to the levels that all years have, or add {column.name} to the model's formula, with"
    lines = f"factors:\n  {column.name}: {{column: {column.name}{', unknown: unknown' * bool(counts[-1].any())}}}"
    if fine:
        advice, more = "Keep to the values that all years have, or add it to the model:", []
        lines = f"model: {{formula: ... + {f'ns({column.name}, 3)' if is_numeric else f'(1|{column.name})'}}}"
    finding = Finding(
        "unmodelled_levels",
        f"{column.heading} is not in the model, and its levels come and go. It is {label} on "
        f"{low:.0%} of the trips of {spans(absent)}, "
        f"and on {high:.0%} of those of "
        f"{spans(years_where(book, ~is_absent[code]))}; its CPUE is {effects[code] / max(others, 1e-9):.2f} times the "
        f"others'.{f' So do {listed(more, 5)}.' * bool(more)}",
        str(change),
        advice,
        [int(year) for year in book.years[1:][np.diff(is_absent[code])]],
        # A subset takes out much of a mere shift between habitats.
        not change.exceeds(_LARGE_CHANGE) or (book.reading.is_subsetted and low > high / 20),
        lines=lines,
    )
    return abs(np.log1p(change.share)), finding
