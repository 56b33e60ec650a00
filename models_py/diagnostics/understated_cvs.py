"""Whether the published CV is too small, because rows come in groups or the tail is heavier than the family's.

These are `clustered_rows` and `heavy_tail` of docs/methods.md#checks-of-the-rows.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, pdtrc

from models_py.arrays import Floats, Integers, combine
from models_py.diagnostics.trip_fits import RowFits
from models_py.errors import listed
from models_py.methods.fits import relative_cv
from models_py.notes import Note
from models_py.sensitivity.linearised import Linearised
from models_py.sensitivity.sandwich import Sandwich, completed, groups_by_year
from models_py.standardization import Standardized
from models_py.trips.sample import MIN_GROUPS, Grouping

TOO_SMALL = 1.5  # times: 95% limits then cover 81%
_WORTH_A_NOTE = 1.25
_SIGNIFICANCE = 0.002
_MOST_COMPARED = 4
_AS_GOOD = 0.85  # of the largest ratio
_FAR_OUT = 3.09  # a quantile residual that one row in a thousand exceeds


@dataclass(frozen=True)
class Errors:
    """Each year's standard error of ln index, and of ln relative index."""

    absolute: Floats
    relative: Floats

    @classmethod
    def robust(cls, series: Linearised, groups: Integers) -> "Errors":
        """Return those of the sandwich over these groups of rows."""
        covariance = Sandwich(series, groups).covariance()
        of_index = covariance * np.outer(series.index, series.index)
        return cls(np.sqrt(covariance.diagonal()), relative_cv(series.index, of_index))

    @classmethod
    def published(cls, result: Standardized) -> "Errors":
        """Return those behind results.indices."""
        uncertainty = result.fit.uncertainty
        assert uncertainty is not None
        cv = uncertainty.se / result.fit.index
        absolute = np.sqrt(np.log1p(cv**2)) if result.settings.model.method == "glm" else cv
        return cls(absolute, np.sqrt(uncertainty.relative_covariance.diagonal()))

    def over(self, baseline: "Errors") -> Floats:
        """Return the lesser of each year's two ratios: one year's error is in every year of the relative index."""
        return np.minimum(self.absolute / baseline.absolute, self.relative / baseline.relative)


@dataclass(frozen=True)
class _Clustering:
    grouping: Grouping
    count: int
    errors: Errors
    ratio: float  # of the relative errors to those of independent rows: the root mean square over years


