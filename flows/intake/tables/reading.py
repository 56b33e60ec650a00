"""Read files into a typed table."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path

import duckdb

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, first_line
from flows.intake.tables.stray_rows import stray_notes, total_rows, unit_rows
from flows.intake.tables.survey import survey_values
from flows.intake.tables.text_tables import Files, KnownGrids, TextTable, open_table
from flows.intake.tables.typed_tables import TypedTable, Typing
from flows.workspace.sources import FileSettings


def read_table(
    db: Connection,
    files: Files,
    settings: FileSettings,
    key_names: list[str],
    scratch: Path,
    required_types: Callable[[TextTable], dict[str, str]],
    trips_named_total: Collection[str] | None = None,
    *,
    key: Sequence[str] = (),
    species_columns: Sequence[str] = (),
    known: KnownGrids | None = None,
) -> TypedTable:
    """Read files as one table with typed columns. This must not be called in a transaction.

    `required_types` sees the column names first, and may refuse them. `key` has the columns that make the trip's id.
    The first of `species_columns` marks the header of a wide file that has no id. Calls that are given the same `known`
    read a file once, though each types it for itself.
    """
    grids = {} if known is None else known

    def attempt(is_careful: bool) -> TypedTable:
        text = open_table(db, files, settings, key_names, scratch, is_careful, key, species_columns, grids)
        required = required_types(text)
        for setting, names in (("types", text.settings.types), ("missing", text.settings.column_markers)):
            for name in (name for name in names if name not in text.columns):
                label = text.grids[0].label
                raise InputError(f"`{setting}` names {name}, which {label} lacks. {nearest(name, text.columns)}")
        strays = unit_rows(db, text)
        text = replace(text, skipped=list(strays))
        survey = survey_values(db, text)
        labelled = [name for name, by_file in survey.summaries.items() if any(file["has_total"] for file in by_file)]
        may_have_strays = labelled or "trip_id" in survey.summaries or "trip_id" not in text.columns
        if may_have_strays and (totals := total_rows(db, text, labelled, trips_named_total)):
            strays |= totals
            text = replace(text, skipped=list(strays))
            survey = survey_values(db, text)
        notes = [note for grid in text.grids for note in grid.notes] + stray_notes(text, strays)
        notes += [
            f"{label} has a header and no rows. If it should have some, export it again." for label in text.rowless
        ]
        return Typing(db, text, survey, required).run(notes)

    try:
        return attempt(is_careful=False)
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        pass  # DuckDB met an irregular row. The careful reader mends it or names it.
    try:
        return attempt(is_careful=True)
    except duckdb.InvalidInputException as error:
        raise InputError(f"{', '.join(files)} cannot be read ({first_line(error)}). Export it again.") from None
