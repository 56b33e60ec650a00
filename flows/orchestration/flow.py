"""The main job as a Prefect flow, with a task for each stage and each analysis."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.states import Failed

from flows.common.errors import RunError
from flows.common.fingerprints import hash_value
from flows.common.interrupts import stop_if_interrupted, watching_for_interrupts
from flows.common.progress import Progress
from flows.disclosure.gate import Gate
from flows.orchestration.dask import dask_runner
from flows.orchestration.privacy import FLOW_OPTIONS, TASK_OPTIONS, FailedStepError, privately, without_api_logs
from flows.pipeline.failures import explain
from flows.pipeline.fitting import Executor, FitJob, Result
from flows.pipeline.running import RunOptions, run_pipeline
from flows.pipeline.summary import RunSummary, print_summary
from flows.terminal.printing import escaping_narrow_output, progress
from flows.warehouse.publishing import Outcome

_ARTIFACT_COLUMNS = ("year", "period", "trips", "relative_index", "relative_lower", "relative_upper", "cv")


@task(**TASK_OPTIONS)
def run_step(work: Callable[[], Any]) -> Any:
    return privately(work)


@task(**TASK_OPTIONS)
def run_fit(job: Callable[[], Outcome]) -> Outcome:
    outcome = job()
    stop_if_interrupted()
    if outcome.status == "failed":
        raise FailedStepError(outcome)
    return outcome


class _Tasks(Executor):
    def __init__(self, fits_at_once: int | None) -> None:
        self.is_distributed, self.fits_at_once = fits_at_once is not None, fits_at_once or 1

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        return cast(Result, run_step.with_options(name=name)(work))

    def expect(self, fits: int, is_after_dbt: bool) -> None:
        if not self.is_distributed:
            super().expect(fits, is_after_dbt)

    def submit(self, name: str, job: FitJob) -> Callable[[], Outcome]:
        fit = run_fit.with_options(name=f"fit {name}")
        future = fit.submit(job) if self.is_distributed else None
        local = job if future else super().submit(name, job)

        def wait() -> Outcome:
            try:
                return cast(Outcome, future.result() if future else fit(local))
            except FailedStepError as error:
                return error.args[0]
            except Exception as error:
                if not self.is_distributed:
                    raise
                return Outcome(
                    "failed",
                    f"The Dask cluster did not finish the fit ({error!r}). Check its workers, "
                    "and that they have this version of cpue.",
                )

        return wait

    def share(self, gate: Gate, names: list[str]) -> None:
        for name in names:
            release, slug = gate.index(name), re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")
            remarks = ["SIMULATED DATA."] * release.published.run["is_simulated"] + [f"Relative index of {slug}."]
            if withheld := release.withheld_values():
                remarks.append(f"{withheld} years withheld ({release.rule}).")
            table = [{column: row[column] for column in _ARTIFACT_COLUMNS} for row in release.tables["indices"]]
            create_table_artifact(table, key=f"index-{slug or hash_value(name)[:8]}", description=" ".join(remarks))


def _attempt(options: RunOptions, fits_at_once: int | None, shown: Progress) -> RunSummary | Exception:
    """Run the pipeline, and return its summary or its error.

    No error may leave a flow: Prefect would pickle it, reason and all, into the user's result storage.
    """
    try:
        with without_api_logs(), watching_for_interrupts():
            return run_pipeline(options, _Tasks(fits_at_once), shown)
    except FailedStepError as error:
        return cast(Exception, error.args[0])
    except Exception as error:
        return error


def _state(ending: RunSummary | Exception) -> Any:
    """Return how a flow ends, in words that a server may see."""
    if isinstance(ending, Exception):
        message = "The run could not start or finish. See the output of the process that ran it."
    elif ending.exit_code:
        message = "An analysis failed. See results.runs in the warehouse."
    else:
        return None
    return Failed(message=message, data=RunError(message))


def run_as_flow(options: RunOptions, dask_address: str | None, shown: Progress) -> RunSummary:
    """Run the pipeline as a Prefect flow, and raise any error only once the flow has ended."""
    runner, fits_at_once = dask_runner(dask_address) if dask_address else (None, None)
    endings: list[RunSummary | Exception] = []

    @flow(name="cpue", task_runner=runner, validate_parameters=False, **FLOW_OPTIONS)
    def cpue_run() -> Any:
        endings.append(_attempt(options, fits_at_once, shown))
        return _state(endings[0])

    state: Any = cpue_run(return_state=True)
    [ending] = endings or [RunError(f"Prefect did not start the run ({state.message}). Try again, or use --direct.")]
    if isinstance(ending, Exception):
        raise ending
    return ending


@flow(name="cpue", **FLOW_OPTIONS)
def run_workspace(workspace: str, names: list[str] | None = None, force: bool = False, strict: bool = False) -> Any:
    """Publish the indices of a cpue workspace."""
    with escaping_narrow_output():
        options = RunOptions(Path(workspace), names or [], force, wait=600, is_strict=strict)
        ending = _attempt(options, None, Progress(progress))
        with suppress(OSError):  # nobody is reading the output, and the results are published
            if isinstance(ending, Exception):
                progress(str(explain(ending) or repr(ending)))
            else:
                print_summary(ending)
    return _state(ending)