def clustering_notes(result: Standardized, series: Linearised, fits: RowFits, independent: Errors) -> Iterator[Note]:
    """Yield a finding on the grouping of the logbook that most widens the CV of the trend."""
    rows, published = result.selected.prepared.rows, Errors.published(result)
    baseline, clusterings = np.maximum(published.relative, independent.relative), []
    for grouping in _likeliest(result, fits.residuals):
        errors, count = Errors.robust(series, grouping.codes), int(grouping.codes.max()) + 1
        ratio = float(np.sqrt(np.mean((errors.relative / baseline) ** 2)))
        df = max(1, int(np.minimum(groups_by_year(grouping.codes, rows) - 1, 30).sum()) // 2)
        if ratio >= _WORTH_A_NOTE and chdtrc(df, df * ratio**2) < _SIGNIFICANCE:
            clusterings.append(_Clustering(grouping, count, errors, ratio))
    if not clusterings:
        return
    largest = max(clustering.ratio for clustering in clusterings)
    # A coarser grouping holds the finer one's likeness too, so the finest that does as much is the cause.
    as_good = [clustering for clustering in clusterings if clustering.ratio >= _AS_GOOD * largest]
    cause = max(as_good, key=lambda clustering: clustering.count)
    ratios = cause.errors.relative / published.relative
    years, worst = np.array(result.fit.years)[ratios >= min(TOO_SMALL, ratios.max())].tolist(), int(ratios.argmax())
    yield Note(
        "clustered_rows",
        f"The {len(rows):,} rows fall in {cause.count:,} groups by {cause.grouping.heading}, whose residuals are "
        f"alike. So the CV of the trend is too small, by a factor of about {cause.ratio:.1f}.",
        f"That is so in {listed(years, 12)}. In {result.fit.years[worst]}, the standard error of ln index is "
        f"{published.absolute[worst]:.2g}, and {cause.errors.absolute[worst]:.2g} when clustered.",
        tuple(("year", year) for year in years),
        is_minor=largest < TOO_SMALL,
        next_step=_clustering_remedy(result, cause.grouping),
    )


def _likeliest(result: Standardized, residuals: Floats) -> list[Grouping]:
    """Return the few groupings within which a year's residuals are most alike, with codes for the fitted rows."""
    year, positions = result.selected.prepared.rows.year, result.selected.logbook_positions
    residuals = residuals - (year.count(residuals) / year.count())[year.codes]
    likeness: dict[float, Grouping] = {}
    for grouping in sorted(result.sample.logbook.groupings, key=lambda grouping: grouping.is_numeric):
        codes = grouping.codes[positions]
        sizes = np.bincount(codes[codes >= 0], minlength=1)
        if np.count_nonzero(sizes) < MIN_GROUPS or not 1 < sizes.max() <= len(codes) / 2:
            continue
        groups = completed(codes)
        pairs, count = combine([(groups, int(groups.max()) + 1), (year.codes, len(year.labels))], len(groups))
        spans_years = count > 1.2 * (groups.max() + 1)
        is_vessel = grouping.columns == ("vessel_id",)
        if grouping.is_numeric and spans_years and not is_vessel and _is_measurement(codes, residuals):
            continue
        score = float((np.bincount(pairs, residuals) ** 2).sum() / (residuals @ residuals))
        likeness.setdefault(round(score, 9), replace(grouping, codes=groups))  # one of those that group alike
    return [likeness[score] for score in sorted(likeness, reverse=True)[:_MOST_COMPARED]]


def _is_measurement(codes: Integers, residuals: Floats) -> bool:
    """Return whether neighbouring values have like residuals, as those of a depth or a catch do, and ids do not."""
    sizes, sums = np.bincount(codes[codes >= 0]), np.bincount(codes[codes >= 0], residuals[codes >= 0])
    signs = np.sign(sums[sizes > 0])
    return bool(np.average(signs[1:] * signs[:-1], weights=np.minimum(sizes[sizes > 0][1:], 30)) > 0.4)


def _clustering_remedy(result: Standardized, grouping: Grouping) -> str:
    name, steps, model = grouping.columns[0], [], result.settings.model
    if len(grouping.columns) > 1:
        name, parts = "vessel_day", "vessel_id || ' ' || cast(date as date)"
        steps.append(f"under derived, add `{name}: {{expression: {json.dumps(parts)}}}`")
    if model.space:
        steps.append(f"add `+ (1|{name})` to the formula")
    else:
        key = name if name.isidentifier() else json.dumps(name, ensure_ascii=False)
        steps.append(f"under model, {'write' if model.cluster else 'add'} `cluster: {key}`")
        steps += ["remove bootstrap"] * bool(result.settings.bootstrap)
        steps += ["remove model.variance"] * (model.variance != "independent")
    sentence = ", and ".join(steps)
    return f"{sentence[0].upper()}{sentence[1:]}."


def tail_notes(result: Standardized, fits: RowFits, independent: Errors) -> Iterator[Note]:
    """Yield a finding if more catches are far out than the family allows, and the CV does not show it."""
    residuals = fits.amount_residuals[~np.isnan(fits.amount_residuals)]
    far, expected = np.count_nonzero(residuals > _FAR_OUT), len(residuals) * ndtr(-_FAR_OUT)
    p_value = min(pdtrc(far - 1, expected) if far else 1, len(residuals) * ndtr(-residuals.max()))
    published = Errors.published(result)
    ratios = independent.over(published)
    if p_value >= _SIGNIFICANCE or ratios.max() < _WORTH_A_NOTE:
        return
    years, worst = np.array(result.fit.years)[ratios >= min(TOO_SMALL, ratios.max())].tolist(), int(ratios.argmax())
    yield Note(
        "heavy_tail",
        f"The largest catches are further out than the {result.fit.parts[-1].family.replace('_', ' ')} family allows, "
        f"so the CV is too small in {len(years)} of the {len(ratios)} steps of the index.",
        f"That is so in {listed(years, 12)}. In {result.fit.years[worst]}, the standard error of ln index is "
        f"{published.absolute[worst]:.2g}, and its own residuals give {independent.absolute[worst]:.2g}.",
        tuple(("year", year) for year in years),
        is_minor=bool(ratios.max() < TOO_SMALL),
        shared_message="The catches have a heavier tail than the family allows, so some CVs are too small.",
        next_step=robust_cv_remedy(result),
    )


def robust_cv_remedy(result: Standardized) -> str:
    """Return how to get a CV that does not rest on the family's variance."""
    model = result.settings.model
    if model.space:
        alternative = "negative_binomial" if model.family == "poisson" else "delta_lognormal"
        return f"Compare with `family: {'tweedie' if model.family == alternative else alternative}` under model."
    if model.aggregate or model.variance != "independent":
        return "For a CV that rests on the data and not on the family, add `bootstrap: {replicates: 500}`."
    return "For a CV that rests on the data and not on the family, add `cluster: trip_id` under model."
