"""Which columns could hold an effort or a catch. One that is left out here can still be named by the user."""

from flows.intake.drafting import names
from flows.intake.drafting.tables import Column, Table

_SMALLEST_CATCH = 0.001  # a column that never reaches this is an index or a probability


def _is_quantity(column: Column) -> bool:
    return column.is_number and column.high > 0 and not column.says(names.SURVEY_WEIGHT)


def is_row_counter(column: Column) -> bool:
    return not column.name.strip(".0123456789") or column.is_called(rf"({names.ROW_COUNTER}|x)( (\d+|id|no|number))?")


def effort_columns(table: Table) -> list[Column]:
    return [
        own
        for own in table.columns.values()
        if _is_quantity(own)
        and own.says(names.EFFORT)
        and not own.says(names.NOT_THIS_TRIPS_EFFORT, r"catch|[cl]pue")
        and not own.is_called(r"days( fished)? \d+")
    ]


def amount_columns(table: Table, taken: list[Column]) -> list[Column]:
    """A species may have any name, so these are the numbers that are not known to be something else."""
    return [own for own in table.columns.values() if own not in taken and _may_be_amount(table, own)]


def _may_be_amount(table: Table, column: Column) -> bool:
    if not _is_quantity(column) or column.high < _SMALLEST_CATCH or column.profile.number_type:
        return False
    if column.says(names.CODE, names.MEASUREMENT, names.RATE, "ffdays") or table.count(f"{column.number} < 0") > (
        column.filled / 2
    ):
        return False
    if column.says(names.EFFORT):  # skates are fish too
        return column.says("catch|caught|kept|retained|landed", names.WEIGHT)
    if column.says(names.AMOUNT):
        return not column.is_called(f"(n|total) ({names.CIRCUMSTANCE})s?")
    is_serial = column.is_whole and column.distinct == table.rows == column.high - column.low + 1 and table.rows > 10
    is_numbered = is_row_counter(column) and not column.name.isdigit()  # a species may go by its code
    return not (column.says(names.CIRCUMSTANCE) or column.is_called(*names.TRIP_ID) or is_serial or is_numbered)
