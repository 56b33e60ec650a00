"""The coding of factors that lie one within another, as ports do within regions.

A region's mean is that of its own ports (docs/methods.md#points-of-prediction).
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models_py.arrays import Floats, Integers, representatives
from models_py.errors import EstimationError
from models_py.rows import Rows


class Nest:
    """The combinations of a chain of factors that were fitted. At each depth, a group is set against its first sibling.

    Depth 0 is the outermost factor. A leaf is a combination of all of them.
    """

    def __init__(self, names: tuple[str, ...], rows: Rows) -> None:
        self.names, leaves = names, rows.cells(names)
        self.labels = [rows.factors[name].labels for name in names]
        self.codes = np.column_stack([leaves.rows.factors[name].codes for name in names]).astype(np.int64)
        self.observed, self.equal = leaves.sizes, np.ones(len(leaves))
        self.groups: list[Integers] = []  # by depth, for each leaf
        self.columns: list[Integers] = []  # by depth, for each group; -1 for a first sibling
        self.parents: list[Integers] = []  # by depth, for each group
        above: Integers = np.zeros(len(leaves), np.int64)
        for depth in range(len(names)):
            group, count = leaves.rows.group(names[: depth + 1])
            parent = above[representatives(group, count)]
            is_first = np.diff(parent, prepend=-1) > 0
            self.groups.append(group)
            self.parents.append(parent)
            self.columns.append(np.where(is_first, -1, np.cumsum(~is_first) - 1))
            self.equal /= np.bincount(parent)[above]
            above = group

    def size(self, depth: int) -> int:
        """Return the number of columns at this depth."""
        return int((self.columns[depth] >= 0).sum())

    def groups_of(self, rows: Rows, depth: int) -> Integers:
        """Return each row's group at this depth, or -1 for a combination that was not fitted."""
        names = self.names[: depth + 1]
        members = self.codes[representatives(self.groups[depth], len(self.columns[depth])), : depth + 1]
        sizes = [len(labels) + 1 for labels in self.labels[: depth + 1]]
        codes = [rows.factors[name].codes_in(labels) + 1 for name, labels in zip(names, self.labels, strict=False)]
        fitted, wanted = np.ravel_multi_index(tuple(members.T + 1), sizes), np.ravel_multi_index(codes, sizes)
        place = np.minimum(np.searchsorted(fitted, wanted), len(fitted) - 1)
        return np.where(fitted[place] == wanted, place, -1)

    def levels(self, depth: int, is_first: bool = False) -> list[dict[str, str]]:
        """Return the levels of each group that has a column, or else of each first sibling."""
        leaves = representatives(self.groups[depth], len(self.columns[depth]))[(self.columns[depth] < 0) == is_first]
        return [{self.names[d]: self.labels[d][codes[d]] for d in range(depth + 1)} for codes in self.codes[leaves]]

    def basis_at(self, depth: int, at: Mapping[str, NDArray[Any]], observed_margins: bool) -> Floats:
        """Return for each point the mean of a depth's columns over the leaves that have the point's levels."""
        weights = (self.observed if observed_margins else self.equal)[None, :]
        for name, codes in zip(self.names, self.codes.T, strict=True):
            if name in at:
                weights = weights * level_weights(at[name], codes)
        if not weights.any(axis=1).all():
            raise never_together(self.names)
        return self._averaged(weights, depth)

    def effects_in(self, depth: int, deeper: int) -> Floats:
        """Return for each column of one depth its group's mean of a deeper one's columns, less its first sibling's."""
        groups = np.arange(len(self.columns[depth]))
        means = self._averaged(self.equal * (groups[:, None] == self.groups[depth]), deeper)
        firsts = np.flatnonzero(self.columns[depth] < 0)[self.parents[depth]]
        return (means - means[firsts])[self.columns[depth] >= 0]

    def _averaged(self, weights: Floats, depth: int) -> Floats:
        coding = self.columns[depth][self.groups[depth]][:, None] == np.arange(self.size(depth))
        return weights @ coding / weights.sum(axis=1, keepdims=True)


def level_weights(at: NDArray[Any], codes: Integers) -> NDArray[Any]:
    """Return points × codes of weights, from each point's level or from its weights of all the levels."""
    return at[:, None] == codes if at.ndim == 1 else at[:, codes]


def never_together(names: Iterable[str]) -> EstimationError:
    """Return the refusal of a point whose levels of these factors cannot occur together."""
    return EstimationError(
        f"The index is asked for at a combination of {' and '.join(names)} that no trip has. "
        "Name only one of them in at, index_by and area_weights."
    )
