"""Read files into a typed table."""

from collections.abc import Callable
from pathlib import Path

import duckdb

from flows.errors import InputError
from flows.intake.text_tables import TextTable, open_table
from flows.intake.typed_tables import TypedTable, type_table
from flows.sql import Connection, first_line
from flows.workspace.sources import FileSettings


def read_table(
    db: Connection,
    files: dict[str, Path],
    settings: FileSettings,
    key_names: list[str],
    scratch: Path,
    required_types: Callable[[TextTable], dict[str, str]],
) -> TypedTable:
    """`required_types` sees the column names first, and may refuse them. Must not be called in a transaction."""

    def attempt(is_careful: bool) -> TypedTable:
        text = open_table(db, files, settings, key_names, scratch, is_careful)
        return type_table(db, text, required_types(text))

    try:
        return attempt(is_careful=False)
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        pass  # DuckDB met an irregular row. The careful reader mends it or names it.
    try:
        return attempt(is_careful=True)
    except duckdb.InvalidInputException as error:
        raise InputError(f"{', '.join(files)} cannot be read ({first_line(error)}). Export it again.") from None
