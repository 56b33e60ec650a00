"""Which columns could hold an effort or a catch. One that is left out here can still be named by the user."""

from flows.common.sql import values
from flows.intake import names
from flows.intake.drafting.tables import Column, Table

_SMALLEST_CATCH = 0.001  # a column that never reaches this is an index or a probability
_ENOUGH_ROWS = 30
_SAMPLE = 2_000
_FEW_VALUES = 10
_ROWS_A_VALUE = 4
_SELDOM_CHANGED = 1.25  # values for each vessel, some of which are refitted
_FOLLOWS_CLOSELY = 0.9
_STEADY_PRICE = 0.3  # the SD of its logarithm. Catch per effort varies more


def _is_quantity(column: Column) -> bool:
    return column.is_number and column.high > 0 and not column.says(names.SURVEY_WEIGHT)


def is_row_counter(column: Column) -> bool:
    """Say whether a column is named as one that only numbers the rows."""
    return not column.name.strip(".0123456789") or column.is_called(rf"({names.ROW_COUNTER}|x)( (\d+|id|no|number))?")


def effort_columns(table: Table) -> list[Column]:
    """Return the columns of numbers that are named as this trip's effort."""
    return [
        column
        for column in table.saying(names.EFFORT)
        if _is_quantity(column)
        and not column.says(names.NOT_THIS_TRIPS_EFFORT, r"catch|[cl]pue")
        and not column.says(names.MONEY, r"mesh\w*|msz|loa|(vessel|boat|ve) (len|length)")
        and not column.is_called(r"days( fished)? \d+|le kg .+")
    ]


def amount_columns(table: Table, taken: list[Column]) -> list[Column]:
    """Return the columns of numbers that are not known to be anything but a catch: a species may have any name."""
    columns = [column for column in table.columns.values() if column not in taken]
    if any(column.is_called(names.EFLALO_CATCH) for column in columns):
        return [column for column in columns if column.is_called(names.EFLALO_CATCH) and _is_quantity(column)]
    named = [column for column in columns if _may_be_amount(table, column)]
    has_zeros = any(column.low <= 0 or column.blanks for column in named)
    varying = [column for column in named if not _describes_the_fishing(table, column, has_zeros)]
    weights = [*varying, *(column for column in table.columns.values() if column in taken and _is_quantity(column))]
    return [column for column in varying if not any(_is_value_of(table, column, weight) for weight in weights)]


def _describes_the_fishing(table: Table, column: Column, have_others_zeros: bool) -> bool:
    """Return whether a number that is never 0 is too steady for a catch, as a code, a mesh or a vessel's length is."""
    is_named_as_catch = column.says(names.AMOUNT) and not column.says("tons?|tonnes?")
    if is_named_as_catch or column.low <= 0 or column.filled < max(_ENOUGH_ROWS, table.rows / 2):
        return False
    has_few_values = not column.blanks and column.distinct <= min(_FEW_VALUES, column.filled / _ROWS_A_VALUE)
    if column.low > column.high / 2 or (has_few_values and (have_others_zeros or column.low >= _FEW_VALUES)):
        return True
    labels = [
        label
        for label in table.columns.values()
        if column.distinct / _SELDOM_CHANGED <= label.distinct <= table.rows / _ROWS_A_VALUE
        and (label.profile.type == "VARCHAR" or label.is_called(*names.VESSEL))
        and not (label is column or label.says(names.PART_OF_A_TRIP) or label.is_called(*names.TRIP_ID[:-1]))
    ]
    return any(table.combinations([label, column]) <= _SELDOM_CHANGED * label.distinct for label in labels)


def _is_value_of(table: Table, column: Column, weight: Column) -> bool:
    """Return whether a column is money: in cents, and another's weight times a price that varies little."""
    if column is weight or column.is_whole or column.says(names.AMOUNT) or column.positives != weight.positives:
        return False
    if weight.is_whole and not weight.says(names.WEIGHT):  # a count, of which this may be the weight
        return False
    if weight.says(names.EFFORT) and not weight.says(names.AMOUNT):
        return False
    money, landed = column.number, weight.number
    query = f"""
        select count(*) >= {_ENOUGH_ROWS} and bool_and(coalesce({money} > 0 and {landed} > 0, false))
            and bool_and(abs({money} - round({money}, 2)) < 1e-9) and bool_or(abs({money} - round({money}, 1)) > 1e-9)
            and bool_and(abs({landed} - round({landed}, 1)) < 1e-9)
            and corr(ln(greatest({money}, 1e-9)), ln(greatest({landed}, 1e-9))) > {_FOLLOWS_CLOSELY}
            and stddev(ln(greatest({money}, 1e-9) / greatest({landed}, 1e-9))) < {_STEADY_PRICE}
        from (from {table.relation} where {money} > 0 or {landed} > 0 limit {_SAMPLE})
    """
    return bool(values(table.db, query)[0])


def _may_be_amount(table: Table, column: Column) -> bool:
    if not _is_quantity(column) or column.high < _SMALLEST_CATCH or column.profile.number_type:
        return False
    is_something_else = column.says(names.CODE, names.MEASUREMENT, names.RATE, "ffdays")
    if is_something_else or table.count(f"{column.number} < 0") > column.filled / 2:
        return False
    if column.says(names.EFFORT):  # skates are fish too
        return column.says("catch|caught|kept|retained|landed", names.WEIGHT)
    if column.says(names.AMOUNT):
        return not column.is_called(f"(n|total) ({names.CIRCUMSTANCE})s?")
    is_serial = column.is_whole and column.distinct == table.rows == column.high - column.low + 1 and table.rows > 10
    is_numbered = is_row_counter(column) and not column.name.isdigit()  # a species may go by its code
    return not (column.says(names.CIRCUMSTANCE) or column.is_called(*names.TRIP_ID) or is_serial or is_numbered)
