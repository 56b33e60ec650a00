"""A linear mixed model by its textbook formulas, with a row and column of V for every observation."""

import numpy as np
import pandas as pd
from patsy import dmatrix
from scipy import optimize


def same_level(left, right, term):
    """Z Z' between two sets of rows. A row that lacks the term's factors shares no level."""
    names = term.split(":")
    if not set(names) <= set(left) & set(right):
        return np.zeros((len(left), len(right)))
    return np.all([left[name].to_numpy()[:, None] == right[name].to_numpy() for name in names], axis=0) * 1.0


def grid(rows, *names):
    levels = [sorted(rows[name].unique()) for name in names]
    return pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)


class DenseModel:
    """`variances` is by term, with `residual`, which is divided by each row's weight."""

    def __init__(self, rows, response, fixed, variances, weights=1.0):
        self.rows, self.y, self.weights = rows, np.asarray(response), np.asarray(weights)
        self.design = dmatrix(fixed, rows)
        self.x, self.variances = np.asarray(self.design), dict(variances)
        self.random = {term: variance for term, variance in self.variances.items() if term != "residual"}
        self.shapes = {term: same_level(rows, rows, term) for term in self.random}
        self.shapes["residual"] = np.eye(len(rows)) / self.weights
        self.v = self._v(self.variances.values())
        self.v_inverse = np.linalg.inv(self.v)
        self.covariance = np.linalg.inv(self.x.T @ self.v_inverse @ self.x)
        self.gls = self.covariance @ self.x.T @ self.v_inverse
        self.coefficients = self.gls @ self.y

    def _v(self, variances):
        return sum(variance * self.shapes[term] for term, variance in zip(self.variances, variances, strict=True))

    def neg2_reml(self, variances=None):
        v = self.v if variances is None else self._v(variances)
        solved = np.linalg.solve(v, np.column_stack([self.x, self.y]))
        information, right = self.x.T @ solved[:, :-1], self.x.T @ solved[:, -1]
        squares = self.y @ solved[:, -1] - right @ np.linalg.solve(information, right)
        logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        return logs + squares + (len(self.y) - self.x.shape[1]) * np.log(2 * np.pi)

    def reml_variances(self):
        start = np.log(list(self.variances.values())) + 0.2
        best = optimize.minimize(lambda logs: self.neg2_reml(np.exp(logs)), start, method="BFGS", tol=1e-4)
        return np.exp(best.x)

    def predictor(self, points, over=()):
        """A such that A y is the best linear unbiased prediction at the points, averaged over some factors."""
        everything = points.merge(grid(self.rows, *over), how="cross") if over else points
        x = np.asarray(dmatrix(self.design.design_info, everything)).reshape(len(points), -1, self.x.shape[1])
        shared = sum(
            (variance * same_level(points, self.rows, term) for term, variance in self.random.items()),
            np.zeros((len(points), len(self.y))),
        )
        return x.mean(axis=1) @ self.gls + shared @ self.v_inverse @ (np.eye(len(self.y)) - self.x @ self.gls)

    def predict(self, points, over=()):
        """The prediction, and the covariance of its error that is due to each term and to the residual."""
        a = self.predictor(points, over)
        errors = {}
        for term, variance in self.variances.items():
            cross = a @ same_level(self.rows, points, term)
            errors[term] = variance * (a @ self.shapes[term] @ a.T - cross - cross.T + same_level(points, points, term))
        return a @ self.y, errors


def variances_of(tables, part):
    return tables["variance_components"].query("part == @part").set_index("term")["variance"].to_dict()


def pseudo_likelihood(trips, names, fixed, variances):
    """The working model of a binomial mixed model at its fixed point, for these variances."""
    cells = trips.groupby(names, as_index=False).agg(share=("present", "mean"), trials=("present", "size"))
    eta = np.zeros(len(cells))
    for _ in range(12):
        p = 1 / (1 + np.exp(-eta))
        pq = p * (1 - p)
        model = DenseModel(cells, eta + (cells["share"] - p) / pq, fixed, variances, cells["trials"] * pq)
        residual = model.v_inverse @ (model.y - model.x @ model.coefficients)
        eta = model.y - variances["residual"] * residual / model.weights
    return model
