"""The Poisson-link delta model (Thorson 2018), whose two parts are fitted together.

With n = effort × exp(η₁), a trip is positive with probability π = 1 - exp(-n), and its CPUE then has the linear
predictor η₁ + η₂ - ln π. Each cell's 2 × 2 curvature is written as weights on three rows: η₁, η₁ + η₂, and η₂.
"""

import numpy as np

from models_py.arrays import Floats
from models_py.families.binomial import Encounters
from models_py.families.likelihoods import CellLikelihood
from models_py.solvers.kernels import CoupledKernel, Kernel, Slope


class PoissonLinkLikelihood:
    """The rows are η₁ for every cell, and then η₁ + η₂ and η₂ for the cells of `positive`, which are among them."""

    def __init__(self, presence: Encounters, positive: CellLikelihood) -> None:
        self.presence, self.positive = presence, positive
        self.lower, self.upper = positive.lower, positive.upper
        self.caught = np.flatnonzero(presence.cells.sum(presence.rows.is_measured))
        self.splits = [len(presence.cells), len(presence.cells) + len(self.caught)]

    def _positive_at(self, eta: Floats, shape: Floats) -> tuple[Floats, Kernel, tuple[Floats, Floats, Floats]]:
        """The positives' linear predictor, their kernel, and the derivatives of ln π."""
        first, both, _ = np.split(eta, self.splits)
        log_chance, r1, r2, r3 = (own[self.caught] for own in self.presence.log_chance(first))
        return both - log_chance, self.positive.kernel(both - log_chance, shape), (r1, r2, r3)

    def _stacked(self, first: Floats, both: Floats, second: Floats, of_presence: Floats | float = 0) -> Floats:
        spread = np.zeros(self.splits[0])
        spread[self.caught] = first
        return np.concatenate([spread + of_presence, both, second])

    def _scores(self, score: Floats, r1: Floats, of_presence: Floats | float = 0) -> Floats:
        return self._stacked(-r1 * score, score, np.zeros(len(score)), of_presence)

    def _weights(self, weight: Floats, bend: Floats | float, r1: Floats, of_presence: Floats | float = 0) -> Floats:
        return self._stacked(bend - weight * r1 * (1 - r1), weight * (1 - r1), weight * r1, of_presence)

    def kernel(self, eta: Floats, shape: Floats) -> Kernel:
        presence = self.presence.kernel(eta[: self.splits[0]], shape)
        _, own, (r1, r2, r3) = self._positive_at(eta, shape)

        def pull(leverage: Floats) -> Floats:
            of_all, both, second = np.split(leverage, self.splits)
            first = of_all[self.caught]
            by_weight = both * (1 - r1) + second * r1 - first * r1 * (1 - r1)
            through_mean = (own.weight_slope * by_weight - first * own.weight * r2) / 2
            direct = (first * own.score * r3 + own.weight * r2 * (second - both - first * (1 - 2 * r1))) / 2
            return self._stacked(direct - r1 * through_mean, through_mean, 0 * r1, presence.pull(of_all))

        return CoupledKernel(
            presence.value + own.value,
            self._scores(own.score, r1, presence.score),
            self._weights(own.weight, own.score * r2, r1, presence.weight),
            np.zeros(0),
            pull,
            self._weights(own.weight, 0, r1, presence.weight),
        )

    def slopes(self, eta: Floats, shape: Floats, kernel: Kernel) -> list[Slope]:
        mean, own, (r1, r2, _) = self._positive_at(eta, shape)
        return [
            Slope(slope.value, self._scores(slope.score, r1), self._weights(slope.weight, slope.score * r2, r1))
            for slope in self.positive.slopes(mean, shape, own)
        ]

    def normaliser(self, shape: Floats) -> tuple[float, Floats]:
        return self.positive.normaliser(shape)
