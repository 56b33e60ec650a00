"""YAML files, read with the line of every key and checked against a schema."""

import re
import typing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from flows.common.errors import InputError, nearest
from flows.workspace.fields import WrittenNumber
from flows.workspace.open_choices import open_choices

MAX_YAML_BYTES = 1_000_000
MAX_YAML_VALUES = 100_000  # after aliases are expanded
MAX_YAML_DEPTH = 20

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast, where it was built
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


@dataclass
class Document:
    """The content of a YAML file, with the place of each key."""

    name: str
    content: Any = None
    places: dict[Key, str] = field(default_factory=dict)

    def place(self, *key: str | int) -> str:
        """Return the file and line of a key, or of its nearest parent."""
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, self.name)

    def validate(self, model: type[Model]) -> Model:
        """Return the content as this model, or raise InputError with the file and line of every problem."""
        if unchosen := [self._problem(key, [remedy]) for key, remedy in open_choices(self.content)]:
            raise InputError(*unchosen)
        try:
            return model.model_validate(self.content)
        except ValidationError as error:
            problems: dict[Key, list[str]] = {}
            details = error.errors()
            for detail in details:
                key = self._written_key(detail["loc"], keep_last=detail["type"] == "missing")
                problems.setdefault(key, []).append(_explain(model, key, detail))
            # A value that may take several forms fails in each. The deepest failure is the one that was meant.
            meant = [key for key in problems if not any(deeper[:-1] == key != () for deeper in problems)]
            raise InputError(*(self._problem(key, problems[key]) for key in meant)) from None

    def _written_key(self, location: Key, keep_last: bool) -> Key:
        """Return pydantic's location without its names for the members of a union."""
        key: Key = ()
        for position, part in enumerate(location):
            if (*key, part) in self.places or (keep_last and position == len(location) - 1):
                key = (*key, part)
        return key

    def _problem(self, key: Key, messages: list[str]) -> str:
        path = ".".join(part for part in key if isinstance(part, str))
        text = f"{self.place(*key)}: {path}{': ' * bool(path)}{'; or '.join(dict.fromkeys(messages))}"
        return text if text.endswith((".", "?")) else f"{text}."


def _explain(model: type[BaseModel], key: Key, detail: Any) -> str:
    if detail["type"] == "extra_forbidden":
        return f"this key is unknown. {nearest(str(key[-1]), _keys_at(model, key[:-1]), 1)}"
    if detail["type"] == "missing":
        return "this key is required. Add it"
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    if detail["type"] in ("model_type", "dict_type"):
        return "this should hold keys with values, as in `key: value`"
    given = "" if isinstance(detail["input"], dict | list) else f", not {detail['input']!r}"
    return f"{detail['msg'].replace('Input', 'it').replace(' after validation', '')}{given}"


def _keys_at(annotation: Any, key: Key) -> list[str]:
    """Return the keys that a schema allows below `key`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if "root" in annotation.model_fields:
            return _keys_at(annotation.model_fields["root"].annotation, key)
        if not key:
            return list(annotation.model_fields)
        child = annotation.model_fields.get(str(key[0]))
        return _keys_at(child.annotation, key[1:]) if child else []
    arguments, origin = typing.get_args(annotation), typing.get_origin(annotation)
    if origin is dict or (origin is list and key and isinstance(key[0], int)):
        return _keys_at(arguments[-1], key[1:])
    return [name for argument in arguments for name in _keys_at(argument, key)]


def decoded(data: bytes) -> str:
    """Decode text as any editor saves it."""
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_document(path: Path, name: str) -> Document:
    """Read a YAML file, within limits on its size and depth. Messages call it `name`."""
    if not path.is_file():
        raise InputError(f"{name} is missing. Create it; `cpue init` writes a template.")
    if path.stat().st_size > MAX_YAML_BYTES:
        raise InputError(f"{name} is larger than {MAX_YAML_BYTES:,} bytes. Keep data in data files, not in YAML.")
    text = decoded(path.read_bytes())
    try:
        _check_depth(text, name)
        node = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):
            raise _too_complex(name) from None
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{name}, line {line}: this is not valid YAML ({error.problem}). "
            "Indent with spaces, and put quotes round text that holds a colon, a bracket or a backslash."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{name} holds characters that are not text. Save it again as UTF-8.") from None
    document = Document(name)
    document.content = {} if node is None else _build(node, (), document)
    return document


def _check_depth(text: str, name: str) -> None:
    depth = 0
    for count, event in enumerate(yaml.parse(text, _LOADER)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_YAML_DEPTH or count > 2 * MAX_YAML_VALUES:
            raise _too_complex(name)


def _too_complex(name: str) -> InputError:
    return InputError(
        f"{name} has more than {MAX_YAML_VALUES:,} values or {MAX_YAML_DEPTH} levels, counting each use of an alias. "
        "Look for an alias that repeats itself."
    )


def _build(node: yaml.Node, key: Key, document: Document) -> Any:
    if len(document.places) > MAX_YAML_VALUES or len(key) > MAX_YAML_DEPTH:
        raise _too_complex(document.name)
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        children: list[tuple[str | int, yaml.Node, yaml.Node]] = [(i, item, item) for i, item in enumerate(node.value)]
    else:
        children = _entries(node, document.name, len(key))
    built = {}
    for part, marker, child in children:
        document.places[(*key, part)] = f"{document.name}, line {marker.start_mark.line + 1}"
        built[part] = _build(child, (*key, part), document)
    return list(built.values()) if isinstance(node, yaml.SequenceNode) else built


def _entries(node: yaml.Node, name: str, depth: int) -> list[tuple[str | int, yaml.Node, yaml.Node]]:
    merged, written = {}, {}
    for marker, child in node.value:
        place = f"{name}, line {marker.start_mark.line + 1}"
        if not isinstance(marker, yaml.ScalarNode):
            raise InputError(f"{place}: a key must be plain text. Put quotes round text that has braces.")
        if marker.value in written:
            raise InputError(f"{place}: the key {marker.value} appears twice. Remove one.")
        if marker.value == "<<" and isinstance(child, yaml.MappingNode):
            if depth > MAX_YAML_DEPTH:
                raise _too_complex(name)
            merged = {entry[0]: entry for entry in _entries(child, name, depth + 1)}
        written[marker.value] = (marker.value, marker, child)
    return [entry for text, entry in (merged | written).items() if text != "<<" or not merged]


def _scalar(text: str) -> Any:
    """Read a plain number, true, false or null. All else is text: NO, 010 and 1:30 stay as they are written."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", text):
        return int(text)
    if re.fullmatch(r"-?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?|-?[0-9]+[eE]-[0-9]+", text):
        number = WrittenNumber(text)
        number.written = text
        return number
    return text
