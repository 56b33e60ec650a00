"""Stephens and MacCall (2004): keep the trips whose other species predict the target.

In each region, logit P(target) = β₀ + Σ βⱼ xⱼ, where xⱼ is 1 if the trip caught species j. A trip is kept if its fitted
probability is above a threshold. See docs/methods.md#stephens-maccall.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import expit, xlogy

from models_py.arrays import Booleans, Floats, Integers
from models_py.errors import EstimationError, listed
from models_py.limits import MAX_SUBSET_SPECIES
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.fitting import SubsetOptions
from models_py.solvers.algebra import Matrix, independent_columns
from models_py.solvers.logistic import LogisticFit, fit_logistic
from models_py.trips.sample import Patterns


@dataclass(frozen=True)
class ThresholdCurve:
    """The trips that would be kept at a threshold of zero, and then at each distinct fitted probability."""

    thresholds: Floats
    kept: Floats
    false_positives: Floats
    false_negatives: Floats


@dataclass(frozen=True)
class Predictor:
    """A candidate species, or the intercept, in one region's regression."""

    species: str
    trips: int
    status: str  # fitted, separated, aliased, removed
    coefficient: float | None = None
    se: float | None = None


@dataclass(frozen=True)
class RegionSubset:
    """The regression and the threshold of one region."""

    region: str
    trips: Integers
    target_trips: int
    threshold: float
    curve: ThresholdCurve
    predictors: list[Predictor]  # the intercept first
    removals: list[tuple[str, float]]  # species, and the AIC after its removal
    equally_good: int  # thresholds that meet the rule as well as the one taken

    @property
    def predictor_count(self) -> int:
        """Return how many species are in the final regression."""
        return sum(predictor.status in ("fitted", "separated") for predictor in self.predictors[1:])


@dataclass(frozen=True)
class Subset:
    """Each trip's fitted probability of the target, and whether it is kept."""

    probability: Floats
    is_selected: Booleans
    regions: list[RegionSubset]
    notes: list[Note] = field(default_factory=list)


def subset_trips(trips: Rows, patterns: Patterns, options: SubsetOptions) -> Subset:
    """Fit each region's regression, and select the trips that are above its threshold."""
    if options.by:
        factor = trips.factors[options.by]
        members = {label: np.flatnonzero(factor.codes == code) for code, label in enumerate(factor.labels)}
    else:
        members = {"all": np.arange(len(trips))}
    subset = Subset(np.zeros(len(trips)), np.zeros(len(trips), bool), [])
    for label, positions in members.items():
        region, probability = _fit_region(label, positions, trips.is_positive[positions], patterns, options)
        subset.probability[positions] = probability
        subset.is_selected[positions] = probability > region.threshold
        subset.regions.append(region)
        subset.notes.extend(_notes(region, int(subset.is_selected[positions].sum()), options))
    return subset


def _fit_region(
    label: str, positions: Integers, has_target: Booleans, patterns: Patterns, options: SubsetOptions
) -> tuple[RegionSubset, Floats]:
    index = patterns.index[positions]
    counts = np.bincount(index, minlength=patterns.presence.shape[0])
    species_trips = patterns.presence.T @ counts
    common = np.flatnonzero((species_trips > 0) & (species_trips / len(positions) >= options.min_share))
    if len(common) > MAX_SUBSET_SPECIES:
        raise EstimationError(
            f"Stephens-MacCall has {len(common)} candidate species, and the limit is {MAX_SUBSET_SPECIES}. "
            "Raise min_share, or list the candidates."
        )
    # Without the rare species and the other regions, patterns collapse further.
    seen = np.flatnonzero(counts)
    names = tuple(patterns.species[column] for column in common)
    reduced = Patterns.of(patterns.presence[seen][:, common], names)
    pattern = reduced.index[(np.cumsum(counts > 0) - 1)[index]]
    trials, successes = np.bincount(pattern).astype(float), np.bincount(pattern, has_target).astype(float)
    matrix = Matrix(sparse.hstack([sparse.csr_array(np.ones((len(trials), 1))), reduced.presence], format="csr"))

    usable = columns = independent_columns(matrix.unweighted_gram)
    fit = fit_logistic(matrix, successes, trials, columns)
    removals = []
    while options.selection == "backward_aic" and (best := _best_removal(matrix, successes, trials, columns, fit)):
        columns, fit = columns[columns != best[0]], best[1]
        removals.append((names[best[0] - 1], fit.aic))

    probability, curve = _threshold_curve(fit.linear_predictor, successes, trials)
    threshold, equally_good = _choose_threshold(curve, successes.sum(), options.threshold)
    predictors = _describe(("(intercept)", *names), matrix, trials, usable, columns, fit)
    region = RegionSubset(label, positions, int(successes.sum()), threshold, curve, predictors, removals, equally_good)
    return region, probability[pattern]


