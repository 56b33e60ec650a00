"""The paths of a workspace."""

import glob
from dataclasses import dataclass
from pathlib import Path

from flows.common.errors import InputError, nearest


@dataclass(frozen=True)
class Layout:
    root: Path
    is_check: bool = False  # `cpue check` has a warehouse and caches of its own, so that it may go on beside a run

    @classmethod
    def open(cls, folder: Path | str) -> "Layout":
        root = Path(folder).resolve()
        if not (root / "sources.yml").is_file() and not (root / "warehouse.duckdb").is_file():
            raise InputError(
                f"{root} is not a workspace: it has no sources.yml. Name one with -w, or run `cpue init DIR`."
            )
        return cls(root)

    @property
    def warehouse(self) -> Path:
        return (self.state if self.is_check else self.root) / "warehouse.duckdb"

    @property
    def state(self) -> Path:
        """Logs, locks and caches. It can be deleted whenever nothing is running."""
        return self.root / ".cpue" / "check" if self.is_check else self.root / ".cpue"

    @property
    def extracts(self) -> Path:
        """The rows of queries and models, on their way into `raw`."""
        return self.state / "extracts"

    def reports(self, is_confidential: bool = False) -> Path:
        return self.root / "reports" / "confidential" if is_confidential else self.root / "reports"

    def label(self, path: Path) -> str:
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def find(self, patterns: list[str]) -> list[Path]:
        """The files that these paths or globs name, each once, without Excel's lock files."""
        found: dict[Path, None] = {}
        for written in patterns:
            pattern = written.replace("\\", "/")
            literal = self.root / pattern
            matches = [literal] if literal.is_file() else self._glob(pattern)
            if not matches:
                neighbours = [path.name for path in literal.parent.iterdir()] if literal.parent.is_dir() else []
                hint = nearest(literal.name, neighbours) if neighbours else "Paths are relative to the workspace."
                raise InputError(f"no file matches {written}. {hint}")
            found |= dict.fromkeys(matches)
        return list(found)

    def _glob(self, pattern: str) -> list[Path]:
        names = sorted(glob.glob(pattern, root_dir=self.root, recursive=True))  # noqa: PTH207 (it may be absolute)
        return [path for name in names if (path := self.root / name).is_file() and not path.name.startswith("~$")]
