"""Run the checks of the data on a draft, and leave open what they put in doubt."""

from dataclasses import replace

from flows.common.sql import identifier, literal
from flows.intake.auditing.sources import SourceRows, audit_source
from flows.intake.drafting.entries import Entry, Wishes
from flows.intake.drafting.expressions import as_sql
from flows.intake.drafting.ids import Identity, joined
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.tables import Column, Table
from flows.intake.drafting.targets import Target
from flows.intake.profiles import DATE_TYPES, ColumnProfile
from flows.intake.sources import WIDE_AMOUNT
from flows.workspace.open_choices import OPEN

# The key whose meaning each check puts in doubt, where its remedy does not name column.
_DOUBTED = {"effort_default": "effort", "repeated_totals": "catch"}
_MOST_JUMPS = 2  # with more, there is no column mended effort to offer


def with_doubts(
    source: str, book: Logbook, identity: Identity, target: Target, effort: Entry, wishes: Wishes
) -> tuple[Target, Entry, list[Entry]]:
    """Return the target and the effort, open where a warning concerns them, and a remark for each other warning."""
    rows = _rows(source, book, identity, target, effort)
    if rows is None:
        return target, effort, []
    entries, remarks = {"catch": target.catch, "effort": effort}, []
    is_guess = {
        "catch": wishes.catch is None and rows.amount and rows.species,
        "effort": wishes.effort is None and rows.effort,
    }
    for finding in (
        finding for finding in audit_source(book.trips.db, rows, lambda *_: None)[0] if not finding.is_minor
    ):
        key, words = _DOUBTED.get(finding.check) or next(iter(finding.mended), ""), f"{finding.message} {finding.size}"
        is_simple = finding.check != "effort_jump" or len(finding.years) <= _MOST_JUMPS
        if is_guess.get(key) and is_simple and not entries[key].is_open:
            candidates = {entries[key].value: "takes it as it stands"} | dict.fromkeys(
                finding.mended.values(), "mends it"
            )
            entries[key] = Entry(key, OPEN, f"{words} `cpue explore {source}` says more.", candidates)
        elif not (finding.check == "catch_is_rate" and "rate" in entries["effort"].doubt):
            remarks.append(Entry(finding.check, None, f"{words} `cpue explore {source}` gives the remedy."))
    return replace(target, catch=entries["catch"]), entries["effort"], remarks


def _rows(source: str, book: Logbook, identity: Identity, target: Target, effort: Entry) -> SourceRows | None:
    """Return the files as a source would hold them, or None if the draft cannot yet tell their trips or years."""
    roles, db = book.roles.columns, book.trips.db
    date = f"{roles['date'].sql}" if "date" in roles and roles["date"].profile.type in DATE_TYPES else None
    year = date and f"year({date})"
    if "year" in roles:  # which may be a label, such as Spring 2018
        year = (
            f"coalesce({roles['year'].number}, try_cast(regexp_extract({roles['year'].text}, '[12]\\d{{3}}') as int))"
        )
    if identity.is_open or not year or not (book.is_one_table or identity.of_trips):
        return None
    of_catch = [*target.amounts, *target.species_columns, *filter(None, [book.species])]
    if book.species and book.is_one_table and identity.of_trips:
        of_catch += [
            column for column in book.trips.columns.values() if not book.trips.is_fixed_by(column, identity.of_trips)
        ]
    taken = [*identity.of_trips[: len(identity.of_trips) == 1], *(of_catch if book.is_one_table else ())]
    columns = {name: column for name, column in book.trips.columns.items() if column not in [*taken, *roles.values()]}
    columns = {name: column for name, column in (columns | roles).items() if name not in ("year", "trip_id")}
    profiles = {name: column.profile for name, column in columns.items()} | {
        "year": ColumnProfile(type="BIGINT", heading="year")
    }
    made = f"{year} as year"
    if date and "month" not in columns:
        made, profiles["month"] = (
            f"{made}, month({date}) as month",
            ColumnProfile(type="BIGINT", heading=roles["date"].profile.heading),
        )
    trips = _query(book.trips, identity.of_trips, columns, made)
    chosen = tuple(() if target.species.is_open else (str(name).upper() for name in target.species.value))
    if book.species:
        details = {column.name: column for column in (of_catch if book.is_one_table else book.catch.columns.values())}
        details = {name: column for name, column in details.items() if column not in (book.species, *identity.of_catch)}
        details = {name: column for name, column in details.items() if name not in ("trip_id", "species")}
        catch = _query(book.catch, identity.of_catch, details, f"upper({book.species.text}) as species")
        catch_profiles = {name: column.profile for name, column in details.items()}
        amount, headings = next((name for name in details if as_sql(db, name) == target.catch.value), None), {}
    else:
        pairs = ", ".join(
            f"{{'species': {literal(column.name.upper())}, 'amount': {column.number}}}"
            for column in target.species_columns
        )
        catch = _query(book.catch, identity.of_catch, {}, f"unnest([{pairs}], max_depth := 2)")
        catch_profiles, amount = {WIDE_AMOUNT: ColumnProfile(type="DOUBLE", heading=WIDE_AMOUNT)}, WIDE_AMOUNT
        headings = {column.name.upper(): column.profile.heading for column in target.species_columns}
        if not pairs:
            return None
    fished = next((name for name in columns if as_sql(db, name) == effort.value and profiles[name].is_numeric), None)
    return SourceRows(source, trips, catch, profiles, catch_profiles, [], headings, fished, amount, chosen)


def _query(table: Table, key: list[Column], columns: dict[str, Column], made: str) -> str:
    named = "".join(f", {column.sql} as {identifier(name)}" for name, column in columns.items())
    return f"(select {joined(key) if key else 'rowid'} as trip_id, {made}{named} from {table.relation})"
