"""Several of the small workspaces under tests/cases as one, so that they share a run."""

import shutil

import yaml

from tests.flows.helpers import existing
from tests.paths import ROOT

CASES = ROOT / "tests" / "cases"


def merged(root, *cases, **sources):
    """The sources and analyses of kind/some-case are named some-case.NAME. Keywords are further sources."""
    space = existing(root)
    for folder in (CASES / case for case in cases):
        shutil.copytree(folder, root / folder.name)

        def moved(path, name=folder.name):
            content = yaml.load(path.read_text(encoding="utf-8"), yaml.BaseLoader)
            return _renamed(content, name)

        sources |= {f"{folder.name}.{name}": source for name, source in moved(folder / "sources.yml").items()}
        for path in folder.glob("analyses/*.yml"):
            space.write(f"analyses/{folder.name}.{path.name}", moved(path))
    space.write("sources.yml", sources)
    return space


def _renamed(value, case, key=None):
    if isinstance(value, dict):
        return {own: _renamed(item, case, own) for own, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, case, key) for item in value]
    if value == "null":
        return None
    return {"path": f"{case}/{value}", "source": f"{case}.{value}", "extends": f"{case}.{value}"}.get(key, value)
