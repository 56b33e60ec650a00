"""Join more columns to the trips, from a table such as a vessel registry."""

from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, identifier
from flows.intake.profiles import DATE_TYPES, ColumnProfile, TableProfile
from flows.intake.tables.codes import CODE_KEY_SQL
from flows.intake.tables.reading import read_table
from flows.intake.tables.text_tables import TextTable
from flows.workspace.fields import FOLDED_SQL
from flows.workspace.inputs import Input


def join_lookup(
    db: Connection, trips: TableProfile, name: str, origin: Input, by: list[str], scratch: Path
) -> list[str]:
    """Add a lookup's columns to `trips` and to its table, and return what the user should be told."""
    for key in (key for key in by if key not in trips.columns):
        raise InputError(f"The lookup {name} is by {key}, which the trips lack. {nearest(key, trips.columns)}")

    def required(text: TextTable) -> dict[str, str]:
        for key in by:
            text.require(key, remedy="Correct `by`, or map your name to the trips' under `columns`.")
        return {key: "text" for key in by if trips.columns[key].is_text_by_choice}

    table = read_table(db, origin.files, origin.settings, by[:1], scratch, required)
    if flaws := [flaw for key in by for flaw in (trips.columns[key].flaw, table.columns[key].flaw) if flaw]:
        raise InputError(*flaws)
    db.execute(f"create or replace temp table lookup as {table.labelled}")
    keys = [_compared(trips.columns[key], table.columns[key]).replace("{}", "{side}." + identifier(key)) for key in by]
    trip_keys, lookup_keys = ([key.replace("{side}", side) for key in keys] for side in ("trips", "lookup"))
    _require_unique(db, name, by, lookup_keys)

    added = {}
    for column in (column for column in table.columns if column not in by):
        added[column] = f"{name.lower()}_{column}" if column in trips.columns else column
        if column in trips.columns:
            trips.columns[column].notes.append(
                f"The trips and the lookup {name} both have {column}. The trips' is used; the other is {added[column]}."
            )
        if added[column] in trips.columns:
            raise InputError(
                f"The lookup {name} has a column {column}, and so have the trips. Rename it under `columns`."
            )
        trips.columns[added[column]] = table.columns[column]
    is_match = " and ".join(f"{left} = {right}" for left, right in zip(trip_keys, lookup_keys, strict=True))
    joined = f"from {trips.relation} as trips left join lookup on {is_match}"
    [(unmatched, total, first)] = db.execute(f"""
        select count(distinct trips.trip_id) filter (lookup._row is null), count(distinct trips.trip_id),
            min((trips._file, trips._row)) filter (lookup._row is null)
        {joined}
    """).fetchall()
    columns = "".join(f", lookup.{identifier(column)} as {identifier(alias)}" for column, alias in added.items())
    db.execute(f"create or replace table {trips.relation} as select trips.* {columns} {joined}; drop table temp.lookup")
    if not unmatched:
        return table.notes
    count = f"{unmatched:,} of {total:,} trips have no row in the lookup {name}, so its columns are empty for them"
    return [*table.notes, f"{count}. The first is {first[0]}, row {first[1]}."]


def _compared(of_trips: ColumnProfile, of_lookup: ColumnProfile) -> str:
    """Return SQL for a key, with {} for its column. Ids are text; elsewhere 07 is 7."""
    if of_trips.type in DATE_TYPES and of_lookup.type in DATE_TYPES:
        return "cast({} as date)"
    text = FOLDED_SQL.format("cast({} as varchar)")
    return text if of_trips.is_text_by_choice else CODE_KEY_SQL.replace("{}", text)


def _require_unique(db: Connection, name: str, by: list[str], keys: list[str]) -> None:
    """Refuse a lookup with a repeated key, which would repeat its trips."""
    values = ", ".join(f"cast({identifier(key)} as varchar)" for key in by)
    query = f"""
        select list(_file || ', row ' || _row order by _file, _row), first([{values}] order by _file, _row),
            count(*) over ()
        from lookup where {" and ".join(f"{key} is not null" for key in keys)}
        group by {", ".join(keys)} having count(*) > 1 order by min((_file, _row)) limit 1
    """
    for places, repeated, count in db.execute(query).fetchall():
        key = " and ".join(f"{column} {value}" for column, value in zip(by, repeated, strict=True))
        more = f" {count - 1:,} more keys repeat too." * (count > 1)
        raise InputError(
            f"{places[1]}: the lookup {name} has {key} again, after {places[0]}.{more} "
            "Remove the repeats, or add a column such as year to `by`."
        )
