"""What `cpue run` does around dbt, done from inside a bare `dbt build`."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dbt.flags import get_flags
from dbt_common.exceptions import DbtRuntimeError

from flows.common.bundle import DBT_PROJECT
from flows.common.errors import InputError, RunError
from flows.common.files import mirror
from flows.common.sql import Connection, literal
from flows.intake.loading import Loader, extracts_of
from flows.warehouse.package import analysis_files, user_files, write_package
from flows.warehouse.plan_tables import forget_plans, prepare_raw, set_status, stored_plans, write_plans
from flows.workspace.contents import Workspace
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace

_loaded: list[Workspace] = []  # for read_modelled_source, later in the same build


def is_bare() -> bool:
    """Say whether the user started dbt, and not `cpue`."""
    return "CPUE_DBT_WAREHOUSE" not in os.environ


def _project_folder() -> Path:
    return Path(get_flags().PROJECT_DIR).resolve()


def _named_workspace() -> str:
    return os.environ.get("CPUE_WORKSPACE", "data")


def bare_layout() -> Layout:
    """Return the workspace: the dbt project itself, or, for a clone's project, the folder in CPUE_WORKSPACE."""
    project = _project_folder()
    return Layout.open(_named_workspace() if _is_our_project(project) else project)


def _is_our_project(folder: Path) -> bool:
    """Say whether this is cpue's own dbt_project/, from any clone or install."""
    return (folder / "macros" / "analysis_query").is_dir()


@contextmanager
def as_dbt_errors() -> Iterator[None]:
    """Turn cpue's errors into dbt's, which it shows without a traceback."""
    try:
        yield
    except (InputError, RunError) as error:
        raise DbtRuntimeError(str(error)) from None


def write_bare_packages(project_name: str) -> None:
    """Before dbt parses, fill the folders that the project's dbt_project.yml names."""
    project = _project_folder()
    if not is_bare() or (project_name == "cpue" and not _is_our_project(project)):
        return
    with as_dbt_errors():
        workspace = read_workspace(bare_layout(), with_hashes=False)
        _require_sound(workspace)
    if project_name == "cpue":
        key = hashlib.md5(_named_workspace().encode(), usedforsecurity=False).hexdigest()
        packages = project / "target" / "workspaces" / key
    else:
        # A model sees the macros of its own package and of the root project, so ours go to the root.
        packages = project / ".cpue" / "dbt-project" / "packages"
        mirror(packages.with_name("macros"), _installed("macros/**/*", "tests/generic/*"))
        mirror(packages / "cpue", _installed("dbt_project.yml", "models/**/*", "tests/*"))
    write_package(packages, user_files(workspace) | analysis_files(workspace, loads_models=True))


def _installed(*patterns: str) -> dict[str, str]:
    """Return the texts of these files of the installed dbt project, by their paths in it."""
    paths = [path for pattern in patterns for path in DBT_PROJECT.glob(pattern)]
    return {
        path.relative_to(DBT_PROJECT).as_posix(): path.read_text(encoding="utf-8")
        for path in paths
        if path.suffix in (".sql", ".yml", ".md", ".py", ".csv")
    }


def load_for_bare_build(db: Connection) -> None:
    """Read all that needs no model, and mark every analysis as being built. dbt must have connected."""
    workspace = read_workspace(bare_layout())
    _loaded[:] = [workspace]
    prepare_raw(db)
    forget_plans(db, [name for name in stored_plans(db) if not workspace.has_marts(name)])
    db.execute("delete from raw.models")  # `cpue` has not seen this build through
    db.execute("update raw.software set has_fixed_views = false")  # a clone's SQL may not be the installed SQL
    loader = Loader(db, workspace, lambda _: None)
    direct = [source for source in workspace.sources.values() if not source.models]
    inputs = [*workspace.tables.values(), *(origin for source in direct for origin in source.inputs)]
    names = [name for name, analysis in workspace.analyses.items() if not analysis.source.models]
    inputs += [table for analysis in workspace.chosen(names) for table in analysis.closures.values()]
    with extracts_of(workspace, inputs, print):
        loader.load_tables(list(workspace.models.values()))
        loader.load_sources([source.name for source in direct])
        _plan(db, loader, names)
    loader.forget_the_rest()
    set_status(db, list(workspace.analyses), "building")


def read_modelled_source(session: Connection, key: str) -> Any:
    """Read a source and plan its analyses. A dbt Python model calls this once the source's models are built."""
    [workspace] = _loaded
    [source] = [source for source in workspace.sources.values() if source.key == key]
    analyses = [analysis for analysis in workspace.analyses.values() if analysis.source is source]
    inputs = [source.trips, source.catch, *source.lookups.values()]
    inputs += [table for analysis in analyses for table in analysis.closures.values()]
    with session.cursor() as db, extracts_of(workspace, inputs, print):  # outside dbt's transaction
        db.execute("delete from raw.sources where name = ?", [source.name])
        loader = Loader(db, workspace, lambda _: None)
        loader.load_sources([source.name])
        _plan(db, loader, [analysis.name for analysis in analyses])
    return session.sql(f"select {literal(source.name)} as source")


def _plan(db: Connection, loader: Loader, names: list[str]) -> None:
    plans = loader.plan(names)
    _require_sound(loader.workspace)
    db.execute("update raw.sources set summary = 'building' where list_contains(?, name)", [list(loader.profiles)])
    write_plans(db, [(loader.workspace.analyses[name], plan) for name, plan in plans.items()])


def _require_sound(workspace: Workspace) -> None:
    if workspace.all_problems:
        raise InputError(*workspace.all_problems)
