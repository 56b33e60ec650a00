"""A mixed model's variances by restricted maximum likelihood, for limits that hold in small samples.

The coefficients are integrated out with the random effects, under a flat prior, as by glmmTMB's `REML = TRUE`.
See docs/methods.md#limits-with-few-levels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats
from models_py.solvers.algebra import Matrix
from models_py.solvers.laplace import Control, LaplaceFit, Parameters, fit_laplace
from models_py.solvers.log_likelihoods import Likelihood
from models_py.solvers.mixed_equations import Factored, System

DIFFERENCE_STEP = 1e-3  # in standard errors of the variance parameters


@dataclass(frozen=True)
class Variances:
    """One value of the variance parameters, and the mixed-model equations there."""

    of_blocks: Floats
    equations: Factored


@dataclass(frozen=True)
class RestrictedFit:
    """The estimate, and its neighbours at `DIFFERENCE_STEP` along each axis of its covariance, for the delta method."""

    estimate: Variances
    perturbed: list[Variances]


def fit_restricted(likelihood: Likelihood, system: System, unrestricted: LaplaceFit) -> RestrictedFit:
    """Return the REML fit, from the maximum-likelihood one. `system` has the fixed columns as well as the random."""
    no_coefficients = Matrix(sparse.csr_array((system.matrix.height, 0)))
    effects = np.concatenate([unrestricted.mode.effects, unrestricted.coefficients])
    start = Parameters(np.zeros(0), unrestricted.family_parameters, unrestricted.random_effect_sds, effects=effects)
    fit = fit_laplace(likelihood, no_coefficients, system, start, Control(with_covariance=True, is_exact=False))

    def variances_at(theta: Floats) -> Variances:
        sds, family_parameters = fit.marginal.sds(theta), theta[fit.marginal.splits[-1] :]
        weights = likelihood.log_likelihood(fit.mode.eta, family_parameters).weight
        return Variances(sds**2, system.factor(weights, sds, fit.field_parameters))

    lengths, axes = np.linalg.eigh(fit.covariance)
    steps = (DIFFERENCE_STEP * axes * np.sqrt(np.maximum(lengths, 0))).T
    return RestrictedFit(variances_at(fit.mode.theta), [variances_at(fit.mode.theta + step) for step in steps])
