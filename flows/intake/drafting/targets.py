"""The species, and the amount of it that was caught."""

import re
from dataclasses import dataclass, field

from flows.common.errors import InputError, nearest
from flows.common.sql import literal, values
from flows.intake import names
from flows.intake.drafting.entries import Entry, Wishes
from flows.intake.drafting.expressions import as_sql, read_option
from flows.intake.drafting.ids import Identity
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.quantities import amount_columns
from flows.intake.drafting.tables import Column, counted, span
from flows.intake.formats.grids import column_name
from flows.intake.sources import WIDE_AMOUNT
from flows.workspace.fields import code_key, species_key
from flows.workspace.open_choices import OPEN


@dataclass(frozen=True)
class Target:
    """The entries for the species and the catch, and the columns and records that they rest on."""

    species: Entry
    catch: Entry
    amounts: list[Column]  # the columns behind the catch; while it is open, all that could be
    condition: str = "true"  # picks its records from a long table
    species_columns: list[Column] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return self.species.is_open or self.catch.is_open


def find_target(book: Logbook, identity: Identity, wishes: Wishes, trip_names: list[str], efforts: list[str]) -> Target:
    """Find the species and its amount, or leave them open. `efforts` are the columns that the user named as effort."""
    taken = [*book.roles.columns.values(), *identity.of_catch, *filter(None, [book.species])]
    taken += [book.trips.columns[name] for name in efforts if name in book.trips.columns]
    amounts = amount_columns(book.catch, taken)
    if book.species:
        return _long(book, book.species, identity, wishes, amounts, trip_names)
    free = {name: column for name, column in book.catch.columns.items() if column not in taken}
    return _wide(book, identity, wishes, amounts, free, trip_names)


def _described(book: Logbook, column: Column, condition: str = "true") -> str:
    query = f"""
        select min(amount), max(amount), count_if(amount > 0), count(*) - count(amount)
        from (select {column.number} as amount from {book.catch.relation} where {condition})
    """
    [(low, high, positive, blanks)] = book.catch.db.execute(query).fetchall()
    extent = f"{span(low or 0, high or 0)}, positive in {counted(positive or 0, 'row')}"
    return extent + f", {blanks:,} blank" * (blanks > 0)


def _wide(
    book: Logbook,
    identity: Identity,
    wishes: Wishes,
    amounts: list[Column],
    free: dict[str, Column],
    trip_names: list[str],
) -> Target:
    table, catch = book.catch, WIDE_AMOUNT
    numeric = {name: column for name, column in free.items() if column.is_number or not column.filled}
    asked = map(column_name, wishes.species)
    wanted = list(dict.fromkeys(f"le_kg_{name}" if f"le_kg_{name}" in numeric else name for name in asked))
    if unknown := [name for name in wanted if name not in numeric]:
        raise InputError(
            f"--species: {table.label} has no column of amounts {unknown[0]}. {nearest(unknown[0], numeric)}"
        )
    if wishes.catch is not None:
        catch, used = read_option(table.db, "--catch", wishes.catch, [*numeric, WIDE_AMOUNT, *trip_names])
        if WIDE_AMOUNT in used and (WIDE_AMOUNT not in numeric or len(used) > 1):
            amounts = [column for column in amounts if column.name not in used or column.name == WIDE_AMOUNT]
        elif _is_sum(catch, used) and set(used) <= set(numeric) and set(wanted) in (set(), set(used)):
            wanted, catch = used, WIDE_AMOUNT
        else:
            raise InputError(
                f"--catch: {table.label} has a column for each species. Name the columns with --species, and call "
                f"their value {WIDE_AMOUNT} in --catch, as in `{WIDE_AMOUNT} * 1000`."
            )
    if empty := [name for name in wanted if numeric[name].high <= 0]:
        raise InputError(f"--species: the column {empty[0]} is 0 or blank in every row. Choose another.")
    chosen = [numeric[name] for name in wanted]
    rates = [column for column in numeric.values() if column.says(names.RATE)]
    listed = list(dict.fromkeys([*amounts, *chosen])) or rates
    if not listed:
        raise InputError(
            f"{table.label} has no column of species, and none that looks like an amount caught. Give the file of "
            "catch too, or name the column with --species."
        )
    candidates = {column.name: _described(book, column) for column in listed}
    if chosen:
        species = Entry("species", wanted)
    elif len(amounts) != 1:
        species = Entry("species", OPEN, "each of these columns could hold a species' catch.", candidates)
    elif divider := _divider(book, identity, amounts[0]):
        doubt = f"rows repeat a trip for each {divider.name}. If that is the species, give one to --species."
        species = Entry("species", OPEN, doubt, candidates)
    else:
        species = Entry("species", [amounts[0].name], "the only column that looks like a catch.", candidates)
    return Target(species, Entry("catch", catch), chosen or listed, species_columns=listed)


def _is_sum(sql: str, used: list[str]) -> bool:
    return bool(used) and sorted(part.strip().strip('"').lower() for part in re.split(r"\+", sql)) == sorted(used)


