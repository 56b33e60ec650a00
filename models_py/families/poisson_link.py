"""The Poisson-link delta model (Thorson 2018), whose two parts are fitted together.

With n = effort × exp(η₁), a trip is positive with probability π = 1 - exp(-n), and its CPUE then has the linear
predictor η₁ + η₂ - ln π. Each cell's 2 × 2 Hessian is written as weights on three rows: η₁, η₁ + η₂, and η₂. r1, r2 and
r3 are the derivatives of ln π in η₁. See docs/methods.md#glm-maximum-likelihood-as-in-glmmtmb-and-mgcv.
"""

import numpy as np

from models_py.arrays import Floats
from models_py.families.binomial import CloglogLikelihood
from models_py.families.likelihoods import CellLikelihood
from models_py.solvers.log_likelihoods import CoupledLogLikelihood, LogLikelihood, ParameterDerivatives


class PoissonLinkLikelihood:
    """The joint likelihood of both parts.

    Its rows are η₁ for every cell, and then η₁ + η₂ and η₂ for the cells of `positive`, which are among them.
    """

    def __init__(self, presence: CloglogLikelihood, positive: CellLikelihood) -> None:
        self.presence, self.positive = presence, positive
        self.lower, self.upper = positive.lower, positive.upper
        self.caught = np.flatnonzero(presence.cells.sum(presence.rows.is_measured))
        self.splits = [len(presence.cells), len(presence.cells) + len(self.caught)]

    def _positive_at(
        self, eta: Floats, family_parameters: Floats
    ) -> tuple[Floats, LogLikelihood, tuple[Floats, Floats, Floats]]:
        """Return the positives' linear predictor, their log-likelihood, and the derivatives of ln π."""
        first, both, _ = np.split(eta, self.splits)
        log_pi, r1, r2, r3 = (values[self.caught] for values in self.presence.log_probability(first))
        return both - log_pi, self.positive.log_likelihood(both - log_pi, family_parameters), (r1, r2, r3)

    def _stacked(self, first: Floats, both: Floats, second: Floats, of_presence: Floats | float = 0) -> Floats:
        all_cells = np.zeros(self.splits[0])
        all_cells[self.caught] = first
        return np.concatenate([all_cells + of_presence, both, second])

    def _scores(self, score: Floats, r1: Floats, of_presence: Floats | float = 0) -> Floats:
        return self._stacked(-r1 * score, score, np.zeros(len(score)), of_presence)

    def _weights(self, weight: Floats, score_r2: Floats | float, r1: Floats, of_presence: Floats | float = 0) -> Floats:
        return self._stacked(score_r2 - weight * r1 * (1 - r1), weight * (1 - r1), weight * r1, of_presence)

    def log_likelihood(self, eta: Floats, family_parameters: Floats) -> LogLikelihood:
        """Return the part of ℓ that depends on η, with its derivatives by the chain rule through ln π."""
        presence = self.presence.log_likelihood(eta[: self.splits[0]], family_parameters)
        _, positive, (r1, r2, r3) = self._positive_at(eta, family_parameters)

        def log_det_gradient(leverage: Floats) -> Floats:
            of_all, both, second = np.split(leverage, self.splits)
            first = of_all[self.caught]
            by_weight = both * (1 - r1) + second * r1 - first * r1 * (1 - r1)
            through_mean = (positive.weight_derivative * by_weight - first * positive.weight * r2) / 2
            direct = (first * positive.score * r3 + positive.weight * r2 * (second - both - first * (1 - 2 * r1))) / 2
            return self._stacked(direct - r1 * through_mean, through_mean, 0 * r1, presence.log_det_gradient(of_all))

        return CoupledLogLikelihood(
            presence.value + positive.value,
            self._scores(positive.score, r1, presence.score),
            self._weights(positive.weight, positive.score * r2, r1, presence.weight),
            np.zeros(0),
            log_det_gradient,
            self._weights(positive.weight, 0, r1, presence.weight),
        )

    def parameter_derivatives(
        self, eta: Floats, family_parameters: Floats, loglik: LogLikelihood
    ) -> list[ParameterDerivatives]:
        """Return the derivatives of `loglik` in each family parameter of the positive part."""
        positive_eta, positive, (r1, r2, _) = self._positive_at(eta, family_parameters)
        return [
            ParameterDerivatives(by.value, self._scores(by.score, r1), self._weights(by.weight, by.score * r2, r1))
            for by in self.positive.parameter_derivatives(positive_eta, family_parameters, positive)
        ]

    def normaliser(self, family_parameters: Floats) -> tuple[float, Floats]:
        """Return the rest of ℓ, and its gradient, which are those of the positive part."""
        return self.positive.normaliser(family_parameters)
