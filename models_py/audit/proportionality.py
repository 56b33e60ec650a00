"""Catch that does not follow effort: it is a rate already, or it rises more or less than in proportion."""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Floats
from models_py.audit.findings import Change, Finding, bracketed, headings, number, quoted, spans, years_where
from models_py.audit.trips import CheckedTrips, capped, proportional_fit, ratio, sums_by

_FEWEST_POSITIVES = 20
# What turns a rate times its effort into fish: per hour from minutes, per 100 or 1,000 hooks, and so on.
_SCALES = (1, 1 / 60, 1 / 10, 1 / 100, 1 / 1000, 10, 60)
_MOST_ROWS = 2_000
_FEWEST_ROWS = 10
_LOOSEST = 0.35  # beyond this, rounding could make any product whole
_NEARLY_ALL = 0.9
_BEYOND_CHANCE = 4  # standard errors
_FEWEST_FRACTIONS = 0.2
_NEWTON_STEPS = 6
_LEAST_DEPARTURE, _DEVIATIONS = 0.3, 3.5  # of the slope from 1
_LARGEST_ERROR = 0.25  # beyond this, effort varies too little within years to tell what its trend does
_LARGE_CHANGE = 0.15


def rate_scale(rates: Floats, efforts: Floats) -> tuple[float, float] | None:
    """Return the scale at which amounts with fractions, times their efforts, are whole fish, and the share that is."""
    pairs = np.column_stack([rates, efforts])[(rates > 0) & (rates % 1 > 0) & (efforts > 0)]
    pairs = np.unique(pairs[:: len(pairs) // (10 * _MOST_ROWS) + 1], axis=0)
    rates, efforts = np.random.default_rng(0).permutation(pairs)[:_MOST_ROWS].T
    return next(((scale, share) for scale in _SCALES if (share := _share_made_whole(rates, efforts * scale))), None)


def scaled(product: str, scale: float) -> str:
    """Return SQL for a product times a scale."""
    return product + (f" / {1 / scale:g}" if scale < 1 else f" * {scale:g}" * (scale > 1))


def _share_made_whole(rates: Floats, efforts: Floats) -> float:
    """Return the share of products that are whole, if that is nearly all, and far more than with others' efforts."""
    rounding = np.full(len(rates), 1e-6)
    for decimals in range(5, 0, -1):
        rounding[np.abs(rates - rates.round(decimals)) < 1e-9] = 0.5 * 10.0**-decimals
    is_telling = rounding * efforts < _LOOSEST
    rates, efforts, rounding = rates[is_telling], efforts[is_telling], rounding[is_telling]
    if len(rates) < _FEWEST_ROWS:
        return 0

    def share_whole(paired: Floats) -> float:
        fish = rates * paired
        return float(np.mean((fish > 0.5) & (np.abs(fish - fish.round()) <= rounding * paired + 1e-9)))

    share, chance = share_whole(efforts), np.mean([share_whole(np.roll(efforts, shift)) for shift in range(1, 8)])
    margin = _BEYOND_CHANCE * np.sqrt(chance * (1 - chance) / len(rates))
    return share if share >= _NEARLY_ALL and share > chance + margin else 0


def rates(book: CheckedTrips) -> Iterator[Finding]:
    """Find a catch with fractions that becomes whole when it is multiplied by its own effort, and not by another's."""
    reading, positives = book.reading, book.by_year(book.catch > 0)
    fractions = book.by_year(book.catch % 1 > 1e-9)
    is_year = (fractions > 0) | (positives < _FEWEST_ROWS)
    is_rate, share = is_year[book.step], fractions.sum() / max(positives[is_year].sum(), 1)
    efforts = {reading.effort: book.effort}
    efforts |= {column.sql: column.numbers for column in reading.effort_columns if column.numbers is not None}
    for sql, effort in efforts.items() if share > _FEWEST_FRACTIONS else ():
        if evidence := rate_scale(book.catch, effort):
            caught, fished = headings(reading.catch_columns, reading.catch), headings(reading.effort_columns, sql)
            product = scaled(f"{bracketed(reading.catch)} * {bracketed(sql)}", evidence[0])
            years = years_where(book, is_year)
            counts = np.where(is_rate, book.catch * np.nan_to_num(effort) * evidence[0], book.catch)
            advice = f"Turn it back into a count, with `catch: round({product})`, or do not divide it:"
            mended = {"effort": "1"}
            if not is_year.all():
                advice, condition = (
                    "Turn it back into a count in those years:",
                    f"year in ({', '.join(map(str, years))})",
                )
                mended = {"catch": f"case when {condition} then round({product}) else {reading.catch} end"}
            yield Finding(
                "catch_is_rate",
                f"{caught} seems to be a rate already, and is divided by {fished} again. It has a fraction on "
                f"{share:.0%} of the positive trips of {spans(years)}, and on {evidence[1]:.0%} "
                f"of those, {product} is a whole number.",
                str(Change.of(book, counts)),
                advice,
                [] if is_year.all() else years,
                mended=mended,
            )
            return


def effort_slope(book: CheckedTrips) -> tuple[float, float]:
    """Return b of E(catch) = exp(year + terms) × effort^b, by quasi-likelihood, with its sandwich standard error."""
    catch, terms = capped(book.catch), [*book.terms, book.step]
    logs, slope, information = np.log(book.effort), 0.0, 0.0
    fitted: Floats = np.ones(len(catch))
    for _ in range(_NEWTON_STEPS):
        fitted, centred = proportional_fit(catch, fitted, terms, 1), logs
        for codes in terms:
            centred = centred - ratio(sums_by(codes, fitted * centred), sums_by(codes, fitted))[codes]
        if (information := float(fitted @ centred**2)) < 1e-9 * fitted.sum() or not information:
            return 1, np.inf
        move = float(np.clip((catch - fitted) @ centred / information, -1, 1))
        slope, fitted = slope + move, fitted * np.exp(move * centred)
    return slope, float(np.linalg.norm((catch - fitted) * centred) / information)


def disproportion(book: CheckedTrips) -> Iterator[Finding]:
    """Find a slope far from 1 where effort trends, so that CPUE follows the effort and not the stock."""
    reading = book.reading
    if any(column.name in reading.modelled for column in reading.effort_columns):
        return
    logs = np.log(book.effort)
    for codes in book.terms:  # a change of effort that comes with a modelled change is standardized away
        within_years = logs - (book.by_year(logs) / book.trips)[book.step]
        logs = logs - ratio(sums_by(codes, within_years), sums_by(codes))[codes]
    means = book.by_year(logs) / book.trips
    between, df = book.trips @ (means - logs.mean()) ** 2, len(means) - 1
    is_chance = between < (logs - means[book.step]).var() * (
        df + _BEYOND_CHANCE * np.sqrt(2 * df)
    )  # so it is in the CV
    if is_chance or np.ptp(means) < np.log1p(_LARGE_CHANGE) or (book.catch > 0).sum() < _FEWEST_POSITIVES:
        return
    slope, error = effort_slope(book)
    if error > _LARGEST_ERROR or abs(slope - 1) < max(_LEAST_DEPARTURE, _DEVIATIONS * error):
        return
    index = book.by_year(book.catch / book.effort) / book.trips
    change = Change.between(book, index, index * np.exp((1 - slope) * means))
    effort, (low, high) = headings(reading.effort_columns, reading.effort), (means.argmin(), means.argmax())
    if abs(slope) < max(0.15, 2 * error) and (book.catch % 1 > 1e-9).any():
        rate, mended, lines = " It may be a rate already.", {"effort": "1"}, ""
        advice = "If it is, do not divide it. If not, let the model estimate the slope, with ln(effort) as a covariate."
    else:
        rate, mended, lines = "", {}, f"derived:\n  log_effort:\n    expression: {quoted(f'ln({reading.effort})')}"
        advice = "Let the model estimate the slope: add log_effort to its formula, with"
    yield Finding(
        "effort_slope",
        f"{headings(reading.catch_columns, reading.catch)} does not rise in proportion to {effort}: the slope of ln "
        f"catch on ln effort is {slope:.2f} (SE {error:.2f}), not 1.{rate} Effort is "
        f"{number(np.exp(means[high] - means[low]), 2)} times as large in {book.years[high]} as in {book.years[low]}.",
        str(change),
        advice,
        years_where(book, np.abs((1 - slope) * (means - means.mean())) > np.log1p(_LARGE_CHANGE) / 2),
        not change.exceeds(_LARGE_CHANGE),
        mended,
        lines,
    )
