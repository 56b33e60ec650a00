"""The values that an analysis writes, matched to those in a trip column: for factors, lookups, targets and closures."""

from typing import Any

from flows.common.errors import InputError
from flows.common.sql import Record, identifier, literal, values
from flows.intake.expressions.letter_case import is_odd
from flows.intake.expressions.scope import Scope
from flows.intake.numbers import marker_number
from flows.intake.tables.codes import is_lettered
from flows.workspace.factors import FactorSettings
from flows.workspace.fields import code_key, fold_case
from models_py.errors import listed


def label_of(trips: Scope, column: str) -> Record:
    """Return what the macro as_label needs to know of a column."""
    return {"column": column, "is_number": trips.column(column) == "number", "is_code": column in trips.codes}


def _in_case(trips: Scope, function: str, texts: list[str]) -> list[str]:
    """Change the case of texts in DuckDB, which will compare them, and differs from Python on a few letters."""
    return list(values(trips.db, f"select list_transform(cast(? as text[]), lambda x: {function}(x))", [texts])[0])


def matched(trips: Scope, column: str, written: list[str]) -> list[list[Any]]:
    """Return what SQL must look for, for each written value: numbers among numbers, and else text in lower case."""
    numbers = [None if "," in value or is_lettered(value) else marker_number(value) for value in written]
    stored = trips.table.columns.get(column)
    is_numeric = None not in numbers
    # Only numbers are written, so a column that is text for the sake of a stray value was meant to hold numbers.
    is_spoilt = is_numeric and stored and not stored.is_text_by_choice and trips.table.misfit_message(trips.db, column)
    kind = trips.column(column, "number" if is_spoilt else None)
    trips.note_markers([column], written)
    if kind == "number" and column not in trips.codes:
        if not is_numeric:
            raise InputError(f"{column} holds numbers, and not all of {listed(written)} are numbers. Correct them.")
        return [[number or 0.0] for number in numbers]

    def key(text: str) -> str:
        if kind == "time":  # 5:30 is 05:30:00
            return text.strip().zfill(5).removesuffix(":00" * (text.count(":") > 1))
        return code_key(text) if column in trips.codes else fold_case(" ".join(text.split()))

    spellings: dict[str, list[str]] = {}
    seen = trips.distinct(column)
    for value, lowered in zip(seen, _in_case(trips, "lower", seen), strict=True):
        spellings.setdefault(key(value), []).append(lowered)
    return [sorted(set(spellings.get(key(value), [key(value)]))) for value in written]


def _require_apart(groups: list[Record]) -> None:
    """Refuse a value with two labels. 7 and 07 are one value."""
    labels: dict[Any, Any] = {}
    for group in groups:
        for value in group["values"]:
            if labels.setdefault(value, group["label"]) != group["label"]:
                raise InputError(f"{value} is listed twice, in two spellings. Keep one.")


def look_up(trips: Scope, name: str, column: str, lookup: dict[str, float | str]) -> None:
    """Derive a column from a table of values."""
    column = trips.day(column)
    is_numeric = all(isinstance(value, float) for value in lookup.values())
    results = [value if is_numeric or isinstance(value, str) else f"{value:.15g}" for value in lookup.values()]
    sought = matched(trips, column, list(lookup))
    groups: list[Record] = [{"values": keys, "label": result} for keys, result in zip(sought, results, strict=True)]
    _require_apart(groups)
    subject = f"lower(cast({identifier(column)} as varchar))" if isinstance(sought[0][0], str) else identifier(column)
    cases = [f"when {subject} in ({', '.join(map(_sql, g['values']))}) then {_sql(g['label'])}" for g in groups]
    planned = {"column": column, "groups": groups}
    trips.add(
        name, f"case {' '.join(cases)} end", "DOUBLE" if is_numeric else "VARCHAR", trips.sources_of([column]), planned
    )
    if any(isinstance(result, str) and is_odd(result) for result in results):
        trips.odd.add(name)


def _sql(value: float | str) -> str:
    return literal(value) if isinstance(value, str) else f"cast('{value}' as double)"


def plan_factor(trips: Scope, name: str, factor: FactorSettings, weighted_levels: list[str]) -> Record:
    """Return a factor as dbt reads it. `weighted_levels` are those that area_weights names, if it is on this one."""
    if ":" in name or name.startswith("("):
        raise InputError("a factor's name cannot hold a colon or start with a bracket. Rename it.")
    column = trips.number(factor.column) if factor.breaks or factor.ranges else trips.day(factor.column)
    planned = {"name": name, **label_of(trips, column), "unknown": factor.unknown, "levels": factor.levels}
    if factor.groups:
        sought = iter(matched(trips, column, [value for group in factor.groups.values() for value in group]))
        planned["groups"] = [
            {"label": label, "values": [value for _ in group for value in next(sought)]}
            for label, group in factor.groups.items()
        ]
        _require_apart(planned["groups"])
    elif factor.ranges:
        planned["ranges"] = [
            {"label": label, "low": low, "high": high} for label, spans in factor.ranges.items() for low, high in spans
        ]
    elif factor.breaks:
        planned["breaks"] = [
            {"value": value, "closed": side} for value, side in zip(factor.breaks, factor.sides, strict=True)
        ]
    elif trips.types[column] == "VARCHAR" and (weighted_levels or column in trips.made_from):
        planned |= _one_spelling(trips, column, weighted_levels)
    return planned


def _one_spelling(trips: Scope, column: str, preferred: list[str]) -> Record:
    """Return groups, where a derived column spells a level in two ways, or area_weights spells it in another."""
    key = code_key if column in trips.codes else fold_case
    seen, labels = trips.distinct(column), dict[str, str]()
    for label in preferred:
        if label.strip().lower() not in map(str.lower, seen):
            labels[key(label.strip())] = label.strip()
    groups: dict[str, list[str]] = {}
    for value, lowered in zip(seen, _in_case(trips, "lower", seen), strict=True):
        groups.setdefault(labels.setdefault(key(value), value), []).append(lowered)
    if list(groups) == seen:
        return {}
    return {"groups": [{"label": label, "values": sorted(set(spellings))} for label, spellings in groups.items()]}


def stated_as(trips: Scope, column: str, species: list[str]) -> list[str]:
    """Return how the column writes these species, in capitals, or the names themselves if it never does."""
    trips.column(column)
    wanted = {code_key(name) for name in species}
    stated = [value for value in trips.distinct(column) if code_key(value) in wanted]
    if not stated:
        trips.notes.append(f"No trip names {listed(species)} in its column {column}.")
    return sorted(set(_in_case(trips, "upper", stated))) or species


def area_labels(trips: Scope, column: str, areas: list[str]) -> dict[str, list[str]]:
    """Return, for each area of a table of closures, the labels of the trips' areas that it names, in lower case."""
    seen = {value.lower().removesuffix(".0") for value in trips.distinct(column)}
    key = code_key if trips.column(column) == "number" else fold_case
    by_key = {key(area): area for area in areas}
    sought = dict(zip(by_key, matched(trips, column, list(by_key.values())), strict=True))
    labels = {
        area: [f"{value:.15g}" if isinstance(value, float) else str(value) for value in sought[key(area)]]
        for area in areas
    }
    if unseen := [area for area, names in labels.items() if not seen & {label.removesuffix(".0") for label in names}]:
        trips.notes.append(f"No trip is in {column} {listed(unseen)}, which a closure names.")
    return labels
