"""Read a table of closed seasons."""

import re
from datetime import date
from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.sql import Connection, Record, records
from flows.intake.tables.reading import read_table
from flows.intake.tables.text_tables import TextTable
from flows.workspace.fields import code_key, fold_case, species_key
from flows.workspace.inputs import Input

_COLUMNS = ("start_date", "end_date", "area", "species_group", "every_year")


def read_closures(
    db: Connection, origin: Input, groups: dict[str, list[str]], species: list[str], scratch: Path, notes: list[str]
) -> list[Record]:
    """Return a row for each closure and species. No area means everywhere, and no species means all."""

    def required(text: TextTable) -> dict[str, str]:
        text.require("end_date")
        for name in text.columns:
            # A misspelt optional column would close every area, or every species, without a word.
            if name not in _COLUMNS and re.search("area|species|group|year", name):
                raise InputError(
                    f"{text.grids[0].label}: the column {name} would be ignored. "
                    f"{nearest(name, _COLUMNS, 1)} Rename it, or map it under `columns`."
                )
        return {"start_date": "date", "end_date": "date", "area": "text", "species_group": "text", "every_year": "text"}

    files = origin.files
    table = read_table(db, files, origin.settings, ["start_date"], scratch, required)
    if flaws := [column.flaw for name, column in table.columns.items() if name in _COLUMNS and column.flaw]:
        raise InputError(*flaws)
    notes += table.notes + [note for name in _COLUMNS if name in table.columns for note in table.columns[name].notes]
    by_name = {fold_case(name): members for name, members in groups.items()}
    known = {code_key(name) for name in species}
    days = "cast(start_date as date) as start_date, cast(end_date as date) as end_date"
    closures = []
    for row in records(db, f"select * replace ({days}) from ({table.query}) order by _file, _row"):
        place = f"{table.text.grids[row['_file']].label}, row {row['_row']}"
        named = row.get("species_group")
        if named and fold_case(named) not in by_name and code_key(named) not in known:
            raise InputError(
                f"{place}, column species_group: '{named}' is neither a group nor a species. "
                f"{nearest(named, [*groups, *species])}"
            )
        common = {"start_date": row["start_date"], "end_date": row["end_date"], "area": row.get("area")}
        common["is_yearly"] = _is_yearly(place, row["start_date"], row["end_date"], row.get("every_year"))
        members = by_name.get(fold_case(named), [species_key(named)]) if named else []
        closures += [{**common, "species": member} for member in members] or [common]
    return closures


def _is_yearly(place: str, start: date | None, end: date | None, written: str | None) -> bool:
    answers = {"yes": True, "true": True, "y": True, "1": True, "no": False, "false": False, "n": False, "0": False}
    if (is_yearly := answers.get((written or "no").lower())) is None:
        raise InputError(f"{place}, column every_year: '{written}' is not yes or no. Correct it.")
    if start is None or end is None:
        raise InputError(f"{place}: a closure needs both start_date and end_date. Fill them in.")
    if end < start or (is_yearly and (end - start).days > 365):
        problem = "ends before it starts" if end < start else "is longer than a year, so it cannot repeat every year"
        raise InputError(
            f"{place}: the closure from {start} to {end} {problem}. One across New Year ends in the next year."
        )
    return is_yearly
