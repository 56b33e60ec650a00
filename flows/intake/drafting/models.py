"""A first model that suits the catch: the year, and at most one factor, since two guesses may well be aliased."""

import re

import duckdb

from flows.common.sql import identifier, values
from flows.intake import names
from flows.intake.drafting.blanks import Blanks
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.ids import Identity, joined
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.tables import Column, counted
from flows.intake.drafting.targets import Target
from flows.intake.formats.datras import IS_VALID

_MOST_LEVELS = 20
_MOST_PLACES = 500  # so many are offered, and not taken
_FEW_BLANKS = 0.01


def draft_model(book: Logbook, identity: Identity, target: Target, effort: Entry, blanks: Blanks) -> list[Entry]:
    """Return the entries for the factors and the model, after remarks on any columns that mark bad rows."""
    _store_trips(book, identity, target, effort, blanks)
    factors = _factors(book, identity, target)
    formula = " + ".join(["year", *factors.value])
    if blanks.are_positive:
        model, reason = {"method": "dick", "family": "lognormal"}, "dick, as it can use a catch of unknown size"
    else:
        family, reason = _family(book, identity, target)
        model = {"method": "glm", "family": family}
        reason = f"{family}, as {reason}"
    return [*_quality(book), factors, Entry("model", model | {"formula": formula}, f"{reason}.")]


def _store_trips(book: Logbook, identity: Identity, target: Target, effort: Entry, blanks: Blanks) -> None:
    """Make the table `fitted`, of about the trips that the fit will see, each with whether it caught the target."""
    trips, catch = book.trips, book.catch
    positive = " or ".join(f"{amount.number} > 0" for amount in target.amounts) or "true"
    if blanks.are_positive:
        positive += "".join(f" or {amount.sql} is null" for amount in target.amounts)
    known = "true" if blanks.are_zero or blanks.are_positive or target.is_open else ""
    known = known or " and ".join(f"{amount.sql} is not null" for amount in target.amounts) or "true"

    def has_record(condition: str) -> str:
        if not identity.of_trips:
            return f"coalesce({condition}, false)" if book.is_one_table else "true"
        having = f"select {joined(identity.of_catch)} from {catch.relation} where {target.condition} and ({condition})"
        return f"{joined(identity.of_trips)} in ({having})"

    is_known = "true" if identity.is_open else f"not {has_record(f'not ({known})')}"
    query = f"create table fitted as select *, {has_record(positive)} as _is_positive from {trips.relation}"
    try:
        trips.db.execute(f"{query} where {is_known} and ({'1' if effort.is_open else effort.value}\n) > 0")
    except duckdb.Error:  # the effort needs cpue's own reading of codes or times
        trips.db.execute(f"{query} where {is_known}")


def _family(book: Logbook, identity: Identity, target: Target) -> tuple[str, str]:
    table = book.catch
    is_plain = target.catch.is_open or not re.search(r"[*/(-]", re.sub('"[^"]*"', "", target.catch.value))
    is_settled = not target.is_open and not identity.is_open
    if is_settled and is_plain and values(table.db, "select bool_and(_is_positive) from fitted")[0]:
        return "gamma", "no trip has a catch of 0"
    are_counts = all(
        not amount.says(names.WEIGHT) and not table.count(f"{target.condition} and {amount.number} % 1 <> 0")
        for amount in target.amounts
    )
    if are_counts and is_plain:
        return "negative_binomial", "the amounts are whole numbers, taken for counts"
    return "tweedie", "the amounts may be 0, and need not be counts"


def _factors(book: Logbook, identity: Identity, target: Target) -> Entry:
    table = book.trips
    taken = [*book.roles.columns.values(), *target.amounts, *target.species_columns, book.species, identity.id_column]
    eligible = [
        column
        for column in table.columns.values()
        if column not in taken
        and column.is_sound
        and 2 <= column.distinct <= (_MOST_PLACES if column.says(names.PLACE) else _MOST_LEVELS)
        and column.distinct <= max(_MOST_LEVELS, table.rows / 2)
        and column.blanks <= _FEW_BLANKS * table.rows
        and (
            column.profile.type == "VARCHAR"
            or (column.is_number and column.is_whole and column.says(names.PLACE, "gear|fleet|season|mode"))
        )
        and not column.says(names.QUALITY, names.EFFORT, "species")
        and not (book.is_one_table and book.species and not table.is_fixed_by(column, identity.of_trips))
    ]
    candidates = {column.name: counted(column.distinct, "level") for column in eligible}
    candidates |= {
        role: counted(column.distinct, "level")
        for role, column in book.roles.columns.items()
        if role in ("month", "quarter", "vessel_id") and column.distinct > 1
    }
    # Other text may be an outcome of the trip, or a change of method, so only a place is taken unasked.
    # Rectangles are only offered, since the fit would drop the many that are seldom fished.
    few = [column for column in eligible if column.distinct <= _MOST_LEVELS and not column.says(names.RECTANGLE)]
    place = next((column for column in few if column.says(names.PLACE) and _links_years(book, column)), None)
    if not place:
        return Entry("factors", {}, "there is none, so the index is not yet standardized for anything.", candidates)
    name = re.sub(r"\W+", "_", f"{'by_' * place.name[0].isdigit()}{place.name}").strip("_")
    doubt = f"the index is standardized for {place.name} alone."
    doubt += f" It is blank in {counted(place.blanks, 'row')}, which the fit drops." * bool(place.blanks)
    return Entry("factors", {name: {"column": place.name}}, doubt, candidates)


def _links_years(book: Logbook, column: Column) -> bool:
    """Say whether a column's levels overlap enough between years for the two effects to be told apart."""
    year = book.roles.columns.get("year")
    when = year.sql if year else f"year(try_cast({identifier(book.roles.columns['date'].name)} as date))"
    query = f"select list(distinct {when}) from fitted where _is_positive and {column.sql} is not null"
    levels = [set(years) for years in values(book.trips.db, f"{query} group by {column.sql} having count(*) > 1")]
    if len(levels) < 2:
        return False
    linked = levels.pop()
    while touching := [years for years in levels if years & linked]:
        linked, levels = linked.union(*touching), [years for years in levels if years not in touching]
    return not levels


def _quality(book: Logbook) -> list[Entry]:
    """Point out the publisher's own mark of bad rows. What its values mean cannot be guessed."""
    table, entries = book.trips, []
    for column in table.saying(names.QUALITY):
        if column.name != IS_VALID and 2 <= column.distinct <= 5:
            query = f"select coalesce({column.text}, 'blank'), count(*) from {table.relation} group by 1 order by 1"
            counts = {value: counted(rows, "row") for value, rows in table.db.execute(query).fetchall()}
            entries.append(Entry("filters", None, f"{column.name} may mark rows to leave out. All are used.", counts))
    return entries
