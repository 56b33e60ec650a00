"""What keeps rows of data from a Prefect server, whatever the user's Prefect settings say."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_LOGGING_TO_API_ENABLED, temporary_settings

from flows.common.interrupts import stop_if_interrupted

Result = TypeVar("Result")

# Each is stated, since Prefect takes what is not from the user's settings. A retried step could publish twice.
FLOW_OPTIONS: dict[str, Any] = {"log_prints": False, "persist_result": False, "retries": 0}
TASK_OPTIONS: dict[str, Any] = FLOW_OPTIONS | {"cache_policy": NO_CACHE}


class FailedStepError(Exception):
    """An error that marks a run as failed in Prefect.

    Its reason may quote confidential rows, so the server is not told it.
    """

    def __str__(self) -> str:
        return "See the terminal, or results.runs in the warehouse."

    def __repr__(self) -> str:  # which is what Prefect logs
        return f"FailedStepError({str(self)!r})"


def privately(work: Callable[[], Result]) -> Result:
    """Do the work, and hide any error inside a FailedStepError."""
    try:
        return work()
    except FailedStepError:
        raise
    except Exception as error:
        reason = error
    stop_if_interrupted()
    raise FailedStepError(reason)


def without_api_logs() -> AbstractContextManager[object]:
    """Keep every library's log from the server, whatever the settings. Tasks inherit this, on Dask workers too."""
    return temporary_settings({PREFECT_LOGGING_TO_API_ENABLED: False})
