"""Count the vessels by which two indices' trips differ, since the difference of the indices tells of their catch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models_py.arrays import Floats, Integers
from models_py.methods.fits import Record
from models_py.rows import Rows
from models_py.times import TimeStep

_FLEET = 2**32  # a key is a step's number times this, plus a vessel's number
_ROUNDING = 1e-9
_NO_DIFFERENCE: Record = {"differing_vessels": None, "differing_share": None}


@dataclass(frozen=True)
class Difference:
    """The result columns `differing_vessels` and `differing_share`, from the index that is nearest to this one."""

    overall: Record
    by_step: dict[int, Record]

    def at(self, year: str) -> Record:
        """Return the columns for one step, which is no more public than the series as a whole."""
        return _nearest([self.overall, self.by_step.get(TimeStep.parse(year).number, _NO_DIFFERENCE)])


NO_DIFFERENCE = Difference(_NO_DIFFERENCE, {})


def vessel_years(trips: Rows, vessel_ids: tuple[str, ...]) -> Iterator[Record]:
    """Yield the rows of results.vessel_years. Trips without a vessel have a row of their own."""
    if trips.vessels is None:
        return
    keys, totals = _totals(trips, trips.vessels + 1)
    steps = {step.number: step.columns for step in map(TimeStep.parse, trips.year.labels)}
    for key, (count, catch, effort) in zip(keys.tolist(), totals.tolist(), strict=True):
        step, vessel = divmod(key, _FLEET)
        vessel_id = (vessel_ids[vessel - 1] if vessel_ids else str(vessel)) if vessel else None
        yield {**steps[step], "vessel_id": vessel_id, "trips": int(count), "catch": catch, "effort": effort}


class Differences:
    """The trips of the published index, and of each other one that has been set beside it."""

    def __init__(self, trips: Rows, vessel_ids: tuple[str, ...]) -> None:
        self.numbers = {vessel_id: number for number, vessel_id in enumerate(vessel_ids, 1)}
        self.earlier = [] if trips.vessels is None else [_totals(trips, trips.vessels + 1)]

    def add(self, trips: Rows, vessel_ids: tuple[str, ...] = (), is_shorter: bool = False) -> Difference:
        """Record another index's trips and return how they differ. Those of another sample need `vessel_ids`.

        One that `is_shorter` is compared with the published index alone, and on its own steps.
        """
        if trips.vessels is None or not self.earlier:
            return NO_DIFFERENCE
        vessels = trips.vessels + 1
        if vessel_ids:
            numbers = [self.numbers.setdefault(vessel_id, len(self.numbers) + 1) for vessel_id in vessel_ids]
            vessels = np.array([0, *numbers])[vessels]
        keys, totals = _totals(trips, vessels)
        if is_shorter:
            is_shared = np.isin(self.earlier[0][0] // _FLEET, keys // _FLEET)
            return _between((keys, totals), (self.earlier[0][0][is_shared], self.earlier[0][1][is_shared]))
        each = [_between((keys, totals), earlier) for earlier in self.earlier]
        self.earlier.append((keys, totals))
        steps = {step for difference in each for step in difference.by_step}
        return Difference(
            _nearest([difference.overall for difference in each]),
            {step: _nearest([difference.by_step.get(step, _NO_DIFFERENCE) for difference in each]) for step in steps},
        )


def _totals(trips: Rows, vessels: Integers) -> tuple[Integers, Floats]:
    """Return the keys of each step and vessel, with their trips, catch and effort."""
    steps = np.array([TimeStep.parse(label).number for label in trips.year.labels], np.int64)
    return _summed(
        steps[trips.year.codes] * _FLEET + vessels, np.ones(len(trips)), np.nan_to_num(trips.catch), trips.effort
    )


def _summed(keys: Integers, *columns: Floats) -> tuple[Integers, Floats]:
    distinct, group = np.unique(keys, return_inverse=True)
    return distinct, np.column_stack([np.bincount(group, column, len(distinct)) for column in columns])


def _between(first: tuple[Integers, Floats], second: tuple[Integers, Floats]) -> Difference:
    signed = np.vstack([first[1], -second[1]]).T
    keys, sums = _summed(np.append(first[0], second[0]), *signed, *np.abs(signed))
    changes = np.abs(sums[:, :3]) * (np.abs(sums[:, :3]) > _ROUNDING * sums[:, 3:])
    differs = changes.any(axis=1)
    (steps, vessels), catches = np.divmod(keys[differs], _FLEET), changes[differs, 1]
    by_step = {int(step): _counted(vessels[steps == step], catches[steps == step]) for step in np.unique(steps)}
    return Difference(_counted(vessels, catches), by_step)


def _counted(vessels: Integers, catches: Floats) -> Record:
    """Count the vessels that differ, or if any catch differs, only those whose catch does. Vessel 0 is not known."""
    if not len(vessels):
        return _NO_DIFFERENCE
    amounts = np.bincount(vessels, catches)
    counted = amounts if amounts.any() else np.bincount(vessels)
    return {
        "differing_vessels": int(np.count_nonzero(counted[1:])),
        "differing_share": float(amounts.max() / amounts.sum()) if amounts.any() else 0,
    }


def _nearest(differences: list[Record]) -> Record:
    known = [difference for difference in differences if difference["differing_vessels"] is not None]
    return {
        "differing_vessels": min((difference["differing_vessels"] for difference in known), default=None),
        "differing_share": max((difference["differing_share"] for difference in known), default=None),
    }
