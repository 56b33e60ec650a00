"""The statistics of cpue: frames in, typed results out.

Only the names in `__all__` are public. The modules below them may change in any release.
"""

from typing import TYPE_CHECKING, Any

from models_py.errors import EstimationError

if TYPE_CHECKING:
    from models_py.notebook import standardize

__all__ = ["EstimationError", "standardize"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that reading settings does not import pandas and SciPy.
    if name == "standardize":
        from models_py.notebook import standardize

        return standardize
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
