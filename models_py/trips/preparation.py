"""Steps 3 and 4 of docs/methods.md#order-of-work: aggregate, then drop levels with too few positive rows."""

from dataclasses import dataclass, replace

import numpy as np

from models_py.arrays import Booleans, Integers
from models_py.errors import EstimationError, listed
from models_py.limits import MAX_FIXED_LEVELS, MAX_RANDOM_LEVELS
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import variables_in
from models_py.settings.model import ModelSettings


@dataclass(frozen=True)
class DroppedLevel:
    """A level of a fixed factor that had too few positive rows."""

    factor: str
    level: str
    positive_rows: int
    trips: Integers  # positions of the trips that went with it


@dataclass(frozen=True)
class Prepared:
    """The rows that are ready to be fitted, with the trips behind them and the levels that were dropped."""

    rows: Rows  # what the model is fitted to
    trips: Rows  # the trips behind those rows
    row_of_trip: Integers | None  # None where rows are trips
    is_kept: Booleans  # for each trip that came in
    dropped: list[DroppedLevel]

    @property
    def notes(self) -> list[Note]:
        """Return a finding on the dropped levels, if there are any."""
        if not self.dropped:
            return []
        trips = sum(len(level.trips) for level in self.dropped)
        names = [f"{level.factor} {level.level}" for level in self.dropped]
        return [
            Note(
                "dropped_levels",
                f"{len(names)} level{'s' * (len(names) > 1)} had too few positive rows, and {trips:,} trips went.",
                f"Dropped: {listed(names, 40)}.",
                tuple((level.factor, level.level) for level in self.dropped),
                is_minor=trips <= 0.05 * len(self.is_kept) and all(level.factor != "year" for level in self.dropped),
            )
        ]


def require_modest_size(trips: Rows, model: ModelSettings) -> None:
    """Refuse a factor with more levels than its limit."""
    for name in model.names:
        levels = len(trips.factors[name].labels) if name in trips.factors else 0
        limit = MAX_FIXED_LEVELS if name in model.fixed_names else MAX_RANDOM_LEVELS
        if levels > limit:
            raise EstimationError(
                f"The factor {name} has {levels:,} levels, and the limit is {limit:,}. Is it an id or a measurement? "
                "Bin it with breaks or groups; a vessel belongs in a random effect."
            )


def prepare(trips: Rows, model: ModelSettings, min_positives: int | None = None) -> Prepared:
    """Aggregate if asked, then drop each level of a fixed factor with too few positive rows, until none is left."""
    least = model.min_positives if min_positives is None else min_positives
    rows, row_of_trip = _aggregate(trips, model) if model.aggregate else (trips, None)
    is_kept = np.ones(len(rows), bool)
    dropped: list[DroppedLevel] = []
    nested = [(*variable.within, variable.name) for variable in variables_in(model.fixed_terms) if variable.within]
    chains = [(name,) for name in model.fixed_names] + nested
    factors = {":".join(chain): rows.crossed(chain) for chain in chains if set(chain) <= rows.factors.keys()}
    settled = False
    while not settled:
        settled = True
        for name, factor in factors.items():
            positives = factor.count(rows.is_measured & is_kept)
            if positives.min(initial=least) >= least:
                continue
            for code in np.flatnonzero((positives < least) & (factor.count(is_kept) > 0)):
                goes = is_kept & (factor.codes == code)
                lost = np.flatnonzero(goes if row_of_trip is None else goes[row_of_trip])
                dropped.append(DroppedLevel(name, factor.labels[code], int(positives[code]), lost))
                is_kept &= ~goes
                settled = False
    kept_rows = rows.take(is_kept) if dropped else rows
    if row_of_trip is None:
        return Prepared(kept_rows, kept_rows, None, is_kept, dropped)
    is_trip_kept = is_kept[row_of_trip]
    kept_row_of_trip = (np.cumsum(is_kept) - 1)[row_of_trip[is_trip_kept]]
    return Prepared(kept_rows, trips.take(is_trip_kept), kept_row_of_trip, is_trip_kept, dropped)


def _aggregate(trips: Rows, model: ModelSettings) -> tuple[Rows, Integers]:
    if covariates := [name for name in model.names if name not in trips.factors]:
        raise EstimationError(
            f"aggregate sums over cells of factors, and {listed(covariates)} is continuous. Bin it, "
            "or do not aggregate."
        )
    cells = trips.cells(model.names)
    factors = {name: cells.rows.factors[name] for name in model.names}
    summed = replace(cells.rows, factors=factors, catch=cells.sum(trips.catch), effort=cells.sum(trips.effort))
    return replace(summed, vessels=None, is_reported=None), cells.index
