"""Prefect's Dask task runner, where the optional extra is installed."""

from collections.abc import Callable, Sequence
from typing import Any

from prefect import flow, task

from flows.common.errors import InputError, RunError
from flows.orchestration.privacy import FLOW_OPTIONS, TASK_OPTIONS


def dask_runner(address: str) -> tuple[Any, int]:
    """Return the runner, and how many tasks keep the cluster busy."""
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError('--dask needs the dask extra. In the folder of cpue, run: pip install ".[dask]"') from None
    try:
        with Client(address, timeout=10) as client:
            threads = sum(client.nthreads().values())
    except (OSError, ValueError):
        raise RunError(f"No Dask scheduler answers at {address}. Start one, or correct the address.") from None
    return DaskTaskRunner(address=address), 2 * max(threads, 1)


def map_on_dask(name: str, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]], address: str) -> list[Any]:
    """Run a flow with a task for each job's arguments. The results are in the order of the jobs."""
    unit = task(**TASK_OPTIONS)(work)

    @flow(name=name, task_runner=dask_runner(address)[0], **FLOW_OPTIONS)
    def run_all() -> list[Any]:
        return [future.result() for future in [unit.submit(*job) for job in jobs]]

    return run_all()
