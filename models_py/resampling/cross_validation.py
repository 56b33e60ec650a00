"""Cross-validated error in trip CPUE, to choose among models of the same trips.

The scores are the RMSE, the MAE, the bias, and the Tweedie deviance at power 1.5, which is 4 (√y - √μ)² / √μ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from models_py.arrays import Floats, Integers
from models_py.errors import EstimationError
from models_py.methods.fitting import fit_model
from models_py.rows import Rows
from models_py.settings.model import ModelSettings
from models_py.trips.preparation import prepare

_SEED = 1


@dataclass(frozen=True)
class Candidate:
    """One of the models that are compared."""

    name: str
    trips: Rows  # the same trips, in the same order, in every candidate
    model: ModelSettings


def assign_folds(trips: Rows, folds: int) -> tuple[Integers, str]:
    """Return each trip's fold, and the unit that was dealt out.

    That is the vessel where there are vessel ids (a trip without one stands alone), or else the trip within year.
    """
    generator = np.random.default_rng(_SEED)
    if trips.vessels is None or (trips.vessels < 0).all():
        order = np.lexsort((generator.random(len(trips)), trips.year.codes))
        return np.argsort(order) % folds, "trip"
    fleet, vessel = np.unique(trips.vessels, return_inverse=True)
    if (known := int((fleet >= 0).sum())) < folds:
        raise EstimationError(f"{folds} folds by vessel need as many vessels, and there are {known}. Use fewer folds.")
    fold = generator.permutation(len(fleet))[vessel] % folds
    return np.where(trips.vessels < 0, generator.integers(folds, size=len(trips)), fold), "vessel"


def cross_validate(candidates: list[Candidate], folds: int) -> pd.DataFrame:
    """Return a row for each candidate. Trips that any of them cannot predict are left out for all, and counted."""
    for candidate in (candidate for candidate in candidates if list(candidate.model.formulas) == ["presence"]):
        raise EstimationError(f"{candidate.name} predicts presence and not CPUE, so it cannot be scored. Leave it out.")
    trips = candidates[0].trips
    fold, unit = assign_folds(trips, folds)
    with threadpool_limits(1):
        predicted = np.array([_held_out_predictions(candidate, fold, folds) for candidate in candidates])
    is_scored = np.isfinite(predicted).all(axis=0) & np.isfinite(trips.cpue)
    if len(np.unique(fold[is_scored])) < 2:
        raise EstimationError("Too few held-out trips have a year and levels that the other folds have. Group levels.")
    observed, predicted, fold = trips.cpue[is_scored], predicted[:, is_scored], fold[is_scored]
    errors = predicted - observed
    # The Tweedie deviance at power 1.5 rewards the right mean, like squared error, but no few large catches rule it.
    deviance = 4 * (np.sqrt(observed) - np.sqrt(predicted)) ** 2 / np.sqrt(predicted)
    excess = deviance - deviance[deviance.mean(axis=1).argmin()]
    by_fold = np.array([excess[:, fold == number].mean(axis=1) for number in np.unique(fold)])
    return pd.DataFrame(
        {
            "analysis": [candidate.name for candidate in candidates],
            "folds_by": unit,
            "trips": int(is_scored.sum()),
            "unscored_trips": int((~is_scored).sum()),
            "rmse": np.sqrt((errors**2).mean(axis=1)),
            "mae": np.abs(errors).mean(axis=1),
            "bias": errors.mean(axis=1),
            "deviance": deviance.mean(axis=1),
            "excess_deviance": excess.mean(axis=1),
            "excess_se": by_fold.std(axis=0, ddof=1) / np.sqrt(len(by_fold)),
        }
    )


def _held_out_predictions(candidate: Candidate, fold: Integers, folds: int) -> Floats:
    """Predict each trip from the other folds. Terms and family are selected afresh in each fold."""
    predicted = np.full(len(fold), np.nan)
    for number in range(folds):
        try:
            training = prepare(candidate.trips.take(fold != number), candidate.model).rows
            parts = fit_model(
                training, candidate.model.model_copy(update={"index_by": None, "at": None}), with_uncertainty=False
            ).parts
        except EstimationError as error:
            raise EstimationError(f"{candidate.name} cannot be fitted without fold {number + 1}. {error}") from None
        held_out = np.flatnonzero(fold == number)
        rows = candidate.trips.take(held_out)
        is_known = np.all([part.knows(rows) for part in parts], axis=0)
        if is_known.any():
            predicted[held_out[is_known]] = np.prod([part.expected(rows.take(is_known)) for part in parts], axis=0)
    return predicted
