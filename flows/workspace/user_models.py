"""The user's own dbt models, and what each rests on. That has to be known without dbt, which is slow to start."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import yaml

from flows.common.fingerprints import hash_text
from flows.workspace.documents import decoded
from flows.workspace.layout import Layout

Table = tuple[str, str]  # a source, and one of its `tables`

_FOLDERS = {"models": (".sql", ".yml", ".yaml", ".md"), "macros": (".sql",), "tests": (".sql",)}
_CALL = re.compile(r"\b(?:ref|source)\s*\(")
_PLAIN_CALL = re.compile(r"""\b(ref|source)\s*\(\s*['"]([^'"]*)['"]\s*(?:,\s*['"]([^'"]*)['"]\s*)?\)""")


@dataclass
class UserModels:
    """The files of the user's dbt models, macros and tests."""

    texts: dict[str, str] = field(default_factory=dict)  # of every file that dbt is to see, by label

    @classmethod
    def read(cls, layout: Layout) -> "UserModels":
        """Read models/, macros/ and tests/. Without models/, nothing is read."""
        paths = [
            path
            for folder, suffixes in (_FOLDERS.items() if (layout.root / "models").is_dir() else ())
            for path in sorted((layout.root / folder).rglob("*"))
            if path.suffix in suffixes and path.is_file() and not path.name.startswith((".", "~"))
        ]
        return cls({layout.label(path): _text(path) for path in paths})

    @property
    def labels(self) -> dict[str, str]:
        """Return each model's file, by its name."""
        return {
            Path(label).stem: label for label in self.texts if label.startswith("models/") and label.endswith(".sql")
        }

    def referred_by(self, name: str) -> list[str]:
        """Return the names that a model gives to ref()."""
        return _models_in(_jinja_in(self.texts[self.labels[name]]))

    @cached_property
    def described(self) -> list[tuple[str, str, str]]:
        """Return each entry of the YAML files: its file, the model that it describes (none for a source), its text."""
        entries = []
        for label in (label for label in self.texts if label.endswith((".yml", ".yaml"))):
            with suppress(yaml.YAMLError, AttributeError, TypeError, KeyError):  # dbt will say what is wrong
                content = yaml.safe_load(self.texts[label])
                entries += [(label, str(model["name"]), _strings_in(model)) for model in content.get("models") or []]
                entries += [(label, "", _strings_in(source)) for source in content.get("sources") or []]
        return entries

    def _tests_of(self, name: str) -> str:
        """Return the Jinja of a model's tests, which may read other models and tables."""
        generic = [text for _, model, text in self.described if model in (name, "")]
        singular = [_jinja_in(text) for label, text in self.texts.items() if label.startswith("tests/")]
        return " ".join(generic + [text for text in singular if name in _models_in(text)])

    def ancestry(self, name: str, all_tables: list[Table]) -> tuple[list[str], list[Table]]:
        """Return the model with all that it or its tests read, however remotely, and the tables that those read."""
        labels, models, tables = self.labels, [name], list[Table]()
        macros = "".join(_jinja_in(text) for label, text in self.texts.items() if label.startswith("macros/"))
        for model in models:
            text = self.texts[labels[model]]
            # A name that Jinja works out may be any.
            is_plain = len(_PLAIN_CALL.findall(_jinja_in(text))) == len(_CALL.findall(_jinja_in(text) + macros))
            if not is_plain and _is_valid_jinja(text):
                return list(dict.fromkeys([name, *labels])), all_tables
            code = f"{_jinja_in(text)} {self._tests_of(model)}"
            models += [parent for parent in _models_in(code) if parent in labels and parent not in models]
            tables += [(first, second) for kind, first, second in _PLAIN_CALL.findall(code) if kind == "source"]
        return models, [table for table in all_tables if table in tables]

    def files_of(self, models: list[str]) -> dict[str, str]:
        """Return the texts that decide these models: their own, and all tests and macros."""
        unused = {label for name, label in self.labels.items() if name not in models}
        return {label: text for label, text in self.texts.items() if label not in unused and not label.endswith(".md")}

    def hashes_of(self, models: list[str]) -> dict[str, str]:
        """Hash each file that decides these models, together with the environment variables that it may read.

        A variable has no hash of its own, from which a short value could be found by trial.
        """
        texts = self.files_of(models)
        reads_variables = any("env_var" in text for text in texts.values())
        return {label: hash_text(text + _variables_in(text) * reads_variables) for label, text in texts.items()}


def _variables_in(text: str) -> str:
    """Return the value of each variable whose name is quoted in the Jinja, since a macro may be handed the name."""
    names = re.findall(r"""(?<=['"])\w+(?=['"])""", _jinja_in(text))
    return "".join(f"\0{name}={os.environ[name]}" for name in names if name in os.environ)


def _models_in(code: str) -> list[str]:
    return list(dict.fromkeys(second or first for kind, first, second in _PLAIN_CALL.findall(code) if kind == "ref"))


def _strings_in(value: object) -> str:
    """Join the values of a YAML entry. Descriptions are left out, since they run nothing."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key != "description"]
    return " ".join(map(_strings_in, value)) if isinstance(value, list) else str(value)


def _jinja_in(text: str) -> str:
    """Return a file's Jinja, without its comments or the SQL around it."""
    return " ".join(re.findall(r"(?s)\{#.*?#\}|(\{\{.*?\}\}|\{%.*?%\})", text))


def _is_valid_jinja(text: str) -> bool:
    import jinja2

    try:
        jinja2.Environment(extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols"]).parse(text)
    except jinja2.TemplateSyntaxError:
        return False  # dbt will say why
    return True


def _text(path: Path) -> str:
    return decoded(path.read_bytes()).replace("\r\n", "\n")
