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
    """A dbt model of the user's, with all that it is made from."""

    name: str
    label: str
    ancestry: list[str]  # itself, and the models that it reads
    tables: dict[Table, Input]  # that they read
    hashes: dict[str, str]  # of their files

    @property
    def fingerprint(self) -> str:
        """Return a hash of its files, its tables and the software."""
        return hash_value([self.hashes, [table.fingerprint for table in self.tables.values()], package_versions()])


@dataclass(frozen=True)
class SourceFiles:
    """A source of sources.yml, with where each of its tables comes from."""

    name: str
    settings: Source
    trips: Input
    catch: Input
    lookups: dict[str, Input]
    models: list[UserModel]  # that are its trips, its catch or a lookup

    @property
    def key(self) -> str:
        """Return its name as it stands in the names of dbt models."""
        return sql_name(self.name)

    @property
    def inputs(self) -> list[Input]:
        """Return its trips, catch and lookups, and the tables that its models read."""
        tables = [table for model in self.models for table in model.tables.values()]
        return [self.trips, self.catch, *self.lookups.values(), *tables]

    @property
    def fingerprint(self) -> str:
        """Return a hash of its settings, its inputs and the software."""
        inputs = [origin.fingerprint for origin in self.inputs]
        return hash_value([self.settings.model_dump(mode="json", exclude={"tables"}), inputs, package_versions()])


@dataclass(frozen=True)
class Analysis:
    """An analysis or an alternative, with its source and the other files that it names."""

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
        """Return those of its alternatives that need trips of their own."""
        return [alternative for alternative in self.alternatives.values() if alternative.name != self.name]

    @property
    def model(self) -> str:
        """Return the name of the dbt model that holds its trips."""
        return f"trips_of_{sql_name(self.name)}"

    @property
    def inputs(self) -> list[Input]:
        """Return every input that it or an alternative reads, each once."""
        of_alternatives = [origin for alternative in self.with_own_trips for origin in alternative.inputs]
        direct = [*self.source.inputs, *self.closures.values(), *self.space_files.values()]
        return list({id(origin): origin for origin in direct + of_alternatives}.values())

    @property
    def hashes(self) -> dict[str, str]:
        """Return the hashes of its inputs, by label."""
        return {label: digest for origin in self.inputs for label, digest in origin.hashes.items()}

    @cached_property
    def resolved(self) -> dict[str, Any]:
        """Return its settings, source, species groups and surroundings, as results.runs stores them."""
        settings = self.settings.model_dump(mode="json", exclude_none=True, exclude={"extends", "more_filters"})
        for key in (key for key in ("alternatives", "accepted") if not settings[key]):
            del settings[key]
        source = self.source.settings.model_dump(mode="json", exclude_defaults=True)
        around = {key: value for origin in self.inputs for key, value in origin.surroundings.items()}
        return {"analysis": settings, "source": source, "species_groups": self.groups, "reading": around}

    @property
    def fingerprint(self) -> str:
        """Return a hash of all that decides its results."""
        of_alternatives = [alternative.fingerprint for alternative in self.with_own_trips]
        return hash_value([self.resolved, self.hashes, self.source.fingerprint, *of_alternatives])

    def species(self, items: list[Any]) -> list[str]:
        """Return the species of a list of names and groups, each once."""
        names = (name for item in items for name in ([item] if isinstance(item, str) else self.groups[item.group]))
        return list(dict.fromkeys(names))


@dataclass
class Workspace:
    """The usable parts of a user's folder, and the problems of the rest."""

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
        """Check the names of the analyses that the user asked for, and return them. No name means all."""
        if not self.names:
            raise InputError("analyses/ has no .yml file. Write one for each index; `cpue init` writes a template.")
        if unknown := [name for name in names if name not in self.names]:
            raise InputError(*(f"There is no analysis {name}. {nearest(name, self.names)}" for name in unknown))
        return list(dict.fromkeys(names)) or self.names

    def source_named(self, name: str) -> SourceFiles:
        """Return a source, or raise the reason why it cannot be used."""
        if name in self.source_problems:
            raise self.error_of(self.source_problems[name])
        if name not in self.sources:
            raise InputError(f"There is no source or analysis {name}. {nearest(name, [*self.sources, *self.names])}")
        return self.sources[name]

    def chosen(self, names: list[str]) -> list[Analysis]:
        """Return those of these analyses that are usable."""
        return [self.analyses[name] for name in names if name in self.analyses]

    def with_alternatives(self, names: list[str]) -> list[str]:
        """Return the names of all that has to be in the marts for these analyses."""
        alternatives = [alternative.name for analysis in self.chosen(names) for alternative in analysis.with_own_trips]
        return list(dict.fromkeys([*names, *alternatives]))

    def has_marts(self, name: str) -> bool:
        """Say whether there is a place for this name in the marts. That of a broken analysis is kept for it."""
        owner = name.partition("/")[0]
        return name in self.analyses or (owner in self.names and owner in self.problems)

    @property
    def all_problems(self) -> list[str]:
        """Return the problems of every table, model, source and analysis, each once."""
        kinds = (self.table_problems, self.model_problems, self.source_problems, self.problems)
        return list(dict.fromkeys(problem for kind in kinds for problems in kind.values() for problem in problems))

    def is_bad_input(self, problems: list[str]) -> bool:
        """Say whether any of these problems is the user's to mend, and not an outage that may pass."""
        return not self.outages.issuperset(problems)

    def error_of(self, problems: list[str]) -> InputError | RunError:
        """Return an InputError for these problems, or a RunError if all are outages."""
        return InputError(*problems) if self.is_bad_input(problems) else RunError("\n".join(problems))

    def reject(self, name: str, problems: list[str]) -> None:
        """Set an analysis aside with its problems. An alternative takes its analysis along."""
        if name in self.analyses:
            self.rejected[name] = self.analyses.pop(name)
        self.problems[name] = list(dict.fromkeys([*self.problems.get(name, []), *problems]))
        if "/" in name:
            self.reject(name.partition("/")[0], problems)

    def reject_source(self, name: str, problems: list[str]) -> None:
        """Set a source aside, with its analyses."""
        self.sources.pop(name, None)
        self.source_problems.setdefault(name, []).extend(problems)
        for analysis in [analysis for analysis in self.analyses.values() if analysis.source.name == name]:
            self.reject(analysis.name, problems)

    def reject_model(self, name: str, problems: list[str]) -> None:
        """Set a model aside, with the models and sources that rest on it."""
        for model in [model for model in self.models.values() if name in model.ancestry]:
            del self.models[model.name]
            self.model_problems[model.name] = problems
            for source in [source for source in self.sources.values() if model in source.models]:
                self.reject_source(source.name, problems)

    def reject_input(self, rejected: Input, problems: list[str]) -> None:
        """Set aside every table, model, source and analysis that rests on this input."""
        for table in [table for table, origin in self.tables.items() if origin is rejected]:
            del self.tables[table]
            self.table_problems[table] = problems
            for model in [model for model in self.models.values() if table in model.tables]:
                self.reject_model(model.name, problems)
        for source in list(self.sources.values()):
            if any(origin is rejected for origin in source.inputs):
                self.reject_source(source.name, problems)
        for analysis in list(self.analyses.values()):
            if any(origin is rejected for origin in analysis.inputs):
                self.reject(analysis.name, problems)
