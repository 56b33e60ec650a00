"""Names and values as text in SQL, and rows as dictionaries."""

import json
import math
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import duckdb

if TYPE_CHECKING:
    import pandas as pd

Connection = duckdb.DuckDBPyConnection
Record = dict[str, Any]

# For every connection. profiles.yml has the same, since connections share a database only if their settings agree.
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}


def identifier(name: str) -> str:
    """Quote a name for SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """Quote a value as an SQL string."""
    return "'" + str(value).replace("'", "''") + "'"


def records(db: Connection, query: str, parameters: Sequence[Any] = ()) -> list[Record]:
    """Run a query, and return its rows as dictionaries."""
    cursor = db.execute(query, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def values(db: Connection, query: str, parameters: Sequence[Any] = ()) -> list[Any]:
    """Run a query, and return its first column."""
    return [row[0] for row in db.execute(query, parameters).fetchall()]


def has_table(db: Connection, schema: str, name: str) -> bool:
    query = (
        "select 1 from duckdb_tables() where database_name = current_database() and schema_name = ? and table_name = ?"
    )
    return bool(values(db, query, [schema, name]))


def drop_relations(db: Connection, condition: str, parameters: Sequence[Any] = ()) -> None:
    """Drop each table and view that meets a condition on its table_schema and table_name."""
    query = f"""
        select table_schema, table_name, if(table_type = 'VIEW', 'view', 'table') from information_schema.tables
        where table_catalog = current_database() and ({condition})
    """
    for schema, name, kind in db.execute(query, parameters).fetchall():
        db.execute(f"drop {kind} {identifier(schema)}.{identifier(name)}")


def insert_records(db: Connection, table: str, rows: Sequence[Record]) -> None:
    """Insert rows. Columns that a row lacks are NULL. A key that the table lacks is an error."""
    if not rows:
        return
    types = {row[0]: row[1] for row in db.execute(f"describe {table}").fetchall()}
    if unknown := {key for row in rows for key in row} - types.keys():
        raise KeyError(f"{table} has no column {sorted(unknown)}")
    structure = literal(json.dumps([types]))
    document = json.dumps([{key: _plain(value) for key, value in row.items()} for row in rows])
    db.execute(f"insert into {table} select unnest(from_json(?, {structure}), max_depth := 2)", [document])


def insert_columns(db: Connection, table: str, columns: dict[str, Any], constants: Record) -> None:
    """Insert many rows from arrays of one length, beside values that they all have. NaN becomes NULL."""
    import pandas as pd

    frame = pd.DataFrame({name: pd.Series(array, dtype=array.dtype) for name, array in columns.items()})
    given = "".join(f", ? as {identifier(name)}" for name in constants)
    db.register("new_rows", frame)
    try:
        db.execute(f"insert into {table} by name select *{given} from new_rows", list(constants.values()))
    finally:
        db.unregister("new_rows")


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, date) else value


def first_line(error: Exception) -> str:
    return str(error).strip().split("\n")[0]


def frame_records(frame: "pd.DataFrame") -> list[Record]:
    """Return a frame's rows as dictionaries, with None for what is missing."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
