"""Mistakes and mishaps that a user can mend. They are shown without a traceback."""

import difflib
from collections.abc import Iterable

from flows.common.interrupts import stop_if_interrupted


class InputError(Exception):
    """An error in the input or the usage. Each problem gives its place, cause and remedy."""

    def __init__(self, *problems: str) -> None:
        stop_if_interrupted()  # a file whose reading was cut short is not at fault
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(Exception):
    """An error that comes of the machine: a lock, a full disk, a server that does not answer."""


def nearest(name: str, choices: Iterable[str], most: int = 3) -> str:
    """Return a sentence that offers the closest choices."""
    by_key = {choice.lower(): choice for choice in choices}
    key = name.lower()
    close = difflib.get_close_matches(key, by_key, most, 0.6) + [choice for choice in by_key if key in choice]
    if close:
        return f"Did you mean {' or '.join(by_key[match] for match in list(dict.fromkeys(close))[:most])}?"
    ranked = difflib.get_close_matches(key, by_key, 8, 0)
    return f"The nearest are: {', '.join(by_key[match] for match in ranked)}." if ranked else "There are none."
