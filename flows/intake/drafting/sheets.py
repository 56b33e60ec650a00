"""Which table to read from a file that holds several."""

import re
from contextlib import suppress
from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.progress import Progress
from flows.common.sql import Connection
from flows.intake.drafting.entries import Entry
from flows.intake.drafting.layouts import are_trips_and_catch
from flows.intake.drafting.tables import Table, counted, load_table
from flows.intake.formats.grids import Request
from flows.intake.tables.text_tables import ROW_READERS
from flows.workspace.sources import FileSettings

_FEWEST_HEADINGS = 5


class _ListedError(Exception):
    pass


class _Listing(Request):
    """A request that stops a reader where it would choose among the file's tables."""

    def choose(self, names: list[str], kind: str) -> str:
        raise _ListedError(*names)


def _sheet_names(path: Path, scratch: Path) -> list[str]:
    try:
        next(ROW_READERS[path.suffix.lower()](_Listing(path, path.name, FileSettings(path=[path.name]), [], scratch)))
    except _ListedError as listed:
        return list(listed.args)
    except Exception:  # it has no sheets, or is damaged, which reading it will explain
        return []
    return []


def read_files(
    db: Connection, paths: list[Path], wanted: list[str], scratch: Path, progress: Progress
) -> tuple[list[Table], list[Entry]]:
    """Return the tables to draft from, and a remark on each choice of a sheet that the user did not make."""
    names = {path: _sheet_names(path, scratch) for path in paths} if wanted else {}
    known, folded = [name for in_file in names.values() for name in in_file], [name.strip().lower() for name in wanted]
    for name in wanted:
        if name.strip().lower() not in (sheet.strip().lower() for sheet in known):
            hint = nearest(name, known) if known else "These files have none, so leave it out."
            raise InputError(f"--sheet: there is no sheet or data frame {name}. {hint}")
    tables, remarks = [], []
    groups = _by_header(paths)
    for number, (path, *alike) in enumerate(groups, 1):
        more = f" and {len(alike)} more" * bool(alike)
        progress(f"Reading {path.name}{more}" + f" ({number} of {len(groups)})" * (len(groups) > 1))
        if chosen := [name for name in names.get(path, []) if name.strip().lower() in folded]:
            tables += [load_table(db, [path], name, scratch) for name in chosen]
            continue
        try:
            tables.append(load_table(db, [path, *alike], None, scratch))
        except InputError:
            in_file = _sheet_names(path, scratch)
            if len(in_file) < 2 or not (sheets := _readable(db, path, in_file, scratch)):
                raise
            largest, *smaller = sorted(sheets, key=lambda table: -table.rows * len(table.columns))
            partners = [table for table in smaller if len(paths) == 1 and are_trips_and_catch(largest, table)]
            tables += [largest, *partners[:1]]
            doubt = f"{largest.sheet} is the largest table in {path.name}"
            doubt += "".join(f", and {table.sheet} goes with it" for table in partners[:1])
            sizes = dict.fromkeys(in_file, "cannot be read")
            sizes |= {str(table.sheet): counted(table.rows, "row") for table in sheets}
            remarks.append(Entry("sheet", None, f"{doubt}. No other is read; --sheet chooses.", sizes))
    return tables, remarks


def _by_header(paths: list[Path]) -> list[list[Path]]:
    """Group the text files that start with one full header, so that they are read once, as one table."""
    groups: dict[object, list[Path]] = {}
    for path in paths:
        line = b""
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            with suppress(OSError), path.open("rb") as file:
                line = file.readline(100_000).strip(b"\r\n")
        cells = re.split(rb"[,;\t|]", line)
        is_header = len(cells) >= _FEWEST_HEADINGS and all(cells)  # a title is short, or padded with empty cells
        groups.setdefault(line if is_header else path, []).append(path)
    return list(groups.values())


def _readable(db: Connection, path: Path, names: list[str], scratch: Path) -> list[Table]:
    tables = []
    for name in names:
        with suppress(InputError):  # a page of notes need not be a table
            tables.append(load_table(db, [path], name, scratch))
    return tables
