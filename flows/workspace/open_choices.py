"""The marker that `cpue init` writes where it will not guess. Nothing that rests on one runs."""

from collections.abc import Iterator
from typing import Any

OPEN = "CHOOSE"

_WANTED = {
    "species": "the species to index, as in [COD]",
    "catch": "the column that holds the amount caught, or SQL such as kept + released",
    "effort": "the column that holds the effort, or SQL such as anglers * hours",
    "key": "the columns that identify a trip, as in [cruise, haul]",
    "date_format": "dmy, mdy, excel or sas",
}


def open_choices(content: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Yield each key that still has the marker, with what to do about it."""
    for name, value in content.items() if isinstance(content, dict) else ():
        if name in _WANTED and OPEN in (value if isinstance(value, list) else [value]):
            yield (*key, name), f"this is still to be chosen. Replace {OPEN} with {_WANTED[name]}"
        else:
            yield from open_choices(value, (*key, name))
