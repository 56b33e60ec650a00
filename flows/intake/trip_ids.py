"""A trip's id where its file has no one column for it, and ids that repeat."""

from dataclasses import replace

from flows.common.errors import InputError
from flows.common.sql import Connection, identifier, literal, values
from flows.intake.profiles import ColumnProfile, TableProfile, first_bad_row
from flows.intake.tables.codes import CODE_KEY_SQL
from flows.intake.tables.typed_tables import TypedTable
from flows.workspace.fields import FOLDED_SQL

IS_REPEATED = "has_repeated_id"


def with_row_ids(table: TypedTable) -> TypedTable:
    """Make each row a trip, which is named after its place."""
    labels = ", ".join(literal(grid.label) for grid in table.text.grids)
    place = "cast(_row as varchar)" if len(table.text.grids) == 1 else f"[{labels}][_file + 1] || ':' || _row"
    return _with_ids(table, place, "its row")


def with_key_ids(db: Connection, table: TypedTable, key: list[str]) -> TypedTable:
    """Make ids from the key's columns.

    So that two files agree, they are in capitals, with 07 as 7 unless it is an id or set as text.
    """
    parts = []
    for name in key:
        column, text = table.columns[name], f"upper({FOLDED_SQL.format(f'cast({identifier(name)} as varchar)')})"
        problem = "this is empty, and is part of the trip's `key`. Fill it in, or choose other columns"
        is_empty = f"{identifier(name)} is null"
        if flaw := column.flaw or first_bad_row(db, f"({table.labelled})", name, column.heading, is_empty, problem):
            raise InputError(flaw)
        parts.append(text if column.is_text_by_choice else CODE_KEY_SQL.replace("{}", text))
    return _with_ids(table, f"concat_ws('|', {', '.join(parts)})", " and ".join(key))


def _with_ids(table: TypedTable, sql: str, heading: str) -> TypedTable:
    columns = {"trip_id": ColumnProfile(type="VARCHAR", heading=heading, is_text_by_choice=True)}
    columns |= {"trip_id_original" if name == "trip_id" else name: column for name, column in table.columns.items()}
    kept = "* rename (trip_id as trip_id_original)" if "trip_id" in table.columns else "*"
    return replace(table, columns=columns, query=f"select {kept}, {sql} as trip_id from ({table.query})")


def apart(rows: str, row_per: list[str]) -> str:
    """Return a query in which each row that repeats an earlier one gets a new id. All rows of such an id are marked."""
    same = ", ".join(map(identifier, ["trip_id", *row_per]))
    return f"""
        select * exclude (_copy) replace (if(_copy = 1, trip_id, trip_id || ' (' || _copy || ')') as trip_id),
            max(_copy) over (partition by trip_id) > 1 as {IS_REPEATED}
        from (select *, row_number() over (partition by {same} order by _file, _row) as _copy from {rows})
    """


def set_repeats_apart(db: Connection, trips: TableProfile, row_per: list[str], are_kept: bool) -> list[str]:
    """Give each repeated trip an id of its own, and return what the user should be told."""
    db.execute(f"create or replace table {trips.relation} as {apart(trips.relation, row_per)}")
    trips.columns[IS_REPEATED] = ColumnProfile(type="BOOLEAN", heading=IS_REPEATED)
    query = f"select _file || ', row ' || _row from {trips.relation} where {IS_REPEATED} order by _file, _row"
    places = values(db, query)
    fate = "each is a trip of its own" if are_kept else "are dropped"
    return [
        f"{len(places):,} rows share their id with another, and {fate}. The first is {first}." for first in places[:1]
    ]
