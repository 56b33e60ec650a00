"""JSON Schemas of the YAML files, so that editors complete and check them."""

import json
from typing import Any

from flows.workspace.analysis import AnalysisSettings
from flows.workspace.confidentiality import Policy
from flows.workspace.sources import SourcesFile, SpeciesGroupsFile
from flows.workspace.variants import FIXED_KEYS


def _without_titles(schema: Any) -> Any:
    if isinstance(schema, dict):
        return {
            key: _without_titles(value) for key, value in schema.items() if key != "title" or isinstance(value, dict)
        }
    return [_without_titles(item) for item in schema] if isinstance(schema, list) else schema


def _or_null(schema: dict[str, Any]) -> dict[str, Any]:
    notes = {key: schema.pop(key) for key in ("description", "default") if key in schema}
    choices = [choice for choice in schema.get("anyOf", [schema]) if choice != {"type": "null"}]
    return notes | {"anyOf": [*choices, {"type": "null"}]}


def _analysis_schema() -> dict[str, Any]:
    """Return the schema of an analysis. A file that extends another may leave out any key, or remove one with null."""
    schema = AnalysisSettings.model_json_schema()
    schema |= {"if": {"required": ["extends"]}, "else": {"required": schema.pop("required")}}
    for name in ("ModelSettings", "SubsetSettings", "TargetingSettings", "Apportion"):
        del schema["$defs"][name]["required"]
    for mapping in (schema["properties"]["factors"], schema["properties"]["derived"]):
        mapping["additionalProperties"] = _or_null(mapping["additionalProperties"])
    for owner in (schema, *(schema["$defs"][f"{name}Settings"] for name in ("Model", "Subset", "Targeting"))):
        owner["properties"] = {key: _or_null(value) for key, value in owner["properties"].items()}
    keys = {key: {"$ref": f"#/properties/{key}"} for key in schema["properties"] if key not in FIXED_KEYS}
    schema["properties"]["alternatives"]["anyOf"][0]["additionalProperties"] = {
        "properties": keys,
        "additionalProperties": False,
    }
    return schema


def json_schemas() -> dict[str, str]:
    """Return the text of each schema, by its file's name."""
    schemas = {
        "analysis": _analysis_schema(),
        "confidentiality": Policy.model_json_schema(),
        "sources": SourcesFile.model_json_schema(),
        "species_groups": SpeciesGroupsFile.model_json_schema(),
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.json": json.dumps(dialect | _without_titles(schema), indent=1) + "\n"
        for name, schema in schemas.items()
    }
