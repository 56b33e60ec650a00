"""One index from several, by the hierarchical model of Conn (2010) fitted by REML (docs/methods.md#combining).

ln index[i, t] = a[t] + q[i] + e,    var(e) = ln(1 + cv[i, t]²) + σ[i]²
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from models_py.arrays import Floats
from models_py.errors import EstimationError, listed
from models_py.series.comparison import STEP_COLUMNS

_STARTING_VARIANCES = (0.01, 0.0, 0.3)
_SETTLED_GRADIENT = 1e-3  # of −2 REML, by the logarithm of a series' whole variance


@dataclass(frozen=True)
class Combination:
    """The combined index, and how far each series strays from it."""

    index: pd.DataFrame  # year, period, indices, relative_index, cv
    series: pd.DataFrame  # name, years, sigma
    scales: dict[str, float]  # what each series would be where the combined index is 1
    neg2_reml: float
    notes: list[str]


@dataclass(frozen=True)
class _Observations:
    logs: Floats
    sampling_variances: Floats
    of_series: Floats  # 0/1, a column for each series
    design: Floats  # a column for each step, then one for each series but the first

    def solved(self, process_variances: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the weights, the weighted least-squares estimates and their covariance."""
        weights = 1 / (self.sampling_variances + self.of_series @ process_variances)
        covariance = np.linalg.inv(self.design.T @ (weights[:, None] * self.design))
        return weights, covariance @ (self.design.T @ (weights * self.logs)), covariance

    def neg2_reml(self, process_variances: Floats) -> tuple[float, Floats]:
        """Return −2 ln of the restricted likelihood, and its gradient."""
        weights, estimates, covariance = self.solved(process_variances)
        residuals = self.logs - self.design @ estimates
        freedom = len(self.logs) - len(estimates)
        value = weights @ residuals**2 - np.log(weights).sum() - np.linalg.slogdet(covariance)[1]
        fitted_variances = ((self.design @ covariance) * self.design).sum(axis=1)
        gradient = (weights - weights**2 * (fitted_variances + residuals**2)) @ self.of_series
        return float(value + freedom * np.log(2 * np.pi)), gradient


def combine(indices: dict[str, pd.DataFrame]) -> Combination:
    """Combine series that each have year, period, index_value and cv. Steps with no value are gaps."""
    names = sorted(indices)
    rows = pd.concat([_usable(name, indices[name]) for name in names], ignore_index=True)
    steps = rows.groupby(STEP_COLUMNS, as_index=False).size().rename(columns={"size": "indices"})
    of_step = np.eye(len(steps))[rows.groupby(STEP_COLUMNS).ngroup()]
    of_series = np.eye(len(names))[rows["name"].map(names.index)]
    _check_overlap(names, of_series.T @ of_step)
    logs, cvs = np.log(rows["index_value"].to_numpy(float)), rows["cv"].to_numpy(float)
    observations = _Observations(logs, np.log1p(cvs**2), of_series, np.hstack([of_step, of_series[:, 1:]]))
    variances = _process_variances(observations)

    _, estimates, covariance = observations.solved(variances)
    values, catchabilities = np.exp(estimates[: len(steps)]), np.exp(np.append(0, estimates[len(steps) :]))
    relative = values / values.mean()
    slopes = np.eye(len(steps)) - relative / len(steps)  # of ln relative index, by each a[t]
    log_variances = ((slopes @ covariance[: len(steps), : len(steps)]) * slopes).sum(axis=1)
    series = pd.DataFrame({"years": of_series.sum(axis=0).astype(int), "sigma": np.sqrt(variances)}, index=names)
    notes = [
        "Two series show how far they differ, but not which of them strays, so their process error is shared equally. "
        "A third series would tell them apart."
    ] * bool(len(names) == 2 and variances.any())
    return Combination(
        steps.assign(relative_index=relative, cv=np.sqrt(np.expm1(log_variances))),
        series.loc[list(indices)].rename_axis("name").reset_index(),
        dict(zip(names, catchabilities * values.mean(), strict=True)),
        observations.neg2_reml(variances)[0],
        notes,
    )


def _usable(name: str, index: pd.DataFrame) -> pd.DataFrame:
    rows = index[[*STEP_COLUMNS, "index_value", "cv"]].astype({"index_value": float, "cv": float})
    rows = rows.dropna(subset="index_value")
    for column, lack, remedy in (
        ("index_value", "is 0, which has no logarithm,", "Leave those values blank"),
        ("cv", "has no CV above 0", "Give each value its cv, by which it is weighted"),
    ):
        if len(years := rows.loc[~(rows[column] > 0), "year"].unique()):
            raise EstimationError(f"{name} cannot be combined: it {lack} in {listed(years)}. {remedy}.")
    return rows.assign(name=name)


def _check_overlap(names: list[str], is_observed: Floats) -> None:
    """Refuse series whose scale, or whose process error, the others cannot show."""
    count, parts = connected_components(is_observed @ is_observed.T)
    if count > 1:
        first, rest = ([name for name, part in zip(names, parts, strict=True) if bool(part) == side] for side in (0, 1))
        raise EstimationError(
            f"No year links {listed(first)} with {listed(rest)}, so they cannot be put on one scale. "
            "Add a series that spans both, or combine fewer."
        )
    shared = is_observed @ (is_observed.sum(axis=0) > 1)
    for name in (name for name, years in zip(names, shared, strict=True) if years < 2):
        raise EstimationError(
            f"{name} shares only one year with the others, so its process error cannot be estimated. Leave it out."
        )


def _process_variances(observations: _Observations) -> Floats:
    """Return the REML estimates. There may be several optima, so each series in turn also starts as the stray one."""
    count = observations.of_series.shape[1]
    starts = [*(np.full(count, variance) for variance in _STARTING_VARIANCES), *np.eye(count), *(1 - np.eye(count))]
    floors = np.array([observations.sampling_variances[rows > 0].min() for rows in observations.of_series.T])

    def objective(logs: Floats) -> tuple[float, Floats]:
        """Take ln(1 + σ²/floor), in which a small variance and a large one are as easily found."""
        value, gradient = observations.neg2_reml(floors * np.expm1(logs))
        return value, gradient * floors * np.exp(logs)

    options = {"ftol": 1e-14, "gtol": 1e-8}
    bounds = [(0, np.log1p(1e3 / floor)) for floor in floors]
    fits = [minimize(objective, np.log1p(start / floors), jac=True, bounds=bounds, options=options) for start in starts]
    best = min(fits, key=lambda fit: fit.fun)
    if np.abs(np.where(best.x > 0, best.jac, np.minimum(best.jac, 0))).max() > _SETTLED_GRADIENT:
        raise EstimationError("The process errors did not converge. Check the CVs, or leave out the shortest series.")
    variances: Floats = floors * np.expm1(best.x)
    return np.full(2, variances.mean()) if count == 2 else variances  # of two, the likelihood has only the sum
