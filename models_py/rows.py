"""Trips as coded arrays, and their grouping into cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models_py.arrays import Booleans, Factor, Floats, Integers, combine, representatives, value_codes
from models_py.geometry.domains import Domain

POSITION = ("(x)", "(y)")  # the covariates that hold each row's place in its domain, in km


@dataclass(frozen=True)
class Rows:
    """Trips, or cells of trips that are fitted as if they were trips. Every level of a factor has a row."""

    factors: dict[str, Factor]
    catch: Floats  # NaN where the species was caught, but not measured
    effort: Floats
    covariates: dict[str, Floats] = field(default_factory=dict)
    vessels: Integers | None = None  # -1 where the vessel is not known
    is_reported: Booleans | None = None  # whether any of the catch was reported, where some may be apportioned
    domain: Domain | None = None  # for random fields

    def __len__(self) -> int:
        return len(self.catch)

    @cached_property
    def cpue(self) -> Floats:
        return self.catch / self.effort

    @cached_property
    def is_positive(self) -> Booleans:
        return self.catch != 0

    @cached_property
    def is_measured(self) -> Booleans:
        """Return which rows are positive with a known amount."""
        return self.catch > 0

    @cached_property
    def positives(self) -> "Rows":
        """Return the rows of a positive part."""
        return self.take(self.is_measured)

    def nominal_cpue(self, group: Integers, groups: int, is_pooled: bool = False) -> Floats:
        """Return each group's mean CPUE, zeros included, or if pooled, its catch over its effort.

        An unmeasured catch counts at the rate of the measured ones.
        """
        weights = self.effort if is_pooled else np.ones(len(self))
        total, rows, positive, measured = (
            np.bincount(group, weights * values, groups)
            for values in (np.where(self.is_measured, self.cpue, 0), 1, self.is_positive, self.is_measured)
        )
        share = np.divide(positive, measured, out=np.where(positive, np.nan, 1), where=measured > 0)
        return total * share / rows

    @property
    def year(self) -> Factor:
        return self.factors["year"]

    def take(self, which: Integers | Booleans) -> "Rows":
        """Return these rows, without the levels that they lack."""
        positions: Any = np.flatnonzero(which) if which.dtype == bool else which
        return Rows(
            {name: factor.take(positions) for name, factor in self.factors.items()},
            self.catch[positions],
            self.effort[positions],
            {name: values[positions] for name, values in self.covariates.items()},
            None if self.vessels is None else self.vessels[positions],
            None if self.is_reported is None else self.is_reported[positions],
            self.domain,
        )

    def is_vessel(self, name: str) -> bool:
        """Return whether this factor has one level for each vessel."""
        if self.vessels is None:
            return False
        return self.group([name], self.vessels)[1] == self.group([], self.vessels)[1] == self.group([name])[1]

    def with_factor(self, name: str, factor: Factor) -> "Rows":
        return replace(self, factors={**self.factors, name: factor})

    def group(self, names: Iterable[str], *extra: NDArray[Any]) -> tuple[Integers, int]:
        """Number the distinct combinations of these variables, and of any extra arrays."""
        columns = [
            (self.factors[name].codes, len(self.factors[name].labels))
            if name in self.factors
            else value_codes(self.covariates[name])
            for name in names
        ]
        return combine(columns + [value_codes(values) for values in extra], len(self))

    def cells(self, names: Iterable[str], *extra: NDArray[Any]) -> "Cells":
        """Group the rows by their values of these variables, and of any extra arrays."""
        index, count = self.group(names, *extra)
        return Cells(index, self.take(representatives(index, count)))

    def crossed(self, names: Sequence[str]) -> Factor:
        """Return the observed combinations of factors as one factor, labelled `a:b`."""
        if len(names) == 1:
            return self.factors[names[0]]
        index, count = self.group(names)
        first = representatives(index, count)
        parts = [np.array(self.factors[name].labels, object)[self.factors[name].codes[first]] for name in names]
        return Factor(index, tuple(":".join(labels) for labels in zip(*parts, strict=True)))


@dataclass(frozen=True)
class Cells:
    """Rows that a model cannot tell apart. `rows` has one member of each cell; only its variables mean anything."""

    index: Integers
    rows: Rows

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def sizes(self) -> Floats:
        """Return the number of rows in each cell."""
        return np.bincount(self.index, minlength=len(self)).astype(float)

    def sum(self, values: NDArray[Any]) -> Floats:
        """Return each cell's sum of a value of its rows."""
        return np.bincount(self.index, values, len(self)).astype(float, copy=False)
