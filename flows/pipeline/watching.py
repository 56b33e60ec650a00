"""Follow a workspace's files. No lock is held while nothing happens."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import watchfiles

from flows.common.errors import InputError
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace

_QUIET_MILLISECONDS = 25  # an editor may save in several steps
_UNWATCHED = ("reports", ".cpue", ".git", "schemas", "target")


def saved_changes(layout: Layout) -> Iterator[None]:
    """Yield at once, and then after each change. One that is saved while the caller works is not missed."""

    def matters(_: watchfiles.Change, changed: str) -> bool:
        path = Path(changed)
        if path == layout.root or path.name.startswith(("warehouse.duckdb", "dbt.log", ".", "~")):
            return False
        top = path.relative_to(layout.root).parts[0] if path.is_relative_to(layout.root) else ""
        return not (path.name.endswith("~") or top in _UNWATCHED or top.startswith("warehouse.duckdb"))

    while True:
        folders = _folders(layout)
        # The first timeout comes once the watch is in place, so that nothing can be saved unseen before it.
        watch = watchfiles.watch(
            *folders,
            watch_filter=matters,
            step=_QUIET_MILLISECONDS,
            rust_timeout=200,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        )
        for number, changes in enumerate(watch):
            if changes or not number:
                yield
                if _folders(layout) != folders:
                    break


def _folders(layout: Layout) -> list[Path]:
    """Return the workspace, and any other folder that holds a file of it."""
    outside: set[Path] = set()
    with suppress(InputError):
        workspace = read_workspace(layout, with_hashes=False)
        inputs = list(workspace.tables.values())
        inputs += [origin for analysis in workspace.analyses.values() for origin in analysis.inputs]
        outside = {path.resolve().parent for origin in inputs for path in origin.files.values()}
    return [layout.root, *sorted(folder for folder in outside if not folder.is_relative_to(layout.root))]
