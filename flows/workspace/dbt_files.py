"""The files that make a workspace a dbt project. They hold no SQL and no absolute path, so they never go stale."""

from pathlib import Path

from flows.common.bundle import EXAMPLE, ROOT
from flows.common.files import write_text

PROJECT_FILE, PROFILES_FILE = "dbt_project.yml", "profiles.yml"
_IGNORED = ("/target/", "/logs/dbt.log*")  # not all of logs/, which may hold logbooks


def add_dbt_files(root: Path, is_first_time: bool = False) -> list[str]:
    """Write the dbt files that the workspace lacks, and return what its user has to know.

    A user's own project gets no profiles.yml, because that would hide the one in their home folder.
    """
    project, profiles = root / PROJECT_FILE, root / PROFILES_FILE
    is_new = not project.exists()
    if not is_new and b"cpue_workspace" not in project.read_bytes():
        return [f"Your {PROJECT_FILE} was left as it is, so a bare `dbt build` here builds it alone."] * is_first_time
    if not profiles.exists():
        write_text(profiles, (ROOT / PROFILES_FILE).read_text(encoding="utf-8"))
    if not is_new:
        return []
    _ignore_dbt_output(root / ".gitignore")
    write_text(project, (EXAMPLE / PROJECT_FILE).read_text(encoding="utf-8"))
    if b"flows.warehouse.dbt_plugin" in profiles.read_bytes():
        return []
    return [f"Your {PROFILES_FILE} was left as it is. For a bare `dbt build`, add the profile cpue of a new workspace."]


def _ignore_dbt_output(gitignore: Path) -> None:
    """Have git ignore dbt's log and compiled SQL, which may quote confidential values."""
    written = gitignore.read_bytes() if gitignore.is_file() else b""
    if missing := [pattern for pattern in _IGNORED if pattern.encode() not in written.split()]:
        with gitignore.open("ab") as file:
            file.write(b"\n" * (written[-1:] not in (b"", b"\n")) + "\n".join([*missing, ""]).encode())
