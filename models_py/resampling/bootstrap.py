"""A seeded bootstrap of the index, by trip within year or by vessel.

se² is the variance of the replicates, plus that of the random terms that are not drawn anew. See
docs/methods.md#bootstrap.
"""

from dataclasses import replace

import numpy as np

from models_py.arrays import Factor, Floats, Integers, combine
from models_py.errors import EstimationError
from models_py.methods.fits import Fit, Series, Uncertainty, relative_covariance
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.fitting import BootstrapSettings
from models_py.settings.formula import Term
from models_py.standardization import Standardized, subsetted
from models_py.trips.sample import Sample

_MAX_FAILED_SHARE = 0.2


def bootstrapped(result: Standardized, options: BootstrapSettings) -> Standardized:
    """Return the same result with the bootstrap's standard errors. Terms are not selected again."""
    repeats_subset = options.repeat_subset and result.selected.subset is not None
    pool = result.sample if repeats_subset else Sample(result.selected.prepared.trips)
    resampler = _Resampler(pool, options.by, result.settings.model.random_names)
    replicates, last_error = [], ""
    for seed in np.random.SeedSequence(options.seed).spawn(options.replicates):
        try:
            drawn = resampler.draw(np.random.default_rng(seed))
            replicates.append(
                _replicate(result, subsetted(drawn, result.settings)[1] if repeats_subset else drawn.trips)
            )
        except EstimationError as error:
            last_error = str(error)
    failed = options.replicates - len(replicates)
    if failed > _MAX_FAILED_SHARE * options.replicates:
        raise EstimationError(
            f"{failed} of {options.replicates} bootstrap replicates could not be fitted, so their spread would "
            f"understate the CV. Group sparse levels or raise min_positives. The last failure: {last_error}"
        )
    series, fewest = {}, len(replicates)
    for stratum, published in result.fit.series.items():
        indices = np.array([replicate[stratum].index for replicate in replicates if stratum in replicate])
        if len(indices) < (1 - _MAX_FAILED_SHARE) * options.replicates:
            raise EstimationError(
                f"Only {len(indices)} of {options.replicates} bootstrap replicates have a trip in "
                f"{result.settings.model.index_by} {stratum}, so it has no CV. Group it with another."
            )
        series[stratum], fewest = _with_uncertainty(published, indices, resampler), min(fewest, len(indices))
    message = f"{failed} of {options.replicates} bootstrap replicates could not be fitted, and were left out."
    notes = [Note("bootstrap", message, is_minor=failed <= 0.05 * options.replicates)] if failed else []
    if lacking := len(replicates) - fewest:
        message = f"Up to {lacking} bootstrap replicates had no trip in a stratum, and were left out of its CV alone."
        notes.append(Note("bootstrap", message, is_minor=lacking <= 0.05 * options.replicates))
    tables = result.fit.tables | {"bootstraps": [{"replicates": len(replicates), "failures": failed}]}
    return replace(result, fit=replace(result.fit, series=series, notes=result.fit.notes + notes, tables=tables))


def _with_uncertainty(series: Series, replicates: Floats, resampler: "_Resampler") -> Series:
    index, relative = series.index, replicates / replicates.mean(axis=1, keepdims=True)
    # Every resample has the same year × area effects, so the replicates lack their variance. The model supplies it.
    terms = series.uncertainty.term_covariances if series.uncertainty else []
    fixed_draw = sum(
        (share for term, share in terms if not resampler.redraws(term)), np.zeros((len(index), len(index)))
    )
    se = np.sqrt(replicates.var(axis=0, ddof=1) + fixed_draw.diagonal())
    of_trend = np.cov(relative / (index / index.mean()), rowvar=False) + relative_covariance(index, fixed_draw)
    added = series.uncertainty.small_sample_variance if series.uncertainty else None
    return Series(index, Uncertainty(se, np.sqrt(of_trend.diagonal()), of_trend, small_sample_variance=added))


def _replicate(result: Standardized, trips: Rows) -> dict[str | None, Series]:
    """Refit a resample and return each series that it has. Refuse one that loses a year or a fixed level."""
    is_known = np.ones(len(trips), bool)
    original = result.selected.prepared.trips
    for name in result.settings.model.fixed_names:
        if name in trips.factors:
            is_known &= trips.factors[name].codes_in(original.factors[name].labels) >= 0
    fit = result.refit(trips if is_known.all() else trips.take(is_known), min_positives=1)
    if (fit.years, _levels(fit)) != (result.fit.years, _levels(result.fit)):
        raise EstimationError("A year or level had no positive trip.")
    return fit.series


def _levels(fit: Fit) -> list[object]:
    return [part.design.all_levels for part in fit.parts]


class _Resampler:
    def __init__(self, pool: Sample, by: str, random_names: tuple[str, ...]) -> None:
        trips = pool.trips
        self.pool, self.by = pool, by
        if by == "vessel" and (trips.vessels is None or (trips.vessels < 0).any()):
            raise EstimationError(
                "A bootstrap by vessel needs a vessel_id on every trip. Filter out those without, or use by: trip."
            )
        groups = trips.year.codes if by == "trip" or trips.vessels is None else trips.vessels
        self.order = np.argsort(groups, kind="stable")
        _, self.starts, self.sizes = np.unique(groups[self.order], return_index=True, return_counts=True)
        # A vessel drawn twice counts as two vessels in any random effect whose levels each belong to one vessel.
        self.nested = [
            name
            for name in random_names
            if by == "vessel" and name != "year" and trips.group([name], groups)[1] == len(trips.factors[name].labels)
        ]

    def redraws(self, term: Term) -> bool:
        """Return whether a resample draws this random term's levels anew."""
        return bool(set(term.names) & set(self.nested))

    def draw(self, generator: np.random.Generator) -> Sample:
        if self.by == "trip":
            offsets = generator.integers(np.repeat(self.sizes, self.sizes))
            return self.pool.take(self.order[np.repeat(self.starts, self.sizes) + offsets])
        chosen = generator.integers(len(self.sizes), size=len(self.sizes))
        sizes = self.sizes[chosen]
        copy: Integers = np.repeat(np.arange(len(chosen)), sizes)
        within = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[copy]
        drawn = self.pool.take(self.order[self.starts[chosen][copy] + within])
        trips = drawn.trips
        for name in self.nested:
            factor = trips.factors[name]
            codes, count = combine([(copy, len(chosen)), (factor.codes, len(factor.labels))], len(copy))
            trips = trips.with_factor(name, Factor(codes, tuple(map(str, range(count)))))
        return Sample(trips, drawn.patterns)
