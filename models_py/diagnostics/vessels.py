"""Count the vessels behind a figure, so that reports can withhold those that rest on too few."""

from dataclasses import dataclass

import numpy as np

from models_py.preparation import Prepared
from models_py.rows import Booleans, Integers, Rows, renumber, representatives


@dataclass(frozen=True)
class Vessels:
    """Pairs of a row and a known vessel in it. Without vessel ids, every count is None."""

    row: Integers
    vessel: Integers | None
    height: int

    @classmethod
    def of(cls, trips: Rows, only: Booleans | None = None) -> "Vessels":
        if trips.vessels is None:
            return cls(np.zeros(0, int), None, len(trips))
        known = np.flatnonzero((trips.vessels >= 0) & (True if only is None else only))
        return cls(known, trips.vessels[known], len(trips))

    @classmethod
    def of_part(cls, prepared: Prepared, part: str) -> "Vessels":
        """For the rows that a part is fitted to."""
        is_positive_part = part == "positive"
        vessels = cls.of(prepared.trips, prepared.trips.is_positive if is_positive_part else None)
        if prepared.row_of_trip is not None:
            vessels = vessels.grouped(prepared.row_of_trip, len(prepared.rows))
        return vessels.take(np.flatnonzero(prepared.rows.is_positive)) if is_positive_part else vessels

    def grouped(self, group_of_row: Integers, groups: int) -> "Vessels":
        return Vessels(group_of_row[self.row], self.vessel, groups)

    def take(self, positions: Integers) -> "Vessels":
        place = np.full(self.height, -1)
        place[positions] = np.arange(len(positions))
        is_taken = place[self.row] >= 0
        return Vessels(
            place[self.row][is_taken], None if self.vessel is None else self.vessel[is_taken], len(positions)
        )

    def count(self, group_of_row: Integers, groups: int) -> list[int] | list[None]:
        if self.vessel is None:
            return [None] * groups
        group, fleet = group_of_row[self.row].astype(np.int64), int(self.vessel.max(initial=0)) + 1
        pair, pairs = renumber(group * fleet + self.vessel, groups * fleet)
        return np.bincount(group[representatives(pair, pairs)], minlength=groups).tolist()

    def total(self) -> int | None:
        return None if self.vessel is None else int(np.count_nonzero(np.bincount(self.vessel)))

    def by_level(self, rows: Rows, *names: str) -> dict[str, int | None]:
        factor = rows.crossed(names)
        return dict(zip(factor.labels, self.count(factor.codes, len(factor.labels)), strict=True))


def catching_vessels_by_year(trips: Rows) -> dict[str, int | None]:
    return Vessels.of(trips, trips.is_positive).by_level(trips, "year")
