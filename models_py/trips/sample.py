"""What an analysis starts from. This is quick to import, for the process that hands samples to workers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from models_py.trips.rows import Booleans, Floats, Integers, Rows, combine, representatives, value_codes

if TYPE_CHECKING:
    from models_py.space.domains import Given


@dataclass(frozen=True)
class Patterns:
    """Which candidate species each trip caught, as an index into the distinct combinations."""

    index: Integers
    presence: sparse.csr_array  # patterns × species
    species: tuple[str, ...]

    @classmethod
    def of(cls, presence: sparse.csr_array, species: tuple[str, ...]) -> "Patterns":
        """From a 0/1 matrix of trips × species."""
        words = []
        for start in range(0, len(species), 52):  # 52 bits are exact in a float
            bits = np.zeros(len(species))
            bits[start : start + 52] = 2.0 ** np.arange(len(bits[start : start + 52]))
            words.append(value_codes(presence @ bits))
        index, count = combine(words, presence.shape[0])
        return cls(index.astype(np.int32), presence[representatives(index, count)].astype(float), species)

    def take(self, which: Integers | Booleans) -> "Patterns":
        return Patterns(self.index[which], self.presence, self.species)


@dataclass(frozen=True)
class Composition:
    """What each trip caught of the species that may tell what it was fishing for."""

    amounts: sparse.csr_array  # trips × species
    species: tuple[str, ...]


@dataclass(frozen=True)
class Sample:
    """The trips that the SQL rules kept."""

    trips: Rows
    patterns: Patterns | None = None
    # 1 where a species group is under its share of the landings, 0 where it is not, and NaN without landings.
    is_group_below: Floats | None = None
    composition: Composition | None = None  # until targeting has made its variables of it
    given: "Given | None" = None  # until the trips have their domain
    vessel_ids: tuple[str, ...] = ()  # by the codes of `trips.vessels`

    def take(self, which: Integers | Booleans) -> "Sample":
        is_below = None if self.is_group_below is None else self.is_group_below[which]
        return Sample(self.trips.take(which), self.patterns.take(which) if self.patterns else None, is_below)
