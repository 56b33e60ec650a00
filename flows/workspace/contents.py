"""A workspace as it has been read: its sources, models and analyses, and what each is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flows.common.errors import InputError, RunError, nearest
from flows.common.fingerprints import hash_value, package_versions, sql_name
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.confidentiality import Policy
from flows.workspace.documents import Document
from flows.workspace.inputs import Input
from flows.workspace.layout import Layout
from flows.workspace.sources import Source
from flows.workspace.user_models import Table, UserModels


@dataclass(frozen=True)
class UserModel:
    name: str
    label: str
    ancestry: list[str]  # itself, and the models that it reads
    tables: dict[Table, Input]  # that they read
    hashes: dict[str, str]  # of their files

    @property
    def fingerprint(self) -> str:
        return hash_value([self.hashes, [table.fingerprint for table in self.tables.values()], package_versions()])


@dataclass(frozen=True)
class SourceFiles:
    name: str
    settings: Source
    trips: Input
    catch: Input
    lookups: dict[str, Input]
    models: list[UserModel]  # that are its trips, its catch or a lookup

    @property
    def key(self) -> str:
        return sql_name(self.name)

    @property
    def inputs(self) -> list[Input]:
        tables = [table for model in self.models for table in model.tables.values()]
        return [self.trips, self.catch, *self.lookups.values(), *tables]

    @property
    def fingerprint(self) -> str:
        inputs = [own.fingerprint for own in self.inputs]
        return hash_value([self.settings.model_dump(mode="json", exclude={"tables"}), inputs, package_versions()])


@dataclass(frozen=True)
class Analysis:
    name: str
    settings: AnalysisSettings  # with `extends` merged
    document: Document
    source: SourceFiles
    groups: dict[str, list[str]]  # the groups that it uses, as species
    closures: dict[int, Input]  # by place among its filters
    space_files: dict[str, Input]  # of vertices, triangles and grid, those that it has
    # One that needs trips of its own is named NAME/ALTERNATIVE in the marts. Any other has this analysis's name.
    alternatives: dict[str, "Analysis"] = field(default_factory=dict)

    @property
    def with_own_trips(self) -> list["Analysis"]:
        """Of its alternatives."""
        return [other for other in self.alternatives.values() if other.name != self.name]

    @property
    def model(self) -> str:
        """The dbt model that holds its trips."""
        return f"trips_of_{sql_name(self.name)}"

    @property
    def inputs(self) -> list[Input]:
        others = [own for other in self.with_own_trips for own in other.inputs]
        its_own = [*self.source.inputs, *self.closures.values(), *self.space_files.values()]
        return list({id(own): own for own in its_own + others}.values())

    @property
    def hashes(self) -> dict[str, str]:
        return {label: digest for own in self.inputs for label, digest in own.hashes.items()}

    @cached_property
    def resolved(self) -> dict[str, Any]:
        settings = self.settings.model_dump(mode="json", exclude_none=True, exclude={"extends", "more_filters"})
        for key in (key for key in ("alternatives", "accepted") if not settings[key]):
            del settings[key]
        source = self.source.settings.model_dump(mode="json", exclude_defaults=True)
        around = {key: value for own in self.inputs for key, value in own.surroundings.items()}
        return {"analysis": settings, "source": source, "species_groups": self.groups, "reading": around}

    @property
    def fingerprint(self) -> str:
        others = [other.fingerprint for other in self.with_own_trips]
        return hash_value([self.resolved, self.hashes, self.source.fingerprint, *others])

    def species(self, items: list[Any]) -> list[str]:
        names = (name for item in items for name in ([item] if isinstance(item, str) else self.groups[item.group]))
        return list(dict.fromkeys(names))


@dataclass
class Workspace:
    layout: Layout
    policy: Policy
    names: list[str] = field(default_factory=list)  # of all analyses, usable or not
    groups: dict[str, list[str]] = field(default_factory=dict)
    model_files: UserModels = field(default_factory=UserModels)
    # What is usable, and what is wrong with the rest. One mistake leaves all that does not rest on it usable.
    tables: dict[Table, Input] = field(default_factory=dict)
    table_problems: dict[Table, list[str]] = field(default_factory=dict)
    models: dict[str, UserModel] = field(default_factory=dict)
    model_problems: dict[str, list[str]] = field(default_factory=dict)
    sources: dict[str, SourceFiles] = field(default_factory=dict)
    source_problems: dict[str, list[str]] = field(default_factory=dict)
    analyses: dict[str, Analysis] = field(default_factory=dict)  # with the alternatives that have their own trips
    problems: dict[str, list[str]] = field(default_factory=dict)  # by analysis
    rejected: dict[str, Analysis] = field(default_factory=dict)  # whose YAML was sound
    outages: set[str] = field(default_factory=set)  # those of the problems that may pass with nothing mended

    def choose(self, names: list[str]) -> list[str]:
        if not self.names:
            raise InputError("analyses/ has no .yml file. Write one for each index; `cpue init` writes a template.")
        if unknown := [name for name in names if name not in self.names]:
            raise InputError(*(f"There is no analysis {name}. {nearest(name, self.names)}" for name in unknown))
        return list(dict.fromkeys(names)) or self.names

    def source_named(self, name: str) -> SourceFiles:
        if name in self.source_problems:
            raise self.error_of(self.source_problems[name])
        if name not in self.sources:
            raise InputError(f"There is no source or analysis {name}. {nearest(name, [*self.sources, *self.names])}")
        return self.sources[name]

    def chosen(self, names: list[str]) -> list[Analysis]:
        """Those of these that are usable."""
        return [self.analyses[name] for name in names if name in self.analyses]

    def with_alternatives(self, names: list[str]) -> list[str]:
        """All that has to be in the marts for these analyses."""
        others = [other.name for analysis in self.chosen(names) for other in analysis.with_own_trips]
        return list(dict.fromkeys([*names, *others]))

    def has_marts(self, name: str) -> bool:
        """Whether there is a place for this name in the marts. That of a broken analysis is kept for it."""
        owner = name.partition("/")[0]
        return name in self.analyses or (owner in self.names and owner in self.problems)

    @property
    def all_problems(self) -> list[str]:
        kinds = (self.table_problems, self.model_problems, self.source_problems, self.problems)
        return list(dict.fromkeys(problem for kind in kinds for problems in kind.values() for problem in problems))

    def is_bad_input(self, problems: list[str]) -> bool:
        """Whether any of these problems is the user's to mend, and not an outage that another run may get past."""
        return not self.outages.issuperset(problems)

    def error_of(self, problems: list[str]) -> InputError | RunError:
        return InputError(*problems) if self.is_bad_input(problems) else RunError("\n".join(problems))

    def reject(self, name: str, problems: list[str]) -> None:
        if name in self.analyses:
            self.rejected[name] = self.analyses.pop(name)
        self.problems[name] = list(dict.fromkeys([*self.problems.get(name, []), *problems]))
        if "/" in name:
            self.reject(name.partition("/")[0], problems)

    def reject_source(self, name: str, problems: list[str]) -> None:
        self.sources.pop(name, None)
        self.source_problems.setdefault(name, []).extend(problems)
        for analysis in [own for own in self.analyses.values() if own.source.name == name]:
            self.reject(analysis.name, problems)

    def reject_model(self, name: str, problems: list[str]) -> None:
        for model in [own for own in self.models.values() if name in own.ancestry]:
            del self.models[model.name]
            self.model_problems[model.name] = problems
            for source in [own for own in self.sources.values() if model in own.models]:
                self.reject_source(source.name, problems)

    def reject_input(self, rejected: Input, problems: list[str]) -> None:
        for table in [table for table, own in self.tables.items() if own is rejected]:
            del self.tables[table]
            self.table_problems[table] = problems
            for model in [own for own in self.models.values() if table in own.tables]:
                self.reject_model(model.name, problems)
        for source in [own for own in self.sources.values() if any(one is rejected for one in own.inputs)]:
            self.reject_source(source.name, problems)
        for analysis in [own for own in self.analyses.values() if any(one is rejected for one in own.inputs)]:
            self.reject(analysis.name, problems)
