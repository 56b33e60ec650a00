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
    """The user's tables of trips and of catch, which may be one, and the roles of their columns."""

    trips: Table
    catch: Table
    roles: Roles
    species: Column | None  # a wide table has none

    @property
    def is_one_table(self) -> bool:
        return self.trips is self.catch


def are_trips_and_catch(first: Table, second: Table) -> bool:
    """Say whether two sheets need each other: one lacks what the other has, and they share an id."""
    if not any(column.name in second.columns for column in first.called(names.TRIP_ID)):
        return False
    return any(
        trip_roles(trips).is_dated
        and not species_column(trips)
        and (species_column(catch) or amount_columns(catch, []))
        and (not trip_roles(catch).is_dated or (effort_columns(trips) and not effort_columns(catch)))
        for trips, catch in ((first, second), (second, first))
    )


def arrange(
    tables: list[Table], wanted_species: list[str], scratch: Path, progress: Progress
) -> tuple[Logbook, list[Entry]]:
    """Sort the tables into trips and catch, and return them with a remark on each that is neither."""
    dated = [table for table in tables if trip_roles(table).is_dated]
    if not dated:
        raise InputError(
            f"No file has a column of dates, or of years from 1800 to 2200. {tables[0].label} has "
            f"{', '.join(list(tables[0].columns)[:20])}. Give the file of trips too, {_BY_HAND}."
        )
    long = [table for table in tables if species_column(table)]
    trip_tables = [table for table in dated if table not in long] or dated
    if not long or trip_tables[0] in long:  # then only its effort tells a table of trips from one of catch
        trip_tables = [table for table in trip_tables if effort_columns(table)] or trip_tables
    rest = [table for table in tables if table not in trip_tables]
    catch_tables = [table for table in rest if table in long] or ([] if long else rest)
    trips = _together(trip_tables, scratch, progress)
    catch = _together(catch_tables, scratch, progress) if catch_tables else trips
    roles, species = trip_roles(trips), species_column(catch)
    if not roles.is_dated or (long and not species):
        differing = catch if roles.is_dated else trips
        raise InputError(
            f"{differing.label} do not have one name for their {'species' if roles.is_dated else 'year or date'}. "
            f"Draft from those that do, and add the others to sources.yml, {_BY_HAND}."
        )
    remarks = [
        Entry("path", None, f"{table.label} seems to hold neither trips nor catch, and is not used.")
        for table in rest
        if table not in catch_tables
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
    """Find a column of species under an unusual name, by the species that the user asks for."""
    if not species or species[0].strip().lower() in table.columns:
        return None
    for column in table.columns.values():
        may_name_species = not column.is_number and not column.says(names.NOT_THE_SPECIES_CAUGHT)
        if may_name_species and table.count(f"lower({column.text}) = lower({literal(species[0])})"):
            return column
    return None
