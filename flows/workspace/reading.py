"""Read a workspace's YAML. A mistake in one analysis or source leaves the others usable."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from flows.common.bundle import DBT_PROJECT
from flows.common.errors import InputError, nearest
from flows.common.fingerprints import hash_file
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.confidentiality import read_policy
from flows.workspace.contents import Analysis, SourceFiles, UserModel, Workspace
from flows.workspace.documents import Document, Key, read_document
from flows.workspace.inputs import Input, locate
from flows.workspace.layout import Layout
from flows.workspace.sources import FileSettings, ModelledSettings, Source, SourcesFile, SpeciesGroupsFile
from flows.workspace.surroundings import surroundings
from flows.workspace.user_models import UserModels
from flows.workspace.variants import alternative_document, has_same_trips, merge
from models_py.settings.space import SpaceSettings

_RESERVED_NAMES = ("index", "confidential")  # both are taken in reports/


def read_workspace(layout: Layout, with_hashes: bool = True) -> Workspace:
    """Read the YAML, and find the files. InputError is raised only for a mistake that affects every analysis."""
    return _Reader(layout, with_hashes).read()


class _Reader:
    def __init__(self, layout: Layout, with_hashes: bool) -> None:
        self.layout, self.workspace = layout, Workspace(layout, read_policy(layout))
        self.hash = cache(hash_file) if with_hashes else lambda _path: ""
        self.paths: dict[str, Path] = {}
        self.document = cache(lambda name: read_document(self.paths[name], layout.label(self.paths[name])))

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
                analysis = self._with_alternatives(name)
                workspace.analyses |= {variant.name: variant for variant in (analysis, *analysis.with_own_trips)}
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
        workspace, sources = self.workspace, dict[str, Source]()
        for name, content in whole.content.items():
            try:
                sources[name] = Document(whole.name, {name: content}, whole.places).validate(SourcesFile).root[name]
            except InputError as error:
                workspace.source_problems[name] = error.problems
                tables = content.get("tables") if isinstance(content, dict) else None
                workspace.table_problems |= {
                    (name, table): error.problems for table in tables or () if isinstance(tables, dict)
                }
        for name, source in sources.items():
            for table, settings in source.tables.items():
                try:
                    workspace.tables[name, table] = locate(
                        self.layout, settings, whole.place(name, "tables", table), self.hash
                    )
                except InputError as error:
                    workspace.table_problems[name, table] = error.problems
        self._models()
        for name, source in sources.items():
            try:
                workspace.sources[name] = self._source(name, source, whole)
            except InputError as error:
                workspace.source_problems[name] = error.problems

    def _models(self) -> None:
        workspace = self.workspace
        files = workspace.model_files = UserModels.read(self.layout)
        built_in = {path.stem for path in (DBT_PROJECT / "models").rglob("*.sql")} if files.labels else set()
        for label, name, _ in files.described:
            if name and name not in files.labels:
                problem = f"{label} describes a model {name}, and there is none, so its tests do not run."
                workspace.model_problems[name] = [f"{problem} {nearest(name, files.labels)}"]
        for name, label in files.labels.items():
            ancestry, tables = files.ancestry(name, [*workspace.tables, *workspace.table_problems])
            problems = [problem for table in tables for problem in workspace.table_problems.get(table, [])]
            problems += [
                f"{files.labels[model]}: cpue has a model named {model}. Rename the file."
                for model in ancestry
                if model in built_in
            ]
            if problems:
                workspace.model_problems[name] = problems
                continue
            hashes = files.hashes_of(ancestry)
            workspace.models[name] = UserModel(
                name, label, ancestry, {table: workspace.tables[table] for table in tables}, hashes
            )

    def _source(self, name: str, source: Source, document: Document) -> SourceFiles:
        workspace, models = self.workspace, list[UserModel]()

        def located(settings: ModelledSettings, *key: str) -> Input:
            if not (wanted := settings.model):
                return locate(self.layout, settings, document.place(name, *key, "path"), self.hash)
            if wanted in workspace.model_problems and wanted in workspace.model_files.labels:
                raise InputError(*workspace.model_problems[wanted])
            if wanted not in workspace.models:
                hint = nearest(wanted, workspace.model_files.labels) if workspace.model_files.labels else "Write it."
                raise InputError(f"{document.place(name, *key, 'model')}: there is no models/{wanted}.sql. {hint}")
            models.append(model := workspace.models[wanted])
            return Input(
                settings, {model.label: self.layout.extracts / f"{wanted}.parquet"}, model.hashes, surroundings([])
            )

        trips, catch = located(source.trips, "trips"), located(source.catch, "catch")
        lookups = {key: located(lookup, "lookups", key) for key, lookup in source.lookups.items()}
        return SourceFiles(name, source, trips, catch, lookups, models)

    def _with_alternatives(self, name: str) -> Analysis:
        document = self._merged(name, ())
        if name.lower() in _RESERVED_NAMES:
            raise InputError(f"{document.name}: reports/ uses the name {name} for itself. Rename the file.")
        analysis, alternatives = self._analysis(name, document), {}
        for label in document.content.get("alternatives", {}):
            try:
                alternative = self._analysis(f"{name}/{label}", alternative_document(document, label))
            except InputError as error:
                raise InputError(
                    *(f"{problem} (In the alternative '{label}'.)" for problem in error.problems)
                ) from None
            shares_trips = has_same_trips(analysis.settings, alternative.settings)
            alternatives[label] = replace(alternative, name=name) if shares_trips else alternative
        return replace(analysis, alternatives=alternatives)

    def _analysis(self, name: str, document: Document) -> Analysis:
        workspace = self.workspace
        settings = document.validate(AnalysisSettings)
        if settings.source in workspace.source_problems:
            raise InputError(*workspace.source_problems[settings.source])
        problems = []
        if settings.source not in workspace.sources:
            hint = nearest(settings.source, [*workspace.sources, *workspace.source_problems])
            problems.append(f"{document.place('source')}: sources.yml has no source {settings.source}. {hint}")
        used = dict(_group_references(settings.model_dump(exclude={"derived", "factors", "model", "alternatives"}), ()))
        problems += [
            f"{document.place(*key)}: species_groups.yml has no group {group}. {nearest(group, workspace.groups)}"
            for key, group in used.items()
            if not workspace.groups.get(group)
        ]
        if problems:
            raise InputError(*problems)
        closures = {
            number: locate(
                self.layout, rule.closed_seasons, document.place("filters", number, "closed_seasons"), self.hash
            )
            for number, rule in enumerate(settings.filters)
            if rule.closed_seasons
        }
        # A table of closures may name any group.
        groups = {group: members for group, members in workspace.groups.items() if closures or group in used.values()}
        space_files = self._space_files(settings.model.space, document) if settings.model.space else {}
        return Analysis(name, settings, document, workspace.sources[settings.source], groups, closures, space_files)

    def _space_files(self, space: SpaceSettings, document: Document) -> dict[str, Input]:
        named = {
            "vertices": ({"path": space.mesh.vertices}, ("mesh", "vertices")),
            "triangles": ({"path": space.mesh.triangles}, ("mesh", "triangles")),
            "grid": (space.grid.model_dump(exclude={"cell_km"}, exclude_defaults=True), ("grid", "path")),
        }
        files = {}
        for role, (file, key) in named.items():
            if file.get("path") is not None:
                place = document.place("model", "space", *key)
                files[role] = locate(self.layout, Document(place, file).validate(FileSettings), place, self.hash)
        return files

    def _merged(self, name: str, children: tuple[str, ...]) -> Document:
        document = self.document(name)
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
        return merge(base, document)


def _group_references(value: Any, key: Key) -> Iterator[tuple[Key, str]]:
    if isinstance(value, dict) and isinstance(value.get("group"), str):
        yield key, value["group"]
    elif isinstance(value, dict | list):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _group_references(item, (*key, part))
