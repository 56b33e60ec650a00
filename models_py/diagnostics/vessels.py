"""Count the vessels behind a figure, so that reports can withhold those that rest on too few."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models_py.arrays import Booleans, Floats, Integers, renumber, representatives
from models_py.design.points import PredictionPoints
from models_py.notes import Counts
from models_py.rows import Rows
from models_py.settings.model import ModelSettings
from models_py.trips.preparation import Prepared


def fewest(counts: Iterable[Counts]) -> Counts:
    """Return the counts of a figure that rests on each of several groups of trips: the worst case of each."""
    groups = list(counts)
    fishing = [group["vessels"] for group in groups if group["vessels"] is not None]
    catching = [group["positive_vessels"] for group in groups if group["positive_vessels"] is not None]
    shares = [group["largest_share"] for group in groups if group["largest_share"] is not None]
    return {
        "vessels": min(fishing, default=None),
        "positive_vessels": min(catching, default=None),
        "largest_share": max(shares, default=None),
    }


def of_catch(counts: Counts) -> dict[str, float | None]:
    """Return the counts for a table whose `vessels` are only those that caught."""
    return {"vessels": counts["positive_vessels"], "largest_share": counts["largest_share"]}


@dataclass(frozen=True)
class Vessels:
    """The trips behind some rows: for each, its row, its vessel, and what it caught."""

    row: Integers
    vessel: Integers | None  # -1 where it is not known
    catch: Floats  # NaN where it was not measured
    is_reported: Booleans  # apportioned catch is not a vessel's own report
    height: int

    @classmethod
    def of(cls, trips: Rows) -> "Vessels":
        """Return those of rows that are single trips."""
        is_reported = trips.is_positive if trips.is_reported is None else trips.is_reported
        return cls(np.arange(len(trips)), trips.vessels, trips.catch, is_reported, len(trips))

    @classmethod
    def of_part(cls, prepared: Prepared, part: str) -> "Vessels":
        """Return those of the rows that a part is fitted to."""
        vessels = cls.of(prepared.trips)
        if prepared.row_of_trip is not None:
            vessels = vessels.grouped(prepared.row_of_trip, len(prepared.rows))
        if part != "positive":
            return vessels
        return vessels.only(prepared.trips.is_measured).take(np.flatnonzero(prepared.rows.is_measured))

    @property
    def is_positive(self) -> Booleans:
        return self.catch != 0

    def only(self, is_kept: Booleans) -> "Vessels":
        """Return the same rows, with only some of their trips."""
        vessel = None if self.vessel is None else self.vessel[is_kept]
        return Vessels(self.row[is_kept], vessel, self.catch[is_kept], self.is_reported[is_kept], self.height)

    def grouped(self, group_of_row: Integers, groups: int) -> "Vessels":
        """Return the same trips, with their rows merged into these groups."""
        return Vessels(group_of_row[self.row], self.vessel, self.catch, self.is_reported, groups)

    def take(self, positions: Integers) -> "Vessels":
        """Return the trips of these rows alone."""
        place = np.full(self.height, -1)
        place[positions] = np.arange(len(positions))
        return self.only(place[self.row] >= 0).grouped(place, len(positions))

    def count(self, group_of_row: Integers, groups: int) -> list[Counts]:
        """Count the vessels behind each group of rows."""
        if (vessel := self.vessel) is None:
            return [{"vessels": None, "positive_vessels": None, "largest_share": None} for _ in range(groups)]
        group, fleet = group_of_row[self.row].astype(np.int64), int(vessel.max(initial=0)) + 2
        pair, pairs = renumber(group * fleet + vessel + 1, groups * fleet)
        first = representatives(pair, pairs)
        owner, is_known = group[first], vessel[first] >= 0
        has_reported = np.bincount(pair[self.is_reported], minlength=pairs) > 0
        amounts, largest = np.bincount(pair, np.nan_to_num(self.catch), pairs), np.zeros(groups)
        np.maximum.at(largest, owner, amounts)
        by_pair = is_known, is_known & has_reported, amounts
        fishing, catching, totals = (np.bincount(owner, values, groups) for values in by_pair)
        has_catch = np.bincount(group[self.is_positive], minlength=groups)
        return [
            {
                "vessels": int(fishing[code]),
                "positive_vessels": int(catching[code]) if has_catch[code] else None,
                "largest_share": float(largest[code] / (totals[code] or 1)) if has_catch[code] else None,
            }
            for code in range(groups)
        ]

    def around(self, values: Floats, points: Floats) -> list[Counts]:
        """Count for each point on a covariate the vessels at or beyond it, on the side where they are fewer."""
        if (vessel := self.vessel) is None:
            return [self.total()] * len(points)

        def fewer_side(is_counted: Booleans) -> list[int]:
            lowest = np.full(int(vessel.max(initial=0)) + 1, np.inf)
            highest, counted = -lowest, values[self.row[is_counted]]
            np.minimum.at(lowest, vessel[is_counted], counted)
            np.maximum.at(highest, vessel[is_counted], counted)
            below, above = (lowest <= points[:, None]).sum(axis=1), (highest >= points[:, None]).sum(axis=1)
            return np.minimum(below, above).tolist()

        counts = zip(fewer_side(vessel >= 0), fewer_side((vessel >= 0) & self.is_reported), strict=True)
        share = self.total()["largest_share"]
        return [
            {"vessels": fishing, "positive_vessels": catching, "largest_share": share} for fishing, catching in counts
        ]

    def total(self) -> Counts:
        """Count the vessels behind all the rows."""
        return self.count(np.zeros(self.height, np.int8), 1)[0]

    def by_level(self, rows: Rows, *names: str) -> dict[str, Counts]:
        """Count the vessels behind each observed combination of these factors."""
        factor = rows.crossed(names)
        return dict(zip(factor.labels, self.count(factor.codes, len(factor.labels)), strict=True))


def behind_years(trips: Rows, model: ModelSettings, stratum: str | None = None) -> dict[str, Counts]:
    """Count the vessels behind each year of an index, whose catch is that of the levels at which it is predicted."""
    vessels, points = Vessels.of(trips), PredictionPoints.of(trips, model, stratum)
    is_in_stratum = np.ones(len(trips), bool)
    if stratum is not None:
        is_in_stratum = trips.factors[str(model.index_by)].codes_in([stratum]) == 0
    counts = vessels.only(is_in_stratum).by_level(trips, "year")
    for name, factor in points.rows.factors.items():
        if name == "year":
            continue
        is_predicted = trips.factors[name].codes_in(_heaviest(factor.labels, points.weights_of(name))) >= 0
        overall = vessels.only(is_predicted).total()
        # A level without a trend of its own shows only its mean over all years.
        if not any(formula.has_trend_for(name) for formula in model.formulas.values()):
            is_predicted = (trips.factors[name].codes_in(factor.labels) >= 0) | (
                name in (*(model.at or {}), *points.implied)
            )
        yearly = vessels.only(is_predicted & is_in_stratum).by_level(trips, "year")
        for year, in_year in counts.items():
            counts[year] = fewest([in_year, overall, yearly[year]]) | {"vessels": in_year["vessels"]}
    return counts


def _heaviest(levels: tuple[str, ...], weights: Floats) -> list[str]:
    """Return the levels that carry over half of the weight, with any that weigh as much as one of them."""
    if len(levels) == 1:
        return list(levels)
    ordered = np.sort(weights)[::-1]
    lightest = ordered[np.argmax(np.cumsum(ordered) > weights.sum() / 2)]
    return [level for level, weight in zip(levels, weights, strict=True) if weight >= lightest]
