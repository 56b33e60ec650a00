"""Several files as one table of text, under our column names."""

from dataclasses import dataclass
from pathlib import Path

import duckdb

from flows.errors import InputError, nearest
from flows.intake.binary_formats import ROW_READERS, read_parquet
from flows.intake.delimited import read_delimited
from flows.intake.grids import TextGrid, column_name, rewritten_grid
from flows.sql import Connection, first_line, identifier, literal
from flows.workspace.sources import FileSettings

_RESERVED = ("_file", "_row", "_source")


@dataclass(frozen=True)
class TextTable:
    """`query` gives `_file` (a position in `grids`), `_row`, and every column as untrimmed text."""

    grids: list[TextGrid]
    names: list[list[str]]  # by file
    settings: FileSettings

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.names for name in names))

    @property
    def query(self) -> str:
        return " union all by name ".join(
            f"select {file} as _file, _row, "
            + ", ".join(f"c{position} as {identifier(name)}" for position, name in enumerate(names))
            + f" from ({grid.query})"
            for file, (grid, names) in enumerate(zip(self.grids, self.names, strict=True))
        )

    def cleaned(self, text: str) -> str:
        """SQL for a value without stray spaces, and NULL where it is missing."""
        trimmed = f"trim({text}, ' \t\r\n\u00a0\u202f\u200b\ufeff')"
        markers = ", ".join(literal(marker.strip().upper()) for marker in ["", *self.settings.missing])
        # Trimming is slow, and most ids need none.
        longest = max(map(len, ["", *self.settings.missing]))
        is_plain = (
            f"strlen({text}) > {longest} and ascii({text}) between 33 and 126 and ascii(right({text}, "
            "1)) between 33 and 126"
        )
        return f"case when {is_plain} then {text} when upper({trimmed}) not in ({markers}) then {trimmed} end"

    def lacking(self, column: str) -> list[str]:
        return [grid.label for grid, names in zip(self.grids, self.names, strict=True) if column not in names]

    def require(self, *choices: str, remedy: str = "Map your name to ours under `columns`.") -> None:
        """Every file must have one of these columns."""
        for grid, names in zip(self.grids, self.names, strict=True):
            if not set(choices) & set(names):
                raise InputError(
                    f"{grid.label} has no column {' or '.join(choices)}. {nearest(choices[0], names)} {remedy}"
                )

    def place_of(self, db: Connection, column: str, file: int, value: str) -> str:
        query = f"select min(_row) from ({self.query}) where _file = ? and {self.cleaned(identifier(column))} = ?"
        [(row,)] = db.execute(query, [file, value]).fetchall()
        return f"{self.grids[file].label}, row {row}, column {self.heading(column)}"

    def heading(self, column: str) -> str:
        """The column's name as the first file that has it writes it."""
        pairs = zip(self.grids, self.names, strict=True)
        return (
            next((grid.header[names.index(column)].strip() for grid, names in pairs if column in names), "") or column
        )


def open_table(
    db: Connection,
    files: dict[str, Path],
    settings: FileSettings,
    key_names: list[str],
    scratch: Path,
    is_careful: bool,
) -> TextTable:
    """`files` are by label. `key_names` are names that mark the header row; the first is ours."""
    their_keys = [column_name(name) for name in settings.columns.get(key_names[0], key_names)] if key_names else []
    grids = [_read_grid(db, path, label, settings, their_keys, scratch, is_careful) for label, path in files.items()]
    return TextTable(grids, [_our_names(grid, settings, key_names) for grid in grids], settings)


def _read_grid(
    db: Connection,
    path: Path,
    label: str,
    settings: FileSettings,
    key_names: list[str],
    scratch: Path,
    is_careful: bool,
) -> TextGrid:
    suffix = path.suffix.lower()
    if not path.stat().st_size:
        raise InputError(f"{label} is empty. Export it again, or take it out of the path.")
    if suffix not in ROW_READERS and suffix not in (".parquet", ".pq"):
        return read_delimited(path, label, key_names, settings.encoding, scratch, is_careful)
    try:
        if suffix not in ROW_READERS:
            return read_parquet(db, path, label)
        rows = ROW_READERS[suffix](path, label, settings.sheet, key_names, settings.encoding)
        return rewritten_grid(label, rows, key_names, scratch, "point")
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
    for ours, choices in mapping.items():
        theirs = next((column_name(choice) for choice in choices if column_name(choice) in names), None)
        if theirs in renamed:
            raise InputError(f"`columns` maps {theirs} of {grid.label} to both {renamed[theirs]} and {ours}. Keep one.")
        if theirs:
            renamed[theirs] = ours
        elif ours not in settings.optional_columns:
            wanted = choices[0] if choices else ours
            raise InputError(
                f"{grid.label} has no column {wanted}. {nearest(wanted, names)} Correct it under `columns`."
            )
    return [renamed.get(name) or (f"{name}_original" if name in renamed.values() else name) for name in names]
