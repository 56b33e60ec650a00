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
    """Without columns, each row is a trip, unless the choice is open."""

    of_trips: list[Column] = field(default_factory=list)
    of_catch: list[Column] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return any(entry.is_open for entry in self.entries)

    @property
    def id_column(self) -> Column | None:
        return self.of_trips[0] if self.of_trips and all(entry.key != "key" for entry in self.entries) else None


def joined(columns: list[Column]) -> str:
    return f"concat_ws('|', {', '.join(f'upper({own.text})' for own in columns)})"


def identify(book: Logbook) -> Identity:
    if not book.is_one_table:
        return _between_tables(book)
    return _in_long_table(book, book.species) if book.species else _in_wide_table(book)


def _is_label(column: Column) -> bool:
    is_measure = column.is_number and (not column.is_whole or column.says(names.EFFORT, names.WEIGHT))
    return column.is_sound and not column.blanks and not is_measure and not is_row_counter(column)


def _named_ids(book: Logbook, table: Table) -> list[Column]:
    taken = [*book.roles.columns.values(), book.species]
    found = [own for own in table.called(names.TRIP_ID) if _is_label(own) and own not in taken]
    return [own for own in found if not own.says("species|spp?|taxon|fish|catch|tag|specimen|vessel|boat")]


def _parts(table: Table) -> list[Column]:
    found = [own for own in table.columns.values() if own.says(names.PART_OF_A_TRIP) and _is_label(own)]
    return [own for own in found if not own.says(names.AMOUNT, names.MEASUREMENT, "type")]


def _keys(table: Table, columns: list[Column], trips: int, most: int = _MOST_PARTS) -> Iterator[list[Column]]:
    """Sets of these columns that tell so many trips apart, smallest first."""
    columns = [own for own in dict.fromkeys(columns) if own.is_sound and not own.blanks][:_MOST_TRIED]
    if table.combinations(columns) >= trips:
        for size in range(1, most + 1):
            yield from (list(key) for key in combinations(columns, size) if table.combinations(list(key)) == trips)


def _keyed(of_trips: list[Column], of_catch: list[Column], trips: int) -> Identity:
    doubt = f"no one column is an id, and these tell {counted(trips, 'trip')} apart."
    return Identity(of_trips, of_catch, [Entry("key", [own.name for own in of_trips], doubt)])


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
    if unique := [own for own in ids if own.distinct == table.rows][:1]:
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
    """Too fine an id makes a false zero of every other species' record, and too coarse an id loses effort."""
    table, efforts = book.trips, effort_columns(book.trips)

    def is_of_records(key: list[Column]) -> bool:
        return species.distinct > 1 and table.combinations(key) > MOSTLY * table.rows

    labels = [*_named_ids(book, table), *_parts(table)]
    # A sample, an event or a bare id may be one fish, so its name alone does not make it a trip.
    sure = [own for own in labels if own.is_called(*names.TRIP_ID[:-1]) and not own.says("sample|event")]
    if sure or species.distinct > 1:
        labels = [own for own in labels if own in sure or own.distinct <= MOSTLY * table.rows]
    ids = [own for own in _named_ids(book, table) if own in labels]
    # Records of one trip may each have their time of day.
    traits = [own.sql for own in [*labels, *efforts]]
    traits += [
        f"cast({own.sql} as date)" if own.profile.type == "TIMESTAMP" else own.sql for own in book.roles.occasion
    ]
    [trips] = values(table.db, f"select count(*) from (select distinct {', '.join(traits)} from {table.relation})")
    if proven := [own for own in ids if own.distinct == trips][:1]:
        return Identity(proven, proven)
    has_trip_id = any(own.is_called(*names.TRIP_ID[:-1]) and own.says(r"trip\w*|schedule|logbook") for own in ids)
    places = [own for own in table.columns.values() if own.says(names.PLACE, "gear|fleet|flag|country|day|time")]
    places += [book.roles.columns[axis] for axis in ("latitude", "longitude") if axis in book.roles.columns]
    columns = [
        *labels,
        *book.roles.occasion,
        *([] if has_trip_id else places + [own for own in efforts if own.is_whole]),
    ]
    trips = table.combinations([*columns, *efforts])
    key = next(_keys(table, columns, trips, 6), None)
    # Where nothing names a trip, two records of one species may be two trips that only look alike.
    if key and not is_of_records(key) and (set(key) & set(labels) or table.combinations([*key, species]) == table.rows):
        return _keyed(key, key, trips)
    if species.distinct == 1 and not has_trip_id and (key := next(_keys(table, columns, table.rows, 6), None)):
        return _keyed(key, key, table.rows)
    columns += [own for own in table.columns.values() if _is_label(own) and own.distinct == table.rows]
    doubt = "no columns were found that group the rows into trips, each with one date and effort. See also row_per."
    return Identity(entries=[Entry("key", OPEN, doubt, {own.name: own.extent for own in columns})])


