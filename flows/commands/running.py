"""`cpue run`, `cpue check`, `cpue explore` and `cpue explain`."""

import importlib
from dataclasses import replace
from pathlib import Path

from flows.common.errors import InputError, RunError
from flows.common.interrupts import stop_if_interrupted
from flows.pipeline.fitting import STATISTICS, Executor
from flows.pipeline.running import RunOptions, run_pipeline
from flows.pipeline.summary import print_summary
from flows.terminal.bars import showing_progress
from flows.terminal.findings import checked_text, finding_text
from flows.terminal.printing import SIMULATED, print_table, progress, shown_path
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


def run_command(options: RunOptions, is_direct: bool, dask_address: str | None) -> int:
    """Run the pipeline once, directly or as a Prefect flow, and return the exit code."""
    if is_direct and dask_address:
        raise InputError("--dask uses Prefect's Dask task runner, so it cannot go with --direct. Leave one out.")
    if is_direct:
        with showing_progress() as shown:
            summary = run_pipeline(options, Executor(), shown)
    else:
        from flows.orchestration.session import prefect_session

        layout = Layout.open(options.workspace)
        read_workspace(layout, with_hashes=False).choose(options.names)  # before the wait for a server
        with prefect_session(layout.state, progress, dask_address, meanwhile=_import_engines):
            from flows.orchestration.flow import run_as_flow

            with showing_progress() as shown:
                summary = run_as_flow(options, dask_address, shown)
    print_summary(summary)
    return summary.exit_code


def watch_command(options: RunOptions, dask_address: str | None) -> None:
    """Run again after each saved change, until Ctrl+C. A mistake is shown, and the next save is awaited."""
    from flows.pipeline.failures import explain
    from flows.pipeline.watching import saved_changes

    if dask_address:
        raise InputError("--watch runs without Prefect, so it cannot go with --dask. Leave one out.")
    for _ in saved_changes(Layout.open(options.workspace)):
        try:
            with showing_progress() as shown:
                summary = run_pipeline(options, Executor(), shown)
            if summary.outcomes or summary.model_problems:
                print_summary(summary)
            else:
                for problem in summary.text_problems + summary.report_problems:
                    progress(problem)
        except Exception as error:
            stop_if_interrupted()
            if (known := explain(error)) is None:
                raise
            progress(str(known))
        else:
            if not (summary.outcomes or summary.model_problems or summary.has_new_reports or summary.text_problems):
                continue
        for module in ("dbt.cli.main", STATISTICS, "flows.warehouse.samples"):
            importlib.import_module(module)
        options = replace(options, force=False, only_changed=True)
        progress("Watching for changes. Stop with Ctrl+C.")


def explain_command(workspace: Path, name: str) -> None:
    """Print the SQL that chooses an analysis's trips."""
    from flows.pipeline.explaining import analysis_query

    with showing_progress() as shown:
        query = analysis_query(Layout.open(workspace), name, shown)
    print(query)


def _import_engines() -> None:
    """Import the slow libraries while the server takes seconds to start, on the other core."""
    for module in ("flows.orchestration.flow", "dbt.cli.main", STATISTICS):
        importlib.import_module(module)


def check_command(workspace: Path, names: list[str]) -> None:
    """Print what a check of the workspace finds, and raise its problems as one error."""
    from flows.pipeline.checking import check_workspace

    with showing_progress() as shown:
        verdict = check_workspace(Layout.open(workspace), names, shown)
    if verdict.trips:
        print_table(
            ["analysis", "trips read", "trips after filters"],
            ([name, *counts] for name, counts in verdict.trips.items()),
        )
    for warning in verdict.warnings:
        print(f"Warning: {warning}")
    if verdict.problems:
        heading = f"\n{len(verdict.problems)} problem{'s' * (len(verdict.problems) > 1)}:"
        lines = [heading, *(f"- {problem}" for problem in verdict.problems)]
        raise InputError(*lines) if verdict.is_bad_input else RunError("\n".join(lines))
    count = len(verdict.warnings)
    print(f"The YAML, the files and the SQL can be used, with {count or 'no'} warning{'s' * (count != 1)}.")
    print(checked_text(verdict.checks))
    print("The checks of the fitted model are made by `cpue run`.")


def explore_command(workspace: Path, name: str, output: Path | None) -> None:
    """Write the page that describes a source or an analysis, and print what the checks of its data find."""
    from flows.pipeline.exploring import explore

    with showing_progress() as shown:
        checks, page, is_simulated = explore(Layout.open(workspace), name, output, shown)
    for status, kind in (("warn", "Warning"), ("note", "Note")):
        for check in (check for check in checks if check["status"] == status):
            print(f"{kind}: {finding_text(check)}\n")
    print(checked_text(checks), *[SIMULATED] * is_simulated, f"Page: {shown_path(page)}", sep="\n")
