"""Write files so that a crash leaves the old version or the new one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = (0.05, 0.15, 0.4)  # seconds


def _replace(partial: Path, path: Path) -> None:
    """Rename the file, with retries.

    Windows refuses while either file is open, as a new one briefly is in a virus scanner.
    """
    for pause in _PAUSES:
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{path.name}")
    partial.unlink(missing_ok=True)
    try:
        yield partial
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with Unix line endings, in place of any older file and all at once."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def mirror(folder: Path, texts: dict[str, str]) -> None:
    """Make the folder hold these files and no others. Those that have not changed are left alone."""
    for path in list(folder.rglob("*")):
        if path.is_file() and path.relative_to(folder).as_posix() not in texts:
            path.unlink()
    for name, text in texts.items():
        if not (folder / name).is_file() or (folder / name).read_bytes() != text.encode():
            write_text(folder / name, text)
