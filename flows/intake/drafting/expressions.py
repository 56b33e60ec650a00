"""A column or an expression from the command line, as SQL."""

import re
from collections.abc import Collection

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, identifier, values
from flows.intake.expressions.parsing import forbidden_functions, referenced_columns
from flows.intake.formats.grids import column_name


def as_sql(db: Connection, name: str) -> str:
    """Return a column's name, in quotes only if SQL needs them."""
    query = "select 1 from duckdb_keywords() where keyword_name = ? and keyword_category <> 'unreserved'"
    return name if name.isidentifier() and name.isascii() and not values(db, query, [name]) else identifier(name)


def read_option(db: Connection, option: str, written: str, known: Collection[str]) -> tuple[str, list[str]]:
    """Return an option's column or expression as SQL, and the columns that it uses."""
    if (name := column_name(written)) in known:
        return as_sql(db, name), [name]
    if not name:
        raise InputError(f"{option} is empty. Give a column or an SQL expression.")
    try:
        used = referenced_columns(db, written, forbidden_functions(db))
    except InputError as error:
        if not re.fullmatch(r"[\w ]+", name):
            raise InputError(f'{option}: {error} A name with spaces goes in "double quotes".') from None
        used = [name]
    if unknown := [column for column in used if column not in known]:
        missed = name if re.fullmatch(r"[\w ]+", name) and len(used) == 1 else unknown[0]
        raise InputError(f"{option}: there is no column {missed}. {nearest(missed, known)}")
    return written.strip(), used
