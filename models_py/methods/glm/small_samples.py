"""How much wider the limits of a `glm` with random intercepts must be than maximum likelihood makes them.

It is REML with Student's t on the degrees of freedom of Satterthwaite (1946): docs/methods.md#limits-with-few-levels.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from models_py.arrays import Floats
from models_py.design.points import PredictionPoints
from models_py.methods.fits import relative_cv
from models_py.methods.glm.regressions import Regression
from models_py.solvers.restricted import DIFFERENCE_STEP

_FEWEST_DF = 2  # below which t has no variance for a CV to stand for


def small_sample_variance(
    points: PredictionPoints,
    index: Floats,
    regressions: list[Regression],
    derivatives: list[Floats],
    covariances: list[Floats],
) -> Floats:
    """Return what each year's variance of ln relative index must gain for normal limits to be those of REML and t.

    For each regression, `derivatives` are those of the points' values in its η, and `covariances` its share of the
    index's.
    """
    unadjusted = relative_cv(index, np.sum(covariances, axis=0)) ** 2
    variance, variance_of_variance = np.zeros((2, len(index)))
    for regression, by_eta, covariance in zip(regressions, derivatives, covariances, strict=True):
        restricted = regression.restricted
        if restricted is None:
            variance += relative_cv(index, covariance) ** 2
            continue
        estimate, *perturbed = (
            relative_cv(index, points.total_covariance(by_eta, regression.predict(points, variances).covariance)) ** 2
            for variances in (restricted.estimate, *restricted.perturbed)
        )
        variance += estimate
        variance_of_variance += sum(((moved - estimate) / DIFFERENCE_STEP) ** 2 for moved in perturbed)
    df = np.clip(2 * variance**2 / np.maximum(variance_of_variance, 1e-300), _FEWEST_DF, 1e9)
    return np.maximum(variance * (stdtrit(df, 0.975) / ndtri(0.975)) ** 2 - unadjusted, 0)
