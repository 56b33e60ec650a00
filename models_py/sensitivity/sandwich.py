"""The cluster-robust covariance of an index (Liang and Zeger 1986; docs/methods.md#cluster-robust-cvs).

With G clusters, A the expected information and u a cluster's summed scores, it is G/(G - 1) A⁻¹ (Σ u u') A⁻¹.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers, combine, renumber, representatives
from models_py.design.points import AllPoints
from models_py.errors import EstimationError, listed
from models_py.methods.fits import Fit, Series, Uncertainty, relative_covariance, relative_cv
from models_py.notes import Note
from models_py.rows import Rows
from models_py.sensitivity.equations import Observations
from models_py.sensitivity.linearised import Linearised
from models_py.settings.model import ModelSettings

_BLOCK_ELEMENTS = 2_000_000
_FEW_IN_A_YEAR, _FEW_IN_ALL = 5, 15
_VANISHING = 0.01  # of the variance that independent rows give
_LARGE_SHARE = 0.05


def completed(codes: Integers) -> Integers:
    """Return the groups numbered from 0, with each row that has no value as a group of its own."""
    start = int(codes.max(initial=-1)) + 1
    return renumber(np.where(codes >= 0, codes, start + np.arange(len(codes))), start + len(codes))[0]


def groups_by_year(groups: Integers, rows: Rows) -> Integers:
    """Return how many of the groups have a row in each year."""
    years = len(rows.year.labels)
    pairs, count = combine([(groups, int(groups.max()) + 1), (rows.year.codes, years)], len(rows))
    return np.bincount(rows.year.codes[representatives(pairs, count)], minlength=years)


class Sandwich:
    """The errors of ln index that are due to each group of rows, and to the random effects that span groups."""

    def __init__(self, series: Linearised, groups: Integers) -> None:
        """Set up the sandwich for `groups`, which number the model's rows from 0."""
        self.series, self.groups, self.count = series, groups, int(groups.max()) + 1
        self.of_effects = series.unobserved_covariance.copy()
        self.by_scores: list[tuple[Observations, Floats]] = []  # with C times the gradients: effects × years
        for equations, gradients in zip(series.equations, series.gradients, strict=True):
            scale = equations.expected.scale[:, None]
            spherical = equations.expected.solve(scale * gradients.T)
            for observations, _, span in equations.intercepts():
                # A group's score in the random effects that are its alone is balanced by their prior.
                if not gradients[:, span].any() and self._holds_whole_levels(observations, span):
                    spherical[span] = 0
            self.of_effects += equations.prior_covariance(spherical)
            self.by_scores += [(observations, scale * spherical) for observations in equations.observations]

    def _holds_whole_levels(self, observations: Observations, span: slice) -> bool:
        membership = observations.design[:, span].tocoo()
        groups, group_of_level = self.groups[observations.positions[membership.row]], np.zeros(span.stop - span.start)
        group_of_level[membership.col] = groups
        return bool((group_of_level[membership.col] == groups).all())

    def errors(self) -> Iterator[Floats]:
        """Yield what each group adds to each year's ln index, some groups at a time."""
        sums, of_scale = [], np.zeros(self.count)
        for observations, _ in self.by_scores:
            groups, scores = self.groups[observations.positions], observations.scores.values
            by_group = sparse.csr_array((scores, (groups, np.arange(len(groups)))), (self.count, len(groups)))
            sums.append(by_group @ observations.design)
            family = observations.part.distribution
            if self.series.has_scale_error and family.has_residual_variance:
                squares = (scores * family.dispersion) ** 2
                of_scale += np.bincount(groups, squares - squares.mean(), self.count) / (2 * len(groups))
        step = max(1, _BLOCK_ELEMENTS // len(self.series.index))
        for block in (slice(start, start + step) for start in range(0, self.count, step)):
            terms = (scores[block] @ by_score for scores, (_, by_score) in zip(sums, self.by_scores, strict=True))
            yield sum(terms, of_scale[block, None])

    def covariance(self) -> Floats:
        """Return the covariance of ln index."""
        return self.of_effects + self.count / (self.count - 1) * sum(block.T @ block for block in self.errors())

    def uncertainty(self, model: ModelSettings) -> Uncertainty:
        """Return the CVs, which follow from the variance of the logarithm as the method's own do."""
        index = self.series.index
        covariance = self.covariance() * np.outer(index, index)
        if model.method == "glm":
            return Uncertainty.lognormal(index, covariance)
        cv = np.sqrt(covariance.diagonal() / index**2)
        return Uncertainty(cv * index, relative_cv(index, covariance), relative_covariance(index, covariance))


def clustered(fit: Fit, rows: Rows, model: ModelSettings, codes: Integers) -> Fit:
    """Return the same fit with cluster-robust CVs. `codes` are the rows' clusters, and -1 where they have none."""
    name, groups, years = str(model.cluster), completed(codes), np.array(fit.years)
    by_year = groups_by_year(groups, rows)
    if (by_year < 2).any():
        raise EstimationError(
            f"cluster: {name} has one value in year {listed(years[by_year < 2])}, so nothing shows how its groups "
            "differ there. Name a finer column, such as the set or the trip, or leave those years out."
        )
    whole, series = Linearised.of(fit, rows, model), dict[str | None, Series]()
    for stratum, points in AllPoints.of(rows, model).series.items():
        published = fit.series[stratum]
        linearised = whole if stratum is None else Linearised.at(points, published.index, whole.equations, model)
        robust = Sandwich(linearised, groups).uncertainty(model)
        independent = Sandwich(linearised, np.arange(len(rows))).uncertainty(model)
        is_sound = np.isfinite(robust.se) & (robust.se**2 > _VANISHING * independent.se**2 / by_year**2)
        if not is_sound.all():
            where = listed(years[~is_sound]) + f" of {model.index_by} {stratum}" * (stratum is not None)
            raise EstimationError(
                f"cluster: {name} leaves no variance in year {where}, since the fixed terms fit each of its groups "
                "there. Name a finer column, or make their interaction with year a random effect."
            )
        added = published.uncertainty.small_sample_variance if published.uncertainty else None
        series[stratum] = Series(published.index, replace(robust, small_sample_variance=added))
    return replace(fit, series=series, notes=fit.notes + list(_cluster_notes(name, codes, groups, by_year, fit.years)))


def _cluster_notes(
    name: str, codes: Integers, groups: Integers, by_year: Integers, years: tuple[str, ...]
) -> Iterator[Note]:
    if lacking := np.count_nonzero(codes < 0):
        yield Note(
            "cluster",
            f"{lacking:,} trips have no single value of {name}, and each counts as a cluster of its own.",
            is_minor=bool(lacking <= _LARGE_SHARE * len(codes)),
            next_step=f"The CVs are too small if those trips are alike. Fill in {name}, or filter them out.",
        )
    advice = f"Compare with a finer column, or with (1|{name}) in place of cluster."
    if (count := int(groups.max()) + 1) < _FEW_IN_ALL:
        message = f"The CVs rest on only {count} values of {name}, so they are rough and tend to be too small."
        yield Note("cluster", message, next_step=advice)
    elif thin := [year for year, size in zip(years, by_year, strict=True) if size < _FEW_IN_A_YEAR]:
        yield Note(
            "cluster",
            f"Some CVs rest on fewer than {_FEW_IN_A_YEAR} values of {name}, so they tend to be too small.",
            f"Years: {listed(thin, 12)}.",
            tuple(("year", year) for year in thin),
            next_step=advice,
        )
