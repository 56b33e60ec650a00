"""How far each trip moves its own year of the relative index, without a refit (docs/methods.md#influence-of-a-trip).

With t the trip's row of [Z X], s its score and w its observed weight, the effects move by -C t s / (1 - w t'Ct).
"""

from dataclasses import dataclass, replace

import numpy as np

from models_py.arrays import Floats, Integers
from models_py.notes import LARGE_CHANGE
from models_py.sensitivity.equations import Observations
from models_py.sensitivity.linearised import Linearised
from models_py.solvers.bordered import BorderedFields
from models_py.solvers.mixed_equations import Factored
from models_py.trips.preparation import Prepared

_LEAST_LEFT = 1e-4  # of the information on a row's η, and of its mean
_LARGE_STEP, _WORTH_A_SEARCH = 0.2, 0.02  # in the row's η, and in ln index
_MOST_SEARCHES = 50


@dataclass(frozen=True)
class _Deletion:
    """The score and the weight that the equations of one part lose with each trip that is in them."""

    trips: Integers
    rows: Integers  # their rows among the part's
    score: Floats
    weight: Floats


def log_changes(series: Linearised, prepared: Prepared) -> Floats:
    """Return for each trip the change in ln relative index of its own year, were it left out."""
    year, shares = prepared.trips.year.codes, series.index / series.index.sum()
    in_year, in_mean = np.zeros((2, len(year)))
    for equations, gradients in zip(series.equations, series.gradients, strict=True):
        factored = equations.observed
        by_score = factored.scale[:, None] * factored.solve((gradients * factored.scale).T)  # C times the gradients
        leverages = factored.leverages()
        for observations in equations.observations:
            deletion, design = _deletion(observations, prepared), observations.design
            variances = np.maximum(observations.shares @ leverages, 1e-300)[deletion.rows]
            step = _steps(observations, deletion, variances)
            row = np.repeat(np.arange(design.shape[0]), np.diff(design.indptr))
            year_of_row = prepared.rows.year.codes[observations.positions]
            on_year = np.bincount(row, design.data * by_score[design.indices, year_of_row[row]], design.shape[0])
            if observations.scores.variance_power is not None and prepared.row_of_trip is None:
                sizes = np.abs(step * on_year) * (np.abs(step * variances) > _LARGE_STEP)
                for large in np.argsort(-sizes)[: min(_MOST_SEARCHES, int((sizes > _WORTH_A_SEARCH).sum()))]:
                    step[large] = _searched_step(observations, factored, large)
            if equations.fields:
                step *= _local_share(step * variances, on_year[deletion.rows] / variances)
            in_year[deletion.trips] += step * on_year[deletion.rows]
            in_mean[deletion.trips] += step * (design @ (by_score @ shares))[deletion.rows]
    share = shares[year]
    in_others = (in_mean - share * in_year) / (1 - share)
    return -np.logaddexp(np.log(share), np.log1p(-share) + in_others - in_year)


def _steps(observations: Observations, deletion: _Deletion, variance: Floats) -> Floats:
    """Return a such that the effects move by a C t, where `variance` is t'Ct.

    Newton's step fails for a huge catch under a log link. So the other rows are taken for one row of the same family,
    with their information and their score, whose mean the fit then moves to. That is exact for a model of year alone.
    """
    information = np.maximum(1 / variance - deletion.weight, _LEAST_LEFT / variance)
    if (power := observations.scores.variance_power) is None:
        return -deletion.score / information / variance
    power_less_one = np.broadcast_to(power, len(observations.rows))[deletion.rows] - 1
    expected = np.maximum(information + power_less_one * deletion.score, _LEAST_LEFT * information)
    return np.log1p(np.maximum(-deletion.score / expected, _LEAST_LEFT - 1)) / variance


def _local_share(change: Floats, reach: Floats) -> Floats:
    """Return the change in ln index over its linear estimate, where η changes on only a share of the summed density."""
    linear = np.clip(reach, 0, 1) * change
    exact = np.log1p(np.clip(reach, 0, 1) * np.expm1(np.clip(change, -30, 30)))
    return np.divide(exact, linear, out=np.ones(len(change)), where=np.abs(linear) > LARGE_CHANGE)


def _searched_step(observations: Observations, factored: Factored | BorderedFields, row: int) -> float:
    """Return the step along C t at which the other rows' own likelihood, with the prior, is greatest."""
    design, scores, family = observations.design, observations.scores, observations.part.distribution
    shifts = design @ (factored.scale * factored.solve(factored.scale * design[[row]].toarray()[0]))
    variance, step = shifts[row], 0.0
    of_prior = max(variance - scores.observed_weights @ shifts**2, 0)
    shifts[row] = 0
    for _ in range(30):
        moved = family.scores(observations.rows, observations.mean * np.exp(step * shifts))
        score = (moved.values - scores.values) @ shifts - step * of_prior - scores.values[row] * variance
        change = score / max(moved.observed_weights @ shifts**2 + of_prior, _LEAST_LEFT * variance)
        step += np.clip(change, -1 / variance, 1 / variance)
        if abs(change) * variance < 1e-3:
            break
    return step


def _deletion(observations: Observations, prepared: Prepared) -> _Deletion:
    scores = observations.scores
    if prepared.row_of_trip is None:
        return _Deletion(observations.positions, np.arange(len(scores.values)), scores.values, scores.observed_weights)
    # A cell stays without one of its trips, with another catch and effort.
    row_of_cell = np.full(len(prepared.rows), -1)
    row_of_cell[observations.positions] = np.arange(len(observations.positions))
    trips = np.flatnonzero(row_of_cell[prepared.row_of_trip] >= 0)
    rows, gone = row_of_cell[prepared.row_of_trip[trips]], prepared.trips.take(trips)
    cells = observations.rows.take(rows)
    has_catch = np.bincount(rows, gone.is_positive)[rows] > gone.is_positive
    stays = has_catch if observations.part.name == "positive" else np.bincount(rows)[rows] > 1
    catch = np.where(stays, has_catch * np.maximum(cells.catch - gone.catch, 1e-12 * cells.catch), cells.catch)
    rest = replace(cells, catch=catch, effort=cells.effort - stays * gone.effort)
    left = observations.part.distribution.scores(rest, observations.mean[rows])
    score, weight = scores.values[rows] - stays * left.values, scores.observed_weights[rows]
    return _Deletion(trips, rows, score, weight - stays * left.observed_weights)
