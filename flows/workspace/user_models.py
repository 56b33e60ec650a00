"""The user's own dbt models, and what each rests on. That has to be known without dbt, which is slow to start."""

import re
from dataclasses import dataclass, field
from pathlib import Path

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
        calls = _PLAIN_CALL.findall(_jinja_in(self.texts[self.labels[name]]))
        return list(dict.fromkeys(second or first for kind, first, second in calls if kind == "ref"))

    def ancestry(self, name: str, all_tables: list[Table]) -> tuple[list[str], list[Table]]:
        """The model with those that it reads, however remotely, and the tables that any of them reads."""
        labels, models, tables = self.labels, [name], list[Table]()
        macros = "".join(_jinja_in(text) for label, text in self.texts.items() if label.startswith("macros/"))
        for model in models:
            text = self.texts[labels[model]]
            calls = _PLAIN_CALL.findall(_jinja_in(text))
            # A name that Jinja works out may be any.
            if len(calls) < len(_CALL.findall(_jinja_in(text) + macros)) and _is_valid_jinja(text):
                return list(dict.fromkeys([name, *labels])), all_tables
            models += [other for other in self.referred_by(model) if other in labels and other not in models]
            tables += [(first, second) for kind, first, second in calls if kind == "source"]
        return models, [table for table in all_tables if table in tables]

    def files_of(self, models: list[str]) -> dict[str, str]:
        """The texts that decide these models: their own, and all tests and macros."""
        others = {label for name, label in self.labels.items() if name not in models}
        return {label: text for label, text in self.texts.items() if label not in others and not label.endswith(".md")}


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