def _best_removal(
    matrix: Matrix, successes: Floats, trials: Floats, columns: Integers, fit: LogisticFit
) -> tuple[int, LogisticFit] | None:
    """Return the species whose removal lowers AIC most, with its fit. Those that a bound rules out are not refitted."""
    covariance = fit.information.inverse()
    steps = -covariance * (fit.coefficients[fit.columns] / covariance.diagonal())  # column j zeroes coefficient j
    place = {column: position for position, column in enumerate(fit.columns)}
    wald = fit.coefficients[fit.columns] ** 2 / covariance.diagonal()
    is_open = ~fit.is_separated
    fitted, open_trials = expit(fit.linear_predictor[is_open]), trials[is_open]
    # The bound needs a removal to shrink the model on the open rows, which fails if an aliased column can stand in.
    can_bound = not (matrix.transposed @ is_open)[np.setdiff1d(columns, fit.columns)].any()
    best: tuple[int, LogisticFit] | None = None
    least_rise = 2.0
    for column in sorted(columns[1:], key=lambda column: wald[place[column]] if column in place else np.inf):
        start = fit.coefficients.copy()
        if column in place:
            step = np.zeros(matrix.width)
            step[fit.columns] = steps[:, place[column]]
            # No row changes by more than the sum of the step, which rules out strong predictors without a pass.
            if can_bound and (
                _rough_bound(wald[place[column]], np.abs(step).sum()) > least_rise + 1e-6
                or _bound(wald[place[column]], (matrix.values @ step)[is_open], fitted, open_trials) > least_rise + 1e-6
            ):
                continue
            start += step
        trial = fit_logistic(matrix, successes, trials, columns[columns != column], start)
        if trial.deviance - fit.deviance < least_rise:
            best, least_rise = (column, trial), trial.deviance - fit.deviance
    return best


def _bound(wald: float, change: Floats, fitted: Floats, trials: Floats) -> float:
    """Return the least that removing a species can add to the deviance.

    With μ the fitted values and Δ the Wald step's change in η, m = μ + t μ(1 - μ) Δ solves the smaller model's score
    equations for any t. If m is within [0, 1], convex duality bounds the rise from below by 2 t Wald - 2 KL(m, μ).
    """
    length = 1 / max(np.abs(change).max(initial=0), 1)
    up, down = np.maximum([1 + length * (1 - fitted) * change, 1 - length * fitted * change], 0)
    return float(2 * length * wald - 2 * trials @ (xlogy(fitted * up, up) + xlogy((1 - fitted) * down, down)))


def _rough_bound(wald: float, largest_change: float) -> float:
    """Return a looser form of `_bound`, which uses that KL(m, μ) is at most t² Wald."""
    length = 1 / max(largest_change, 2)
    return 2 * length * (1 - length) * wald


