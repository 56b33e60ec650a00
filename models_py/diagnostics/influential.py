"""Whether one trip or one vessel decides a year. A linear screen finds the suspects, and a refit confirms each.

See docs/methods.md#influence-of-a-trip and docs/methods.md#checks-of-the-rows.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from models_py.arrays import Booleans, Floats, Integers
from models_py.diagnostics.residuals import normal_scores
from models_py.diagnostics.trip_fits import RowFits, trip_ids
from models_py.errors import EstimationError
from models_py.methods.fits import Fit
from models_py.methods.fitting import refit_model
from models_py.notes import LARGE_CHANGE, Note
from models_py.sensitivity.linearised import Linearised
from models_py.sensitivity.sandwich import Sandwich, completed
from models_py.standardization import Standardized
from models_py.times import TimeStep
from models_py.trips.preparation import prepare

DECISIVE = float(np.log(1.2))  # a year is a fifth higher or lower with it than without
_SUSPECT = 0.75  # of a limit, which leaves room for the error of the screen
_MOST_REFITS = 5
_SIGNIFICANCE = 0.005  # the probability that a sound logbook has so extreme a trip
_TWOFOLD = float(np.log(2))  # a change that warns however uncertain the year is
_OUTSIDE_LIMITS = 2.5  # standard errors of the year
_UNLIKE_THE_FLEET = 6  # standard deviations of the change that leaving out as many ordinary trips would make


@dataclass(frozen=True)
class _Removal:
    """The effect of leaving out a trip or a vessel on the year that it moves most."""

    subject: int  # the trip's position, or the vessel's code
    year: int
    log_change: float
    is_significant: bool
    is_refitted: bool = True

    @property
    def warns(self) -> bool:
        return abs(self.log_change) >= (DECISIVE if self.is_significant else _TWOFOLD)


class Influence:
    """A search for the trips and the vessels that decide a year.

    `log_changes` has each trip's change in its year's ln relative index, and gains the refits' exact values.
    """

    def __init__(self, result: Standardized, fits: RowFits, log_changes: Floats) -> None:
        assert result.fit.uncertainty is not None
        self.result, self.fits, self.trips = result, fits, result.selected.prepared.trips
        self.errors = np.sqrt(result.fit.uncertainty.relative_covariance.diagonal())
        self.noun = TimeStep.parse(result.fit.years[0]).kind
        self.log_changes = log_changes.copy()
        # A refit of random fields costs a sixth of a run.
        self.most_refits = 1 if result.settings.model.space else _MOST_REFITS
        self.by_trip = list(self._trip_removals())

    def _without(self, is_left_out: Booleans) -> tuple[Fit, Floats] | None:
        """Return the refit and each year's change in ln relative index, unless a year or the fit is lost."""
        model, whole = self.result.settings.model.without_strata, self.result.fit
        try:
            refit = refit_model(prepare(self.trips.take(~is_left_out), model, min_positives=1).rows, model, whole)
        except EstimationError:
            return None
        if refit.years != whole.years:
            return None
        return refit, np.log(refit.index / refit.index.mean() * whole.index.mean() / whole.index)

    def _trip_removals(self) -> Iterator[_Removal]:
        sizes, year = np.abs(self.log_changes), self.trips.year.codes
        suspects = np.flatnonzero(sizes >= np.log1p(LARGE_CHANGE))
        suspects = suspects[np.argsort(-sizes[suspects], kind="stable")]
        firsts = np.sort(np.unique(year[suspects], return_index=True)[1])
        for rank, trip in enumerate(suspects[firsts].tolist()):
            row_of_trip = self.result.selected.prepared.row_of_trip
            row = trip if row_of_trip is None else int(row_of_trip[trip])
            residual = float(self.fits.residuals[row])
            refitted = self._without(np.arange(len(year)) == trip) if rank < self.most_refits else None
            if refitted:
                self.log_changes[trip] = refitted[1][year[trip]]
                residual = max(residual, self._residual_under(refitted[0], row), key=abs)
            change = float(self.log_changes[trip])
            is_outlier = ndtr(-abs(residual)) * self.trips.is_positive.sum() < _SIGNIFICANCE
            is_significant = is_outlier or abs(change) > _OUTSIDE_LIMITS * self.errors[year[trip]]
            yield _Removal(trip, year[trip], change, is_significant, bool(refitted))

    def _residual_under(self, refit: Fit, position: int) -> float:
        """Return a row's quantile residual in the fit without it, in which it cannot hide by raising its own mean."""
        rows, part = self.result.selected.prepared.rows, refit.parts[-1]
        nodes, weights = np.polynomial.hermite_e.hermegauss(9)  # over the error of that mean
        row = rows.take(np.full(len(nodes), position))
        if part.distribution.is_binary or not (row.is_measured[0] and part.knows(row)[0]):
            return 0.0
        means = part.expected(row) * np.exp(nodes * self.errors[rows.year.codes[position]])
        below, up_to = np.array(part.distribution.probabilities(row, means)) @ weights / weights.sum()
        return float(normal_scores(np.clip(0.5, below, up_to)))

    def trip_notes(self) -> Iterator[Note]:
        """Yield a warning for each year that one freak trip decides, or else a note of the largest influence."""
        for removal in _worth_telling(self.by_trip):
            trip_id, year = str(trip_ids(self.result)[removal.subject]), self.result.fit.years[removal.year]
            is_subject = np.arange(len(self.trips)) == removal.subject
            yield Note(
                "influential_trip",
                f"One trip moves the index of {year}: without it, that {self.noun} {_moves(removal)}.",
                f"It is trip_id {trip_id}, {self._holding(is_subject, removal)}. See results.trip_fits.",
                (("year", year),),
                is_minor=not removal.warns,
                shared_message=f"The index of a {self.noun} is sensitive to a single record.",
                next_step="Check the record's catch and effort, and correct it if it is wrong. If it is right, keep it "
                f"and show the index without it too. To leave it out, add under filters: {_filter('trip_id', trip_id)}",
            )

    def vessel_notes(self, series: Linearised) -> Iterator[Note]:
        """Yield the same for vessels, but for a vessel whose influence is that of one of its trips."""
        vessels, names = self.trips.vessels, self.result.sample.vessel_ids
        assert vessels is not None
        model = self.result.settings.model
        is_modelled = any(self.trips.is_vessel(name) for name in model.names if name in self.trips.factors)
        can_model = model.method != "dick" and not model.aggregate
        as_factor = "add `vessel: {column: vessel_id}` under factors and `+ vessel` to the formula"
        remedy = "add `+ (1|vessel_id)` to the formula" if can_model else as_factor
        for removal in _worth_telling(list(self._vessel_removals(series, vessels))):
            vessel_id = names[removal.subject] if names else str(removal.subject)
            year = self.result.fit.years[removal.year]
            yield Note(
                "influential_vessel",
                f"One vessel moves the index of {year}: without it, that {self.noun} {_moves(removal)}.",
                f"It is vessel_id {vessel_id}, {self._holding(vessels == removal.subject, removal)}.",
                (("year", year),),
                is_minor=not removal.warns,
                shared_message=f"The index of a {self.noun} is sensitive to the records of a single vessel.",
                next_step="Check its units and its way of reporting. "
                + f"If it always differs from the fleet, {remedy}. " * (not is_modelled)
                + f"To leave it out, add under filters: {_filter('vessel_id', vessel_id)}",
            )

    def _vessel_removals(self, series: Linearised, vessels: Integers) -> Iterator[_Removal]:
        codes, groups = np.unique(vessels, return_inverse=True)
        if len(codes) < 2:
            return
        years = len(self.errors)
        cell, shape = groups * years + self.trips.year.codes, (len(codes), years)
        counts = np.bincount(cell, minlength=len(codes) * years).reshape(shape)
        shares = np.clip(counts / counts.sum(axis=0), 1 / counts.sum(axis=0), 1 - 1e-9)
        if self.result.selected.prepared.row_of_trip is None:
            added = series.relative(np.vstack(list(Sandwich(series, completed(groups)).errors())))
        else:
            added = -np.bincount(cell, np.expm1(self.log_changes), counts.size).astype(float).reshape(shape)
        # A mean falls by more, and rises by less, than its logarithm does to first order.
        screened = np.abs(np.log1p(-np.minimum(added / (1 - shares), 0.99)))
        screened = np.maximum(screened, np.abs(added) / (1 - shares))
        critical_change = np.minimum(_UNLIKE_THE_FLEET * np.sqrt(shares / (1 - shares)), _OUTSIDE_LIMITS) * self.errors
        is_suspect = screened >= _SUSPECT * np.maximum(critical_change, DECISIVE)
        is_suspect &= (codes >= 0)[:, None] & (counts < counts.sum(axis=0)).all(axis=1, keepdims=True)
        largest = (screened * is_suspect).max(axis=1)
        for group in np.argsort(-largest, kind="stable")[: min(self.most_refits, 3, int(np.count_nonzero(largest)))]:
            if (refitted := self._without(groups == group)) is None:
                continue
            changes = refitted[1]
            # A year that falls lowers the mean, so that all others rise. The one to name is unlike the others.
            year = int(np.abs(changes - np.median(changes) * (years > 2)).argmax())
            change = float(changes[year])
            of_one_trip = (self.log_changes[cell == group * years + year] * np.sign(change)).max(initial=0)
            if abs(change) >= min(2 * of_one_trip, of_one_trip + DECISIVE):
                yield _Removal(codes[group], year, change, bool(abs(change) > critical_change[group, year]))

    def _holding(self, is_subject: Booleans, removal: _Removal) -> str:
        in_year = self.trips.year.codes == removal.year
        catch, held = np.nansum(self.trips.catch[in_year]), np.nansum(self.trips.catch[in_year & is_subject])
        trips = f"{np.count_nonzero(in_year & is_subject):,} of the {self.noun}'s {np.count_nonzero(in_year):,} trips"
        return f"with {trips} and {held / catch:.0%} of its catch ({held:,.6g})"


def _worth_telling(removals: list[_Removal]) -> list[_Removal]:
    large = [removal for removal in removals if abs(removal.log_change) >= DECISIVE]
    large.sort(key=lambda removal: -abs(removal.log_change))
    return [removal for removal in large if removal.warns][:_MOST_REFITS] or large[:1]


def _moves(removal: _Removal) -> str:
    verb = "rises" if removal.log_change > 0 else "falls"
    return f"{verb} by {'' if removal.is_refitted else 'about '}{abs(np.expm1(removal.log_change)):.0%}"


def _filter(column: str, value: str) -> str:
    quoted = value.replace("'", "''")
    condition = json.dumps(f"{column} is distinct from '{quoted}'", ensure_ascii=False)
    return f"`- {{name: without one {column.removesuffix('_id')}, keep: {condition}}}`"
