"""What identifies a trip. A wrong id would pair catch with the wrong effort, so each is proved on the values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

from flows.common.sql import values
from flows.intake import names
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.quantities import effort_columns, is_row_counter
from flows.intake.drafting.tables import MOSTLY, Column, Table, counted
from flows.workspace.open_choices import OPEN

_FEW_REPEATS = 0.05
_MOST_PARTS = 4
_MOST_TRIED = 10


@dataclass(frozen=True)
class Identity:
    """The columns that identify a trip in each table. Without any, each row is a trip, unless the choice is open."""

    of_trips: list[Column] = field(default_factory=list)
    of_catch: list[Column] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return any(entry.is_open for entry in self.entries)

    @property
    def id_column(self) -> Column | None:
        """Return the one column that is the trip's id, or None if there is a `key` or no id."""
        return self.of_trips[0] if self.of_trips and all(entry.key != "key" for entry in self.entries) else None


def joined(columns: list[Column]) -> str:
    """Return SQL for these columns as one text, in capitals."""
    return f"concat_ws('|', {', '.join(f'upper({column.text})' for column in columns)})"


def identify(book: Logbook) -> Identity:
    """Find what identifies a trip, in one table or between two."""
    if not book.is_one_table:
        return _between_tables(book)
    return _in_long_table(book, book.species) if book.species else _in_wide_table(book)


def _is_label(column: Column) -> bool:
    is_measure = column.is_number and (not column.is_whole or column.says(names.EFFORT, names.WEIGHT))
    return column.is_sound and not column.blanks and not is_measure and not is_row_counter(column)


def _names_a_trip(column: Column) -> bool:
    """Say whether its heading names a trip, as a bare `id` or `key` does not."""
    return column.is_called(*names.TRIP_ID[:-1])


def _named_ids(book: Logbook, table: Table) -> list[Column]:
    taken = [*book.roles.columns.values(), book.species]
    labels = [column for column in table.called(names.TRIP_ID) if _is_label(column) and column not in taken]
    return [column for column in labels if not column.says("species|spp?|taxon|fish|catch|tag|specimen|vessel|boat")]


def _parts(table: Table) -> list[Column]:
    labels = filter(_is_label, table.saying(names.PART_OF_A_TRIP))
    return [column for column in labels if not column.says(names.AMOUNT, names.MEASUREMENT, "type")]


def _keys(table: Table, columns: list[Column], trips: int, most: int = _MOST_PARTS) -> Iterator[list[Column]]:
    """Yield the sets of these columns that tell so many trips apart, smallest first."""
    columns = [column for column in dict.fromkeys(columns) if column.is_sound and not column.blanks][:_MOST_TRIED]
    if table.combinations(columns) >= trips:
        for size in range(1, most + 1):
            yield from (list(key) for key in combinations(columns, size) if table.combinations(list(key)) == trips)


def _keyed(of_trips: list[Column], of_catch: list[Column], trips: int) -> Identity:
    doubt = f"no one column is an id, and these tell {counted(trips, 'trip')} apart."
    return Identity(of_trips, of_catch, [Entry("key", [column.name for column in of_trips], doubt)])


def _few_repeats(table: Table, column: Column, may_be_kept: bool) -> Entry | None:
    if table.rows - column.distinct > max(1, _FEW_REPEATS * table.rows):
        return None
    rows = table.count(f"{column.sql} in (select {column.sql} from {table.relation} group by 1 having count(*) > 1)")
    doubt = f"{rows:,} of {table.rows:,} rows share their {column.name} with another, and are dropped."
    doubt += " If a trip has a row for each area or gear, use row_per instead."
    return Entry("repeated_ids", "drop", doubt + " If they are different trips, write separate." * may_be_kept)


def _in_wide_table(book: Logbook) -> Identity:
    table = book.trips
    ids = _named_ids(book, table)
    if unique := [column for column in ids if column.distinct == table.rows][:1]:
        return Identity(unique, unique)
    for column in ids:
        if repeats := _few_repeats(table, column, may_be_kept=True):
            return Identity([column], [column], [repeats])
    parts = _parts(table)
    for key in _keys(table, [*parts, *book.roles.occasion], table.rows, 3) if parts else ():
        if set(key) & set(parts):
            return _keyed(key, key, table.rows)
    doubt = f"no column is unique, so each of the {table.rows:,} rows is taken for a trip with its own effort."
    if "trip_id" in table.columns:
        return Identity(entries=[Entry("repeated_ids", "separate", doubt)])
    return Identity(entries=[Entry("trip_id", None, doubt)])


