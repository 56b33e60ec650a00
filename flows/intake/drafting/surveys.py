"""The tables of a DATRAS survey, whose meaning the format fixes."""

from pathlib import Path

from flows.common.sql import Connection
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.roles import Roles
from flows.intake.drafting.tables import Table, counted, labelled, stored_table
from flows.intake.formats.datras import IS_VALID, read_exchange
from flows.intake.formats.grids import TextGrid
from flows.intake.tables.reading import read_table
from flows.workspace.sources import FileSettings

_ROLES = ("year", "month", "quarter", "latitude", "longitude")


def read_survey(db: Connection, paths: list[Path], scratch: Path) -> tuple[Logbook, list[Entry]]:
    """Return the hauls and their catch, and what the user should know of how they were read."""
    files = labelled(paths)
    settings = FileSettings(path=list(files))
    exchange = read_exchange(files, files, settings, scratch)

    def table(grids: dict[str, TextGrid]) -> Table:
        typed = read_table(db, grids, settings, ["trip_id"], scratch, lambda _: {})
        return stored_table(db, typed, [files[label] for label in grids], None)

    hauls, catch = table(exchange.hauls), table(exchange.catch)
    doubt = (
        "HH records are the hauls. Their HL records are raised by SubFactor, and from an hour to the haul where "
        f"DataType is C, to give `number` and `kg`. {counted(hauls.count(f'not {IS_VALID}'), 'invalid haul')} of "
        f"{hauls.rows:,} will be left out. The ship is not taken for a vessel_id, so nothing is withheld."
    )
    roles = Roles({role: hauls.columns[role] for role in _ROLES if role in hauls.columns})
    return Logbook(hauls, catch, roles, catch.columns["species"]), [Entry("format", "datras", doubt)]
