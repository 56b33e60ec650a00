"""Several files as one table of text, under our column names."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, first_line, identifier, literal, values
from flows.intake.formats.cells import TYPED
from flows.intake.formats.databases import read_extract
from flows.intake.formats.delimited import read_delimited
from flows.intake.formats.grids import NumberedRow, Request, TextGrid, column_name, rewritten_grid
from flows.intake.formats.parquet import read_parquet
from flows.intake.formats.sas import sas_rows
from flows.intake.formats.workbooks import workbook_rows
from flows.intake.numbers import marker_number
from flows.intake.profiles import bad_value
from flows.workspace.inputs import EXTRACT
from flows.workspace.sources import FileSettings
from flows.workspace.surroundings import PARQUET_FILES, R_FILES, SAS_FILES, WORKBOOKS

IDS = ("trip_id", "vessel_id", "species")
_RESERVED = ("_file", "_row", "_source")

# By label. A grid is a file that a reader of several files at once has read already.
Files = Mapping[str, Path | TextGrid]
# Files that have been read, each under all that decides how.
KnownGrids = dict[tuple[object, ...], TextGrid]


def trimmed(text: str) -> str:
    """Return SQL for text without spaces of any kind, or the mark TYPED, at its ends."""
    return f"trim({text}, ' \t\r\n\u00a0\u202f\u200b\ufeff{TYPED}')"


@dataclass(frozen=True)
class TextTable:
    """The rows of one or more files, as untrimmed text under our column names."""

    grids: list[TextGrid]
    names: list[list[str]]  # by file
    settings: FileSettings
    key: Sequence[str]  # the columns that together make the trip's id, if any do
    rowless: list[str]  # the labels of files that have only a header. They are in `grids` only if all are so
    skipped: list[tuple[int, int]] = field(default_factory=list)  # the file and row of each that is not data

    @property
    def columns(self) -> list[str]:
        """Return the names that any of the files has, each once."""
        return list(dict.fromkeys(name for names in self.names for name in names))

    @property
    def query(self) -> str:
        """Return SQL that gives `_file` (a position in `grids`), `_row`, and every column."""
        return " union all by name ".join(map(self.file_query, range(len(self.grids))))

    def file_query(self, file: int) -> str:
        """Return SQL for one file's rows, without those that are skipped."""
        columns = ", ".join(f"c{position} as {identifier(name)}" for position, name in enumerate(self.names[file]))
        skipped = ", ".join(str(row) for in_file, row in self.skipped if in_file == file)
        query = f"select {file} as _file, _row, {columns} from ({self.grids[file].query})"
        return f"{query} where _row not in ({skipped})" if skipped else query

    def spared_markers(self, name: str) -> list[str]:
        """Return the markers that do not apply to an id: one such as 0 or 99, set for the table, is a likely id too."""
        numbers = {marker: marker_number(marker) for marker in self.settings.shared_markers if name in IDS}
        return [marker for marker, number in numbers.items() if number is not None and number >= 0]

    def markers(self, name: str) -> list[str]:
        """Return what marks a missing value in this column."""
        shared = [marker for marker in self.settings.shared_markers if marker not in self.spared_markers(name)]
        return shared + self.settings.column_markers.get(name, [])

    def cleaned(self, name: str, table: str = "") -> str:
        """Return SQL for a column without stray spaces, and NULL where it is empty or spelled as a marker."""
        text, markers = table + identifier(name), [marker.strip().upper() for marker in ["", *self.markers(name)]]
        # Trimming is slow, and most ids need none.
        is_plain = (
            f"strlen({text}) > {max(map(len, markers))} and ascii({text}) between 33 and 126 "
            f"and ascii(right({text}, 1)) between 33 and 126"
        )
        is_known = f"upper({trimmed(text)}) not in ({', '.join(map(literal, markers))})"
        return f"case when {is_plain} then {text} when {is_known} then {trimmed(text)} end"

    def lacking(self, column: str) -> list[str]:
        """Return the labels of the files that lack this column."""
        return [grid.label for grid, names in zip(self.grids, self.names, strict=True) if column not in names]

    def require(self, *choices: str, remedy: str = "Map your name to ours under `columns`.") -> None:
        """Raise InputError unless every file has one of these columns."""
        for grid, names in zip(self.grids, self.names, strict=True):
            if not set(choices) & set(names):
                raise InputError(
                    f"{grid.label} has no column {' or '.join(choices)}. {nearest(choices[0], names)} {remedy}"
                )

    def describe(self, db: Connection, name: str, bad_values: str, problem: str) -> str:
        """Describe the first row that holds any of `bad_values`, a query for file and written, and how many do."""
        query = f"""
            select _file, _row, {trimmed(identifier(name))}, count(*) over () from ({self.query})
            where (_file, {identifier(name)}) in (select file, written from ({bad_values})) order by 1, 2 limit 1
        """
        [(file, row, value, count)] = db.execute(query).fetchall()
        return bad_value(self.grids[file].label, row, self.heading(name), value, problem, count)

    def heading(self, column: str) -> str:
        """Return the column's name as the first file that has it writes it."""
        pairs = zip(self.grids, self.names, strict=True)
        written = next((grid.header[names.index(column)] for grid, names in pairs if column in names), "")
        return " ".join(written.split()) or column


