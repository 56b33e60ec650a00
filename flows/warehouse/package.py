"""The dbt package that stands for a workspace: a model for each analysis, views of each source, and the user's models.

Its files name things and call macros. All that they do is in dbt_project/, and an analysis's settings are in `raw`,
so an edit changes no file here and dbt has nothing to parse again.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from flows.common.files import mirror
from flows.intake.relations import relation_of, staging_model, table_relation
from flows.workspace.contents import SourceFiles, Workspace

NAME = "workspace"
_GENERATED = "models/_cpue"
_PROJECT = {
    "name": NAME,
    "version": "1.0.0",
    "models": {NAME: {"+materialized": "table", "+full_refresh": True, "_cpue": {"+schema": "intermediate"}}},
}
_KEEP_DROPPED = "set variable with_dropped_trips = true"


def write_package(folder: Path, files: dict[str, str]) -> None:
    """Write the package into `folder`, which is dbt's packages-install-path."""
    lists: dict[str, list[str]] = {
        kind: [Path(name).stem for name in files if name.startswith(f"{_GENERATED}/{start}")]
        for kind, start in (("analyses", "trips_of_"), ("trips", "trips_in_"), ("catches", "catch_in_"))
    }
    files = files | {
        "dbt_project.yml": yaml.safe_dump(_PROJECT),
        "macros/_cpue.sql": f"{{% macro model_names() %}}{{{{ return({json.dumps(lists)}) }}}}{{% endmacro %}}\n",
    }
    mirror(folder / NAME, files)


def analysis_files(workspace: Workspace, loads_models: bool = False) -> dict[str, str]:
    """Return the files for the sources and analyses, by path.

    With `loads_models`, a source that is made from the user's models is read within the build, after them.
    """
    files, described, raw = {}, list[dict[str, Any]](), []
    for source in workspace.sources.values():
        is_late = loads_models and bool(source.models)
        if is_late:
            files[f"{_GENERATED}/read_{source.key}.py"] = _loading_model(source)
            described.append(
                {"name": f"read_{source.key}", "description": "Reads the models into `raw`, as files are."}
            )
        for role in ("trips", "catch"):
            model, relation = staging_model(source, role), relation_of(source.name, role)
            origin = f"ref('{NAME}', 'read_{source.key}')" if is_late else f"source('_files', '{model}')"
            raw += [] if is_late else [{"name": model, "identifier": relation.removeprefix("raw.")}]
            files[f"{_GENERATED}/{model}.sql"] = (
                f"{{{{ config(materialized='view', schema='staging') }}}}\n-- depends_on: {{{{ {origin} }}}}\n"
                f"{{{{ staged('{relation}') }}}}\n"
            )
            described.append({"name": model, "description": f"The source's {role}, with the columns of its files."})
        trips, catch = (f"ref('{NAME}', '{staging_model(source, role)}')" for role in ("trips", "catch"))
        calls = (f"trips_are_unique({trips}, '{source.key}')", f"catch_has_a_trip({trips}, {catch})")
        for test, call in zip(source_tests(source), calls, strict=True):
            files[f"tests/_cpue/{test}.sql"] = f"{{{{ {call} }}}}\n"
    for analysis in workspace.analyses.values():
        trips, catch = (f"ref('{NAME}', '{staging_model(analysis.source, role)}')" for role in ("trips", "catch"))
        files[f"{_GENERATED}/{analysis.model}.sql"] = (
            f"{{{{ config(pre_hook='{_KEEP_DROPPED}') -}}}}\n"
            f"{{% set inputs = [{trips}, {catch}, ref('cpue', 'int_closed_days')] -%}}\n"
            f"{{{{ analysis_query(plan_of('{analysis.model}'), *inputs) }}}}\n"
        )
        described.append({"name": analysis.model, "description": "Each trip, and the step that drops it, if any."})
    sources = [{"name": "_files", "schema": "raw", "tables": raw}] * bool(raw)
    return files | {f"{_GENERATED}/models.yml": yaml.safe_dump({"version": 2, "sources": sources, "models": described})}


def source_tests(source: SourceFiles) -> list[str]:
    """Return the names of a source's dbt tests."""
    return [f"trips_are_unique_in_{source.key}", f"catch_has_a_trip_in_{source.key}"]


def _loading_model(source: SourceFiles) -> str:
    refs = "".join(f"    dbt.ref({NAME!r}, {model.name!r})\n" for model in source.models)
    return (
        f"def model(dbt, session):\n{refs}"
        "    from flows.warehouse.bare_dbt import read_modelled_source\n\n"
        f"    return read_modelled_source(session, {source.key!r})\n"
    )


def user_files(workspace: Workspace, left_out: Iterable[str] = ()) -> dict[str, str]:
    """Return the user's files under their own names, so that dbt's errors name them, and `tables` as dbt sources."""
    files = {label: text for label, text in workspace.model_files.texts.items() if label not in left_out}
    undeclared = dict.fromkeys([*workspace.tables, *workspace.table_problems])
    for label in (label for label in files if label.endswith((".yml", ".yaml"))):
        files[label] = _pointing_at_raw(files[label], undeclared)
    sources: dict[str, list[dict[str, str]]] = {}
    for table in undeclared:
        sources.setdefault(table[0], []).append({"name": table[1], "identifier": table_relation(table)[len("raw.") :]})
    declared = [{"name": name, "schema": "raw", "tables": tables} for name, tables in sources.items()]
    return files | {f"{_GENERATED}/tables.yml": yaml.safe_dump({"version": 2, "sources": declared})}


def _pointing_at_raw(text: str, undeclared: dict[tuple[str, str], None]) -> str:
    """Point the dbt sources of a YAML file at `raw`.

    A user may declare a table as a dbt source, to describe or test it. Those are taken out of `undeclared`.
    """
    try:
        content, count = yaml.safe_load(text), len(undeclared)
        for source in content["sources"]:
            for table in source["tables"]:
                if (key := (source["name"], table["name"])) in undeclared:
                    del undeclared[key]
                    source["schema"], table["identifier"] = table_relation(key).split(".")
    except (yaml.YAMLError, KeyError, TypeError):  # it has no sources, or dbt will say what is wrong with it
        return text
    return yaml.safe_dump(content, sort_keys=False) if len(undeclared) < count else text