def _threshold_curve(eta: Floats, successes: Floats, trials: Floats) -> tuple[Floats, ThresholdCurve]:
    order = np.argsort(eta)
    ordered = np.clip(eta[order], -1e3, 1e3)
    is_new = np.concatenate([[True], np.diff(ordered) > 1e-9])  # rounding must not split a tie
    thresholds, level = np.unique(expit(ordered[is_new]), return_inverse=True)
    rank = np.empty(len(eta), int)
    rank[order] = level[np.cumsum(is_new) - 1]
    kept = trials.sum() - np.cumsum(np.bincount(rank, trials))
    missed = np.cumsum(np.bincount(rank, successes)).astype(float)
    probability = thresholds[rank]
    if thresholds[0] > 0:  # or else the lowest trips are separated, and none of them caught the target
        thresholds, kept, missed = np.append(0.0, thresholds), np.append(trials.sum(), kept), np.append(0.0, missed)
    return probability, ThresholdCurve(thresholds, kept, kept - (successes.sum() - missed), missed)


def _choose_threshold(curve: ThresholdCurve, target_trips: float, rule: str | float) -> tuple[float, int]:
    if not isinstance(rule, str):
        return rule, 1
    errors = (
        np.abs(curve.kept - target_trips) if rule == "match_count" else curve.false_positives + curve.false_negatives
    )
    return float(curve.thresholds[errors.argmin()]), int((errors == errors.min()).sum())


def _describe(
    names: tuple[str, ...], matrix: Matrix, trials: Floats, usable: Integers, columns: Integers, fit: LogisticFit
) -> list[Predictor]:
    trips = matrix.transposed @ trials
    errors = dict(zip(fit.columns, np.sqrt(fit.information.inverse().diagonal()), strict=True))
    # A coefficient is finite only if the rows without separation pin it down.
    infinite = np.setdiff1d(columns, fit.columns)
    if len(infinite) and len(fit.columns):
        gram = matrix.gram((~fit.is_separated).astype(float))
        stand_ins = np.linalg.solve(gram[np.ix_(fit.columns, fit.columns)], gram[np.ix_(fit.columns, infinite)])
        infinite = np.union1d(infinite, fit.columns[(np.abs(stand_ins) > 1e-6).any(axis=1)])
    predictors = []
    for column, name in enumerate(names):
        if column not in columns:
            predictors.append(Predictor(name, int(trips[column]), "removed" if column in usable else "aliased"))
        elif column in infinite:
            predictors.append(Predictor(name, int(trips[column]), "separated"))
        else:
            predictors.append(Predictor(name, int(trips[column]), "fitted", fit.coefficients[column], errors[column]))
    return predictors


def _notes(region: RegionSubset, selected: int, options: SubsetOptions) -> list[Note]:
    where = f"In {options.by} {region.region}: " if options.by else ""
    levels = ((options.by, region.region),) if options.by else ()
    if not selected:
        detail = f"{where}{region.target_trips:,} of {len(region.trips):,} trips caught the target."
        return [Note("subset", "Stephens-MacCall kept no trip of a region.", detail, levels)]
    notes = []
    if separated := [p.species for p in region.predictors[1:] if p.status == "separated"]:
        message = "A predictor species is separated (always or never caught with the target) and fitted to its limit."
        named = tuple(("(species)", species) for species in separated)
        notes.append(Note("separation", message, f"{where}{listed(separated)}.", levels + named, is_minor=True))
    # Trips that share the probability just under the threshold, or just over it.
    above = int(np.searchsorted(region.curve.thresholds, region.threshold, side="right"))
    tied = int(-np.diff(region.curve.kept, prepend=len(region.trips))[max(above - 1, 0) : above + 1].min())
    if tied > max(1, 0.01 * selected):
        detail = f"{where}{tied:,} are tied; {selected:,} are kept, and {region.target_trips:,} caught the target."
        notes.append(
            Note("threshold_ties", "Trips are tied at the Stephens-MacCall threshold.", detail, levels, is_minor=True)
        )
    if region.equally_good > 1:
        detail = f"{where}the lowest of {region.equally_good} was taken."
        notes.append(
            Note(
                "threshold_ties",
                "Stephens-MacCall thresholds are tied for best.",
                detail[0].upper() + detail[1:],
                levels,
                is_minor=True,
            )
        )
    return notes
