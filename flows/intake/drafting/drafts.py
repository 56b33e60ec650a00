"""The order of drafting: files, layout, id, species and catch, effort, model."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from flows.common.errors import InputError
from flows.common.progress import Progress
from flows.common.sql import OFFLINE
from flows.intake.drafting.blanks import Blanks, read_blanks
from flows.intake.drafting.doubts import with_doubts
from flows.intake.drafting.efforts import guess_effort, stated_effort
from flows.intake.drafting.entries import Entry, Wishes
from flows.intake.drafting.ids import Identity, identify
from flows.intake.drafting.layouts import Logbook, arrange
from flows.intake.drafting.models import draft_model
from flows.intake.drafting.sheets import read_files
from flows.intake.drafting.surveys import read_survey
from flows.intake.drafting.tables import Column, Table, counted
from flows.intake.drafting.targets import Target, find_target
from flows.intake.drafting.writing import terminal_text, yaml_text
from flows.intake.formats.datras import is_exchange
from flows.intake.sources import WIDE_AMOUNT
from flows.workspace.layout import Layout

_SOURCE = "logbook"


@dataclass(frozen=True)
class Draft:
    """The drafted YAML files by path, and what the terminal says of them."""

    files: dict[str, bytes]
    remarks: str


def draft_workspace(root: Path, written: list[Path], wishes: Wishes, progress: Progress) -> Draft:
    """Draft sources.yml and one analysis from the files or globs that the user wrote."""
    paths = list(dict.fromkeys(match.resolve() for path in written for match in _expanded(path)))
    if missing := [path for path in paths if not path.is_file()]:
        raise InputError(f"There is no file {missing[0]}. Check the path.")
    with _scratch_in(root) as scratch, duckdb.connect(config={"temp_directory": str(scratch), **OFFLINE}) as db:
        db.execute("set enable_progress_bar = false")
        of_source, of_files, of_sheets = list[Entry](), list[Entry](), list[Entry]()
        if all(is_exchange(path, scratch) for path in paths):
            progress(f"Reading {counted(len(paths), 'DATRAS exchange file')}")
            book, of_source = read_survey(db, paths, scratch)
            wishes = replace(wishes, catch=wishes.catch or "number", effort=wishes.effort or "hours")
        else:
            tables, of_sheets = read_files(db, paths, wishes.sheets, scratch, progress)
            book, of_files = arrange(tables, wishes.species, scratch, progress)
        progress(f"Drafting from {counted(book.trips.rows, 'row')}")
        return _draft(root, book, wishes, of_source, of_files, of_sheets)


def _expanded(path: Path) -> list[Path]:
    """Return the files that a path matches, since Windows shells leave globs to the program."""
    return [path] if path.exists() else sorted(path.parent.glob(path.name)) or [path]


@contextmanager
def _scratch_in(root: Path) -> Iterator[Path]:
    """Yield a temporary folder in the workspace, where confidential copies must stay.

    Folders that were made for it go with it.
    """
    made = [folder for folder in (root, *root.parents) if not folder.exists()]
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            yield Path(scratch)
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def _draft(
    root: Path, book: Logbook, wishes: Wishes, of_source: list[Entry], of_files: list[Entry], of_sheets: list[Entry]
) -> Draft:
    identity = identify(book)
    mapped = ({"trip_id": identity.id_column} if identity.id_column else {}) | book.roles.columns
    trip_columns = {name: column for name, column in book.trips.columns.items() if column not in mapped.values()}
    trip_columns |= mapped
    effort, used = (None, []) if wishes.effort is None else stated_effort(book, wishes.effort, trip_columns)
    target = find_target(book, identity, wishes, list(trip_columns), used)
    effort = effort or guess_effort(book, identity, target)
    blanks = read_blanks(book, target)

    trips = [*of_files, *_files(root, book.trips, mapped, of_sheets), *book.roles.entries, *identity.entries]
    catch = _catch_entries(root, book, identity, target, blanks)
    doubted, doubted_effort, remarks = with_doubts(_SOURCE, book, identity, target, effort, wishes)
    analysis = [
        *remarks,
        Entry("source", _SOURCE),
        target.species,
        doubted.catch,
        doubted_effort,
        *_unit(doubted, doubted_effort),
        *book.roles.of_analysis,
        *filter(None, [blanks.of_analysis]),
        *draft_model(book, identity, target, effort, blanks),
    ]

    name = f"analyses/{_file_name(target)}.yml"
    files = {
        "sources.yml": (
            f"# yaml-language-server: $schema=schemas/sources.json\n{_SOURCE}:\n"
            f"{yaml_text(of_source, 2)}  trips:\n{yaml_text(trips, 4)}  catch:\n{yaml_text(catch, 4)}"
        ),
        name: f"# yaml-language-server: $schema=../schemas/analysis.json\n{yaml_text(analysis)}",
    }
    text = terminal_text({"sources.yml": of_source + trips + catch, name: analysis})
    return Draft({path: content.encode() for path, content in files.items()}, text)


def _files(root: Path, table: Table, mapped: dict[str, Column], of_sheets: list[Entry]) -> list[Entry]:
    paths = [Layout(root).label(path) for path in table.paths]
    entries = [Entry("path", paths if len(paths) > 1 else paths[0]), *of_sheets, Entry("sheet", table.sheet)]
    if renamed := {our_name: column.name for our_name, column in mapped.items() if our_name != column.name}:
        doubt = ", ".join(f"{our_name} is their {their_name}" for our_name, their_name in renamed.items())
        entries.append(Entry("columns", renamed, f"{doubt}."))
    return entries


def _catch_entries(root: Path, book: Logbook, identity: Identity, target: Target, blanks: Blanks) -> list[Entry]:
    mapped = {"trip_id": identity.of_catch[0]} if identity.id_column and not book.is_one_table else {}
    entries = _files(root, book.catch, mapped | ({"species": book.species} if book.species else {}), [])
    if not book.species:
        names = [column.name for column in target.species_columns]
        entries += [Entry("layout", "wide"), Entry("species_columns", names)]
    elif book.is_one_table:
        entries.append(Entry("zeros", None, "a trip that caught nothing counts only if it has a row in this table."))
    return [*entries, *filter(None, [blanks.of_source])]


def _unit(target: Target, effort: Entry) -> list[Entry]:
    """Return the entry for the unit, or none while a choice is open, since it would not follow the choice."""
    is_wide = bool(target.species_columns)
    if effort.is_open or target.catch.is_open or (is_wide and target.species.is_open):
        return []
    amount = target.catch.value
    if is_wide:
        summed = " + ".join(column.name for column in target.amounts)
        summed = f"({summed})" if len(target.amounts) > 1 and amount != WIDE_AMOUNT else summed
        amount = re.sub(rf"\b{WIDE_AMOUNT}\b", lambda _: summed, amount)
    return [Entry("unit", f"{amount} per {'trip' if effort.value == '1' else effort.value}".replace('"', ""))]


def _file_name(target: Target) -> str:
    words = "" if target.species.is_open else " ".join(target.species.value)
    name = re.sub("[^a-z0-9]+", "_", words.lower())[:60].strip("_")
    return "my_index" if name in ("", "index", "confidential") else name
