"""Before any fit: a trip or vessel that decides a year, and clustered rows, by a Poisson fit of the model's terms.

A run makes these checks with its own model instead.
"""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Floats
from models_py.audit.findings import Change, Finding, headings, number, spans, years_where
from models_py.audit.trips import CheckedTrips, proportional_fit, ratio, sums_by

_LARGE_CHANGE = 0.2
_DEVIATIONS = 3  # standard errors of the year without it
_LARGE_INFLATION = 1.5
_FEWEST_GROUPS = 20


def rough_findings(book: CheckedTrips) -> Iterator[Finding]:
    """Find a trip or a vessel that decides a year, and clustered rows."""
    cpue = book.catch / book.effort
    # What the terms make of each trip, apart from its year.
    due = ratio(book.expected_cpue, (book.by_year(book.expected_cpue) / book.trips)[book.step])
    due = proportional_fit(cpue, np.maximum(due, 1e-9), [book.step])
    trips = list(_influential(book, cpue, due, np.arange(len(cpue)), "influential_trip"))
    yield from trips
    if book.vessels and not trips and not book.reading.follows_vessels:
        yield from _influential(book, cpue, due, book.vessels.codes, "influential_vessel")
    yield from _clustered(book)


def _influential(book: CheckedTrips, cpue: Floats, due: Floats, units: np.ndarray, check: str) -> Iterator[Finding]:
    cells, unit = np.unique((units + 1) * len(book.years) + book.step, return_inverse=True)
    step, caught, expected = cells % len(book.years), sums_by(unit, cpue), sums_by(unit, due)
    total = book.by_year(cpue)[step]
    without = ratio(total - caught, total - expected)  # the year without the unit, as a multiple of the year with it
    sums = [sums_by(step, terms)[step] - terms for terms in (caught**2, caught * expected, expected**2)]
    squares = np.maximum(sums[0] - 2 * without * sums[1] + without**2 * sums[2], 0)
    error, others = ratio(np.sqrt(squares), total - caught), sums_by(step)[step] - 1
    stands_out = (without < 1 - _LARGE_CHANGE) & (1 - without > _DEVIATIONS * error * without) & (others >= 5)
    stands_out &= (cells >= len(book.years)) & (without > 0)
    if not stands_out.any():
        return
    worst, index = np.where(stands_out, without, 1).argmin(), book.by_year(cpue) / book.trips
    change = Change.between(book, index, index * np.where(np.arange(len(index)) == step[worst], without[worst], 1))
    years, is_theirs = years_where(book, sums_by(step, stands_out) > 0), unit == worst
    year, subject, amount = book.years[step[worst]], "One trip", book.catch[is_theirs].sum()
    keep = f"outliers: {{of: cpue, max: {float(f'{cpue[is_theirs].max() * 0.9:.2g}'):.10g}}}"
    if book.vessels and check == "influential_vessel":
        subject = f"The vessel {book.vessels.labels[book.vessels.codes[is_theirs][0]]}"
    yield Finding(
        check,
        f"{subject}, with {number(amount)} of {headings(book.reading.catch_columns, book.reading.catch)}, "
        f"has {amount / book.catch[book.year == year].sum():.0%} of the catch of {year}."
        + f" The like is found in {spans(years)}."
        * (len(years) > 1),
        f"Without it, the relative index of {change.year} would move by about {change.share:+.0%}.",
        "Check the record. If it is wrong, correct it or leave it out:"
        if subject == "One trip"
        else "Give each vessel an effect:",
        years,
        lines=f"filters:\n  - {keep}" if subject == "One trip" else "model: {formula: ... + (1|vessel_id)}",
    )


def _clustered(book: CheckedTrips) -> Iterator[Finding]:
    """Compare the variance of each year's mean with and without summing the residuals within a column's groups."""
    residuals = book.capped_catch / book.effort - book.expected_cpue
    alone, groupings = book.by_year(residuals**2), []
    for column in (column for column in book.columns if column.name not in book.reading.modelled):
        groups, is_known = column.codes.max(initial=0) + 1, column.codes >= 0
        if not _FEWEST_GROUPS <= groups <= len(residuals) / 1.5 or is_known.mean() < 0.9:
            continue
        cells, cell = np.unique(
            np.where(is_known, column.codes, groups) * len(book.years) + book.step, return_inverse=True
        )
        if len(cells) > 2 * groups or column in book.reading.effort_columns:
            continue  # its groups run through the years, as areas do and sets do not
        together = sums_by(cells % len(book.years), sums_by(cell, residuals) ** 2)
        groupings.append((float(np.sqrt(np.median(ratio(together, alone)))), column, groups))
    if groupings and not book.reading.cluster:
        inflation, column, groups = max(groupings, key=lambda grouping: grouping[0])
        if inflation < _LARGE_INFLATION:
            return
        yield Finding(
            "clustered_rows",
            f"The {len(residuals):,} rows of {book.years[0]}-{book.years[-1]} fall in {groups:,} groups of "
            f"{column.heading}, whose residuals are alike.",
            f"A model that takes them as independent has a cv that is too small, by a factor of about {inflation:.1f}.",
            "Allow for that under `model`:",
            [],
            lines=f"cluster: {column.name}",
        )
