"""Counts y whose variance is their mean μ = effort × exp(η).

    ℓ = y ln μ - μ - ln y!

See docs/methods.md#log-likelihoods.
"""

import numpy as np
from scipy.special import gammaln

from models_py.arrays import Floats
from models_py.families.likelihoods import CellLikelihood, require_counts
from models_py.families.negative_binomial import NegativeBinomial
from models_py.notes import Note
from models_py.rows import Rows
from models_py.solvers.log_likelihoods import LogLikelihood


class Poisson(NegativeBinomial):
    """The Poisson distribution, as the negative binomial with α = 0."""

    name = "poisson"

    def __post_init__(self) -> None:
        object.__setattr__(self, "dispersion", 0.0)

    def likelihood(self, rows: Rows, names: tuple[str, ...]) -> "PoissonLikelihood":
        return PoissonLikelihood(rows, names)

    def parameters(self) -> dict[str, float | None]:
        return {}

    def notes(self, rows: Rows) -> list[Note]:
        return []


class PoissonLikelihood(CellLikelihood):
    """The Poisson likelihood, which has no family parameter. η is per unit of effort."""

    lower = upper = np.zeros(0)

    def __init__(self, rows: Rows, names: tuple[str, ...]) -> None:
        require_counts(rows, "Poisson")
        super().__init__(rows, rows.cells(names))
        self.total, self.effort = self.cells.sum(rows.catch), self.cells.sum(rows.effort)
        self.constant = float(rows.catch @ np.log(rows.effort) - gammaln(rows.catch + 1).sum())

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        mean = self.effort * np.exp(eta)
        return LogLikelihood(float(self.total @ eta - mean.sum()), self.total - mean, mean, mean)

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        return self.constant, family_parameters
