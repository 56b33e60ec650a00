"""Prefect's Dask task runner, where the optional extra is installed."""

from typing import Any

from flows.errors import InputError, RunError


def dask_runner(address: str) -> tuple[Any, int]:
    """The runner, and how many tasks keep the cluster busy."""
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
