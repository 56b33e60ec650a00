"""Natural cubic splines with the knots and the basis of R's `splines::ns`."""

import numpy as np

from models_py.errors import EstimationError
from models_py.trips.rows import Floats


class NaturalSpline:
    def __init__(self, name: str, values: Floats, df: int) -> None:
        from scipy.interpolate import BSpline  # slow to import

        knots = np.quantile(values, np.linspace(0, 1, df + 1))
        if (np.diff(knots) <= 0).any():
            raise EstimationError(
                f"ns({name}, {df}) cannot be fitted: {name} has so few distinct values that its knots coincide "
                f"({', '.join(f'{knot:g}' for knot in knots)}). Lower the df, or declare {name} as a factor."
            )
        self.ends = knots[[0, -1]]
        padded = np.concatenate([[knots[0]] * 3, knots, [knots[-1]] * 3])
        without_intercept = np.eye(df + 3)[:, 1:]
        curvature_at_ends = BSpline(padded, without_intercept, 3)(self.ends, nu=2)
        straight_at_ends = np.linalg.qr(curvature_at_ends.T, mode="complete").Q[:, 2:]
        self.curve = BSpline(padded, without_intercept @ straight_at_ends, 3)

    def __call__(self, values: Floats) -> Floats:
        """The basis at these values, linear beyond the outer knots."""
        inside = np.clip(values, *self.ends)
        return self.curve(inside) + (values - inside)[:, None] * self.curve(inside, nu=1)
