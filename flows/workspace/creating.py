"""Start a workspace. Nothing that is already in the folder is overwritten."""

import re
from pathlib import Path

import yaml

from flows.common.bundle import EXAMPLE
from flows.common.errors import InputError
from flows.workspace.dbt_files import PROFILES_FILE, PROJECT_FILE, add_dbt_files
from flows.workspace.json_schemas import json_schemas

_TEMPLATES = Path(__file__).parent / "templates"
_IGNORED = "# Results may be as confidential as the logbooks.\nwarehouse.duckdb*\nreports/\n.cpue/\n"


def template_files() -> dict[str, bytes]:
    """Return the commented templates, by their paths in a workspace."""
    return {
        "sources.yml": (_TEMPLATES / "sources.yml").read_bytes(),
        "analyses/my_index.yml": (_TEMPLATES / "analysis.yml").read_bytes(),
    }


def example_files() -> dict[str, bytes]:
    """Return the files of the shipped example, by their paths in a workspace."""
    patterns = ("*.yml", "*.md", "*.csv", "analyses/*", "models/*", "logbooks/*")
    paths = [path for pattern in patterns for path in sorted(EXAMPLE.glob(pattern))]
    paths = [path for path in paths if path.name not in (PROJECT_FILE, PROFILES_FILE)]
    return {path.relative_to(EXAMPLE).as_posix(): path.read_bytes() for path in paths}


def example_settings(sources: list[str]) -> dict[str, bytes]:
    """Return the example without its logbooks, for these sources alone.

    A source's lookups and models have its name before theirs.
    """
    files = {name: content for name, content in example_files().items() if not name.startswith("logbooks/")}
    header, *blocks = re.split(r"^(?=\w+:$)", files["sources.yml"].decode(), flags=re.MULTILINE)
    files["sources.yml"] = "".join([header, *(block for block in blocks if block.split(":")[0] in sources)]).encode()

    def source_of(name: str) -> str | None:
        if name.startswith("analyses/"):
            analysis = yaml.safe_load(files[Path(name).with_suffix(".yml").as_posix()])
            return analysis.get("source") or source_of(f"analyses/{analysis['extends']}.yml")
        return Path(name).name.split("_")[0] if name.startswith("models/") or name.endswith(".csv") else None

    return {name: content for name, content in files.items() if source_of(name) in (None, *sources)}


def require_room(root: Path, names: list[str]) -> None:
    """Raise InputError if the folder is a file, or already has any of these names."""
    if root.is_file():
        raise InputError(f"{root} is a file. Name the folder for the workspace first.")
    if taken := [name for name in names if (root / name).exists()]:
        raise InputError(f"{root} already has {taken[0]}, and nothing was changed. Choose another folder.")


def create_workspace(root: Path, files: dict[str, bytes]) -> list[str]:
    """Write these files, the schemas and the dbt project. Return what the user has to know."""
    require_room(root, list(files))
    extras = {f"schemas/{name}": text.encode() for name, text in json_schemas().items()}
    extras[".gitignore"] = _IGNORED.encode()
    for name, content in (files | extras).items():
        if not (path := root / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return add_dbt_files(root, is_first_time=True)
