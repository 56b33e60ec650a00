"""The definitions from which a reviewer can repeat an analysis."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from flows.common.sql import Record
from flows.disclosure.ids import IdFinder, without_comments
from flows.disclosure.primary import is_too_few
from flows.workspace.confidentiality import Policy
from flows.workspace.factors import FactorSettings

_HOLDS_IDS = "Withheld, since it may name a vessel, a person or a trip."
_BEFORE_THE_FILTERS = ("years", "period", "repeated_ids", "valid_hauls")
_MOST_VALUES = 60
_LIMITS = {
    "min": "at least",
    "lower_percentile": "at least percentile",
    "max": "at most",
    "upper_percentile": "at most percentile",
}
_ONLY_IN_DEFINITIONS = ("catch", "effort", "derived", "filters", "alternatives")
_LISTS = {
    "apportion": {"unclassified": "unclassified", "identified": "identified", "into": "group"},
    "targeting": {"species": "candidates", "exclude": "excluded"},
    "subset": {"candidates": "candidates", "exclude": "excluded"},
}


class Definitions:
    """An analysis's definitions in words.

    With a `finder`, those that hold ids are withheld, and such a filter loses its name in `rules` too.
    """

    def __init__(self, resolved: Record, rules: list[Record], finder: IdFinder | None, policy: Policy | None) -> None:
        self.settings, self.groups = resolved["analysis"], resolved["species_groups"]
        self.rules, self.finder, self.policy = rules, finder, policy
        self.filters = list(self._filters())

    def rows(self, unnamed: Collection[tuple[str, str]] = ()) -> list[Record]:
        """Return a row for each definition. `unnamed` are the factors and levels of which nothing may be shown."""
        settings = self.settings
        definitions = [
            ("species", "", self.species(settings["species"])),
            ("catch", "", self._sql(settings["catch"])),
            ("effort", "", self._sql(settings["effort"])),
            *(("derived column", name, self._derived(derived)) for name, derived in settings["derived"].items()),
            *self.filters,
            *(
                ("factor", name, self._factor(written, {level for factor, level in unnamed if factor == name}))
                for name, written in settings["factors"].items()
            ),
            *self._lists(),
        ]
        return [{"kind": kind, "name": name, "definition": text} for kind, name, text in definitions]

    def species(self, items: list[Any]) -> str:
        """Return a list of species and groups as text."""
        return ", ".join(species_names(items, self.groups))

    def _sql(self, sql: str) -> str:
        sql = without_comments(sql)
        return _HOLDS_IDS if self.finder and self.finder.holds_id(sql) else sql

    def _by_values(self, column: str, values: list[str], items: list[str]) -> str:
        if self.finder and (self.finder.names_id(column) or self.finder.has_id(values)):
            return _HOLDS_IDS
        more = [f"and {len(items) - _MOST_VALUES:,} more"] * (len(items) > _MOST_VALUES)
        return f"From {column}. {'; '.join(items[:_MOST_VALUES] + more)}"

    def _derived(self, derived: Record) -> str:
        if "expression" in derived:
            return self._sql(derived["expression"])
        items = [
            f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {value}"
            for key, value in derived["lookup"].items()
        ]
        return self._by_values(derived["column"], list(derived["lookup"]), items)

    def _factor(self, written: Record, unnamed: set[str]) -> str:
        factor, values = FactorSettings(**written), list[str]()
        if factor.groups:
            items = [f"{label}: {', '.join(members)}" for label, members in factor.groups.items()]
            values = [value for label, members in factor.groups.items() for value in (label, *members)]
        elif factor.ranges:
            items = [
                f"{label}: {', '.join(f'{low:g}' + f' to {high:g}' * (high > low) for low, high in spans)}"
                for label, spans in factor.ranges.items()
            ]
        elif factor.breaks:
            bins = factor.model_copy(update={"labels": None}).levels
            items = list(map(": ".join, zip(factor.levels, bins, strict=True))) if factor.labels else bins
        else:
            return f"Each value of {factor.column}" + f"; {factor.unknown}: no value" * bool(factor.unknown)
        if not factor.breaks:
            items = [
                "a level that is withheld" if label in unnamed else item
                for label, item in zip(factor.levels, items, strict=True)
            ]
        return self._by_values(factor.column, values, items + [f"{factor.unknown}: no value"] * bool(factor.unknown))

    def _filters(self) -> Iterator[tuple[str, str, str]]:
        counted = [row for row in self.rules if row["kind"] not in _BEFORE_THE_FILTERS]
        for number, (rule, row) in enumerate(zip(self.settings["filters"], counted, strict=False), 1):
            text = self._condition(rule["keep"], row) if "keep" in rule else self._rule(row["kind"], rule[row["kind"]])
            is_named = self.finder and self.finder.has_id(re.findall(r"[\w-]+", row["rule"]))
            if text == _HOLDS_IDS or is_named:
                row["rule"] = f"filter {number}, on ids"
            yield "filter", row["rule"], text

    def _condition(self, sql: str, counts: Record) -> str:
        """Return a filter's SQL, unless it has a name that singles out a vessel or two, whatever its column."""
        few = [counts["vessels"], counts["dropped_vessels"] or None]
        if self.policy and "'" in without_comments(sql) and any(is_too_few(count, self.policy) for count in few):
            return _HOLDS_IDS
        return self._sql(sql)

    def _rule(self, kind: str, rule: Record) -> str:
        match kind:
            case "one_per_trip":
                return f"All of a trip's rows have one {' and one '.join(rule['columns'] + rule['factors'])}"
            case "late_reports":
                return f"{rule['column']} is at most {rule['days']} days after the date"
            case "outliers":
                limits = [f"{words} {rule[key]:g}" for key, words in _LIMITS.items() if key in rule]
                among = " of the values over 0" * (rule["among"] == "positive")
                return f"{rule.get('column') or rule['of']} is {' and '.join(limits)}{among}"
            case "closed_seasons":
                files = ", ".join(re.split(r"[\\/]", path)[-1] for path in rule.get("path", ["a query"]))
                return f"The date and {rule['area_column']} are in no closure of {files}"
            case "stated_target":
                named = self.species(rule.get("species") or self.settings["species"])
                return f"{rule['column']} is one of: {named}" + ", or the trip caught the species" * rule["or_caught"]
            case "top_vessels":
                return (
                    f"The vessel is above percentile {rule['percentile']:g} in CPUE of {self.species(rule['species'])}"
                )
            case _:
                return (
                    f"The vessel made at least {rule['min_trips']} trips in each of {rule['min_years']} or more years"
                )

    def _lists(self) -> Iterator[tuple[str, str, str]]:
        for key, lists in _LISTS.items():
            for inner, name in lists.items():
                if items := self.settings.get(key, {}).get(inner):
                    yield key, name, self.species(items)
        if areas := self.settings["model"].get("area_weights"):
            column = self.settings["factors"].get(areas["factor"], {"column": areas["factor"]})["column"]
            items = [f"{label}: {weight:g}" for label, weight in areas["weights"].items()]
            yield "area weights", areas["factor"], self._by_values(column, list(areas["weights"]), items)


def species_names(items: list[Any], groups: dict[str, list[str]]) -> list[str]:
    """Return the species of a list of names and groups, each once, and capitalized unless it is a code."""
    names = (name for item in items for name in ([item] if isinstance(item, str) else groups[item["group"]]))
    return [name.capitalize() if name.isalpha() or " " in name else name for name in dict.fromkeys(names)]


def shareable_settings(resolved: Record, is_withholding: bool, is_index_withheld: bool) -> Record:
    """Return a run's settings, without the SQL and the values that only `Definitions` may put into words.

    A level of `at` becomes None if it may be a vessel, or a place where too few of them fish.
    """
    settings = {key: value for key, value in resolved["analysis"].items() if key not in _ONLY_IN_DEFINITIONS}
    columns = {name: factor.get("column", "") for name, factor in settings["factors"].items()}
    settings["factors"] = {name: {"column": column} for name, column in columns.items()}
    model = settings["model"]
    for name in model.get("at", {}) if is_withholding else ():
        if is_index_withheld or "vessel" in name + columns.get(name, ""):
            model["at"][name] = None
    if "area_weights" in model:
        model["area_weights"] = {"factor": model["area_weights"]["factor"]}
    return {"analysis": settings, "species_groups": resolved["species_groups"]}
