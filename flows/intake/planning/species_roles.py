"""The species that an analysis names, checked against those in the catch."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from flows.common.errors import InputError, nearest
from flows.common.sql import Record
from flows.intake.profiles import SourceProfile
from flows.intake.tables.subtotals import names_a_total
from flows.workspace.analysis import Apportion
from flows.workspace.contents import Analysis
from flows.workspace.fields import code_key
from models_py.errors import listed

# Such lists often come from a management plan, and hold species that one fishery never lands.
_LONG_LISTS = ("candidate", "identified", "composition")
_LEFT_OUT = ("excluded", "not_in_composition")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name)))


@dataclass
class SpeciesRoles:
    """The species that one analysis names, as rows that give the role of each."""

    analysis: Analysis
    source: SourceProfile
    rows: list[Record]
    notes: list[str]

    def __post_init__(self) -> None:
        self.spellings = {code_key(name): name for name in self.source.species}

    def spelled(self, name: str) -> str:
        """Return a name as the catch writes it: 73 is 073."""
        return self.spellings.setdefault(code_key(name), name)

    def named(self, items: list[Any]) -> list[str]:
        """Return the species of a list of names and groups, as the catch writes them."""
        return list(dict.fromkeys(map(self.spelled, self.analysis.species(items))))

    def add(self, role: str, items: list[Any]) -> list[str]:
        """Give these species a role, and return them.

        A name that matches nothing is an error if it is written out, or if the whole list fails; else a warning.
        """
        names, known = self.named(items), self.source.species
        items = [self.spelled(item) for item in items if isinstance(item, str)]
        if role == "target" and (apportion := self.analysis.settings.apportion):
            known = [*known, *map(self.spelled, apportion.shares)]  # it may be landed only as unclassified
        absent = [name for name in names if name not in known]
        wrong = absent if absent == names else [name for name in absent if name in items and role not in _LONG_LISTS]
        if wrong and role not in _LEFT_OUT:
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
        """Add the unclassified and identified species, and the share of each in the group."""
        unclassified = self.add("unclassified", apportion.unclassified)
        identified = self.add("identified", [*apportion.identified, *apportion.into])
        group = self.named(apportion.into)
        given = {self.spelled(name): share for name, share in apportion.shares.items()}
        if outside := [name for name in given if name not in group]:
            raise InputError(f"shares names {outside[0]}, which is not in `into`. {nearest(outside[0], group)}")
        if both := set(unclassified) & set(identified):
            raise InputError(f"{listed(sorted(both))} is both unclassified and identified. Take it out of one.")
        shares = dict.fromkeys(group, 0.0) | given
        self.rows += [{"role": "apportioned", "species": name, "share": share} for name, share in shares.items()]

    def check_used(self) -> None:
        """Raise the flaws, and add the notes, of each wide column whose species is used. All roles must be known."""
        settings = self.analysis.settings
        used = {row["species"] for row in self.rows if row["role"] not in _LEFT_OUT}
        implied = set(self.source.species) - used
        if not settings.regulations.group_share:
            is_any_a_predictor = (settings.subset and not settings.subset.candidates) or (
                settings.targeting and not settings.targeting.species
            )
            implied = implied - {row["species"] for row in self.rows} if is_any_a_predictor else set()
        for name in sorted(filter(names_a_total, implied)):
            self.notes.append(f"{name} counts as a species. If it is the sum of the others, take it out of the catch.")
        columns = [column for name, column in self.source.species_columns.items() if name in used | implied]
        self.notes += [note for column in columns for note in column.notes]
        if flaws := [column.flaw for column in columns if column.flaw]:
            raise InputError(*flaws[:5])
