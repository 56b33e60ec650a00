"""Latitudes and longitudes as people write them."""

import re

from flows.common.sql import Connection, values
from flows.intake.profiles import NUMERIC_TYPES, TableProfile
from models_py.settings.space import DEGREES

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_PART = r"(\d+(?:[.,]\d+)?)"
_POSITION = re.compile(
    rf"""([NSEW]?) ?([-+−]?){_PART}(?:[°º˚D :-]+{_PART}(?:['′’ :-]+{_PART})?)?[°º˚'′’"″” ]*([NSEW]?)"""
)

# Other spellings, each with what it is rewritten as.
_SPELLINGS = [
    (r"(N)ORTH|(S)OUTH|(E)AST|(W)EST", r"\1\2\3\4"),
    (r"(?<=\d) ?(DEG(REES?|S)?\.?|[O*_^](?= ?\d))", "°"),
    (r"(?<=\d) ?(MIN(UTES?|S)?\.?|M|[´`‘])", "'"),
    (r"(?<=\d) ?SEC(ONDS?|S)?\.?", '"'),
    (r"(\d)['′’]([.,]\d+)", r"\1\2'"),  # 30'.5, as on charts
    (r"^(\d+)°? ?([NSEW]) ?(\d.*)", r"\1°\3\2"),  # 27N30.5
    (r"(?<![\d.])(\d{1,3})\.(\d\d)\.(\d+)(?=['′’])", r"\1°\2.\3"),  # 27.30.5', which its mark tells from seconds
    (r"(?<=[°'′’ ])[,;] ?(?=[\dNSEW])|(?<=\d), (?=[\dNSEW])|(?<=[NSEW])\.$", " "),
]
_PACKED = re.compile(r"(\d{2,3})(\d\d(?:\.\d+)?)|(\d{2,3})(\d\d)(\d\d)")


def degrees(text: str, axis: str) -> float | None:
    """Return signed degrees from 05S, W 80.5, 27°30.5'N, 27N30.5, 27 30 15 N or 2730N, or None for other text."""
    text = " ".join(text.upper().split())
    if not _POSITION.fullmatch(text):
        for spelling, usual in _SPELLINGS:
            text = re.sub(spelling, usual, text)
    if not (match := _POSITION.fullmatch(" ".join(text.split()))):
        return None
    before, sign, *written, after = match.groups("")
    letter, parts = before + after, [part.replace(",", ".") for part in written if part]
    if len(letter) > 1 or letter not in _HEMISPHERES[axis] or (sign in ("-", "−") and letter in ("N", "E")):
        return None
    if letter and len(parts) == 1 and (packed := _PACKED.fullmatch(parts[0])):
        parts = list(filter(None, packed.groups()))
    numbers = [float(part) for part in parts]
    if any(number >= 60 for number in numbers[1:]) or any(number % 1 for number in numbers[:-1]):
        return None
    size = sum(number / 60**place for place, number in enumerate(numbers))
    if size > DEGREES[axis][1]:
        return None
    return -size if size and (sign in ("-", "−") or letter in ("S", "W")) else size


def is_packed_sql(number: str, axis: str) -> str:
    """Return SQL for whether a number could be degrees and minutes run together, as 2730.5 is."""
    return f"(abs({number}) % 100 < 60 and abs({number}) <= {100 * DEGREES[axis][1]})"


def complete_positions(db: Connection, trips: TableProfile) -> None:
    """Turn into degrees the positions that are run together, or whose minutes or hemisphere have their own columns."""
    columns, relation = trips.columns, trips.relation
    axes = [axis for axis in DEGREES if axis in columns and columns[axis].type in NUMERIC_TYPES]

    def rewrite(axis: str, sql: str) -> None:
        db.execute(f"alter table {relation} alter {axis} type double using {sql}")
        columns[axis].type = "DOUBLE"

    def holds(condition: str) -> bool:
        return bool(values(db, f"select {condition} from {relation}")[0])

    if "latitude" in axes and holds(
        " and ".join(["min(abs(latitude)) > 90", *(f"bool_and({is_packed_sql(axis, axis)})" for axis in axes)])
    ):
        for axis in axes:
            if holds(f"max(abs({axis})) > {DEGREES[axis][1]}"):
                rewrite(axis, f"sign({axis}) * (floor(abs({axis}) / 100) + abs({axis}) % 100 / 60)")
                columns[axis].notes.append(
                    f"{columns[axis].heading} was read as degrees and minutes run together, so that 2730.5 is "
                    "27°30.5'. If it is not, convert it to degrees in a model."
                )
    for axis in axes:
        if (minutes := f"{axis}_minutes") in columns and holds(f"bool_and({axis} % 1 = 0)"):
            number = f"try_cast({minutes} as double)"
            is_bad = f"{minutes} is not null and not coalesce({number} >= 0 and {number} < 60, false)"
            problem = "is not a number of minutes, from 0 to under 60. Correct it"
            columns[axis].flaw = columns[axis].flaw or trips.first_bad_row(db, minutes, is_bad, problem)
            rewrite(axis, f"if({axis} < 0, -1, 1) * (abs({axis}) + {number} / 60)")
        if (hemisphere := f"{axis}_hemisphere") in columns:
            letter, (ahead, behind) = f"upper(left(cast({hemisphere} as varchar), 1))", tuple(_HEMISPHERES[axis])
            is_bad, problem = f"{letter} not in ('{ahead}', '{behind}')", f"is not {ahead} or {behind}. Correct it"
            columns[axis].flaw = columns[axis].flaw or trips.first_bad_row(db, hemisphere, is_bad, problem)
            rewrite(axis, f"case {letter} when '{behind}' then -abs({axis}) else {axis} end")


def position_notes(db: Connection, trips: TableProfile) -> list[str]:
    """Return why the map will be absent, or will lack some trips."""
    if not DEGREES.keys() <= trips.columns.keys():
        return []
    notes = []
    for name, (low, high) in DEGREES.items():
        column = trips.columns[name]
        if not column.is_numeric:
            notes.append(f"There is no map. {column.flaw or column.misfit or f'{name} does not hold positions.'}")
        elif column.flaw:
            notes.append(f"{column.flaw} The map may be wrong.")
        elif beyond := trips.first_bad_row(
            db, name, f"{name} not between {low} and {high}", f"is not a {name} in degrees"
        ):
            notes.append(f"{beyond} Such trips are not on the map.")
        notes += column.notes
    return notes