def _in_long_table(book: Logbook, species: Column) -> Identity:
    """Find what groups the records into trips.

    Too fine an id makes a false zero of every other species' record, and too coarse an id loses effort.
    """
    table, efforts = book.trips, effort_columns(book.trips)

    def is_of_records(key: list[Column]) -> bool:
        return species.distinct > 1 and table.combinations(key) > MOSTLY * table.rows

    labels = [*_named_ids(book, table), *_parts(table)]
    # A sample, an event or a bare id may be one fish, so its name alone does not make it a trip.
    sure = [column for column in labels if _names_a_trip(column) and not column.says("sample|event")]
    if sure or species.distinct > 1:
        labels = [column for column in labels if column in sure or column.distinct <= MOSTLY * table.rows]
    ids = [column for column in _named_ids(book, table) if column in labels]
    # Records of one trip may each have their time of day.
    traits = [column.sql for column in [*labels, *efforts]]
    traits += [
        f"cast({column.sql} as date)" if column.profile.type == "TIMESTAMP" else column.sql
        for column in book.roles.occasion
    ]
    [trips] = values(table.db, f"select count(*) from (select distinct {', '.join(traits)} from {table.relation})")
    if proven := [column for column in ids if column.distinct == trips][:1]:
        return Identity(proven, proven)
    has_trip_id = any(_names_a_trip(column) and column.says(r"trip\w*|schedule|logbook") for column in ids)
    places = table.saying(names.PLACE, "gear|fleet|flag|country|day|time")
    places += [book.roles.columns[axis] for axis in ("latitude", "longitude") if axis in book.roles.columns]
    columns = [*labels, *book.roles.occasion]
    if not has_trip_id:
        columns += places + [column for column in efforts if column.is_whole]
    trips = table.combinations([*columns, *efforts])
    key = next(_keys(table, columns, trips, 6), None)
    # Where nothing names a trip, two records of one species may be two trips that only look alike.
    if key and not is_of_records(key) and (set(key) & set(labels) or table.combinations([*key, species]) == table.rows):
        return _keyed(key, key, trips)
    if species.distinct == 1 and not has_trip_id and (key := next(_keys(table, columns, table.rows, 6), None)):
        return _keyed(key, key, table.rows)
    columns += [column for column in table.columns.values() if _is_label(column) and column.distinct == table.rows]
    doubt = "no columns were found that group the rows into trips, each with one date and effort. See also row_per."
    return Identity(entries=[Entry("key", OPEN, doubt, {column.name: column.extent for column in columns})])


def _between_tables(book: Logbook) -> Identity:
    trips, catch = book.trips, book.catch
    shared = [column for column in trips.columns.values() if column.name in catch.columns and _is_label(column)]
    pairs = _pairs(book, shared)
    orphans = {pair: _orphans(book, [pair[0]], [pair[1]]) for pair in pairs}
    covering = [pair for pair in pairs if not orphans[pair] and _same_years(book, *pair)]
    for column, in_catch in covering:
        if column.distinct == trips.rows:
            return Identity([column], [in_catch])
    shared.sort(key=lambda column: not (column.is_called(*names.TRIP_ID) or column.says(names.PART_OF_A_TRIP)))
    for key in _keys(trips, [column for column in shared if not column.is_called("id")], trips.rows):
        if not _orphans(book, key, of_catch := [catch.columns[column.name] for column in key]):
            return _keyed(key, of_catch, trips.rows)
    for column, in_catch in covering:
        if repeats := _few_repeats(trips, column, may_be_kept=False):
            return Identity([column], [in_catch], [repeats])
    for column in shared:
        in_catch = catch.columns[column.name]
        orphans[column, in_catch] = _orphans(book, [column], [in_catch])
    candidates = {
        column.name + f" ({in_catch.name} in the catch)" * (column.name != in_catch.name): (
            f"{counted(column.distinct, 'value')} in {trips.rows:,} rows of trips; {count:,} catch rows match none"
        )
        for (column, in_catch), count in orphans.items()
    }
    doubt = "no columns are unique in the trips and cover all of the catch. Is a file missing? See also row_per."
    return Identity(entries=[Entry("key", OPEN, doubt, candidates)])


def _pairs(book: Logbook, shared: list[Column]) -> list[tuple[Column, Column]]:
    """Return the columns that may link trips to catch, likeliest first.

    Two tables that each number their rows have `id` in common by chance.
    """
    trips, catch, taken = book.trips, book.catch, book.roles.columns.values()
    trip_ids, references = _named_ids(book, trips), list(filter(_names_a_trip, _named_ids(book, catch)))
    in_both = [column for column in dict.fromkeys([*trip_ids, *shared]) if column in shared and column not in taken]
    alike = [(column, catch.columns[column.name]) for column in in_both]
    named = [(column, in_catch) for column in trip_ids for in_catch in references if column.name != in_catch.name]
    # Numbers may match by chance, and text does not.
    texts = [column for column in trips.columns.values() if column.profile.type == "VARCHAR" and _is_label(column)]
    unique = [column for column in texts if column.distinct == trips.rows and column not in taken]
    spelled = [(column, in_catch) for column in unique for in_catch in catch.columns.values() if not in_catch.is_number]
    spelled = [(column, in_catch) for column, in_catch in spelled if not _orphans(book, [column], [in_catch])]
    bare = [pair for pair in alike if pair[0].is_called("id")]
    # Where the tables share an id under one name, two others that happen to match do not replace it.
    if any(_names_a_trip(column) for column, _ in alike):
        named = []
    return list(
        dict.fromkeys([*(pair for pair in alike if pair not in bare), *named, *spelled, *bare * (not references)])
    )


def _orphans(book: Logbook, of_trips: list[Column], of_catch: list[Column]) -> int:
    return book.catch.count(f"{joined(of_catch)} not in (select {joined(of_trips)} from {book.trips.relation})")


def _same_years(book: Logbook, trip_id: Column, catch_id: Column) -> bool:
    year = book.roles.columns.get("year")
    if not year or not (in_catch := book.catch.columns.get(year.name)):
        return True
    query = f"""
        select avg(cast(trips.year = catch.year as int))
        from (select {joined([trip_id])} as id, {year.number} as year from {book.trips.relation}) as trips
        join (select {joined([catch_id])} as id, {in_catch.number} as year from {book.catch.relation}) as catch
            using (id)
    """
    [share] = values(book.trips.db, query)
    return share is None or share > MOSTLY
