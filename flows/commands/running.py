"""`cpue run` and `cpue check`."""

import importlib
from pathlib import Path

from flows.common.errors import InputError
from flows.pipeline.running import Executor, RunOptions, run_pipeline
from flows.terminal.printing import print_summary, print_table, progress
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


def run_command(options: RunOptions, is_direct: bool, dask_address: str | None) -> int:
    if is_direct and dask_address:
        raise InputError("--dask uses Prefect's Dask task runner, so it cannot go with --direct. Leave one out.")
    if is_direct:
        summary = run_pipeline(options, Executor(), progress)
    else:
        from flows.orchestration.session import prefect_session

        layout = Layout.open(options.workspace)
        read_workspace(layout, with_hashes=False).choose(options.names)  # before the wait for a server
        with prefect_session(layout.state, progress, dask_address, meanwhile=_import_engines):
            from flows.orchestration.flow import run_as_flow

            summary = run_as_flow(options, dask_address)
    print_summary(summary)
    return summary.exit_code


def _import_engines() -> None:
    """The server takes seconds to start, on the other core."""
    for module in ("flows.orchestration.flow", "dbt.cli.main", "models_py.tables"):
        importlib.import_module(module)


def check_command(workspace: Path) -> None:
    from flows.pipeline.checking import check_workspace

    verdict = check_workspace(Layout.open(workspace), progress)
    if verdict.trips:
        print_table(
            ["analysis", "trips read", "trips after filters"],
            ([name, *counts] for name, counts in verdict.trips.items()),
        )
    for warning in verdict.warnings:
        print(f"Warning: {warning}")
    if verdict.problems:
        raise InputError(
            f"\n{len(verdict.problems)} problem{'s' * (len(verdict.problems) > 1)}:",
            *(f"- {problem}" for problem in verdict.problems),
        )
    print("No problems found.")
