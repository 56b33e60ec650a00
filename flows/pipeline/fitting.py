"""One analysis's fit as a job, and where jobs are run."""

import sys
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from flows.common import workers
from flows.disclosure.gate import Gate
from flows.warehouse.publishing import Outcome
from models_py.errors import EstimationError, InsufficientDataError
from models_py.settings.fitting import FitSettings

if TYPE_CHECKING:
    from models_py.diagnostics.alternatives import Alternatives
    from models_py.trips.sample import Sample

Result = TypeVar("Result")

STATISTICS = "models_py.analysis"  # which takes about a second to import
_NO_MEMORY = "The fit ran out of memory. Use fewer levels or covariates, or a larger machine."


class FitJob:
    """A fit with all that it needs, so that it can run on a machine without the warehouse."""

    def __init__(self, sample: "Sample", settings: FitSettings, alternatives: "Alternatives | None" = None) -> None:
        self.sample, self.settings, self.alternatives = sample, settings, alternatives

    def __call__(self) -> Outcome:
        from models_py.analysis import analyse

        try:
            return Outcome("published", tables=analyse(self.sample, self.settings, self.alternatives))
        except InsufficientDataError as error:
            return Outcome("insufficient_data", str(error))
        except EstimationError as error:
            return Outcome("failed", str(error))
        except MemoryError:
            return Outcome("failed", _NO_MEMORY)
        except Exception as error:  # a fault of ours in one fit must not cost the user the others
            message = f"The fit met a fault in cpue ({error!r}). Please report it, with .cpue/fault.log."
            return Outcome("failed", message, fault=traceback.format_exc())


class Executor:
    """A runner that does each step at once, and fits side by side on the machine's cores."""

    fits_at_once = 1
    has_workers = False

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        """Do one named step of the run, and return its result."""
        return work()

    def share(self, gate: Gate, names: list[str]) -> None:
        """Hand the published indices to whatever watches the run. Nothing watches a direct one."""

    def expect(self, fits: int, is_after_dbt: bool) -> None:
        """Start workers if they pay: for several fits, or if they can load their libraries while dbt runs."""
        is_worth_it = fits > 1 or (fits and is_after_dbt and STATISTICS not in sys.modules)
        self.has_workers = bool(is_worth_it) and workers.CORES > 1
        if self.has_workers:
            workers.start_workers(fits, STATISTICS)
            self.fits_at_once = workers.CORES + 1

    def submit(self, name: str, job: FitJob) -> Callable[[], Outcome]:
        """Start a fit. The function that is returned waits for it."""
        if not self.has_workers:
            return job
        future = workers.submit(job)

        def wait() -> Outcome:
            try:
                return future.result()
            except workers.WorkerLostError:
                return Outcome(
                    "failed", f"The process of the fit was stopped. {_NO_MEMORY.replace('The fit', 'Perhaps it')}"
                )

        return wait
