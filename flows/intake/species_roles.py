"""The species that an analysis names, checked against those in the catch."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from flows.errors import InputError, nearest
from flows.sql import Record
from flows.workspace.analysis import Apportion
from flows.workspace.reading import Analysis
from models_py.errors import listed

# Such lists often come from a management plan, and hold species that one fishery never lands.
_LONG_LISTS = ("candidate", "identified")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name)))


@dataclass
class SpeciesRoles:
    analysis: Analysis
    caught: list[str]
    rows: list[Record]
    notes: list[str]

    def add(self, role: str, items: list[Any]) -> list[str]:
        """A name that matches nothing is an error if it is written out, or if the whole list fails; else a warning."""
        names, known = self.analysis.species(items), self.caught
        if role == "target" and (apportion := self.analysis.settings.apportion):
            known = [*known, *apportion.shares]  # it may be landed only as unclassified
        absent = [name for name in names if name not in known]
        wrong = absent if absent == names else [name for name in absent if name in items and role not in _LONG_LISTS]
        if wrong and role != "excluded":
            raise InputError(*(f"no catch record is of {name}. {nearest(name, known)}" for name in wrong[:5]))
        if doubtful := [name for name in absent if name in items or role not in _LONG_LISTS]:
            hint = nearest(doubtful[0], known)
            self.notes.append(f"No catch record is of {listed(doubtful)} ({role.replace('_', ' ')}). {hint}")
        if role == "target" and (
            alike := [name for name in known if name not in names and _letters(name) in map(_letters, names)]
        ):
            self.notes.append(f"Catch of {listed(alike)} is not counted. If that is the target, list it under species.")
        self.rows += [{"role": role, "species": name} for name in names]
        return names

    def add_apportioning(self, apportion: Apportion) -> None:
        unclassified = self.add("unclassified", apportion.unclassified)
        identified = self.add("identified", [*apportion.identified, *apportion.into])
        group = self.analysis.species(apportion.into)
        if outside := [name for name in apportion.shares if name not in group]:
            raise InputError(f"shares names {outside[0]}, which is not in `into`. {nearest(outside[0], group)}")
        if both := set(unclassified) & set(identified):
            raise InputError(f"{listed(sorted(both))} is both unclassified and identified. Take it out of one.")
        shares = dict.fromkeys(group, 0.0) | apportion.shares
        self.rows += [{"role": "apportioned", "species": name, "share": share} for name, share in shares.items()]
