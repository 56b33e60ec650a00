"""The paths of a workspace."""

import glob
from dataclasses import dataclass
from pathlib import Path

from flows.common.errors import InputError, nearest


@dataclass(frozen=True)
class Layout:
    """A workspace's folder, and where cpue keeps things in it."""

    root: Path
    is_check: bool = False  # `cpue check` has a warehouse and caches of its own, so that it may go on beside a run

    @staticmethod
    def is_workspace(folder: Path) -> bool:
        return (folder / "sources.yml").is_file() or (folder / "warehouse.duckdb").is_file()

    @classmethod
    def open(cls, folder: Path | str) -> "Layout":
        """Return the layout of a folder, or raise InputError if it is not a workspace."""
        root = Path(folder).resolve()
        if not cls.is_workspace(root):
            raise InputError(
                f"{root} is not a workspace: it has no sources.yml. Name one with -w, or run `cpue init DIR`."
            )
        return cls(root)

    @property
    def warehouse(self) -> Path:
        return (self.state if self.is_check else self.root) / "warehouse.duckdb"

    @property
    def state(self) -> Path:
        """Return the folder of logs, locks and caches. It can be deleted whenever nothing is running."""
        return self.root / ".cpue" / "check" if self.is_check else self.root / ".cpue"

    @property
    def extracts(self) -> Path:
        """Return the folder that holds the rows of queries and models, on their way into `raw`."""
        return self.state / "extracts"

    def reports(self, is_confidential: bool = False) -> Path:
        return self.root / "reports" / "confidential" if is_confidential else self.root / "reports"

    def label(self, path: Path) -> str:
        """Return a path as messages give it: relative to the workspace, if it is inside."""
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def find(self, patterns: list[str]) -> list[Path]:
        """Return the files that these paths or globs name, each once, without Excel's lock files."""
        paths: dict[Path, None] = {}
        for written in patterns:
            pattern = written.replace("\\", "/")
            literal = self.root / pattern
            matches = [literal] if literal.is_file() else self._glob(pattern)
            if not matches:
                neighbours = [path.name for path in literal.parent.iterdir()] if literal.parent.is_dir() else []
                hint = nearest(literal.name, neighbours) if neighbours else "Paths are relative to the workspace."
                raise InputError(f"no file matches {written}. {hint}")
            paths |= dict.fromkeys(matches)
        return list(paths)

    def _glob(self, pattern: str) -> list[Path]:
        names = sorted(glob.glob(pattern, root_dir=self.root, recursive=True))  # noqa: PTH207 (it may be absolute)
        return [path for name in names if (path := self.root / name).is_file() and not path.name.startswith("~$")]
