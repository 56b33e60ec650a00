"""Bias, error and coverage of the index over replicate fisheries."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.methods.fits import confidence_limits
from models_py.resampling.bootstrap import bootstrapped
from models_py.simulation.scenarios import SCENARIOS
from models_py.standardization import index_columns, standardize_sample

_COLUMNS = ["index_value", "relative_index", "relative_nominal_cpue", "adjusted_cv", "adjusted_relative_cv"]


@dataclass(frozen=True)
class Performance:
    """The bias, error and coverage of one scenario's index over its replicates."""

    replicates: int
    failures: int
    bias: float | None  # of index_value, averaged over years
    worst_relative_bias: float  # of relative_index, in the year where it is largest
    rmse: float  # of ln relative_index
    nominal_rmse: float
    coverage: float | None  # of index_value, by adjusted_cv
    published_coverage: float  # of relative_index, by adjusted_cv: the limits in results.indices
    relative_coverage: float  # of relative_index, by adjusted_relative_cv


def run_replicates(name: str, numbers: range, seed: int) -> list[Floats | None]:
    """Return for each replicate _COLUMNS × years, or None if it gave no index for every year."""
    scenario, outcomes = SCENARIOS[name], list[Floats | None]()
    with threadpool_limits(1):
        for number in numbers:
            try:
                result = standardize_sample(scenario.fishery(np.random.default_rng([seed, number])), scenario.settings)
                if options := scenario.settings.bootstrap:
                    result = bootstrapped(result, options.model_copy(update={"seed": number}))
                index = index_columns(result)
                is_whole = len(index["year"]) == len(scenario.truth)
                outcomes.append(np.array([index[column] for column in _COLUMNS]) if is_whole else None)
            except EstimationError:
                outcomes.append(None)
    return outcomes


def summarise(name: str, outcomes: list[Floats | None]) -> Performance:
    """Compare a scenario's replicates with its true index."""
    scenario = SCENARIOS[name]
    truth = scenario.truth / scenario.truth.mean()
    fitted = np.array([outcome for outcome in outcomes if outcome is not None])
    index, relative, nominal, cv, relative_cv = fitted.transpose(1, 0, 2)

    def coverage(estimate: Floats, estimate_cv: Floats, target: Floats) -> float:
        lower, upper = confidence_limits(estimate, estimate_cv, scenario.settings.model.method)
        return float(((lower <= target) & (target <= upper)).mean())

    biases = relative.mean(axis=0) / truth - 1
    return Performance(
        len(outcomes),
        len(outcomes) - len(fitted),
        float((index / scenario.truth).mean() - 1) if scenario.has_true_level else None,
        float(biases[np.abs(biases).argmax()]),
        float(np.sqrt((np.log(relative / truth) ** 2).mean())),
        float(np.sqrt((np.log(nominal / truth) ** 2).mean())),
        coverage(index, cv, scenario.truth) if scenario.has_true_level else None,
        coverage(relative, cv, truth),
        coverage(relative, relative_cv, truth),
    )
