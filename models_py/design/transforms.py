"""The values of a transformed covariate."""

from collections.abc import Callable

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError, listed
from models_py.settings.variables import Variable

_OPERATIONS: dict[str, Callable[[Floats, float], Floats]] = {
    "log": lambda values, _: np.log(values),
    "log10": lambda values, _: np.log10(values),
    "log2": lambda values, _: np.log2(values),
    "sqrt": lambda values, _: np.sqrt(values),
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def unchecked(variable: Variable, values: Floats) -> Floats:
    """Return the transformed values, with NaN where any step is undefined or overflows."""
    with np.errstate(all="ignore"):
        for operation, number in variable.steps:
            values = _OPERATIONS[operation](values, number)
            values = np.where(np.isfinite(values) & (np.abs(values) < 1e150), values, np.nan)
    return values


def transformed(variable: Variable, values: Floats) -> Floats:
    """Return the transformed values. Refuse any at which the transform is undefined."""
    if not variable.steps:
        return values
    if np.isnan(results := unchecked(variable, values)).any():
        raise EstimationError(undefined_message(variable, values[np.isnan(results)], "value"))
    return results


def undefined_message(variable: Variable, values: Floats, noun: str, examples: str = "") -> str:
    """Return the refusal of these values, at which the variable's transform is undefined."""
    name, distinct = variable.name, listed((f"{value:g}" for value in np.unique(values)), 4)
    shift = f", or write log({name} + 1)" * (variable.steps[0][0] == "log" and not values.any())
    return (
        f"{variable.straight} is undefined for {len(values):,} {noun}{'s' * (len(values) > 1)}{examples}, where {name} "
        f"is {distinct}. Leave such trips out with a `keep` filter on {name}, which counts them{shift}."
    )
