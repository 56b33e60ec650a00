"""Changes from one year to the next, and whether they stand out from the usual ones."""

from dataclasses import dataclass

import numpy as np

from models_py.arrays import Booleans, Floats, Integers
from models_py.audit.trips import CheckedTrips, capped, ratio

_MAD_TO_SD = 1.4826
_LEAST_NOISE = 0.03
_FEWEST_FOR_A_DRIFT = 4
_ODDS_OF_A_FAULT = 3  # before the catch is looked at, a sharp step in effort is more likely a fault than real
_CLEARLY = 3  # standard deviations


@dataclass(frozen=True)
class Changes:
    """Tables of groups by years. A change is from the year before, and NaN where either year has no row."""

    change: Floats
    variance: Floats  # from sampling alone
    rows: Floats
    within: float = 0  # the variance of the rows about their means

    @classmethod
    def in_means(cls, book: CheckedTrips, values: Floats, codes: Integers, trip: Integers | None = None) -> "Changes":
        """Return the changes in each group's mean value."""
        rows, sums = book.by_level(codes, None, trip), book.by_level(codes, values, trip)
        means = np.where(rows > 0, ratio(sums, rows), np.nan)
        within = (np.square(values).sum() - ratio(sums**2, rows).sum()) / max(len(values) - (rows > 0).sum(), 1)
        errors = ratio(np.full(rows.shape, max(within, 0)), rows)
        return cls(means - _lagged(means), errors + _lagged(errors), rows, within)

    def pooled(self, groups: Booleans | None = None) -> "Changes":
        """Return the weighted mean of the groups' changes, which does not follow a change in the mix of groups."""
        is_used = np.isfinite(self.change) & (True if groups is None else groups[:, None])
        weights = np.where(is_used, 1 / (np.nan_to_num(self.variance) + _LEAST_NOISE**2), 0)
        total = weights.sum(axis=0, keepdims=True)
        mean = np.where(total > 0, ratio((weights * np.nan_to_num(self.change)).sum(axis=0), total), np.nan)
        return Changes(mean, ratio(np.ones(total.shape), total), (self.rows * is_used).sum(axis=0, keepdims=True))

    def jumps(self, is_noise_shared: bool = False) -> tuple[Floats, Floats]:
        """Return each change less its group's steady drift, and the standard deviation of a usual one."""
        drift = _median(self.change) if not is_noise_shared else _median(self.change.reshape(1, -1))
        excess = self.change - drift
        spread = _MAD_TO_SD * _median(np.abs(excess).reshape(1, -1) if is_noise_shared else np.abs(excess))
        noise = np.sqrt(np.maximum(np.nan_to_num(self.variance), np.maximum(spread, _LEAST_NOISE) ** 2))
        return np.nan_to_num(excess), noise


def _lagged(table: Floats) -> Floats:
    return np.column_stack([np.full(len(table), np.nan), table[:, :-1]])


def _median(table: Floats) -> Floats:
    """Return the median of each row's known values, or zero if they are too few to tell a jump from the rest."""
    ordered, count = np.sort(table, axis=1), np.isfinite(table).sum(axis=1, keepdims=True)
    middle = [np.take_along_axis(ordered, np.maximum(place, 0), axis=1) for place in ((count - 1) // 2, count // 2)]
    return np.where(count >= _FEWEST_FOR_A_DRIFT, (middle[0] + middle[1]) / 2, 0)


def catch_follows(book: CheckedTrips, step: int, jump: float, is_affected: Booleans, is_usual: bool = False) -> bool:
    """Return whether the catch of a trip moves with a jump in ln effort, so that the effort really did change.

    With c the jump in ln mean catch and σ its usual size, the log likelihood ratio is (jump × c − jump²/2) / σ². The
    trips that are not affected take out the year's abundance, and all species together may be steadier than one.
    Where effort is known to step, so that a jump `is_usual`, it is a fault only if neither of those follows it.
    """
    evidence = []
    for amounts in (capped(book.catch), capped(book.total_catch)):
        (change, variance), (others, of_others) = (
            _log_changes(book, amounts, rows) for rows in (is_affected, ~is_affected)
        )
        if np.isfinite(others[step]):
            change, variance = change - others, variance + of_others
        excess, noise = Changes(change[None], variance[None], book.trips[None]).jumps()
        if np.isfinite(change[step]):
            evidence.append((noise[0, step], excess[0, step] * np.sign(jump)))
    if any(caught > max(_CLEARLY * deviation, abs(jump) / 3) for deviation, caught in evidence):
        return True  # at least in part, and a change of unit would not move it at all
    ratios = [(abs(jump) * caught - jump**2 / 2) / deviation**2 for deviation, caught in sorted(evidence)] or [-np.inf]
    prior = np.log(_ODDS_OF_A_FAULT)
    return bool(ratios[0] > prior or max(ratios) > (-prior if is_usual else 3 * prior))


def _log_changes(book: CheckedTrips, amounts: Floats, is_used: Booleans) -> tuple[Floats, Floats]:
    """Return the change in ln mean amount from each year before, and its sampling variance."""
    trips, sums, squares = (book.by_year(is_used * amounts**power) for power in range(3))
    logs = np.log(np.where(sums > 0, ratio(sums, trips), np.nan))
    variance = np.maximum(ratio(squares, sums**2) - ratio(np.ones(len(trips)), trips), 0)
    return logs - _lagged(logs[None])[0], variance + _lagged(variance[None])[0]
