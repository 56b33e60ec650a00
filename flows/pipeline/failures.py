"""Tell what a user can mend from what is a fault in cpue."""

import errno

from flows.common.errors import InputError, RunError
from flows.warehouse.connections import machine_error
from models_py.errors import EstimationError


def explain(error: Exception) -> InputError | RunError | None:
    """Return an error in the form that the user is shown, or None if it is a fault in cpue."""
    if isinstance(error, InputError | RunError):
        return error
    if isinstance(error, EstimationError):
        return RunError(str(error))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG):
        return machine_error("No space left")
    if isinstance(error, OSError) and error.filename:
        return InputError(
            f"{error.filename2 or error.filename}: {error.strerror}. Check the path, its permissions, "
            "and that no other program has it open."
        )
    return machine_error(str(error))