def _divider(book: Logbook, identity: Identity, amount: Column) -> Column | None:
    """Return a column of text that alone tells rows apart, as the species does in a long table."""
    table = book.catch
    if identity.id_column and identity.id_column.distinct == table.rows and book.is_one_table:
        return None
    repeating = [column for column in table.columns.values() if column is not amount and column.distinct < table.rows]
    for column in (candidate for candidate in repeating if candidate not in book.roles.columns.values()):
        if column.profile.type == "VARCHAR" and not column.says(names.CIRCUMSTANCE):
            rest = [companion for companion in repeating if companion is not column]
            if table.combinations(rest) < 0.75 * table.combinations(repeating):
                return column
    return None


def _long(
    book: Logbook, column: Column, identity: Identity, wishes: Wishes, amounts: list[Column], trip_names: list[str]
) -> Target:
    table, catch = book.catch, None
    if identity.of_catch and table.combinations(identity.of_catch) < 0.75 * table.rows:
        # What is the same on every record of a trip describes the trip, as a survey's weight does.
        vague = [amount for amount in amounts if not amount.says(names.AMOUNT) or amount.is_called("weight|wt|wgt")]
        of_trip = [amount for amount in vague if table.is_fixed_by(amount, identity.of_catch)]
        amounts = [amount for amount in amounts if amount not in of_trip]
    if wishes.catch is not None:
        catch_names = [name for name in table.columns if table.columns[name] not in (column, *identity.of_catch)]
        sql, used = read_option(table.db, "--catch", wishes.catch, [*catch_names, *trip_names, "species"])
        catch, amounts = Entry("catch", sql), [table.columns[name] for name in used if name in catch_names]
        if len(used) == 1 and amounts and amounts[0].filled and not amounts[0].is_number and "(" not in sql:
            raise InputError(f"--catch: the column {used[0]} does not hold numbers. Choose another.")
    species, condition = _species(book, column, wishes.species, amounts)
    if not catch:
        amounts = [amount for amount in amounts if table.count(f"{condition} and {amount.number} > 0")]
        catch, amounts = _catch(book, amounts, condition)
    return Target(species, catch, amounts, condition)


def _species(book: Logbook, column: Column, wanted: list[str], amounts: list[Column]) -> tuple[Entry, str]:
    numbers = [amount for amount in amounts if amount.is_number or not amount.filled]
    largest = f"greatest({', '.join(amount.number for amount in numbers)})" if numbers else "1"
    query = f"""
        select {column.text}, count(*) filter ({largest} > 0) as positive, min({largest}), max({largest})
        from {book.catch.relation} where {column.sql} is not null group by 1 order by positive desc, 1
    """
    rows = book.catch.db.execute(query).fetchall()
    caught = {
        species_key(name): f"{span(low, high)}, " * (len(numbers) == 1) + f"positive in {counted(positive, 'row')}"
        for name, positive, low, high in rows
        if positive
    }
    known = {code_key(row[0]): species_key(row[0]) for row in rows}
    if unknown := [name for name in wanted if code_key(name) not in known]:
        raise InputError(f"--species: {book.catch.label} has no {unknown[0]}. {nearest(unknown[0], known.values())}")
    chosen = list(dict.fromkeys(known[code_key(name)] for name in wanted))
    if not caught.keys() & (chosen or caught):
        raise InputError(f"{book.catch.label} has no amount above 0 for {' or '.join(chosen) or 'any species'}.")
    if chosen:
        entry = Entry("species", chosen)
    elif len(caught) == 1:
        entry = Entry("species", list(caught), "the only one that was caught.", caught)
    else:
        entry = Entry("species", OPEN, f"{len(caught):,} species were caught.", caught)
    spellings = [literal(row[0]) for row in rows if species_key(row[0]) in (chosen or caught)]
    return entry, f"{column.text} in ({', '.join(spellings)})"


def _catch(book: Logbook, amounts: list[Column], condition: str) -> tuple[Entry, list[Column]]:
    table = book.catch
    candidates = {as_sql(table.db, amount.name): _described(book, amount, condition) for amount in amounts}
    if not amounts:
        rates = [column for column in table.saying(r"\w*[cl]pue\w*|density") if column.is_number]
        candidates = {as_sql(table.db, rate.name): f"a rate: {_described(book, rate, condition)}" for rate in rates}
        doubt = "no column looks like an amount caught."
        return Entry("catch", OPEN, doubt, candidates | {"1": "counts the records, if each is one fish"}), rates
    if len(amounts) == 1:
        return Entry("catch", next(iter(candidates)), "the only column that looks like an amount.", candidates), amounts
    for total in (amount for amount in amounts if amount.says(names.TOTAL)):
        parts = " + ".join(f"coalesce({amount.number}, 0)" for amount in amounts if amount is not total)
        query = f"select bool_and(coalesce(abs({total.number} - ({parts})) < 1e-6, false)) from {table.relation}"
        if values(table.db, f"{query} where {condition}")[0]:
            return Entry("catch", as_sql(table.db, total.name), "the sum of the other amounts.", candidates), [total]
    return Entry("catch", OPEN, "each of these could be the amount, and so could a sum.", candidates), amounts
