"""What each trip was fishing for, from the shares of its catch (docs/methods.md#targeting).

The transformed shares give k-means clusters (He et al. 1997), or principal components (Winker et al. 2013).
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models_py.arrays import Booleans, Factor, Floats, Integers
from models_py.errors import EstimationError, listed
from models_py.rows import Rows
from models_py.settings.fitting import CLUSTER, NO_CLUSTER, TargetingOptions
from models_py.solvers.algebra import indicators, scale_rows
from models_py.trips.sample import Composition, Sample

_POWERS = {"none": 1, "sqrt": 0.5, "fourth_root": 0.25}
_STARTS, _TRIPS_TO_START_FROM, _MOST_PASSES = 10, 10_000, 100


@dataclass(frozen=True)
class Targeting:
    """The variables that targeting gave the trips, and the shares of the catch behind them."""

    trips: Rows  # all that came in, with the new variables
    shares: sparse.csr_array  # trips × species. A trip without any of them has none
    species: tuple[str, ...]
    is_kept: Booleans
    loadings: Floats | None = None  # species × components
    variance_shares: Floats | None = None


def targeted(sample: Sample, options: TargetingOptions | None) -> tuple[Sample, Targeting | None]:
    """Return the sample with `cluster`, or with `pc1`, `pc2` and so on, less the clusters that are not kept."""
    if options is None or sample.composition is None or not len(sample.trips):
        return sample, None
    shares, species = _shares(sample.composition, options.min_share)
    values, trips = shares.power(_POWERS[options.transform]), sample.trips
    is_kept = np.ones(len(trips), bool)
    if options.method == "clusters":
        cluster = _numbered(_clusters(values, options.clusters, options.seed), trips)
        if options.keep:
            is_kept = cluster.codes_in(options.keep) >= 0
        targeting = Targeting(trips.with_factor(CLUSTER, cluster), shares, species, is_kept)
    else:
        scores, loadings, variance_shares = _components(values, options.components)
        covariates = trips.covariates | dict(zip(options.names, scores.T, strict=True))
        targeting = Targeting(
            replace(trips, covariates=covariates), shares, species, is_kept, loadings, variance_shares
        )
    whole = replace(sample, trips=targeting.trips, composition=None)
    return whole if is_kept.all() else whole.take(is_kept), targeting


def _shares(composition: Composition, min_share: float) -> tuple[sparse.csr_array, tuple[str, ...]]:
    """Return the shares of the common species, and their names, the most caught first so that names decide nothing."""
    amounts = composition.amounts
    trips = np.bincount(amounts.indices, minlength=amounts.shape[1])
    common = [k for k in np.lexsort((-amounts.sum(axis=0), -trips)) if trips[k] >= max(min_share * amounts.shape[0], 1)]
    species = tuple(composition.species[k] for k in common)
    if len(species) < 2:
        raise EstimationError(
            f"targeting needs two species or more that are on {100 * min_share:g}% of the trips, and finds "
            f"{listed(species) or 'none'}. Lower min_share, or exclude fewer."
        )
    amounts = amounts[:, common].sorted_indices()
    totals = amounts.sum(axis=1)
    return scale_rows(amounts, 1 / np.where(totals > 0, totals, 1)), species


def _clusters(values: sparse.csr_array, count: int, seed: int) -> Integers:
    """Return each trip's k-means cluster, or -1 for a trip without a share.

    The best of several starts on a sample is refined by passes over all trips.
    """
    from scipy.cluster.vq import kmeans2  # slow to import

    generator, cluster = np.random.default_rng(seed), np.full(values.shape[0], -1)
    # Trips are put in an order that depends on their composition alone.
    caught = np.flatnonzero(np.diff(values.indptr))
    keys = np.round(values[caught] @ generator.random(values.shape[1]), 10)
    caught = caught[np.argsort(keys, kind="stable")]
    values = values[caught]
    if (distinct := len(np.unique(keys))) < count:
        raise EstimationError(
            f"targeting asks for {count} clusters, and the trips have {distinct} compositions. Ask for fewer."
        )
    drawn = values[np.sort(generator.permutation(len(caught))[:_TRIPS_TO_START_FROM])].toarray()
    best, least = drawn[:count], np.inf
    for _ in range(_STARTS):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of an empty cluster, which another start will beat
            centres, assigned = kmeans2(drawn, count, iter=20, minit="++", seed=generator)
        if (squares := ((drawn - centres[assigned]) ** 2).sum()) < least * (1 - 1e-9):
            best, least = centres, squares
    previous = None
    for _ in range(_MOST_PASSES):
        nearest = np.round((best**2).sum(axis=1) - 2 * (values @ best.T), 10).argmin(axis=1)
        if np.array_equal(nearest, previous):  # type: ignore[arg-type]
            break
        sizes, previous = np.bincount(nearest, minlength=count)[:, None], nearest
        best = np.where(sizes, (indicators(nearest, count).T @ values).toarray() / np.maximum(sizes, 1), best)
    cluster[caught] = nearest
    return cluster


def _numbered(cluster: Integers, trips: Rows) -> Factor:
    """Number the clusters from 1, by falling nominal CPUE of the target, and then by falling size."""
    count = int(cluster.max()) + 1
    code = np.where(cluster < 0, count, cluster)
    sizes = np.bincount(code, minlength=count + 1)
    with np.errstate(invalid="ignore"):
        cpue = np.nan_to_num(trips.nominal_cpue(code, count + 1), nan=-1)
    rank = np.append(np.argsort(np.lexsort((-sizes[:count], -cpue[:count]))), count)
    return Factor(rank[code], (*map(str, range(1, count + 1)), NO_CLUSTER)).take(np.arange(len(code)))


def _components(values: sparse.csr_array, count: int) -> tuple[Floats, Floats, Floats]:
    """Return the principal components' scores, loadings and shares of the variance.

    They are centred and not scaled, as by R's `prcomp` by default. Each component's largest loading is positive.
    """
    trips, means = values.shape[0], values.mean(axis=0)
    variances, directions = np.linalg.eigh((values.T @ values).toarray() / trips - np.outer(means, means))
    variances, directions = variances[::-1], directions[:, ::-1][:, :count]
    if (rank := int((variances > 1e-10).sum())) < count:
        raise EstimationError(
            f"targeting asks for {count} components, and the compositions have {rank}. Ask for fewer."
        )
    loadings = directions * np.sign(directions[np.round(np.abs(directions), 9).argmax(axis=0), np.arange(count)])
    return np.round(values @ loadings - means @ loadings, 12), loadings, variances[:count] / variances.sum()
