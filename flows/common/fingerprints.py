"""Hashes that tell whether inputs, settings or code have changed."""

import hashlib
import json
import platform
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flows.common.bundle import DBT_PROJECT, PACKAGE

_NUMERICAL_PACKAGES = ("cpue", "duckdb", "dbt-core", "dbt-duckdb", "numpy", "scipy", "pandas", "statsmodels", "prefect")


def hash_file(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_text(text: str) -> str:
    """Return the SHA-256 of a text, in hexadecimal."""
    return hashlib.sha256(text.encode()).hexdigest()


def sql_name(name: str) -> str:
    """Return a name that needs no quotes in SQL, Jinja or a path, that a person can find, and that no other gets."""
    if re.fullmatch("[a-z0-9_]{1,40}", name):
        return name
    return f"{re.sub('[^a-z0-9]+', '_', name.lower())[:40]}_{hash_value(name)[:6]}"


def hash_value(value: Any) -> str:
    """Hash a value as JSON. The order of keys counts, since it sets the order of levels."""
    return hash_text(json.dumps(value))


@cache
def package_versions() -> dict[str, str]:
    """Return the versions behind a result. `code` hashes cpue's Python and SQL, so an edit is a new version."""
    code = [*PACKAGE.rglob("*.py"), *(PACKAGE.parent / "models_py").rglob("*.py")]
    code += [path for folder in ("models", "macros", "tests") for path in (DBT_PROJECT / folder).rglob("*.sql")]
    versions = {name: version(name) for name in _NUMERICAL_PACKAGES}
    return {**versions, "python": platform.python_version(), "code": hash_value(sorted(map(hash_file, code)))[:16]}
