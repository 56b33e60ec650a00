"""Read a table that is small enough to be checked in Python, such as a mesh or a series."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flows.common.errors import InputError
from flows.common.sql import Connection, identifier
from flows.intake.tables.reading import read_table
from flows.intake.tables.text_tables import TextTable
from flows.workspace.inputs import Input
from models_py.arrays import Booleans
from models_py.errors import listed


@dataclass(frozen=True)
class SmallTable:
    """Columns of numbers or text, with the file and row that each value came from."""

    label: str
    files: list[str]
    columns: dict[str, np.ndarray]

    def refuse(self, is_bad: Booleans, problem: str) -> None:
        """Raise InputError at the first of any bad rows."""
        if is_bad.any():
            first, more = int(is_bad.argmax()), int(is_bad.sum()) - 1
            place = f"{self.files[self.columns['_file'][first]]}, row {self.columns['_row'][first]}"
            raise InputError(f"{place}{f' and {more:,} more' * bool(more)}: {problem}")


@dataclass(frozen=True)
class TableReader:
    """A reader of small tables, which adds what it notices to `notes`."""

    db: Connection
    scratch: Path
    notes: list[str]

    def read(
        self, origin: Input, choose: Callable[[TextTable], dict[str, str]], with_gaps: Collection[str] = ()
    ) -> SmallTable:
        """Read the columns that `choose` gives, with their types. Only numbers `with_gaps` may be empty, as NaN."""
        wanted: dict[str, str] = {}

        def required(text: TextTable) -> dict[str, str]:
            wanted.update(choose(text))
            return wanted

        table = read_table(self.db, origin.files, origin.settings, [], self.scratch, required)
        if flaws := [flaw for name in wanted if (flaw := table.columns[name].flaw)]:
            raise InputError(*flaws)
        self.notes.extend(table.notes + [note for name in wanted for note in table.columns[name].notes])
        casts = [
            f"cast({identifier(name)} as {'double' if kind == 'number' else 'varchar'}) as {identifier(name)}"
            for name, kind in wanted.items()
        ]
        query = f"select _file, _row, {', '.join(casts)} from ({table.query}) order by _file, _row"
        fetched = self.db.execute(query).fetchnumpy()
        labels = [grid.label for grid in table.text.grids]
        read = SmallTable(listed(origin.files), labels, {name: np.asarray(column) for name, column in fetched.items()})
        if not len(fetched["_row"]):
            raise InputError(f"{read.label} has no rows. Check the file.")
        for name in wanted:
            if name in with_gaps:
                read.columns[name] = np.ma.filled(fetched[name], np.nan)
            else:
                read.refuse(np.ma.getmaskarray(fetched[name]), f"{name} is empty. Fill it in, or take the row out.")
        return read
