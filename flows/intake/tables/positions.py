"""Latitudes and longitudes as people write them."""

import re

from flows.common.sql import Connection
from flows.intake.profiles import TableProfile
from models_py.space.settings import DEGREES

_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_PART = r"(\d+(?:[.,]\d+)?)"
_POSITION = re.compile(
    rf"""([NSEW]?) ?([-+−]?){_PART}(?:[°º˚D :-]+{_PART}(?:['′’ :-]+{_PART})?)?[°º˚'′’"″” ]*([NSEW]?)"""
)


def degrees(text: str, axis: str) -> float | None:
    """Signed, from 05S, W 80.5, 27°30.5'N, 27 30 15 N or 2730N."""
    if not (match := _POSITION.fullmatch(" ".join(text.upper().split()))):
        return None
    before, sign, *written, after = match.groups("")
    letter, parts = before + after, [part.replace(",", ".") for part in written if part]
    if len(letter) > 1 or letter not in _HEMISPHERES[axis] or (sign in ("-", "−") and letter in ("N", "E")):
        return None
    if letter and len(parts) == 1 and (packed := re.fullmatch(r"(\d{2,3})(\d\d(?:\.\d+)?)", parts[0])):
        parts = list(packed.groups())
    numbers = [float(part) for part in parts]
    if any(number >= 60 for number in numbers[1:]) or any(number % 1 for number in numbers[:-1]):
        return None
    size = sum(number / 60**place for place, number in enumerate(numbers))
    if size > DEGREES[axis][1]:
        return None
    return -size if size and (sign in ("-", "−") or letter in ("S", "W")) else size


def position_notes(db: Connection, trips: TableProfile) -> list[str]:
    """Why the map will be absent, or will lack some trips."""
    if not DEGREES.keys() <= trips.columns.keys():
        return []
    notes = []
    for name, (low, high) in DEGREES.items():
        column = trips.columns[name]
        if not column.is_numeric:
            notes.append(f"There is no map. {column.flaw or column.misfit or f'{name} does not hold positions.'}")
        elif beyond := trips.first_bad_row(
            db, name, f"{name} not between {low} and {high}", f"is not a {name} in degrees"
        ):
            notes.append(f"{beyond} Such trips are not on the map.")
        notes += column.notes
    return notes