def open_table(
    db: Connection,
    files: Files,
    settings: FileSettings,
    key_names: list[str],
    scratch: Path,
    is_careful: bool,
    key: Sequence[str],
    species_columns: Sequence[str],
    known: KnownGrids,
) -> TextTable:
    """Open files, given by label, as one table. `key_names` are names that mark the header row; the first is ours."""
    their_keys = [column_name(name) for name in settings.columns.get(key_names[0], key_names)] if key_names else []
    if "trip_id" in settings.optional_columns:  # a wide file without one
        their_keys += [column_name(name) for name in species_columns[:1]]
    grids = []
    for label, path in files.items():
        if isinstance(path, TextGrid):
            grids.append(path)
            continue
        reading = (path, label, settings.sheet, settings.encoding, settings.timezone, is_careful, *their_keys)
        if reading not in known:
            known[reading] = _read_grid(db, Request(path, label, settings, their_keys, scratch), is_careful)
        grids.append(known[reading])
    rowless = [grid.label for grid in grids if not _has_rows(db, grid)]
    grids = [grid for grid in grids if grid.label not in rowless] or grids
    names = [_our_names(grid, settings, key_names) for grid in grids]
    return TextTable(grids, names, _under_our_names(settings, grids, names), key, rowless)


def _has_rows(db: Connection, grid: TextGrid) -> bool:
    cells = ", ".join(f"c{position}" for position in range(len(grid.header)))
    return bool(values(db, f"select 1 from ({grid.query}) where trim(concat({cells})) <> '' limit 1"))


def _under_our_names(settings: FileSettings, grids: list[TextGrid], names: list[list[str]]) -> FileSettings:
    """Rename the columns in `types` and `missing`, which may use a file's names.

    If it could be either, a name is ours.
    """
    our_names = {column_name(their_name): name for name, choices in settings.columns.items() for their_name in choices}
    for grid, of_file in zip(grids, names, strict=True):
        our_names |= dict(zip(map(column_name, grid.header), of_file, strict=True))
    our_names |= {name: name for of_file in names for name in of_file}
    update = {
        "types": {our_names.get(name, name): kind for name, kind in settings.types.items()},
        "missing": [
            item if isinstance(item, str) else {our_names.get(name, name): item[name]}
            for item in settings.missing
            for name in ([item] if isinstance(item, str) else item)
        ],
    }
    return settings.model_copy(update={key: update[key] for key in update.keys() & settings.model_fields_set})


def _r_rows(request: Request) -> Iterator[NumberedRow]:
    from flows.intake.formats.r_frames import r_rows  # it needs NumPy, which is slow to import

    return r_rows(request)


ROW_READERS: dict[str, Callable[[Request], Iterator[NumberedRow]]] = {
    **dict.fromkeys(WORKBOOKS, workbook_rows),
    **dict.fromkeys(SAS_FILES, sas_rows),
    **dict.fromkeys(R_FILES, _r_rows),
}


def _read_grid(db: Connection, request: Request, is_careful: bool) -> TextGrid:
    label, suffix = request.label, request.path.suffix.lower()
    if not request.path.stat().st_size:
        raise InputError(f"{label} is empty. Export it again, or take it out of the path.")
    if suffix not in (*ROW_READERS, *PARQUET_FILES, EXTRACT):
        return read_delimited(request, is_careful)
    try:
        if suffix in PARQUET_FILES:
            grid = read_parquet(db, request)
        elif suffix == EXTRACT:
            grid = read_extract(request)
        else:
            grid = rewritten_grid(label, ROW_READERS[suffix](request), request.key_names, request.scratch, "point")
        return replace(
            grid,
            notes=request.notes,
            column_notes=request.column_notes,
            unreadable=request.unreadable,
            units=request.units,
            has_types=True,
            has_own_missing=suffix in (*R_FILES, *PARQUET_FILES, EXTRACT),
        )
    except (InputError, MemoryError, duckdb.OutOfMemoryException):
        raise
    except Exception as error:  # each library has its own ways to refuse a damaged file
        if isinstance(error, OSError) and error.errno:
            raise
        raise InputError(
            f"{label} cannot be read as {suffix[1:]} ({first_line(error) or type(error).__name__}). "
            "It may be truncated, or in another format: export it again."
        ) from None


def _our_names(grid: TextGrid, settings: FileSettings, key_names: list[str]) -> list[str]:
    names = [column_name(name) or f"unnamed_{position}" for position, name in enumerate(grid.header, 1)]
    names = [f"{name}_original" if name in _RESERVED else name for name in names]
    if twice := next((name for position, name in enumerate(names) if name in names[:position]), None):
        raise InputError(f"{grid.label} has two columns named {twice}. Rename one.")
    renamed: dict[str, str] = {}
    mapping = {key_names[0]: key_names, **settings.columns} if key_names else settings.columns
    for our_name, choices in mapping.items():
        their_name = next((column_name(choice) for choice in choices if column_name(choice) in names), None)
        if len(present := {column_name(choice) for choice in settings.columns.get(our_name, [])} & set(names)) > 1:
            remedy = "To make the trip's id from several columns, list them under `key`" * (our_name == "trip_id")
            raise InputError(
                f"{grid.label} has both {' and '.join(sorted(present))}, which `columns` lists as alternative names "
                f"for {our_name}. {remedy or 'List only one, or join them in a model. For a trip id, see `key`'}."
            )
        if their_name in renamed:
            raise InputError(
                f"`columns` maps {their_name} of {grid.label} to both {renamed[their_name]} and {our_name}. Keep one."
            )
        if their_name:
            renamed[their_name] = our_name
        elif our_name not in settings.optional_columns:
            wanted = choices[0] if choices else our_name
            raise InputError(
                f"{grid.label} has no column {wanted}. {nearest(wanted, names)} Correct it under `columns`."
            )
    return [renamed.get(name) or (f"{name}_original" if name in renamed.values() else name) for name in names]
