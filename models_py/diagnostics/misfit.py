"""Whether the model misses a year's share of zeros, or the variance of its catches.

These are `zero_fit` and `spread_fit` of docs/methods.md#checks-of-the-rows.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, chdtrc, ndtr

from models_py.arrays import Booleans, Floats
from models_py.diagnostics.influential import DECISIVE
from models_py.diagnostics.trip_fits import RowFits
from models_py.diagnostics.understated_cvs import TOO_SMALL, Errors, robust_cv_remedy
from models_py.errors import listed
from models_py.notes import Note
from models_py.standardization import Standardized

_SIGNIFICANCE = 0.002  # the probability that any year of a sound model is so far off
_SMALL_GAP, _LARGE_GAP = 0.1, 0.2  # in the share of zeros
_UNLIKE_SD_RATIO = 1.15
_FEWEST_FOR_A_VARIANCE = 10


def zero_notes(result: Standardized, zero_probabilities: Floats) -> Iterator[Note]:
    """Yield a finding on the years whose share of zeros is not the model's."""
    rows, model = result.selected.prepared.rows, result.settings.model
    year, sizes = rows.year, rows.year.count()
    observed, expected = year.count(~rows.is_positive) / sizes, year.count(zero_probabilities) / sizes
    gaps = np.abs(observed - expected)
    errors = np.sqrt(year.count(zero_probabilities * (1 - zero_probabilities)) + 1) / sizes
    is_off = (gaps >= _SMALL_GAP) & (2 * len(sizes) * ndtr(-gaps / errors) < _SIGNIFICANCE)
    if not is_off.any():
        return
    # What a year would gain on the others, were the zeros that differ a matter of reporting or of where trips went.
    changes = np.log((1 - expected) / (1 - observed))
    changes -= np.median(changes)
    matters = is_off & ((np.abs(changes) >= DECISIVE) | (gaps >= _LARGE_GAP))
    worst = int(np.lexsort((gaps, is_off, matters))[-1])
    remedy = "remove `link: poisson`" if model.link == "poisson" else "write `family: delta_gamma`"
    remedy = "write `family: negative_binomial`" if model.family == "poisson" else remedy
    yield _note(
        result,
        "zero_fit",
        "The model misses the share of zeros",
        is_off,
        f"In {year.labels[worst]}, {observed[worst]:.0%} of the rows are zero, and it expects {expected[worst]:.0%}. "
        f"If that is a matter of reporting, the index there should move by {np.expm1(changes[worst]):+z.0%}.",
        bool(matters.any()),
        f"Check whether empty trips were reported alike in all years. If they were, {remedy} under model.",
    )


def variance_notes(result: Standardized, fits: RowFits, independent: Errors) -> Iterator[Note]:
    """Yield a finding on the years whose residuals have a larger or a smaller variance than those of the others."""
    year, part = result.selected.prepared.rows.year, result.fit.parts[-1]
    has_amount, residuals = ~np.isnan(fits.amount_residuals), np.nan_to_num(fits.amount_residuals)
    sizes = year.count(has_amount)
    squares = has_amount * (residuals - (year.count(residuals) / sizes)[year.codes]) ** 2
    variances, is_judged = year.count(squares) / np.maximum(sizes - 1, 1), sizes >= _FEWEST_FOR_A_VARIANCE
    if is_judged.sum() < 2 or not variances[is_judged].all():
        return
    usual, is_used = float(np.median(variances[is_judged])), has_amount & is_judged[year.codes]
    # A variance is less certain than χ² says where the residuals have long tails, and so is the median beside it.
    kurtosis = max(3.0, float(np.mean((squares[is_used] / variances[year.codes[is_used]]) ** 2)))
    df = 2 / (kurtosis - 1) / (1 / np.maximum(sizes - 1, 1) + 1.6 / is_used.sum())
    ratios = variances / usual
    p_values = 2 * np.minimum(chdtr(df, df * ratios), chdtrc(df, df * ratios))
    is_large = np.maximum(ratios, 1 / ratios) >= _UNLIKE_SD_RATIO**2
    is_off = is_judged & is_large & (len(sizes) * p_values < _SIGNIFICANCE)
    if not is_off.any():
        return
    of_cv = independent.over(Errors.published(result))
    # A lognormal's mean is exp(σ²/2) times its median, and the index takes σ² to be the same in every year.
    changes = part.distribution.has_residual_variance * part.distribution.dispersion * (variances - usual) / 2
    is_biased, is_understated = is_off & (np.abs(changes) >= DECISIVE), is_off & (of_cv >= TOO_SMALL)
    worst = int(np.lexsort((np.abs(np.log(ratios)), is_off, is_understated, is_biased))[-1])
    size, remedy = f"Its own residuals give {of_cv[worst]:.1f} times the published CV.", robust_cv_remedy(result)
    if part.distribution.has_residual_variance and (is_biased.any() or not is_understated.any()):
        size = f"With its own variance, the lognormal mean would move by {np.expm1(changes[worst]):+z.0%}."
        remedy = f"A gamma fits the mean whatever the spread: under model, write {_as_gamma(result)}."
    yield _note(
        result,
        "spread_fit",
        "The catches are spread more or less widely than the model has them",
        is_off,
        f"In {year.labels[worst]}, the residuals' SD is {np.sqrt(ratios[worst]):.2g} times the usual. {size}",
        bool(is_biased.any() or is_understated.any()),
        f"Look for a change of gear, unit or rounding there. {remedy}",
    )


def _as_gamma(result: Standardized) -> str:
    model = result.settings.model
    if model.method == "lo":
        return "`method: glm` and `family: delta_gamma`"
    return f"`family: {'delta_' * str(model.family).startswith('delta_')}gamma`"


def _note(
    result: Standardized, check: str, problem: str, is_off: Booleans, detail: str, warns: bool, next_step: str
) -> Note:
    years = np.array(result.fit.years)[is_off].tolist()
    return Note(
        check,
        f"{problem} in {len(years)} of the {len(is_off)} steps of the index.",
        f"That is so in {listed(years, 12)}. {detail}",
        tuple(("year", year) for year in years),
        is_minor=not warns,
        next_step=next_step,
    )
