"""Fixed-effect design matrices in 0/1 dummy coding, and the contrasts that average over them.

Covariates are recoded for the fit (see covariates.py). "As written" means with their own values, as R codes them.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models_py.design.covariates import Product, ProductBasis
from models_py.design.formula import Term, Variable, names_in
from models_py.design.splines import NaturalSpline
from models_py.errors import EstimationError
from models_py.limits import MAX_DESIGN_COLUMNS
from models_py.solvers.algebra import Matrix
from models_py.trips.rows import Floats, Rows


@dataclass(frozen=True)
class Block:
    """The columns of one product of variables. A term also owns those of its margins that the formula leaves out."""

    term: Term | None  # None for the intercept
    variables: tuple[Variable, ...]
    columns: slice


class Design:
    """The levels, knots and means of the rows that a model is fitted to. It codes any other rows the same way."""

    def __init__(self, terms: Sequence[Term], rows: Rows) -> None:
        self.terms = tuple(terms)
        names = names_in(terms)
        self.levels = {name: rows.factors[name].labels for name in names if name in rows.factors}
        self.means = {name: float(rows.covariates[name].mean()) for name in names if name not in rows.factors}
        self._rows = rows
        self._splines = {
            variable: NaturalSpline(variable.name, rows.covariates[variable.name], variable.spline_df)
            for variable in {variable for term in terms for variable in term.variables if variable.spline_df}
        }
        self.blocks = [Block(None, (), slice(0, 1))]
        for term, variables in self._products():
            start = self.blocks[-1].columns.stop
            self.blocks.append(Block(term, variables, slice(start, start + math.prod(map(self._size, variables)))))
        self.width = self.blocks[-1].columns.stop
        if self.width > MAX_DESIGN_COLUMNS:
            widest = max(self.blocks, key=lambda block: block.columns.stop - block.columns.start)
            raise EstimationError(
                f"The model has {self.width:,} coefficients, and the limit is {MAX_DESIGN_COLUMNS:,}. "
                f"Group the levels of {widest.term}, or make it a random effect."
            )
        # Blocks that differ only in their plain covariates are recoded together.
        self._kin: dict[frozenset[Variable], dict[Product, Block]] = {}
        for block in self.blocks:
            self._kin.setdefault(frozenset(self._coded(block)), {})[self._product(block)] = block
        self._bases = {key: ProductBasis(list(kin), rows.covariates, len(rows)) for key, kin in self._kin.items()}

    def _product(self, block: Block) -> Product:
        return frozenset(v.name for v in block.variables if v.name not in self.levels and not v.spline_df)

    def _coded(self, block: Block) -> list[Variable]:
        """The block's factors and splines. Its other variables only multiply their columns."""
        return [variable for variable in block.variables if variable.name in self.levels or variable.spline_df]

    def _multipliers(self, values: Mapping[str, Floats], count: int, is_as_written: bool = False) -> list[Floats]:
        """For each block, the product of its plain covariates, as a column."""
        if is_as_written:
            products = (math.prod((values[n] for n in self._product(b)), start=np.ones(count)) for b in self.blocks)
            return [product[:, None] for product in products]
        columns = {key: basis(values, count) for key, basis in self._bases.items()}
        keys = [frozenset(self._coded(block)) for block in self.blocks]
        return [
            columns[key][:, [self._bases[key].products.index(self._product(block))]]
            for key, block in zip(keys, self.blocks, strict=True)
        ]

    @cached_property
    def to_written(self) -> sparse.csr_array:
        """T such that the matrix is the one as written times T, and so T b are the coefficients as written."""
        rows, columns, values = [], [], []
        for key, basis in self._bases.items():
            places = [self._columns_in_common_order(self._kin[key][product]) for product in basis.products]
            for (row, column), value in np.ndenumerate(basis.to_written):
                rows.append(places[row])
                columns.append(places[column])
                values.append(np.full(len(places[row]), value))
        stored = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(stored, (self.width, self.width))

    def _columns_in_common_order(self, block: Block) -> NDArray[np.int64]:
        coded = self._coded(block)
        places = np.arange(block.columns.start, block.columns.stop).reshape([self._size(v) for v in coded])
        return places.transpose([coded.index(variable) for variable in sorted(coded)]).ravel()

    def _products(self) -> Iterator[tuple[Term, tuple[Variable, ...]]]:
        supplied = {frozenset(term.variables) for term in self.terms} | {frozenset[Variable]()}
        for term in self.terms:
            factors = [variable for variable in term.variables if variable.name in self.levels]
            for count in range(len(factors), 0, -1):
                for left_out in itertools.combinations(factors, count):
                    margin = tuple(variable for variable in term.variables if variable not in left_out)
                    if frozenset(margin) not in supplied:
                        supplied.add(frozenset(margin))
                        yield term, margin
            yield term, term.variables

    def _size(self, variable: Variable) -> int:
        return len(self.levels[variable.name]) - 1 if variable.name in self.levels else variable.spline_df or 1

    def columns_of(self, term: Term) -> NDArray[np.int64]:
        spans = [np.arange(block.columns.start, block.columns.stop) for block in self.blocks if block.term == term]
        return np.concatenate(spans)

    def knows(self, rows: Rows) -> NDArray[np.bool_]:
        """Which rows have only levels that were fitted."""
        is_known = np.ones(len(rows), bool)
        for name, labels in self.levels.items():
            is_known &= rows.factors[name].codes_in(labels) >= 0
        return is_known

    def matrix(self, rows: Rows, is_as_written: bool = False) -> Matrix:
        """The design matrix of rows whose levels were all fitted."""
        count = len(rows)
        all_columns, all_values = [], []
        for block, values in zip(self.blocks, self._multipliers(rows.covariates, count, is_as_written), strict=True):
            columns = np.zeros((count, 1), np.int32)
            for variable in self._coded(block):
                if variable.name in self.levels:
                    codes = rows.factors[variable.name].codes_in(self.levels[variable.name])[:, None]
                    own_columns, own_values = np.maximum(codes - 1, 0), (codes > 0).astype(float)
                else:
                    own_values = self._splines[variable](rows.covariates[variable.name])
                    own_columns = np.arange(own_values.shape[1])[None, :]
                columns = (columns[:, :, None] * self._size(variable) + own_columns[:, None, :]).reshape(count, -1)
                values = _row_products(values, own_values)
            all_columns.append(columns + block.columns.start)
            all_values.append(values)
        values = np.hstack(all_values)
        is_stored = values != 0
        starts = np.concatenate([[0], np.cumsum(is_stored.sum(axis=1))])
        stored = values[is_stored], np.hstack(all_columns)[is_stored], starts
        return Matrix(sparse.csr_array(stored, (count, self.width)))

    def averaged(self, at: Mapping[str, NDArray[Any]], observed_margins: bool = False) -> Floats:
        """A contrast for each point of `at` (level codes or covariate values), averaged over all else."""
        count = len(next(iter(at.values())))
        contrasts = np.zeros((count, self.width))
        values = {name: np.broadcast_to(at.get(name, mean), count) for name, mean in self.means.items()}
        for block, product in zip(self.blocks, self._multipliers(values, count), strict=True):
            for variable in self._coded(block):
                product = _row_products(product, self._basis_at(variable, at.get(variable.name), observed_margins))
            contrasts[:, block.columns] = product
        return contrasts

    def _basis_at(self, variable: Variable, points: NDArray[Any] | None, observed_margins: bool) -> Floats:
        name = variable.name
        if name not in self.levels:
            return self._splines[variable](np.array([self.means[name]]) if points is None else points)
        levels = len(self.levels[name])
        if points is not None:
            return (points[:, None] == np.arange(1, levels)).astype(float)
        shares = self._rows.factors[name].count() / len(self._rows) if observed_margins else np.full(levels, 1 / levels)
        return shares[None, 1:]

    def type3_hypothesis(self, term: Term) -> Floats:
        """L such that L b = 0 says that the term's coefficients, as written, are zero under sum-to-zero coding."""
        hypotheses = []
        for tested in (block for block in self.blocks if block.term == term):
            sizes = [self._size(variable) for variable in tested.variables]
            picks = dict(zip(tested.variables, np.indices(sizes).reshape(len(sizes), -1), strict=True))
            hypothesis = np.zeros((math.prod(sizes), self.width))
            for block in self.blocks:
                others = set(block.variables) - set(picks)
                if set(picks) <= set(block.variables) and all(other.name in self.levels for other in others):
                    product: Floats = np.ones((len(hypothesis), 1))
                    for variable in block.variables:
                        if variable in picks:
                            product = _row_products(product, np.eye(self._size(variable))[picks[variable]])
                        else:
                            product = _row_products(product, self._basis_at(variable, None, False))
                    hypothesis[:, block.columns] = product
            hypotheses.append(hypothesis)
        return np.vstack(hypotheses) @ self.to_written

    def column_levels(self) -> list[tuple[str, dict[str, str]]]:
        """For each column, its term and the level (or basis number) of each variable in it."""
        described = []
        for block in self.blocks:
            choices = [
                self.levels[variable.name][1:]
                if variable.name in self.levels
                else [str(number + 1) if variable.spline_df else "" for number in range(self._size(variable))]
                for variable in block.variables
            ]
            term = str(Term(block.variables)) or "(intercept)"
            names = [variable.name for variable in block.variables]
            described += [(term, dict(zip(names, labels, strict=True))) for labels in itertools.product(*choices)]
        return described


def _row_products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])
