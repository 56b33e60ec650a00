"""What users write about particular vessels, people or trips may hold their ids, and is then not shared."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby

from flows.common.sql import Connection, Record, values
from flows.disclosure.messages import WITHHELD
from flows.workspace.sources import without_punctuation

_WORD, _TEXT = re.compile(r"[^\W\d]\w*"), re.compile(r"'((?:[^']|'')*)'")
_COMMENT = re.compile(r"""('(?:[^']|'')*'|"[^"]*")|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_NAMES_SOMEONE = re.compile(
    r"vessel|boat|ship|skipper|captain|owner|operator|fisher(?!y|ies)|dealer|observer|licen[cs]e|registration|call_?sign"
    r"|(^|_)(id|ids|name|no|nr|imo|mmsi|cfr|adfg|uscg)($|_)|[a-z]{4}id$|(permit|trip|haul|set)_?(n|num|number|key|code)$"
)
_MEASURES = re.compile(r"len|loa|size|ton|grt|power|hp|kw|age|type|class|speed|capacity|gear|species|area")
_NUMBERED_ROW = re.compile(
    r"(?i)\b(?:trip|tow|haul|set|sample|vessel|boat)(?:[ _](?:id|no\.?|number))?[ :#=']+([\w-]*\d[\w-]*)"
)
_LONGEST_NAME = 5  # in words


def without_comments(sql: str) -> str:
    return " ".join(_COMMENT.sub(lambda match: match[1] or " ", sql).split())


@dataclass(frozen=True)
class IdFinder:
    columns: frozenset[str]  # that are ids or are made from them, whatever their names
    vessel_ids: frozenset[str]  # in lower case, without punctuation

    @classmethod
    def of(cls, resolved: Record, vessel_ids: list[str]) -> "IdFinder":
        trips, lookups = resolved["source"]["trips"], resolved["source"].get("lookups", {}).values()
        keys = [*trips.get("key", []), *(name for lookup in lookups for name in lookup["by"] if _is_id(name))]
        merged = resolved["source"].get("vessel_names", {}).get("same", {})
        spellings = [*vessel_ids, *merged, *(spelling for others in merged.values() for spelling in others)]
        finder = cls(
            frozenset({"vessel_id", "trip_id", *keys} - {"year", "month", "date", "area"}),
            frozenset(without_punctuation(spelling.lower()) for spelling in spellings) - {""},
        )
        for name, derived in resolved["analysis"]["derived"].items():
            if finder.names_id(derived.get("expression") or derived["column"]):
                finder = cls(finder.columns | {name}, finder.vessel_ids)
        return finder

    def names_id(self, sql: str) -> bool:
        return any(word in self.columns or _is_id(word) for word in _WORD.findall(_TEXT.sub("", sql).lower()))

    def holds_id(self, sql: str) -> bool:
        """Say whether SQL compares a column of ids with a value, or has a value that is a vessel's id."""
        values = _TEXT.findall(sql) + re.findall(r"(?<![\w.])\d+(?![\w.])", _TEXT.sub("", sql))
        return bool(values) and (self.names_id(sql) or self.has_id(values))

    def has_id(self, values: list[str]) -> bool:
        """Say whether any value is a vessel's id. A short number is far more likely to be something else."""
        names = (value for value in values if len(value) > 4 or not value.isdigit())
        return any(without_punctuation(name.lower()) in self.vessel_ids for name in names)

    def without_ids(self, text: str, trip_ids: Iterable[str] = ()) -> str:
        """Return prose without the ids of vessels or these trips, or any number after a word such as trip or tow."""
        finder = replace(self, vessel_ids=self.vessel_ids | {without_punctuation(name.lower()) for name in trip_ids})
        words = list(re.finditer(r"[^\W_]+", text))
        spans = [match.span(1) for match in _NUMBERED_ROW.finditer(text)]
        for first, word in enumerate(words):
            runs = [(word.start(), last.end()) for last in words[first : first + _LONGEST_NAME]]
            spans += [(start, end) for start, end in runs if finder.has_id([text[start:end]])][-1:]
        is_id = [any(start <= place < end for start, end in spans) for place in range(len(text))]
        pieces = groupby(zip(text, is_id, strict=True), lambda pair: pair[1])
        return "".join(WITHHELD if hides else "".join(letter for letter, _ in piece) for hides, piece in pieces)


def _is_id(column: str) -> bool:
    return bool(_NAMES_SOMEONE.search(column)) and not _MEASURES.search(column.replace("licen", ""))


def hide_answered_ids(db: Connection, name: str, checks: list[Record], finder: IdFinder) -> None:
    """Take the ids out of the analyst's answers, which may repeat the words of their findings."""
    query = """
        select trip_id from intermediate.int_screened_trips where analysis = ? and contains(lower(?), lower(trip_id))
    """
    for check in (check for check in checks if check.get("accepted")):
        check["accepted"] = finder.without_ids(check["accepted"], values(db, query, [name, check["accepted"]]))


def hide_changed_ids(changes: list[Record], has_vessels: bool, finder: IdFinder) -> None:
    """Take the values out of changed settings that could hold ids."""
    for row in changes:
        if row["kind"] == "setting" and (has_vessels or finder.names_id(str(row).replace("'", " "))):
            # Free text and the keys of a lookup or grouping could be ids. Numbers and model settings cannot.
            is_plain = re.match(
                r"(model|subset|targeting|bootstrap|diagnostics|years|time|min_trips|unit|species|nominal_cpue)\b",
                row["item"],
            )
            if not is_plain or re.search(r"area_weights|\bat\b", str(row)):
                row.update(item=".".join(row["item"].split(".")[:2]), previous=WITHHELD, current=WITHHELD)
