"""The effort of a trip."""

from flows.common.errors import InputError
from flows.intake import names
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.expressions import as_sql, read_option
from flows.intake.drafting.ids import Identity
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.quantities import amount_columns, effort_columns
from flows.intake.drafting.rates import rate_evidence
from flows.intake.drafting.tables import Column
from flows.intake.drafting.targets import Target
from flows.workspace.open_choices import OPEN

_MOST_TRIED = 10
_PER_TRIP = {"1": "catch per trip"}


def stated_effort(book: Logbook, written: str, columns: dict[str, Column]) -> tuple[Entry, list[str]]:
    """Return the entry for --effort, and the columns that it uses. `columns` are the trips', by our names."""
    sql, used = read_option(book.trips.db, "--effort", written, columns)
    is_column = len(used) == 1 and sql == as_sql(book.trips.db, used[0])
    if is_column and not (columns[used[0]].is_number and columns[used[0]].high > 0):
        raise InputError(f"--effort: the column {used[0]} does not hold positive numbers. Choose another.")
    return Entry("effort", sql), used


def guess_effort(book: Logbook, identity: Identity, target: Target) -> Entry:
    """Return the entry for the effort. It is left open if several columns could be it, or if the catch is a rate."""
    table, db = book.trips, book.trips.db
    taken = [*book.roles.columns.values(), *identity.of_trips, *([] if target.is_open else target.amounts)]
    efforts = [column for column in effort_columns(table) if column not in taken]
    candidates = {as_sql(db, column.name): column.extent for column in efforts}
    if target.amounts and all(column.says(names.RATE) for column in target.amounts):
        return Entry("effort", OPEN, "the catch seems to be a rate already.", {"1": "leaves it so"} | candidates)
    people, times = ([column for column in efforts if column.says(kind)] for kind in (names.PEOPLE, names.TIME_FISHED))
    product = [*people, *times] if len(people) == len(times) == 1 and people != times else []
    unknown = [column for column in amount_columns(table, taken) if not column.says(names.AMOUNT)]
    divisors = [[column] for column in efforts or unknown[:_MOST_TRIED]] + [product] * bool(product)
    for amount in [column for column in target.amounts if not column.is_whole][:_MOST_TRIED]:
        for divisor in (columns for columns in divisors if amount not in columns):
            if evidence := rate_evidence(book, identity, amount, target.condition, divisor):
                doubt = f"the catch seems to be a rate already: {evidence}. An effort would divide it again."
                return Entry("effort", OPEN, doubt, {"1": "leaves it so"} | candidates)
    if not efforts:
        offered = {as_sql(db, column.name): column.extent for column in unknown}
        offered |= {
            f"epoch({as_sql(db, name)}) / 3600": "a duration, in hours"
            for name, column in table.columns.items()
            if column.profile.type == "INTERVAL" or (column.profile.type == "TIME" and column.says(names.EFFORT))
        }
        if not offered:
            return Entry("effort", "1", "no column looks like an effort, so this is catch per trip.")
        doubt = "no column is named as an effort."
        doubt += " Take the one you choose out of species_columns." * bool(set(unknown) & set(target.species_columns))
        return Entry("effort", OPEN, doubt, _PER_TRIP | offered)
    clear = [column for column in efforts if column.is_called("(total |fishing )?effort")] or efforts
    if len(clear) == 1 and clear[0].is_sound and not clear[0].says(names.RATE) and clear[0].blanks < clear[0].filled:
        unusable = table.count(f"coalesce({clear[0].number}, 0) <= 0")
        doubt = f"the {'only column that looks like' if len(efforts) == 1 else 'column that is named as'} the effort."
        doubt += f" The {unusable:,} rows in which it is not positive are dropped." * bool(unusable)
        return Entry("effort", as_sql(db, clear[0].name), doubt, candidates)
    if product:
        candidates[" * ".join(as_sql(db, column.name) for column in product)] = "their product"
    return Entry("effort", OPEN, "each of these could be the effort.", candidates | _PER_TRIP)
