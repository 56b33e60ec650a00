"""A draft's entries as YAML with comments, and as text for the terminal."""

import textwrap
from typing import Any

import yaml

from flows.intake.drafting.entries import Entry
from flows.workspace.open_choices import OPEN

_WIDTH = 110
_MOST_WRITTEN = 200
_MOST_PRINTED = 16
_OPTIONS = ("species", "catch", "effort")


def yaml_text(entries: list[Entry], indent: int = 0) -> str:
    """Return entries as YAML, each under its remark as a comment."""
    lines = []
    for entry in entries:
        lines += [f"# {line}" for line in _remark(entry, "", _MOST_WRITTEN)]
        lines += [] if entry.value is None else _dumped({entry.key: entry.value}).splitlines()
    return "".join(f"{' ' * indent}{line}\n" for line in lines)


def terminal_text(files: dict[str, list[Entry]]) -> str:
    """Return each file's remarks, and what the user must do next."""
    lines = []
    for name, entries in files.items():
        lines += ["", name]
        for entry in entries:
            shown = (
                "" if entry.value is None or entry.is_open or isinstance(entry.value, dict) else _inline(entry.value)
            )
            lines += [f"  {line}" for line in _remark(entry, shown, _MOST_PRINTED)]
    unchosen = [entry.key for entries in files.values() for entry in entries if entry.is_open]
    if not unchosen:
        return "\n".join([*lines, "", "Check the guesses marked CHECK in these files."])
    options = " ".join(f"--{key} ..." for key in unchosen if key in _OPTIONS)
    ending = f"Nothing runs until you replace {OPEN} for {', '.join(unchosen)}."
    return "\n".join([*lines, "", ending + f" Or draft into a new folder with {options}" * bool(options)])


def _remark(entry: Entry, value: str, most: int) -> list[str]:
    if not entry.doubt:
        return []
    opening = f"{OPEN if entry.is_open else 'CHECK'} {entry.key}{f' ({value})' * bool(value)}: {entry.doubt}"
    shown = [(_printable(name), extent) for name, extent in list(entry.candidates.items())[:most]]
    width = max((len(name) for name, _ in shown), default=0)
    lines = textwrap.wrap(_printable(opening), _WIDTH, subsequent_indent="  ", break_long_words=False)
    lines += [f"    {name:{width}}  {extent}" for name, extent in shown]
    return lines + [f"    and {len(entry.candidates) - most:,} more"] * (len(entry.candidates) > most)


def _printable(text: str) -> str:
    """Replace what cannot be printed with spaces, since a line break in a name would end its comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return str(value["keep"])
    return ", ".join(map(_inline, value)) if isinstance(value, list) else str(value).replace("True", "true")


def _dumped(content: dict[str, Any]) -> str:
    [value] = content.values()
    style = None if isinstance(value, dict | list) else False
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=_WIDTH, default_flow_style=style)
