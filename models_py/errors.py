"""The ways in which an index cannot be had."""

from collections.abc import Iterable


class EstimationError(Exception):
    """The data cannot support the model, or a fit did not converge. The message gives cause and remedy."""


class InsufficientDataError(EstimationError):
    """Fewer trips are left than the analysis asks for."""


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return the names for a message, cut short when there are many."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
