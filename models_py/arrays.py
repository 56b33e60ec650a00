"""Types of arrays, and factors: values that are coded as integers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]

_COUNTING_LIMIT = 4_000_000  # up to this many possible keys, counting beats sorting


def renumber(keys: Integers, possible: int) -> tuple[Integers, int]:
    """Number the distinct keys, which lie in range(possible), from 0 in their own order."""
    if possible <= min(_COUNTING_LIMIT, 30 * len(keys) + 1000):
        is_seen = np.zeros(possible, bool)
        is_seen[keys] = True
        return (np.cumsum(is_seen) - 1)[keys], int(is_seen.sum())
    distinct, index = np.unique(keys, return_inverse=True)
    return index, len(distinct)


def combine(columns: Iterable[tuple[Integers, int]], length: int) -> tuple[Integers, int]:
    """Number the distinct combinations of (codes, how many) columns. Row order has no effect on the numbers."""
    keys: Integers = np.zeros(length, np.int64)
    possible = 1
    for codes, size in columns:
        if possible * size > 2**62:
            keys, possible = renumber(keys, possible)
        keys *= size
        keys += codes
        possible *= size
    return renumber(keys, possible)


def value_codes(values: NDArray[Any]) -> tuple[Integers, int]:
    """Return each value's rank among the distinct values, and how many of those there are."""
    distinct, codes = np.unique(values, return_inverse=True)
    return codes, len(distinct)


def representatives(index: Integers, count: int) -> Integers:
    """Return the position of one member of each group."""
    positions = np.empty(count, np.int64)
    positions[index] = np.arange(len(index))
    return positions


@dataclass(frozen=True)
class Factor:
    """A categorical variable that holds each row's level as a position among `labels`."""

    codes: Integers
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        smallest = np.int16 if len(self.labels) < 2**15 else np.int32
        object.__setattr__(self, "codes", self.codes.astype(smallest, copy=False))

    def take(self, which: Integers) -> "Factor":
        """Return these rows, without the levels that they lack."""
        codes = self.codes[which]
        is_seen = np.bincount(codes, minlength=len(self.labels)) > 0
        if is_seen.all():
            return Factor(codes, self.labels)
        labels = tuple(label for label, seen in zip(self.labels, is_seen, strict=True) if seen)
        return Factor((np.cumsum(is_seen) - 1)[codes], labels)

    def codes_in(self, labels: Sequence[str]) -> Integers:
        """Return each row's position among other labels, or -1 where its label is not among them."""
        if labels == self.labels:
            return self.codes
        position = {label: code for code, label in enumerate(labels)}
        return np.array([position.get(label, -1) for label in self.labels], np.int32)[self.codes]

    def count(self, weights: NDArray[Any] | None = None) -> NDArray[Any]:
        """Return the number of rows at each level, or the sum of their weights."""
        return np.bincount(self.codes, weights, len(self.labels))
