"""What a column's files say of it besides its values: the readers' doubts, its units, and what was missing."""

from flows.common.sql import Connection, Record, values
from flows.intake.profiles import KEEPING_A_MARKER, ColumnProfile, bad_value
from flows.intake.tables.text_tables import TextTable


def add_note(column: ColumnProfile, label: str, note: str) -> None:
    """Add a note on a column of the file with this label."""
    column.notes.append(f"Column {column.heading} of {label} {note}.")


def add_file_notes(text: TextTable, name: str, column: ColumnProfile) -> None:
    """Give a column the notes and flaws that its files' readers found, and check that its units agree."""
    units: dict[str, str] = {}  # each with the first file that has it
    for grid, names in zip(text.grids, text.names, strict=True):
        if name not in names:
            continue
        heading = grid.header[names.index(name)]
        if heading in grid.column_notes:
            add_note(column, grid.label, grid.column_notes[heading])
        if heading in grid.unreadable:
            column.flaw = f"{grid.label}, column {heading}: this is not one value a row. Use another."
        if heading in grid.nul_bytes:
            row, count = grid.nul_bytes[heading]
            problem = "this holds a NUL byte, so it may be damaged. Retype it, or export the file again"
            column.flaw = bad_value(grid.label, row, heading, None, problem, count)
        units.setdefault(grid.units.get(heading, ""), grid.label)
    unstated = units.pop("", None)
    stated = " and ".join(f"in {unit} in {label}" for unit, label in units.items())
    if len(units) > 1:
        column.flaw = (
            f"Column {column.heading} is {stated}. Save it in one unit: "
            f'in R, units(x${column.heading}) <- "{next(iter(units))}".'
        )
    elif units and unstated:
        add_note(column, unstated, f"has no unit, and is {stated}. If the two differ, convert one")


def add_marker_notes(db: Connection, text: TextTable, name: str, column: ColumnProfile, marked: list[Record]) -> None:
    """Note the markers in a column that may have been values. `marked` is what was taken for missing, in any column."""
    settings = text.settings
    for row in (row for row in marked if row["name"] == name):
        grid, value = text.grids[row["file"]], row["value"]
        column.markers = sorted({*column.markers, value.upper()})
        fact = f"has '{value}' in {row['count']:,} rows, read as missing"
        is_confirmed = "missing" in settings.model_fields_set and (
            value in settings.missing or value in settings.column_markers.get(name, [])
        )
        if value == "NA" and not is_confirmed and _has_two_letter_codes(db, name):
            remedy = f"If it is a code like the others, {KEEPING_A_MARKER}. If not, add {{{name}: NA}} to `missing`"
            add_note(column, grid.label, f"{fact}. {remedy}")
        elif "missing" not in settings.model_fields_set and (
            value.startswith("#") or (grid.has_own_missing and column.type == "VARCHAR")
        ):
            add_note(column, grid.label, f"{fact}. Set `missing` to confirm it")


def _has_two_letter_codes(db: Connection, name: str) -> bool:
    query = "select bool_and(regexp_full_match(value, '[A-Z]{2}')) from intake_values where name = ?"
    return bool(values(db, query, [name])[0])
