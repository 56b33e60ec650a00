"""Rows of a spreadsheet that are not data: units under the header, totals, and the header again."""

import re
from collections.abc import Collection

from flows.common.sql import Connection, identifier, literal
from flows.intake.numbers import PATTERNS
from flows.intake.tables.clocks import clock_seconds
from flows.intake.tables.dates import readings
from flows.intake.tables.text_tables import TextTable, trimmed

TOTAL_WORDS = "(grand.?|sub.?)?tota(l|ls|al|lt|le|les|ux)|sum|summe|summa|suma|gesamt|mean|average|all trips"
TOTAL_PATTERN = rf"(^|\s)({TOTAL_WORDS})($|[\s:.(])"
_DESCRIBES_AN_ID = re.compile(r"[(\[].*[)\]]|\W*|id|units?|text|code|name|char\w*|string|int\w*|no\.?|num\w*|none")
_TOP_ROWS, _MOST_UNIT_ROWS = 20, 2

StrayRows = dict[tuple[int, int], str]  # by file and row: what it is


def is_total(label: str) -> bool:
    """Say whether a label is just a word such as Total."""
    return bool(re.fullmatch(f"({TOTAL_WORDS}):?", label.lower()))


def may_be_total(text: str) -> str:
    """Return SQL for whether text has a word such as Total.

    Most ids start with a digit and have no space, which is quicker to see than the pattern.
    """
    pattern = literal(f"(?i){TOTAL_PATTERN}")
    return f"if({text} < 'A' and not contains({text}, ' '), false, regexp_matches({text}, {pattern}))"


def _is_value(cell: str) -> bool:
    is_number = any(re.fullmatch(pattern, cell) for pattern in PATTERNS.values())
    return is_number or bool(readings(cell)) or clock_seconds(cell) is not None


def _key(text: TextTable) -> str:
    return next(name for name in (*text.key, "trip_id", *text.columns) if name in text.columns)


def _cells(text: TextTable) -> str:
    return ", ".join(f"coalesce({text.cleaned(name)}, '')" for name in text.columns)


def unit_rows(db: Connection, text: TextTable) -> StrayRows:
    """Find the rows of units: first rows with no id, no number and no date, and words above a column of numbers."""
    strays, key = {}, text.columns.index(_key(text))
    for file in range(len(text.grids)):
        names = [name for name in text.columns if name in text.names[file]]
        absent = "".join(f", cast(null as text) as {identifier(name)}" for name in text.columns if name not in names)
        top = f"select * {absent} from ({text.file_query(file)}) limit {_TOP_ROWS}"
        rows = [row for row in db.execute(f"select _row, {_cells(text)} from ({top})").fetchall() if any(row[1:])]
        for position, (number, *cells) in enumerate(rows[:_MOST_UNIT_ROWS]):
            if any(map(_is_value, cells)) or not _DESCRIBES_AN_ID.fullmatch(cells[key].lower()):
                break
            below = [row[1:] for row in rows[position + 1 :]]
            if any(cell and _is_value(row[column]) for row in below for column, cell in enumerate(cells)):
                strays[file, number] = "holds units, not data"
    return strays


def total_rows(db: Connection, text: TextTable, labelled: list[str], trip_ids: Collection[str] | None) -> StrayRows:
    """Find the totals and the repeated headers.

    `labelled` are the columns in which a word like Total occurs. `trip_ids` are real trips with such a name.

    In the trips themselves, for which it is None, a row with an id and a date is a trip, whatever it is called.
    """
    key, heading = _key(text), text.heading(_key(text))
    is_label = {name: may_be_total(trimmed(identifier(name))) for name in (key, *labelled)}
    query = f"""
        select _file, _row, {_cells(text)} from ({text.query})
        where {is_label[key]} or {identifier(key)} = {literal(heading)}
            or ({text.cleaned(key)} is null and ({" or ".join(is_label.values())}))
    """
    strays = {}
    for file, number, *cells in db.execute(query).fetchall():
        row = dict(zip(text.columns, cells, strict=True))
        has_date = any(readings(row.get(name, "")) for name in ("date", "start_date"))
        is_dated = has_date or bool(re.fullmatch(r"(18|19|20|21)\d\d", row.get("year", "")))
        if row[key] == heading:
            if not any(map(_is_value, cells)):
                strays[file, number] = "repeats the header"
        elif not row[key]:
            if not has_date and any(is_total(word) for word in _end_words(cells)):
                strays[file, number] = "is a total"
        elif (not is_dated) if trip_ids is None else row[key].lower() not in trip_ids:
            strays[file, number] = "is a total"
    return strays


def _end_words(cells: list[str]) -> list[str]:
    """Return the end words of short cells.

    Total, Total 2010 and 2010 Total are labels. A remark with the word in its midst is not.
    """
    return [word for cell in cells if 0 < len(words := cell.split()) <= 3 for word in (words[0], words[-1])]


def stray_notes(text: TextTable, strays: StrayRows) -> list[str]:
    """Return a note for each file and kind of row that was left out."""
    rows: dict[tuple[int, str], list[int]] = {}
    for (file, number), what in sorted(strays.items()):
        rows.setdefault((file, what), []).append(number)
    return [
        f"{text.grids[file].label}, row {first} {what}, and was left out"
        + (f", as were {len(more):,} more (row {', '.join(map(str, more[:10]))})." if more else ".")
        for (file, what), (first, *more) in rows.items()
    ]
