"""The binomial mixed model by restricted pseudo-likelihood (Wolfinger and O'Connell 1993).

REML is repeated on the working response η + (k/t - μ)/(μ(1 - μ)), with the weights t μ(1 - μ), until η settles. See
docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

import numpy as np
from scipy.special import expit, logit

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.solvers.mixed_equations import System
from models_py.solvers.reml import Reml, RemlFit

_MAX_ITERATIONS = 500


def fit_pseudo_likelihood(system: System, successes: Floats, trials: Floats, is_scale_held: bool) -> RemlFit:
    """Return the REML fit of the working response at its fixed point. `is_scale_held` holds φ at 1."""
    eta = logit((successes + 0.5) / (trials + 1))
    ratios, previous, length = None, np.zeros(len(eta)), 1.0
    for _ in range(_MAX_ITERATIONS):
        mean = expit(eta)
        variance = mean * expit(-eta)
        working = eta + (successes / trials - mean) / variance
        fit = Reml(system, trials * variance, working, len(eta), is_scale_held=is_scale_held).fit(ratios)
        change = fit.fitted - eta
        if np.abs(change).max() < 1e-7:
            return fit
        # Sparse designs can swing between two fits for ever. Shorter steps reach the same fixed point.
        if change @ previous < -0.5 * (previous @ previous):
            length = max(length / 2, 0.05)
        eta, ratios, previous = eta + length * change * min(1, 10 / np.abs(change).max()), fit.ratios, change
        if np.abs(eta).max() > 35:
            break
    raise EstimationError(
        "The pseudo-likelihood fit of the presence model did not converge. "
        "Leave out a random term, or group sparse levels."
    )
