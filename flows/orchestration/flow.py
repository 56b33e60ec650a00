"""The main job as a Prefect flow, with a task for each stage and each analysis."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE

from flows.errors import RunError
from flows.export.disclosure import withhold_years
from flows.failures import explain
from flows.fingerprints import hash_value
from flows.orchestration.dask import dask_runner
from flows.pipeline import Executor, FitJob, Result, RunOptions, RunSummary, run_pipeline
from flows.terminal import print_summary, progress
from flows.warehouse.publishing import Outcome

_ARTIFACT_COLUMNS = ("year", "trips", "relative_index", "relative_lower", "relative_upper", "cv")


class FailedStepError(Exception):
    """Marks a run as failed in Prefect. The reason may quote confidential rows, so the server is not told it."""

    def __str__(self) -> str:
        return "See the terminal, or results.runs in the warehouse."

    def __repr__(self) -> str:  # which is what Prefect logs
        return f"FailedStepError({str(self)!r})"


def _privately(work: Callable[[], Result]) -> Result:
    try:
        return work()
    except FailedStepError:
        raise
    except Exception as error:
        reason = error
    raise FailedStepError(reason)


@task(cache_policy=NO_CACHE, persist_result=False)
def run_step(work: Callable[[], Any]) -> Any:
    return _privately(work)


@task(cache_policy=NO_CACHE, persist_result=False)
def run_fit(job: FitJob) -> Outcome:
    outcome = job()
    if outcome.status == "failed":
        raise FailedStepError(outcome)
    return outcome


class _Tasks(Executor):
    def __init__(self, fits_at_once: int | None) -> None:
        self.is_distributed, self.fits_at_once = fits_at_once is not None, fits_at_once or 1

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        return cast(Result, run_step.with_options(name=name)(work))

    def submit(self, name: str, job: FitJob) -> Callable[[], Outcome]:
        fit = run_fit.with_options(name=f"fit {name}")
        future = fit.submit(job) if self.is_distributed else None

        def wait() -> Outcome:
            try:
                return cast(Outcome, future.result() if future else fit(job))
            except FailedStepError as error:
                return error.args[0]
            except Exception as error:
                if not self.is_distributed:
                    raise
                return Outcome(
                    "failed",
                    (
                        f"The Dask cluster did not finish the fit ({error!r}). Check its workers, "
                        "and that they have this version of cpue."
                    ),
                )

        return wait


def _run(options: RunOptions, fits_at_once: int | None) -> RunSummary:
    summary = _privately(lambda: run_pipeline(options, _Tasks(fits_at_once), progress))
    for name, index in summary.indices.items():
        rows, withheld = withhold_years(index)
        slug = re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")
        remarks = ["SIMULATED DATA."] * index[0]["is_simulated"] + [f"Relative index of {slug}."]
        remarks += [f"{withheld} years withheld (fewer than three vessels)."] * bool(withheld)
        table = [{column: row[column] for column in _ARTIFACT_COLUMNS} for row in rows]
        create_table_artifact(table, key=f"index-{slug or hash_value(name)[:8]}", description=" ".join(remarks))
    if summary.exit_code:
        raise FailedStepError(summary)
    return summary


def _unwrapped(run: Callable[[], RunSummary]) -> RunSummary:
    try:
        return run()
    except FailedStepError as error:
        [reason] = error.args
    if isinstance(reason, RunSummary):
        return reason
    raise reason


def run_as_flow(options: RunOptions, dask_address: str | None) -> RunSummary:
    runner, fits_at_once = dask_runner(dask_address) if dask_address else (None, None)

    @flow(name="cpue", task_runner=runner, persist_result=False, validate_parameters=False)
    def cpue_run() -> Any:
        summaries.append(_run(options, fits_at_once))

    summaries: list[RunSummary] = []
    return _unwrapped(lambda: cpue_run() or summaries[0])


@flow(name="cpue", persist_result=False)
def run_workspace(workspace: str, names: list[str] | None = None, force: bool = False) -> None:
    """Publish the indices of a cpue workspace."""
    try:
        summary = _unwrapped(lambda: _run(RunOptions(Path(workspace), names or [], force, wait=600), None))
    except Exception as error:
        progress(str(explain(error) or repr(error)))
        raise RunError("The run could not start or finish. See the output of the process that ran it.") from None
    print_summary(summary)
    if summary.exit_code:
        raise RunError("An analysis failed. See results.runs in the warehouse.")
