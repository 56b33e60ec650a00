"""What an analysis starts from. This is quick to import, for the process that hands samples to workers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models_py.arrays import Booleans, Floats, Integers, combine, representatives, value_codes
from models_py.geometry.domains import Given
from models_py.rows import Rows

MIN_GROUPS = 13  # fewer are months, areas or gears, which belong in the formula


@dataclass(frozen=True)
class Patterns:
    """The candidate species that each trip caught, as an index into the distinct combinations."""

    index: Integers
    presence: sparse.csr_array  # patterns × species
    species: tuple[str, ...]

    @classmethod
    def of(cls, presence: sparse.csr_array, species: tuple[str, ...]) -> "Patterns":
        """Return the patterns of a 0/1 matrix of trips × species."""
        words = []
        for start in range(0, len(species), 52):  # 52 bits are exact in a float
            bits = np.zeros(len(species))
            bits[start : start + 52] = 2.0 ** np.arange(len(bits[start : start + 52]))
            words.append(value_codes(presence @ bits))
        index, count = combine(words, presence.shape[0])
        return cls(index.astype(np.int32), presence[representatives(index, count)].astype(float), species)

    def take(self, which: Integers | Booleans) -> "Patterns":
        """Return the patterns of these trips."""
        return Patterns(self.index[which], self.presence, self.species)


@dataclass(frozen=True)
class Composition:
    """Each trip's catch of the species that may tell what it was fishing for."""

    amounts: sparse.csr_array  # trips × species
    species: tuple[str, ...]


@dataclass(frozen=True)
class Grouping:
    """The trips that share a value in one column of the logbook, or in two together."""

    columns: tuple[str, ...]  # as an analysis names them
    heading: str  # as the user spells them
    codes: Integers  # -1 where there is no value
    is_numeric: bool = False  # so the codes are in the order of the values, which may be measurements


@dataclass(frozen=True)
class Logbook:
    """The facts of the trips besides the model's variables, in the order in which they were read."""

    trip_ids: NDArray[Any] | None = None
    clusters: Integers | None = None  # of `model.cluster`; -1 where there is no value
    groupings: tuple[Grouping, ...] = ()


@dataclass(frozen=True)
class Sample:
    """The trips that the SQL rules kept."""

    trips: Rows
    patterns: Patterns | None = None
    # 1 where a species group is under its share of the landings, 0 where it is not, and NaN without landings.
    is_group_below: Floats | None = None
    composition: Composition | None = None  # until targeting has made its variables of it
    given: Given | None = None  # until the trips have their domain
    vessel_ids: tuple[str, ...] = ()  # by the codes of `trips.vessels`
    logbook: Logbook = field(default_factory=Logbook)
    taken: Integers | None = None  # where each trip stands in `logbook`, if not in its own place

    @property
    def logbook_positions(self) -> Integers:
        """Return where each trip stands in `logbook`."""
        return np.arange(len(self.trips)) if self.taken is None else self.taken

    def take(self, which: Integers | Booleans) -> "Sample":
        """Return the sample of these trips, without their composition."""
        is_below = None if self.is_group_below is None else self.is_group_below[which]
        return replace(
            self,
            trips=self.trips.take(which),
            patterns=self.patterns.take(which) if self.patterns else None,
            is_group_below=is_below,
            composition=None,
            taken=self.logbook_positions[which],
        )
