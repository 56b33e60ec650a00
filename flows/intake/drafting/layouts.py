"""Which tables hold trips and which hold catch, and whether the catch is long or wide."""

from dataclasses import dataclass
from pathlib import Path

from flows.common.errors import InputError
from flows.common.progress import Progress
from flows.common.sql import literal
from flows.intake import names
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.quantities import amount_columns, effort_columns
from flows.intake.drafting.roles import Roles, species_column, trip_roles
from flows.intake.drafting.tables import Column, Table, load_table

_BY_HAND = "or run `cpue init DIR` and fill in the templates"


@dataclass(frozen=True)
class Logbook:
    trips: Table
    catch: Table
    roles: Roles
    species: Column | None  # a wide table has none

    @property
    def is_one_table(self) -> bool:
        return self.trips is self.catch


def are_trips_and_catch(one: Table, other: Table) -> bool:
    """Whether two sheets need each other: one lacks what the other has, and they share an id."""
    if not any(own.name in other.columns for own in one.called(names.TRIP_ID)):
        return False
    return any(
        trip_roles(trips).is_dated
        and not species_column(trips)
        and (species_column(catch) or amount_columns(catch, []))
        and (not trip_roles(catch).is_dated or (effort_columns(trips) and not effort_columns(catch)))
        for trips, catch in ((one, other), (other, one))
    )


def arrange(
    tables: list[Table], wanted_species: list[str], scratch: Path, progress: Progress
) -> tuple[Logbook, list[Entry]]:
    dated = [table for table in tables if trip_roles(table).is_dated]
    if not dated:
        raise InputError(
            f"No file has a column of dates, or of years from 1800 to 2200. {tables[0].label} has "
            f"{', '.join(list(tables[0].columns)[:20])}. Give the file of trips too, {_BY_HAND}."
        )
    long = [table for table in tables if species_column(table)]
    own_trips = [table for table in dated if table not in long] or dated
    if not long or own_trips[0] in long:  # then only its effort tells a table of trips from one of catch
        own_trips = [table for table in own_trips if effort_columns(table)] or own_trips
    others = [table for table in tables if table not in own_trips]
    own_catch = [table for table in others if table in long] or ([] if long else others)
    trips = _together(own_trips, scratch, progress)
    catch = _together(own_catch, scratch, progress) if own_catch else trips
    roles, species = trip_roles(trips), species_column(catch)
    if not roles.is_dated or (long and not species):
        differing = catch if roles.is_dated else trips
        raise InputError(
            f"{differing.label} do not have one name for their {'species' if roles.is_dated else 'year or date'}. "
            f"Draft from those that do, and add the others to sources.yml, {_BY_HAND}."
        )
    remarks = [
        Entry("path", None, f"{table.label} seems to hold neither trips nor catch, and is not used.")
        for table in others
        if table not in own_catch
    ]
    return Logbook(trips, catch, roles, species or _column_holding(catch, wanted_species)), remarks


def _together(tables: list[Table], scratch: Path, progress: Progress) -> Table:
    if len(tables) == 1:
        return tables[0]
    if len({table.sheet for table in tables} - {None}) > 1:
        raise InputError(
            f"{tables[0].label} and the like hold one kind of table under several names, and a source reads one sheet. "
            "Name one with --sheet, or join them in a model: see docs/own-sql.md."
        )
    sheet = next((table.sheet for table in tables if table.sheet), None)
    paths = [path for table in tables for path in table.paths]
    progress(f"Reading {len(paths)} files as one table")
    for table in tables:
        table.db.execute(f"drop table {table.relation}")
    return load_table(tables[0].db, paths, sheet, scratch)


def _column_holding(table: Table, species: list[str]) -> Column | None:
    """A column of species under an unusual name is known by the species that the user asks for."""
    if not species or species[0].strip().lower() in table.columns:
        return None
    texts = [own for own in table.columns.values() if not own.is_number and not own.says(names.NOT_THE_SPECIES_CAUGHT)]
    return next((own for own in texts if table.count(f"lower({own.text}) = lower({literal(species[0])})")), None)