def _between_tables(book: Logbook) -> Identity:
    trips, catch = book.trips, book.catch
    shared = [own for own in trips.columns.values() if own.name in catch.columns and _is_label(own)]
    pairs = _pairs(book, shared)
    orphans = {pair: _orphans(book, [pair[0]], [pair[1]]) for pair in pairs}
    covering = [pair for pair in pairs if not orphans[pair] and _same_years(book, *pair)]
    for own, theirs in covering:
        if own.distinct == trips.rows:
            return Identity([own], [theirs])
    shared.sort(key=lambda own: not (own.is_called(*names.TRIP_ID) or own.says(names.PART_OF_A_TRIP)))
    for key in _keys(trips, [own for own in shared if not own.is_called("id")], trips.rows):
        if not _orphans(book, key, of_catch := [catch.columns[own.name] for own in key]):
            return _keyed(key, of_catch, trips.rows)
    for own, theirs in covering:
        if repeats := _few_repeats(trips, own, may_be_kept=False):
            return Identity([own], [theirs], [repeats])
    orphans |= {(own, catch.columns[own.name]): _orphans(book, [own], [catch.columns[own.name]]) for own in shared}
    candidates = {
        own.name + f" ({theirs.name} in the catch)" * (own.name != theirs.name): (
            f"{counted(own.distinct, 'value')} in {trips.rows:,} rows of trips; {count:,} catch rows match none"
        )
        for (own, theirs), count in orphans.items()
    }
    doubt = "no columns are unique in the trips and cover all of the catch. Is a file missing? See also row_per."
    return Identity(entries=[Entry("key", OPEN, doubt, candidates)])


def _pairs(book: Logbook, shared: list[Column]) -> list[tuple[Column, Column]]:
    """Likeliest first. Two tables that each number their rows have `id` in common by chance."""
    ours, theirs = _named_ids(book, book.trips), _named_ids(book, book.catch)
    references = [own for own in theirs if own.is_called(*names.TRIP_ID[:-1])]
    alike = [(own, book.catch.columns[own.name]) for own in dict.fromkeys([*ours, *shared]) if own in shared]
    alike = [pair for pair in alike if pair[0] not in book.roles.columns.values()]
    named = [(own, other) for own in ours for other in references if own.name != other.name]
    # Numbers may match by chance, and text does not.
    texts = [own for own in book.trips.columns.values() if own.profile.type == "VARCHAR" and _is_label(own)]
    unique = [own for own in texts if own.distinct == book.trips.rows and own not in book.roles.columns.values()]
    spelled = [(own, other) for own in unique for other in book.catch.columns.values() if not other.is_number]
    spelled = [(own, other) for own, other in spelled if not _orphans(book, [own], [other])]
    bare = [pair for pair in alike if pair[0].is_called("id")]
    # Where the tables share an id under one name, two others that happen to match do not replace it.
    if any(own.is_called(*names.TRIP_ID[:-1]) for own, _ in alike):
        named = []
    return list(
        dict.fromkeys([*(pair for pair in alike if pair not in bare), *named, *spelled, *bare * (not references)])
    )


def _orphans(book: Logbook, of_trips: list[Column], of_catch: list[Column]) -> int:
    return book.catch.count(f"{joined(of_catch)} not in (select {joined(of_trips)} from {book.trips.relation})")


def _same_years(book: Logbook, own: Column, theirs: Column) -> bool:
    year = book.roles.columns.get("year")
    if not year or not (other := book.catch.columns.get(year.name)):
        return True
    query = f"""
        select avg(cast(trips.year = catch.year as int))
        from (select {joined([own])} as id, {year.number} as year from {book.trips.relation}) as trips
        join (select {joined([theirs])} as id, {other.number} as year from {book.catch.relation}) as catch using (id)
    """
    [share] = values(book.trips.db, query)
    return share is None or share > MOSTLY
