"""The exact leave-one-out jackknife of the delta-GLM of Dick (2004).

    se² = (N - 1)/N Σ (Iⱼ - mean Iⱼ)²,   where Iⱼ is the index without row j

See docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit

from models_py.arrays import Floats, Integers, combine, representatives, value_codes
from models_py.design.points import AllPoints
from models_py.errors import EstimationError
from models_py.limits import MAX_JACKKNIFE_WORK
from models_py.methods.delta import SEPARATED_FITS, PresenceData
from models_py.methods.dick.parts import PositiveModel, PresenceModel, fit_presence
from models_py.methods.dick.refits import LeaveOneOut, in_blocks
from models_py.methods.fits import Part, Uncertainty
from models_py.notes import Note
from models_py.rows import Rows
from models_py.solvers.algebra import Matrix
from models_py.solvers.lognormal_gamma import gamma_coefficients
from models_py.solvers.separation import fit_separated


def jackknife(
    rows: Rows, presence: PresenceModel, positive: PositiveModel, points: AllPoints
) -> tuple[Sequence[Uncertainty | None], list[Note]]:
    """Return the uncertainty of each series of the points, and any finding on the replicates."""
    _require_spare_rows(rows.positives, positive)
    # Rows alike in both parts' cells and in CPUE give the same replicate, so each kind is refitted once.
    variant, probabilities, notes = _presence_replicates(rows, presence, points)
    cell, cpue = positive.sums.cells.index, positive.sums.cpue
    positive_variant = variant[rows.is_measured]
    keys = [(cell, len(positive.sums.cells)), (positive_variant, probabilities.shape[1]), value_codes(cpue)]
    kind, kinds = combine(keys, len(cpue))
    first, copies = representatives(kind, kinds), np.bincount(kind)

    mean = positive.mean(points)
    index = points.total(probabilities[:, 0] * mean)
    centre = _with_relative(index)[..., None]

    def moments(predicted: Floats, counts: Integers) -> Floats:
        """Return by series and year two sums of the index's deviations, and the relative index's with each year's."""
        absolute, relative = _with_relative(points.total(predicted)) - centre
        sums = np.stack([absolute @ counts, absolute**2 @ counts, relative @ counts], axis=-1)
        return np.concatenate([sums, (relative * counts) @ relative.swapaxes(1, 2)], axis=-1)

    is_gamma = positive.part.family == "gamma"
    means_without = _gamma_means(positive, points, kinds) if is_gamma else _lognormal_means(positive, points)

    def positive_moments(block: slice) -> Floats:
        left_out = first[block]
        return moments(probabilities[:, positive_variant[left_out]] * means_without(left_out), copies[block])

    # Zeros, and catches that were not measured, are in the presence part alone.
    zeros = np.bincount(variant[~rows.is_measured], minlength=probabilities.shape[1])
    sums = moments(probabilities * mean[:, None], zeros)
    for block_sums in in_blocks(positive_moments, kinds, max(len(mean), positive.matrix.height * is_gamma)):
        sums += block_sums
    count = len(rows)
    se = np.sqrt(np.maximum((count - 1) / count * (sums[..., 1] - sums[..., 0] ** 2 / count), 0))
    products = sums[..., 3:] - sums[..., 2, None] * sums[:, None, :, 2] / count
    covariances = (count - 1) / count * products / (centre[1] * centre[1].swapaxes(1, 2))
    return list(map(Uncertainty, se, np.sqrt(np.maximum(covariances.diagonal(0, 1, 2), 0)), covariances)), notes


def _with_relative(indices: Floats) -> Floats:
    """Stack indices of series × years with the same divided by each series' mean."""
    return np.stack([indices, indices / indices.mean(axis=1, keepdims=True)])


def _require_spare_rows(positives: Rows, positive: PositiveModel) -> None:
    leverage = positive.matrix.quadratic_forms(positive.fit.information.inverse())
    if len(positives) <= positive.fit.rank + 1 or leverage.max() > 1 - 1e-8:
        cell = positive.sums.cells.rows.take(np.array([leverage.argmax()]))
        where = ", ".join(f"{name} {cell.factors[name].labels[0]}" for name in positive.part.design.levels)
        raise EstimationError(
            f"The jackknife cannot be done: without one positive row ({where}) the positive model cannot be estimated. "
            "Group sparse levels, raise min_positives, or leave out an interaction."
        )


def _require_affordable(work: float, cells: int) -> None:
    if work > MAX_JACKKNIFE_WORK:
        raise EstimationError(
            f"The exact jackknife of this model ({cells:,} distinct cells) would take too long. "
            "Bin or round continuous covariates, group levels, or ask for a bootstrap."
        )


