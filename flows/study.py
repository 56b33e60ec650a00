"""The simulation study of docs/validation.md. Run it as `python -m flows.study`."""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.common.errors import InputError, RunError, nearest
from flows.orchestration.session import prefect_session
from flows.terminal.printing import progress
from models_py.simulation.scenarios import SCENARIOS
from models_py.simulation.study import Performance, run_replicates, summarise

_BATCH = 25
_HEADINGS = ["Simulated case", "Failed", "Bias", "Worst year", "RMSE", "Nominal RMSE", "Level", "Published", "Trend"]

Job = tuple[str, range, int]


def _on_this_machine(jobs: list[Job]) -> list[Any]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(run_replicates, *zip(*jobs, strict=True)))


def _on_dask(jobs: list[Job], address: str) -> list[Any]:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as state,
        prefect_session(Path(state), progress, address),
    ):
        from flows.orchestration.dask import map_on_dask

        return map_on_dask("cpue simulation study", run_replicates, jobs, address)


def _row(description: str, performance: Performance) -> list[str]:
    def percent(value: float | None, form: str = ".1%") -> str:
        return "–" if value is None else format(value, form)

    biases = [percent(value, "+.1%") for value in (performance.bias, performance.worst_relative_bias)]
    coverages = performance.coverage, performance.published_coverage, performance.relative_coverage
    errors = [f"{rmse:.3f}" for rmse in (performance.rmse, performance.nominal_rmse)]
    return [description, str(performance.failures), *biases, *errors, *map(percent, coverages)]


def study(
    names: Annotated[list[str] | None, typer.Argument(help="Scenarios; by default all.")] = None,
    replicates: Annotated[int, typer.Option(min=2)] = 500,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
) -> None:
    """Fit replicate simulated fisheries, and print bias, error and coverage as a Markdown table."""
    names = names or list(SCENARIOS)
    if unknown := [name for name in names if name not in SCENARIOS]:
        raise InputError(f"There is no scenario {unknown[0]}. {nearest(unknown[0], SCENARIOS)}")
    counts = {name: min(replicates, SCENARIOS[name].most_replicates or replicates) for name in names}
    jobs = [
        (name, range(start, min(start + _BATCH, count)), seed)
        for name, count in counts.items()
        for start in range(0, count, _BATCH)
    ]
    progress(f"Fitting {sum(counts.values()):,} replicates of {len(names)} scenarios")
    batches = _on_dask(jobs, dask) if dask else _on_this_machine(jobs)
    rows = [_HEADINGS, ["---"] + ["--:"] * (len(_HEADINGS) - 1)]
    for name in names:
        outcomes = [outcome for job, batch in zip(jobs, batches, strict=True) if job[0] == name for outcome in batch]
        rows.append(_row(SCENARIOS[name].description, summarise(name, outcomes)))
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    try:
        typer.run(study)
    except (InputError, RunError) as error:
        progress(str(error))
        sys.exit(2)
