"""Whether a trip caught any, with a logit link."""

from typing import Any

import numpy as np
from scipy.special import expit

from models_py.families.family import Family
from models_py.trips.rows import Floats, Rows


class Binomial(Family):
    name, is_binary = "binomial", True

    def mean(self, eta: Floats, unknown_variance: Floats | float = 0) -> Floats:
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        mixture = sum(w * expit(eta + np.sqrt(unknown_variance) * node) for node, w in zip(nodes, weights, strict=True))
        return np.asarray(mixture / weights.sum())

    def pearson(self, rows: Rows, mean: Floats) -> Floats:
        return (rows.is_positive - mean) / np.sqrt(np.maximum(mean * (1 - mean), 1e-12))

    def probabilities(self, rows: Rows, mean: Floats) -> tuple[Floats, Floats]:
        return np.where(rows.is_positive, 1 - mean, 0), np.where(rows.is_positive, 1, 1 - mean)

    def in_statsmodels(self, rows: Rows) -> tuple[Any, Floats]:
        from statsmodels.genmod import families

        return families.Binomial(), rows.is_positive.astype(float)
