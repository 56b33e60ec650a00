"""Read a workspace's YAML. A mistake in one analysis or source leaves the others usable."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from flows.common.errors import InputError, nearest
from flows.common.fingerprints import hash_file, hash_value, package_versions
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.documents import Document, Key, read_document
from flows.workspace.layout import Layout
from flows.workspace.sources import Source, SourcesFile, SpeciesGroupsFile
from flows.workspace.surroundings import surroundings
from models_py.settings import METHOD_KEYS

_RESERVED_NAMES = ("index", "confidential")  # both are taken in reports/


@dataclass(frozen=True)
class SourceFiles:
    name: str
    settings: Source
    trips: list[Path]
    catch: list[Path]
    hashes: dict[str, str]
    surroundings: dict[str, str]

    @property
    def fingerprint(self) -> str:
        return hash_value([self.settings.model_dump(mode="json"), self.hashes, self.surroundings, package_versions()])


@dataclass(frozen=True)
class Analysis:
    name: str
    settings: AnalysisSettings  # with `extends` merged
    document: Document
    source: SourceFiles
    groups: dict[str, list[str]]  # the groups that it uses, as species
    hashes: dict[str, str]
    surroundings: dict[str, str]

    @property
    def resolved(self) -> dict[str, Any]:
        settings = self.settings.model_dump(mode="json", exclude_none=True, exclude={"extends", "more_filters"})
        source = self.source.settings.model_dump(mode="json", exclude_defaults=True)
        return {"analysis": settings, "source": source, "species_groups": self.groups, "reading": self.surroundings}

    @property
    def fingerprint(self) -> str:
        return hash_value([self.resolved, self.hashes, package_versions()])

    def species(self, items: list[Any]) -> list[str]:
        names = (name for item in items for name in ([item] if isinstance(item, str) else self.groups[item.group]))
        return list(dict.fromkeys(names))


@dataclass
class Workspace:
    layout: Layout
    names: list[str] = field(default_factory=list)  # of all analyses, usable or not
    groups: dict[str, list[str]] = field(default_factory=dict)
    sources: dict[str, SourceFiles] = field(default_factory=dict)
    source_problems: dict[str, list[str]] = field(default_factory=dict)
    analyses: dict[str, Analysis] = field(default_factory=dict)
    problems: dict[str, list[str]] = field(default_factory=dict)  # by analysis

    def choose(self, names: list[str]) -> list[str]:
        if not self.names:
            raise InputError("analyses/ has no .yml file. Write one for each index; `cpue init` writes a template.")
        if unknown := [name for name in names if name not in self.names]:
            raise InputError(*(f"There is no analysis {name}. {nearest(name, self.names)}" for name in unknown))
        return list(dict.fromkeys(names)) or self.names


def read_workspace(layout: Layout, with_hashes: bool = True) -> Workspace:
    """Raises InputError only for a mistake that affects every analysis."""
    return _Reader(layout, with_hashes).read()


class _Reader:
    def __init__(self, layout: Layout, with_hashes: bool) -> None:
        self.layout, self.workspace = layout, Workspace(layout)
        self.hash = cache(hash_file) if with_hashes else lambda _path: ""
        self.paths: dict[str, Path] = {}

    def read(self) -> Workspace:
        workspace, folder = self.workspace, self.layout.root / "analyses"
        workspace.groups = self._groups()
        self._sources()
        for path in sorted(folder.iterdir()) if folder.is_dir() else []:
            if path.suffix.lower() in (".yml", ".yaml") and not path.name.startswith("."):
                if path.stem.lower() in map(str.lower, self.paths):
                    raise InputError(f"analyses/ has two files for {path.stem}. Rename or remove one.")
                self.paths[path.stem] = path
        workspace.names = list(self.paths)
        for name in self.paths:
            try:
                workspace.analyses[name] = self._analysis(name)
            except InputError as error:
                workspace.problems[name] = error.problems
        return workspace

    def _groups(self) -> dict[str, list[str]]:
        path = self.layout.root / "species_groups.yml"
        if not path.exists():
            return {}
        document = read_document(path, path.name)
        written = document.validate(SpeciesGroupsFile).root
        groups: dict[str, list[str]] = {}

        def expand(name: str, within: tuple[str, ...]) -> list[str]:
            if name not in written:
                raise InputError(f"{document.place(within[-1])}: there is no group {name}. {nearest(name, written)}")
            if name in within or len(within) > 20:
                raise InputError(f"{document.place(name)}: the group {name} contains itself. Break the circle.")
            if name not in groups:
                parts = [
                    [item] if isinstance(item, str) else expand(item.group, (*within, name)) for item in written[name]
                ]
                groups[name] = list(dict.fromkeys(species for part in parts for species in part))
            return groups[name]

        return {name: expand(name, ()) for name in written}

    def _sources(self) -> None:
        whole = read_document(self.layout.root / "sources.yml", "sources.yml")
        if not isinstance(whole.content, dict) or not whole.content:
            raise InputError(
                "sources.yml names no source. Write a name, and under it trips and catch with their paths."
            )
        for name, content in whole.content.items():
            document = Document(whole.name, {name: content}, whole.places)
            try:
                source = document.validate(SourcesFile).root[name]
                trips = self._find(source.trips.path, document.place(name, "trips", "path"))
                catch = self._find(source.catch.path, document.place(name, "catch", "path"))
                around = surroundings([(trips, source.trips.timezone), (catch, source.catch.timezone)])
                hashes = self._hashes(trips + catch)
                self.workspace.sources[name] = SourceFiles(name, source, trips, catch, hashes, around)
            except InputError as error:
                self.workspace.source_problems[name] = error.problems

    def _find(self, patterns: list[str], place: str) -> list[Path]:
        try:
            return self.layout.find(patterns or [""])
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def _hashes(self, paths: list[Path]) -> dict[str, str]:
        try:
            return {self.layout.label(path): self.hash(path) for path in paths}
        except OSError as error:
            raise InputError(
                f"{error.filename} cannot be read ({error.strerror}). Close it in other programs."
            ) from None

    def _analysis(self, name: str) -> Analysis:
        workspace = self.workspace
        document = self._merged(name, ())
        if name.lower() in _RESERVED_NAMES:
            raise InputError(f"{document.name}: reports/ uses the name {name} for itself. Rename the file.")
        settings = document.validate(AnalysisSettings)
        if settings.source in workspace.source_problems:
            raise InputError(*workspace.source_problems[settings.source])
        problems = []
        if settings.source not in workspace.sources:
            hint = nearest(settings.source, [*workspace.sources, *workspace.source_problems])
            problems.append(f"{document.place('source')}: sources.yml has no source {settings.source}. {hint}")
        used = dict(_group_references(settings.model_dump(exclude={"derived", "factors", "model"}), ()))
        problems += [
            f"{document.place(*key)}: species_groups.yml has no group {group}. {nearest(group, workspace.groups)}"
            for key, group in used.items()
            if not workspace.groups.get(group)
        ]
        if problems:
            raise InputError(*problems)
        source, closures = workspace.sources[settings.source], []
        for number, rule in enumerate(settings.filters):
            if rule.closed_seasons:
                paths = self._find(rule.closed_seasons.path, document.place("filters", number, "closed_seasons"))
                closures.append((paths, rule.closed_seasons.timezone))
        # A table of closures may name any group.
        groups = {group: members for group, members in workspace.groups.items() if closures or group in used.values()}
        hashes = source.hashes | self._hashes([path for paths, _ in closures for path in paths])
        return Analysis(name, settings, document, source, groups, hashes, source.surroundings | surroundings(closures))

    def _merged(self, name: str, children: tuple[str, ...]) -> Document:
        document = read_document(self.paths[name], self.layout.label(self.paths[name]))
        if not isinstance(document.content, dict):
            return document
        base, parent = Document(document.name, {}), document.content.get("extends")
        if parent is not None:
            parent = str(parent).removesuffix(".yml")
            if parent not in self.paths:
                raise InputError(
                    f"{document.place('extends')}: there is no analysis {parent}. {nearest(parent, self.paths)}"
                )
            if parent in (*children, name) or len(children) > 20:
                raise InputError(f"{document.place('extends')}: these analyses extend one another. Break the circle.")
            base = self._merged(parent, (*children, name))
        return _merge(base, document)


def _merge(base: Document, own: Document) -> Document:
    """Keys, and the keys directly under them, replace the base's; null removes one; more_filters adds to filters."""
    content = dict(base.content) if isinstance(base.content, dict) else {}
    content.pop("title", None)
    for key, value in own.content.items():
        if isinstance(value, dict) and isinstance(content.get(key), dict):
            inherited = _inherited_model(content[key], value) if key == "model" else content[key]
            value = {inner: item for inner, item in (inherited | value).items() if item is not None}
        content[key] = value
    content = {key: value for key, value in content.items() if value is not None}
    places = base.places | own.places
    filters, more = content.get("filters", []), content.get("more_filters")
    if isinstance(more, list) and isinstance(filters, list):
        content["filters"] = filters + content.pop("more_filters")
        places.setdefault(("filters",), own.place("more_filters"))
        for key, place in own.places.items():
            if key[0] == "more_filters" and len(key) > 1:
                places[("filters", len(filters) + int(key[1]), *key[2:])] = place
    return Document(own.name, content, places)


def _inherited_model(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Another method leaves the base's method's own settings behind, and new terms replace the old."""
    left = set(METHOD_KEYS) if own.get("method", base.get("method")) != base.get("method") else set()
    if own.get("formula"):
        left |= {"presence", "positive"}
    if own.get("presence") and own.get("positive"):
        left.add("formula")
    return {key: value for key, value in base.items() if key not in left}


def _group_references(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict) and isinstance(value.get("group"), str):
        yield key, value["group"]
    elif isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _group_references(item, (*key, part))
