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
    texts: dict[str, str] = field(default_factory=dict)  # of every file that dbt is to see, by label

    @classmethod
    def read(cls, layout: Layout) -> "UserModels":
        paths = [
            path
            for folder, suffixes in (_FOLDERS.items() if (layout.root / "models").is_dir() else ())
            for path in sorted((layout.root / folder).rglob("*"))
            if path.suffix in suffixes and path.is_file() and not path.name.startswith((".", "~"))
        ]
        return cls({layout.label(path): _text(path) for path in paths})

    @property
    def labels(self) -> dict[str, str]:
        """Each model's file, by its name."""
        return {
            Path(label).stem: label for label in self.texts if label.startswith("models/") and label.endswith(".sql")
        }

    def referred_by(self, name: str) -> list[str]:
        return _models_in(_jinja_in(self.texts[self.labels[name]]))

    @cached_property
    def described(self) -> list[tuple[str, str, str]]:
        """Each entry of the YAML files: its file, the model that it describes (none for a source), and its text."""
        found = []
        for label in (label for label in self.texts if label.endswith((".yml", ".yaml"))):
            with suppress(yaml.YAMLError, AttributeError, TypeError, KeyError):  # dbt will say what is wrong
                content = yaml.safe_load(self.texts[label])
                found += [(label, str(own["name"]), _strings_in(own)) for own in content.get("models") or []]
                found += [(label, "", _strings_in(own)) for own in content.get("sources") or []]
        return found

    def _tests_of(self, name: str) -> str:
        """The Jinja of its tests, which may read other models and tables."""
        own = [text for _, model, text in self.described if model in (name, "")]
        singular = [_jinja_in(text) for label, text in self.texts.items() if label.startswith("tests/")]
        return " ".join(own + [text for text in singular if name in _models_in(text)])

    def ancestry(self, name: str, all_tables: list[Table]) -> tuple[list[str], list[Table]]:
        """The model with those that it or its tests read, however remotely, and the tables that any of them reads."""
        labels, models, tables = self.labels, [name], list[Table]()
        macros = "".join(_jinja_in(text) for label, text in self.texts.items() if label.startswith("macros/"))
        for model in models:
            text = self.texts[labels[model]]
            # A name that Jinja works out may be any.
            is_plain = len(_PLAIN_CALL.findall(_jinja_in(text))) == len(_CALL.findall(_jinja_in(text) + macros))
            if not is_plain and _is_valid_jinja(text):
                return list(dict.fromkeys([name, *labels])), all_tables
            code = f"{_jinja_in(text)} {self._tests_of(model)}"
            models += [other for other in _models_in(code) if other in labels and other not in models]
            tables += [(first, second) for kind, first, second in _PLAIN_CALL.findall(code) if kind == "source"]
        return models, [table for table in all_tables if table in tables]

    def files_of(self, models: list[str]) -> dict[str, str]:
        """The texts that decide these models: their own, and all tests and macros."""
        others = {label for name, label in self.labels.items() if name not in models}
        return {label: text for label, text in self.texts.items() if label not in others and not label.endswith(".md")}

    def hashes_of(self, models: list[str]) -> dict[str, str]:
        """A hash of each file that decides these models, together with the environment variables that it may read.

        A variable has no hash of its own, from which a short value could be found by trial.
        """
        texts = self.files_of(models)
        reads_variables = any("env_var" in text for text in texts.values())
        return {label: hash_text(text + _variables_in(text) * reads_variables) for label, text in texts.items()}


def _variables_in(text: str) -> str:
    """The value of each variable whose name is quoted in the Jinja, since a macro may be handed the name."""
    names = re.findall(r"""(?<=['"])\w+(?=['"])""", _jinja_in(text))
    return "".join(f"\0{name}={os.environ[name]}" for name in names if name in os.environ)


def _models_in(code: str) -> list[str]:
    return list(dict.fromkeys(second or first for kind, first, second in _PLAIN_CALL.findall(code) if kind == "ref"))


def _strings_in(value: object) -> str:
    """Descriptions are left out, since they run nothing."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key != "description"]
    return " ".join(map(_strings_in, value)) if isinstance(value, list) else str(value)


def _jinja_in(text: str) -> str:
    """Without the SQL around it, or its comments."""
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