def _presence_replicates(rows: Rows, presence: PresenceModel, points: AllPoints) -> tuple[Integers, Floats, list[Note]]:
    """Return each row's variant of the presence fit, and points × variants of probabilities. The full fit is first."""
    variant = np.zeros(len(rows), np.int64)
    full = presence.probability(points)[:, None]
    if (data := presence.data) is None:
        return variant, full, []
    fitted = np.flatnonzero(presence.is_fitted)
    kind, kinds = combine([(data.cells.index, len(data.cells)), (rows.is_positive[fitted].astype(int), 2)], len(fitted))
    variant[fitted] = kind + 1
    first = representatives(kind, kinds)
    left_out, cell = fitted[first], data.cells.index[first]
    outcome = rows.is_positive[left_out].astype(float)

    width, is_separated = data.matrix.width, presence.part.separation is not None
    _require_affordable(kinds * (len(data.cells) + is_separated * width**3 / 20), len(data.cells))
    contrasts = points.contrasts(data.design)
    refit = (_separated_refits if is_separated else _binomial_refits)(data, presence.part, contrasts, cell, outcome)
    probabilities = expit(np.hstack(list(in_blocks(refit, kinds, max(len(data.cells), is_separated * width**2)))))
    needs_full_fit = np.isnan(probabilities).any(axis=0)
    needs_full_fit |= (outcome == 0) & (rows.year.count(~rows.is_positive) == 1)[rows.year.codes[left_out]]
    probabilities[presence.is_certain(points)] = 1
    newly_separated = 0
    for replicate in np.flatnonzero(needs_full_fit):
        remaining = rows.take(np.arange(len(rows)) != left_out[replicate])
        try:
            model = fit_presence(remaining, presence.part.formula, presence.separation, is_separated)
        except EstimationError as error:
            raise EstimationError(
                f"The jackknife cannot be done, because one row holds up the model. {error}"
            ) from None
        model.part.design.means = data.design.means
        probabilities[:, replicate] = model.probability(points)
        newly_separated += bool(model.part.separation) and not is_separated
    message = (
        f"Leaving out one row separated the presence model in {newly_separated} jackknife refits, "
        f"which were {SEPARATED_FITS[presence.separation]}."
    )
    notes = [Note("separation", message, is_minor=True)] if newly_separated else []
    return variant, np.hstack([full, probabilities]), notes


def _binomial_refits(
    data: PresenceData, part: Part, contrasts: Floats, cell: Integers, outcome: Floats
) -> Callable[[slice], Floats]:
    """Return a function for the year means of a block of replicates, which are NaN for those that need a full fit."""
    eta = data.matrix.values @ part.coefficients
    variance = expit(eta) * expit(-eta)
    odds, trials, failures = np.exp(eta)[:, None], data.trials[:, None], (data.trials - data.successes)[:, None]

    def residuals(shift: Floats) -> Floats:  # k - nμ = n / (1 + odds) - (n - k), in place
        np.exp(shift, out=shift)
        shift *= odds
        shift += 1
        np.divide(trials, shift, out=shift)
        shift -= failures
        return shift

    solver = LeaveOneOut(data.matrix, data.trials * variance, residuals)

    def refit(block: slice) -> Floats:
        row_eta, row_outcome = eta[cell[block]], outcome[block]
        changes, has_converged = solver.solve(
            cell[block], variance[cell[block]], lambda shift, which: row_outcome[which] - expit(row_eta[which] + shift)
        )
        return contrasts @ np.where(has_converged, part.coefficients[:, None] + changes, np.nan)

    return refit


def _separated_refits(
    data: PresenceData, part: Part, contrasts: Floats, cell: Integers, outcome: Floats
) -> Callable[[slice], Floats]:
    """Return the same function for a model that is separated."""

    def refit(block: slice) -> Floats:
        is_its_cell = np.arange(len(data.cells))[:, None] == cell[block]
        counts = data.successes[:, None] - is_its_cell * outcome[block], data.trials[:, None] - is_its_cell
        try:
            fit = fit_separated(str(part.separation), data.matrix, *counts, part.coefficients)
            return fit.linear_predictor(contrasts)
        except EstimationError:
            return np.full((len(contrasts), len(outcome[block])), np.nan)

    return refit


def _lognormal_means(positive: PositiveModel, points: AllPoints) -> Callable[[Integers], Floats]:
    """Return a function for points × replicates of mean positive CPUE, by the rank-one update of least squares."""
    matrix, sums, fit = positive.matrix, positive.sums, positive.fit
    inverse, contrasts = fit.information.inverse(), points.contrasts(positive.part.design)
    leverage, fitted = matrix.quadratic_forms(inverse), matrix.values @ fit.coefficients
    by_score, year_means = inverse @ contrasts.T, contrasts @ fit.coefficients
    residual_df = len(sums.cpue) - 1 - fit.rank

    def means(left_out: Integers) -> Floats:
        cell = sums.cells.index[left_out]
        residual = sums.log_cpue[left_out] - fitted[cell]
        deleted = residual / (1 - leverage[cell])
        variance = (fit.deviance - residual * deleted) / residual_df
        return np.exp(year_means[:, None] - (matrix.values[cell] @ by_score).T * deleted + variance / 2)

    return means


def _gamma_means(positive: PositiveModel, points: AllPoints, kinds: int) -> Callable[[Integers], Floats]:
    """Return the same function for the gamma, whose replicates are iterated to convergence."""
    matrix: Matrix = positive.matrix
    sums, coefficients = positive.sums, positive.fit.coefficients
    _require_affordable(kinds * matrix.height, matrix.height)
    contrasts, inverse_mean = points.contrasts(positive.part.design), np.exp(-(matrix.values @ coefficients))
    ratio, sizes = sums.total * inverse_mean, sums.cells.sizes

    def residuals(shift: Floats) -> Floats:  # Σy / μ - n, in place
        np.exp(shift, out=shift)
        np.divide(ratio[:, None], shift, out=shift)
        shift -= sizes[:, None]
        return shift

    solver = LeaveOneOut(matrix, ratio, residuals)

    def means(left_out: Integers) -> Floats:
        cell, cpue = sums.cells.index[left_out], sums.cpue[left_out]
        weight = cpue * inverse_mean[cell]
        changes, has_converged = solver.solve(cell, weight, lambda shift, which: weight[which] * np.exp(-shift) - 1)
        refits = coefficients[:, None] + changes
        for replicate in np.flatnonzero(~has_converged):
            is_left_in = np.arange(len(sums.cpue)) != left_out[replicate]
            is_its_cell = np.arange(matrix.height) == cell[replicate]
            refits[:, replicate] = gamma_coefficients(
                matrix, sums.cells.sum(sums.cpue * is_left_in), sizes - is_its_cell, coefficients
            )
        return np.exp(contrasts @ refits)

    return means
