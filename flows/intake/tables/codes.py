"""Codes that only look like numbers. They are kept as text."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from flows.workspace.fields import code_key

CODE_PATTERN = r"-?\d+(\.\d+)?|\d+[eE]\d{1,2}"
# What a number would not keep: a leading zero, a letter, a last zero.
SPELLING_PATTERN = r"0\d.*|\d+[eE]\d+|\d+\.\d*[1-9]0+"
_NAMES_A_PLACE = re.compile("area|code|zone|rect|div|strat|region")


@dataclass(frozen=True)
class Codes:
    """The spelling that is kept for each code of a column, with what the user should be told."""

    spellings: dict[str, str]  # as written: as kept
    notes: list[tuple[int, str]]  # each with the file that it is about
    is_numeric: bool  # whether they may be used as numbers too


CODE_KEY_SQL = r"regexp_replace({}, '^(-?)0*(\d+)(?:\.0+|(\.\d+))?$', '\1\2\3')"  # as code_key


def is_lettered(text: str) -> bool:
    """Say whether this is a code such as the ICES rectangle 31E5. Nobody writes a number so, though 1e5 may be one."""
    return bool(re.fullmatch(r"\d\d+[eE]\d+", text))


def one_spelling(written: Iterable[str]) -> dict[str, str]:
    """Map each spelling of a code to the one with most leading zeros, since programs lose zeros and never add them."""
    ordered = sorted(set(written), key=lambda text: (-len(text.partition(".")[0]), len(text), text))
    kept: dict[str, str] = {}
    return {text: kept.setdefault(code_key(text), text) for text in ordered}


def merged_note(spellings: dict[str, str]) -> list[str]:
    """Return a note if any code was written both with and without leading zeros."""
    merged = [f"{text} as {kept}" for text, kept in spellings.items() if not text.lower().startswith(kept.lower())]
    return [f"writes a code with and without leading zeros, and reads {', '.join(merged[:5])}"] if merged else []


def read_codes(name: str, values: list[tuple[int, str]]) -> Codes | None:
    """Return a column's codes, or None for numbers. `values` are distinct (file, text), and match CODE_PATTERN."""
    texts = {text for _, text in values}
    is_padded = any(re.match(r"0\d", text) for text in texts)
    has_letters = any(map(is_lettered, texts)) or all("E" in text for text in texts)
    # A measurement with a fixed number of decimals has last zeros too, but then so many on every value of its file.
    widths = {(file, len(text.partition(".")[2])) for file, text in values if "." in text}
    widths_in = Counter(file for file, _ in widths)
    last_zeros = [(widths_in[file] == 1, text, file) for file, text in values if re.fullmatch(r"\d+\.\d*[1-9]0+", text)]
    is_fixed_width, last_zero, last_zero_file = min(last_zeros, default=(True, "", 0))
    if not (is_padded or has_letters or (last_zero and (not is_fixed_width or _NAMES_A_PLACE.search(name)))):
        return None
    spellings = one_spelling(texts)
    notes = [(0, note) for note in merged_note(spellings)]
    if last_zero and len({width for _, width in widths}) > 1:
        reading = f"was read as codes, in which {last_zero} is not {last_zero.rstrip('0')}"
        notes.append((last_zero_file, f"{reading}. If they are one number, set `types: {{{name}: number}}`"))
    return Codes(spellings, notes, not has_letters)
