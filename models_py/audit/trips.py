"""The rows that the checks look at, and what the analysis makes of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models_py.arrays import Booleans, Floats, Integers

MOST_LEVELS = 60  # a column with more values than this is an id or a measurement
_SWEEPS = 5
_CAPPED_QUANTILE = 0.99


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the trips or of the catch records."""

    name: str  # in YAML and SQL
    heading: str  # as the file spells it
    codes: Integers  # equal for equal values, and -1 for a missing one. Dates are equal whatever their year
    labels: tuple[str, ...] = ()  # of the codes. Empty where there are more than MOST_LEVELS
    numbers: Floats | None = None

    @classmethod
    def of_numbers(cls, name: str, heading: str, numbers: Floats) -> "Column":
        is_known = np.isfinite(numbers)
        distinct, codes = np.unique(np.where(is_known, numbers, np.inf), return_inverse=True)
        known = distinct[np.isfinite(distinct)]
        labels = tuple(f"{value:.10g}" for value in known) if len(known) <= MOST_LEVELS else ()
        return cls(name, heading, np.where(is_known, codes, -1), labels, np.where(is_known, numbers, np.nan))

    def take(self, rows: Booleans) -> "Column":
        numbers = None if self.numbers is None else self.numbers[rows]
        return Column(self.name, self.heading, self.codes[rows], self.labels, numbers)

    def condition(self, codes: Integers) -> str:
        """Return SQL that is true for these levels."""
        labels = [self.labels[code] for code in codes]
        if self.numbers is None:
            labels = ["'" + label.replace("'", "''") + "'" for label in labels]
        return f"{self.sql} = {labels[0]}" if len(labels) == 1 else f"{self.sql} in ({', '.join(labels)})"

    @property
    def sql(self) -> str:
        """Return the column's name as SQL."""
        return self.name if self.name.isidentifier() else '"' + self.name.replace('"', '""') + '"'


@dataclass(frozen=True)
class CatchRecords:
    """The records that have an amount above zero."""

    trip: Integers  # its place among the trips
    species: Column  # with a label for each, however many
    amount: Floats
    columns: list[Column] = field(default_factory=list)

    def take(self, rows: Booleans) -> "CatchRecords":
        columns = [column.take(rows) for column in self.columns]
        return CatchRecords(self.trip[rows], self.species.take(rows), self.amount[rows], columns)


@dataclass(frozen=True)
class Reading:
    """How the analysis reads the rows. A finding quotes it, and writes its remedy from it."""

    source: str
    catch: str  # SQL
    effort: str
    catch_columns: tuple[Column, ...] = ()  # those of the target's records that `catch` uses
    effort_columns: tuple[Column, ...] = ()
    modelled: frozenset[str] = frozenset()  # the trip columns that the model's terms are made from
    follows_vessels: bool = False  # the model, its CV or a filter tells the vessels apart
    min_vessels: int = 3
    year_starts: int = 1
    is_subsetted: bool = False  # so that these are more trips than are fitted
    cluster: str | None = None  # the column by which the CV is clustered


@dataclass(frozen=True)
class CheckedTrips:
    """Trips with a year and a positive effort, and their catch."""

    reading: Reading
    year: Integers
    catch: Floats  # of the target
    effort: Floats
    columns: list[Column]  # without the id, the year and the vessel
    records: CatchRecords  # of every species, without further columns
    target_records: CatchRecords
    vessels: Column | None = None  # with a label for each, however many
    terms: list[Integers] = field(
        default_factory=list
    )  # each trip's level of the model's terms, with covariates binned
    effort_parts: CatchRecords | None = None  # where the effort is summed over a trip's rows: each row's own part

    @cached_property
    def years(self) -> Integers:
        return np.flatnonzero(sums_by(self.year))

    @cached_property
    def step(self) -> Integers:
        """Return each trip's place in `years`."""
        return np.searchsorted(self.years, self.year)

    @cached_property
    def trips(self) -> Floats:
        """Return the number of trips in each year."""
        return self.by_year()

    def by_year(self, amounts: Floats | Booleans | None = None, trip: Integers | None = None) -> Floats:
        """Sum amounts by year. They are the trips' own, unless `trip` says which trip each belongs to."""
        return sums_by(self.step if trip is None else self.step[trip], amounts, len(self.years))

    def by_level(
        self, codes: Integers, amounts: Floats | Booleans | None = None, trip: Integers | None = None
    ) -> Floats:
        """Sum amounts in a table of levels by years. Its last row is that of the missing level."""
        levels, step = codes.max(initial=-1) + 2, self.step if trip is None else self.step[trip]
        cells = np.where(codes < 0, levels - 1, codes) * len(self.years) + step
        return sums_by(cells, amounts, levels * len(self.years)).reshape(levels, -1)

    @cached_property
    def capped_catch(self) -> Floats:
        """Return the catch, cut down where its CPUE is among the highest 1%, so that no freak haul decides."""
        return capped(self.catch / self.effort) * self.effort

    @cached_property
    def total_catch(self) -> Floats:
        """Return each trip's catch of all species."""
        return sums_by(self.records.trip, self.records.amount, len(self.year))

    @cached_property
    def expected_cpue(self) -> Floats:
        """Return the fit of year and the model's terms to the capped CPUE, by iterative proportional fitting."""
        return proportional_fit(self.capped_catch / self.effort, np.ones(len(self.year)), [*self.terms, self.step])

    @cached_property
    def factors(self) -> list[Column]:
        """Return the columns that sort the trips into a few groups, apart from those of the effort."""
        of_effort = {column.name for column in self.reading.effort_columns}
        most = min(MOST_LEVELS, len(self.year) / 10)
        return [column for column in self.columns if 1 < len(column.labels) <= most and column.name not in of_effort]


def capped(amounts: Floats) -> Floats:
    """Cut amounts down to the 99th percentile of the positive ones."""
    positive = amounts[amounts > 0]
    return np.minimum(amounts, np.quantile(positive, _CAPPED_QUANTILE, method="lower")) if len(positive) else amounts


def proportional_fit(observed: Floats, start: Floats, terms: list[Integers], sweeps: int = _SWEEPS) -> Floats:
    """Scale `start` until it has the observed total in each level of each term, as a Poisson regression does."""
    fitted, totals = start, [sums_by(codes, observed) for codes in terms]
    for codes, total in [*zip(terms, totals, strict=True)] * (sweeps if len(terms) > 1 else 1):
        fitted = fitted * ratio(total, sums_by(codes, fitted))[codes]
    return fitted


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with zero where the denominator is."""
    return np.divide(
        numerator, denominator, out=np.zeros(np.broadcast(numerator, denominator).shape), where=denominator != 0
    )


def sums_by(codes: Integers, amounts: Floats | Booleans | None = None, length: int = 0) -> Floats:
    """Sum the amounts of each code, or count its rows."""
    return np.bincount(codes, amounts, length).astype(float, copy=False)
