"""`extends` and `alternatives`: some keys on top of an analysis's YAML."""

from typing import Any

from flows.common.errors import InputError
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.documents import Document
from models_py.settings.methods import METHODS
from models_py.settings.model import METHOD_KEYS, ModelSettings

_TARGETING_METHOD_KEYS = ("clusters", "components", "keep", "seed")
FIXED_KEYS = ("extends", "alternatives", "time")
_OF_THE_FIT = {"model", "subset", "targeting", "bootstrap", "min_trips", "diagnostics", "alternatives"}
_OF_THE_FIT |= {"title", "unit", "nominal_cpue", "accepted"}


def merge(base: Document, changes: Document) -> Document:
    """Lay changes over a base.

    Keys, and the keys directly under them, replace the base's; null removes one; more_filters adds to filters.
    """
    content = dict(base.content) if isinstance(base.content, dict) else {}
    content = {key: value for key, value in content.items() if key not in ("title", "alternatives", "accepted")}
    for key, value in changes.content.items():
        if isinstance(value, dict) and isinstance(content.get(key), dict):
            inherited = _inherited_model(content[key], value) if key == "model" else content[key]
            if key == "targeting" and value.get("method", inherited.get("method")) != inherited.get("method"):
                inherited = {inner: item for inner, item in inherited.items() if inner not in _TARGETING_METHOD_KEYS}
            value = {inner: item for inner, item in (inherited | value).items() if item is not None}
        content[key] = value
    content = {key: value for key, value in content.items() if value is not None}
    places = base.places | changes.places
    filters, more = content.get("filters", []), content.get("more_filters")
    if isinstance(more, list) and isinstance(filters, list):
        content["filters"] = filters + content.pop("more_filters")
        places.setdefault(("filters",), changes.place("more_filters"))
        for key, place in changes.places.items():
            if key[0] == "more_filters" and len(key) > 1:
                places[("filters", len(filters) + int(key[1]), *key[2:])] = place
    return Document(changes.name, content, places)


def _inherited_model(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return what is kept of the base's `model`.

    Another method or family leaves the base's own settings behind, and new terms replace the old.
    """
    left = set(METHOD_KEYS) if changes.get("method", base.get("method")) != base.get("method") else set()
    if changes.get("family", base.get("family")) != base.get("family"):
        left |= {"link"} if not str(changes["family"]).startswith("delta_") else set()
        left |= {"offset"}
    if changes.get("formula"):
        left |= {"presence", "positive"}
    if changes.get("presence") and changes.get("positive"):
        left.add("formula")
    kept = {key: value for key, value in base.items() if key not in left}
    method = METHODS.get(str(changes.get("method", base.get("method"))))
    parts = method.parts(str(changes.get("family", kept.get("family")))) if method else ()
    if len(parts) == 1 and {"presence", "positive"} & kept.keys():  # one part takes the terms of both
        whole = kept.pop("formula", None)
        presence, positive = (str(kept.pop(part, whole)).lstrip("~ ") for part in ("presence", "positive"))
        kept["formula"] = presence if parts == ("presence",) or presence == positive else f"{positive} + {presence}"
    return kept


def alternative_document(whole: Document, name: str) -> Document:
    """Return the analysis under one of its alternatives, with the lines on which each key was written."""
    changes = whole.content["alternatives"][name]
    for key in (key for key in FIXED_KEYS if key in changes):
        place = whole.place("alternatives", name, key)
        raise InputError(f"{place}: an alternative cannot change {key}. Make it an analysis of its own.")
    for key in (key for key in changes if key in ModelSettings.model_fields):
        raise InputError(
            f"{whole.place('alternatives', name, key)}: {key} belongs under `model`. Write model: {{{key}: ...}}."
        )
    places = {key[2:]: place for key, place in whole.places.items() if key[:2] == ("alternatives", name) and key[2:]}
    return merge(whole, Document(whole.place("alternatives", name), changes, places))


def has_same_trips(base: AnalysisSettings, alternative: AnalysisSettings) -> bool:
    """Say whether the base's marts hold all that a fit of the alternative needs, for exactly its trips."""

    def needs(settings: AnalysisSettings) -> object:
        undeclared = set(settings.model.names) - settings.factors.keys() - settings.made_by_targeting
        weights = settings.model.area_weights
        rest = settings.model_dump(exclude=_OF_THE_FIT | {"extends"})
        return rest, undeclared, undeclared & set(settings.model.random_names), weights

    def places(model: ModelSettings) -> object:
        """Return what is read for any random fields."""
        space = model.space
        of_grid = space and space.grid.path and (space.grid, set(model.fixed_names), model.at, model.index_by)
        return space and (space.names, space.mesh.vertices, space.mesh.triangles, of_grid)

    def species(settings: AnalysisSettings) -> list[object]:
        subset, targeting = settings.subset, settings.targeting
        return [
            subset and (subset.candidates, subset.exclude, subset.by),
            targeting and (targeting.species, targeting.exclude, targeting.include_target),
        ]

    pairs = zip(species(base), species(alternative), strict=True)
    is_alike = needs(base) == needs(alternative) and places(base.model) == places(alternative.model)
    return is_alike and all(needed is None or needed == held for held, needed in pairs)
