"""Which combinations of a model's variables can occur, found from its rows (docs/methods.md#points-of-prediction)."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache

import numpy as np
from scipy import sparse

from models_py.arrays import Factor, Floats, representatives
from models_py.design.nesting import never_together
from models_py.errors import EstimationError
from models_py.rows import Cells, Rows
from models_py.settings.formula import variables_in
from models_py.settings.model import ModelSettings

# A factor's label or a covariate's value, by name.
Combination = dict[str, str | float]

_MOST_STRAYS = 0.2  # of the rows that are outside the commonest level of the outer factor


class Occurrence:
    """The nesting among a model's variables. Each pair is looked at once, and only if a point asks about it."""

    def __init__(self, rows: Rows, model: ModelSettings) -> None:
        self.rows, formulas = rows, model.formulas.values()
        self.factors = [name for name in model.names if name in rows.factors and name != "year"]
        self.covariates = [name for name in model.names if name not in rows.factors]
        self.fixed = [name for name in self.factors if name in model.fixed_names]
        self.random_terms = [set(term.names) for formula in formulas for term in formula.random]
        variables = variables_in(model.fixed_terms)
        self.slashed = {(variable.name, outer) for variable in variables for outer in variable.within}
        self.shares, self._cells, self._is_constant_in = cache(self._shares), cache(rows.cells), cache(self._constant)

    def _shares(self, inner: str, outer: str) -> sparse.csr_array | None:
        """Return the share of each inner level's rows in each outer level, or None unless the one lies in the other.

        A few rows with a wrong region, or a port on a border, do not undo the nesting of all the other ports.
        """
        if inner == outer or not {inner, outer} <= set(self.factors):
            return None
        tally = sparse.csr_array(
            (np.ones(len(self.rows)), (self.rows.factors[inner].codes, self.rows.factors[outer].codes))
        )
        is_whole = np.diff(tally.indptr) == 1
        strays, outside = len(self.rows) - tally.max(axis=1).sum(), len(self.rows) - tally.sum(axis=0).max()
        is_nearly = is_whole.mean() > 0.5 and strays <= _MOST_STRAYS * outside and (inner, outer) not in self.slashed
        return sparse.csr_array(tally / tally.sum(axis=1)[:, None]) if is_whole.all() or is_nearly else None

    def _constant(self, name: str, covariate: str) -> bool:
        factor, values = self.rows.factors[name], self.rows.covariates[covariate]
        return bool((values == values[representatives(factor.codes, len(factor.labels))][factor.codes]).all())

    def outer_factors(self, name: str) -> list[str]:
        """Return the factors that this one lies in."""
        return [outer for outer in self.factors if self.shares(name, outer) is not None]

    def completions(
        self, combination: Combination, name: str, settled: Collection[str]
    ) -> Iterator[tuple[Combination, float]]:
        """Yield the combination with all that its level of `name` decides, and the share of that level's rows in it.

        The variables in `settled` are left alone. Nothing is yielded if the level never occurs with the others.
        """
        if name not in self.factors or combination[name] not in self.rows.factors[name].labels:
            yield combination, 1.0  # a region of a grid may be in no formula, or have no trip
            return
        outers = [outer for outer in self.outer_factors(name) if outer not in settled]
        covariates = [x for x in self.covariates if x not in settled and self._is_constant_in(name, x)]
        cells: Cells = self._cells((name, *outers))
        members = np.flatnonzero(cells.rows.factors[name].codes_in([str(combination[name])]) == 0)
        for cell in members.tolist():
            levels = {outer: _label(cells.rows.factors[outer], cell) for outer in outers}
            if all(combination.get(outer, label) == label for outer, label in levels.items()):
                values = {covariate: float(cells.rows.covariates[covariate][cell]) for covariate in covariates}
                yield {**values, **levels, **combination}, float(cells.sizes[cell] / cells.sizes[members].sum())

    def margins(self, points: Mapping[str, Factor]) -> dict[str, Floats]:
        """Return points × levels of weights for each fixed factor that the points lack but are nested with."""
        margins: dict[str, Floats] = {}
        for name in (name for name in self.fixed if name not in points):
            for given in (given for given in points if (name, given) not in self.slashed):  # a Nest averages those
                inside, around = self.shares(name, given), self.shares(given, name)
                if (shares := around if inside is None else inside.T.tocsr()) is not None:
                    codes = points[given].codes_in(self.rows.factors[given].labels)
                    margins[name] = margins.get(name, 1) * np.where(codes[:, None] < 0, 1, shares[codes].toarray())
            if name in margins and not margins[name].any(axis=1).all():
                raise never_together([name, *(given for given in points if given != "year")])
        return margins

    def unseen_pairs(self, points: Mapping[str, Factor]) -> Iterator[tuple[str, str]]:
        """Yield each inner and outer factor of which a point has levels that no row has together."""
        for inner in points:
            for outer in points:
                if (shares := self.shares(inner, outer)) is not None:
                    codes = tuple(points[name].codes_in(self.rows.factors[name].labels) for name in (inner, outer))
                    if not shares[codes].all():
                        yield inner, outer

    def require_as_declared(self, points: Mapping[str, Factor], named: Collection[str]) -> None:
        """Refuse points that are at odds with the nesting that a formula itself states."""
        for inner, outer in self.unseen_pairs(points):
            if (inner, outer) in self.slashed or any({inner, outer} <= term for term in self.random_terms):
                raise never_together([outer, inner])
        for name in named:
            lacking = [{outer for inner, outer in self.slashed if inner == name} - points.keys()]
            if name not in self.fixed:
                lacking = [term - points.keys() for term in self.random_terms if name in term]
            if lacking and all(lacking):
                raise _reused(name, min(lacking[0]))


def _label(factor: Factor, row: int) -> str:
    return factor.labels[factor.codes[row]]


def _reused(name: str, outer: str) -> EstimationError:
    return EstimationError(
        f"The index is asked for at levels of {name}, but the model has {name} only within {outer}, and one name of "
        f"{name} is in several levels of {outer}. Name {outer} too under `at`, or give each {name} a name of its own "
        "under `derived`."
    )
