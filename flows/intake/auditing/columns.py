"""The columns of a query as arrays of numbers and codes."""

from typing import Any

import numpy as np

from flows.common.sql import Connection, identifier
from flows.intake.auditing.roles import Profiles
from flows.intake.profiles import DATE_TYPES, ColumnProfile
from models_py.audit.trips import MOST_LEVELS, CatchRecords, Column

TEXT = ColumnProfile(type="VARCHAR", heading="")


def read_numbers(db: Connection, query: str, *expressions: str) -> list[Any]:
    """Return each expression in the order of the query's `_place`, with NaN where it is unknown."""
    return _fetch(db, query, [f"coalesce(try_cast({sql} as double), 'nan')" for sql in expressions])


def _fetch(db: Connection, query: str, expressions: list[str]) -> list[Any]:
    named = ", ".join(f"{sql} as c{number}" for number, sql in enumerate(["_place", *expressions]))
    places, *columns = map(np.asarray, db.execute(f"select {named} from ({query})").fetchnumpy().values())
    order = np.empty(len(places), int)
    order[places] = np.arange(len(places))
    return [column[order] for column in columns]


def read_columns(db: Connection, query: str, profiles: Profiles, most_labels: int | None = MOST_LEVELS) -> list[Column]:
    """Return these columns in the order of the query's `_place`. Text is alike whatever its letter case."""
    expressions = [_value(identifier(name), profile) for name, profile in profiles.items()]
    columns = []
    for (name, profile), sql, values in zip(profiles.items(), expressions, _fetch(db, query, expressions), strict=True):
        if profile.is_numeric:
            columns.append(Column.of_numbers(name, profile.heading, values))
            continue
        distinct, codes = np.unique(np.append(values, values.dtype.type(0)), return_inverse=True)
        codes, labels = codes[:-1] - 1, ()
        if profile.type not in DATE_TYPES and len(distinct) - 1 <= (most_labels or len(distinct)):
            spellings = f"select distinct {identifier(name)} from ({query})"
            naming = f"select min(cast({identifier(name)} as varchar)), {sql} as code from ({spellings}) group by code"
            pairs = sorted(db.execute(f"{naming} having code <> 0").fetchall())
            labels, hashes = tuple(label for label, _ in pairs), np.array([code for _, code in pairs], np.uint64)
            codes = np.append(np.argsort(hashes), -1)[codes]
        columns.append(Column(name, profile.heading, codes, labels))
    return columns


def _value(column: str, profile: ColumnProfile) -> str:
    """Return SQL for a number, or for a hash that is zero where the value is missing. A date loses its year."""
    if profile.is_numeric:
        return f"coalesce(try_cast({column} as double), 'nan')"
    value = f"month({column}) * 32 + day({column})" if profile.type in DATE_TYPES else f"lower({column}::varchar)"
    return f"if({column} is null, 0::ubigint, hash({value}))"


def read_records(db: Connection, query: str, profiles: Profiles) -> CatchRecords:
    """Read the records of a query with the columns `_trip`, which counts from 0, `species` and `_amount`."""
    names = ", ".join(map(identifier, ["_trip", "species", "_amount", *profiles]))
    db.execute(f"create or replace temp table _records as select {names} from ({query}) where _amount > 0")
    try:
        stored = "select rowid as _place, * from temp._records"
        trip, amount = read_numbers(db, stored, "_trip", "_amount")
        [species] = read_columns(db, stored, {"species": TEXT.model_copy(update={"heading": "species"})}, None)
        return CatchRecords(trip.astype(int), species, amount, read_columns(db, stored, profiles))
    finally:
        db.execute("drop table temp._records")


def one_row_a_trip(relation: str, profiles: Profiles, additive: list[str]) -> str:
    """Return a query in which a trip of several rows has the sum of each additive column, and the least of others."""
    columns = "".join(
        f", {'sum' if name in additive else 'min'}({identifier(name)}) as {identifier(name)}"
        for name in profiles
        if name != "trip_id"
    )
    return f"select trip_id{columns} from {relation} group by trip_id"
