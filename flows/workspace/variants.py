"""`extends`: one analysis's YAML on top of another's."""

from typing import Any

from flows.workspace.documents import Document
from models_py.settings import METHOD_KEYS


def merge(base: Document, own: Document) -> Document:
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
