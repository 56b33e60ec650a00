"""Where one table comes from: files, a database query, or a model of the user's."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from flows.common.errors import InputError
from flows.common.fingerprints import hash_value
from flows.workspace.layout import Layout
from flows.workspace.sources import FileSettings
from flows.workspace.surroundings import surroundings

EXTRACT = ".extract"  # a query's rows, fetched to a file


@dataclass(frozen=True)
class Input:
    """The files, query or model that one table comes from, with their hashes."""

    settings: FileSettings
    files: dict[str, Path]  # by label. A query's or a model's is written when it is needed
    hashes: dict[str, str]  # by label. A query's is filled in when its rows are fetched
    surroundings: dict[str, str] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        """Return a hash of its settings, its content and its surroundings."""
        return hash_value([self.settings.model_dump(mode="json"), self.hashes, self.surroundings])


def locate(layout: Layout, settings: FileSettings, place: str, hash_of: Callable[[Path], str]) -> Input:
    """Find and hash a table's files, or name its query. `place` is where the YAML gives them."""
    if database := settings.database:
        key = hash_value([database.url_env, database.query])[:8]
        table = "".join(f" of {name}" for name in re.findall(r"(?i)\bfrom\s+([\w.]+)", database.query)[:1])
        label = f"query {key}{table} on {database.url_env}"
        return Input(settings, {label: layout.extracts / f"{key}{EXTRACT}"}, {label: ""}, surroundings([]))
    try:
        files = {layout.label(path): path for path in layout.find(settings.path or [""])}
        hashes = {label: hash_of(path) for label, path in files.items()}
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}). Close it in other programs.") from None
    return Input(settings, files, hashes, surroundings([(list(files.values()), settings.timezone)]))
