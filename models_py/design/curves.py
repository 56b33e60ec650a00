"""The bases of `ns`, `poly` and `s`. Each is made from the fitted values, and then codes any others.

See docs/methods.md#covariates, and for `s`, docs/methods.md#smooths (Wood 2017).
"""

from collections.abc import Callable

import numpy as np

from models_py.arrays import Floats
from models_py.errors import EstimationError
from models_py.settings.variables import Variable

Curve = Callable[[Floats], Floats]


class NaturalSpline:
    """A natural cubic spline with the knots and the basis of R's `splines::ns`."""

    def __init__(self, variable: Variable, values: Floats) -> None:
        from scipy.interpolate import BSpline  # slow to import

        df, knots = variable.size, np.quantile(values, np.linspace(0, 1, variable.size + 1))
        if (np.diff(knots) <= 0).any():
            raise EstimationError(
                f"ns({variable.argument}, {df}) cannot be fitted: {variable.name} has so few distinct values that its "
                f"knots coincide ({', '.join(f'{knot:g}' for knot in knots)}). Lower the df, or declare "
                f"{variable.name} as a factor."
            )
        self.ends = knots[[0, -1]]
        padded = np.concatenate([[knots[0]] * 3, knots, [knots[-1]] * 3])
        without_intercept = np.eye(df + 3)[:, 1:]
        curvature_at_ends = BSpline(padded, without_intercept, 3)(self.ends, nu=2)
        straight_at_ends = np.linalg.qr(curvature_at_ends.T, mode="complete").Q[:, 2:]
        self.curve = BSpline(padded, without_intercept @ straight_at_ends, 3)

    def __call__(self, values: Floats) -> Floats:
        """Return the basis at these values, which is linear beyond the outer knots."""
        inside = np.clip(values, *self.ends)
        return self.curve(inside) + (values - inside)[:, None] * self.curve(inside, nu=1)


class Polynomials:
    """Polynomials that are orthonormal over the fitted values, as R's `poly` makes them, by three-term recurrence."""

    def __init__(self, variable: Variable, values: Floats) -> None:
        _distinct(variable, values, variable.size + 1, "degree")
        self.first, self.shifts, self.norms = len(values) ** -0.5, list[float](), [0.0]
        before, current = np.zeros(len(values)), np.full(len(values), self.first)
        for _ in range(variable.size):
            self.shifts.append(float(values @ current**2))
            following = (values - self.shifts[-1]) * current - self.norms[-1] * before
            self.norms.append(float(np.linalg.norm(following)))
            before, current = current, following / self.norms[-1]

    def __call__(self, values: Floats) -> Floats:
        columns = [np.zeros(len(values)), np.full(len(values), self.first)]
        for shift, earlier, norm in zip(self.shifts, self.norms, self.norms[1:], strict=False):
            columns.append(((values - shift) * columns[-1] - earlier * columns[-2]) / norm)
        return np.column_stack(columns[2:])


class PenalisedSpline:
    """The part of a natural cubic spline beyond its straight line, in columns whose coefficients are penalised alike.

    The sum of their squares is proportional to the integral of the squared second derivative (Wood 2017, 5.3.1).
    A spline is named by its values at the knots. Those of these columns are orthogonal to the straight line's, and
    each column sums to zero over the fitted rows.
    """

    def __init__(self, variable: Variable, values: Floats) -> None:
        count = variable.size
        knots = np.quantile(_distinct(variable, values, count, "k"), np.linspace(0, 1, count))
        self.origin, self.span = knots[0], knots[-1] - knots[0]
        self.knots = (knots - self.origin) / self.span
        gaps = np.diff(self.knots)
        slope_changes = np.diff(np.diff(np.eye(count), axis=0) / gaps[:, None], axis=0)
        overlaps = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, 1) + np.diag(gaps[1:-1] / 6, -1)
        curvatures = np.linalg.solve(overlaps, slope_changes)
        self.at_knots = np.vstack([np.eye(count), np.zeros(count), curvatures, np.zeros(count)])
        cardinal = self(values)
        centred = np.linalg.qr(cardinal.sum(axis=0)[:, None], mode="complete").Q[:, 1:]
        penalties, directions = np.linalg.eigh(centred.T @ slope_changes.T @ curvatures @ centred)
        mixing = centred @ directions[:, 1:] / np.sqrt(penalties[1:])
        self.at_knots = self.at_knots @ mixing / np.sqrt(((cardinal @ mixing) ** 2).sum() / len(values))

    def __call__(self, values: Floats) -> Floats:
        """Return the basis at these values, which is linear beyond the outer knots."""
        knots, place = self.knots, (values - self.origin) / self.span
        left = np.clip(np.searchsorted(knots, place) - 1, 0, len(knots) - 2)
        gap = np.diff(knots)[left]
        onward = (place - knots[left]) / gap
        weights, rows = np.zeros((len(values), 2 * len(knots))), np.arange(len(values))
        for knot, share in ((left, 1 - onward), (left + 1, onward)):
            weights[rows, knot] = share
            weights[rows, len(knots) + knot] = (np.maximum(share, 0) ** 3 - share) * gap**2 / 6
        return weights @ self.at_knots


def _distinct(variable: Variable, values: Floats, needed: int, setting: str) -> Floats:
    if len(distinct := np.unique(values)) < needed:
        raise EstimationError(
            f"{variable} needs {needed} distinct values of {variable.name}, and the fitted rows have {len(distinct)}. "
            f"Give it a lower {setting}, or declare {variable.name} as a factor."
        )
    return distinct


CURVES: dict[str, Callable[[Variable, Floats], Curve]] = {
    "ns": NaturalSpline,
    "poly": Polynomials,
    "s": PenalisedSpline,
}
