"""Design matrices in 0/1 dummy coding, and the contrasts that give the year means of docs/methods.md#notation.

A smooth is a straight line among the fixed effects, and a block of penalised columns after all of them.
Covariates are recoded for the fit (see covariates.py). "As written" means with their own values, as R codes them.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.covariates import Product, ProductBasis
from models_py.design.curves import CURVES
from models_py.design.nesting import Nest, level_weights
from models_py.design.transforms import transformed
from models_py.errors import EstimationError
from models_py.limits import MAX_DESIGN_COLUMNS
from models_py.rows import Rows
from models_py.settings.formula import Term, names_in, variables_in
from models_py.settings.variables import Variable
from models_py.solvers.algebra import Matrix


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
        self._curves = {
            variable: CURVES[variable.curve](variable, transformed(variable, rows.covariates[variable.name]))
            for variable in variables_in(terms)
            if variable.curve
        }
        self._nests = _nests_of([v for v in variables_in(map(self.as_coded, terms)) if v.within], rows)
        self.smooths = [term for term in terms if term.is_smooth]
        self.blocks = [Block(None, (), slice(0, 1))]
        for term, variables in self._products():
            start = self.blocks[-1].columns.stop
            self.blocks.append(Block(term, variables, slice(start, start + math.prod(map(self._size, variables)))))
        self.width = self.blocks[-1].columns.stop
        self.fixed_width = self.blocks[-1 - len(self.smooths)].columns.stop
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
        plain = self._plain_values(rows.covariates)
        self._bases = {key: ProductBasis(list(kin), plain, len(rows)) for key, kin in self._kin.items()}

    def as_coded(self, term: Term) -> Term:
        """Return the term as it is fitted: `a/x` is nesting where both are factors, and otherwise an interaction."""
        return Term(
            tuple(v if {v.name, *v.within} <= self.levels.keys() else replace(v, within=()) for v in term.variables)
        )

    @property
    def all_levels(self) -> dict[str, list[dict[str, str]]]:
        """Return the levels that a year mean is averaged over: those of each factor but year, and of each nest."""
        nested = {":".join(names): nest.levels(len(names) - 1) for names, nest in self._nests.items()}
        crossed = {name: [{name: label} for label in labels] for name, labels in self.levels.items() if name != "year"}
        return crossed | nested

    def penalised_basis(self, smooth: Term, rows: Rows) -> Floats:
        """Return a smooth's penalised columns at these rows."""
        return self._curve(smooth.variables[0], rows.covariates[smooth.names[0]])

    def _product(self, block: Block) -> Product:
        return frozenset(v for v in block.variables if v.name not in self.levels and not v.curve)

    def _coded(self, block: Block) -> list[Variable]:
        """Return the block's factors and curves. Its other variables only multiply their columns."""
        return [variable for variable in block.variables if variable.name in self.levels or variable.curve]

    def _plain_values(self, values: Mapping[str, Floats]) -> dict[Variable, Floats]:
        return {v: transformed(v, values[v.name]) for v in frozenset().union(*map(self._product, self.blocks))}

    def _multipliers(self, values: Mapping[str, Floats], count: int, is_as_written: bool = False) -> list[Floats]:
        """Return for each block the product of its plain covariates, as a column."""
        plain = self._plain_values(values)
        if is_as_written:
            products = (math.prod((plain[v] for v in self._product(b)), start=np.ones(count)) for b in self.blocks)
            return [product[:, None] for product in products]
        columns = {key: basis(plain, count) for key, basis in self._bases.items()}
        keys = [frozenset(self._coded(block)) for block in self.blocks]
        return [
            columns[key][:, [self._bases[key].products.index(self._product(block))]]
            for key, block in zip(keys, self.blocks, strict=True)
        ]

    @cached_property
    def to_written(self) -> sparse.csr_array:
        """Return T such that the matrix is the one as written times T, and so T b are the coefficients as written."""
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
        variables_of = {
            term: (term.variables[0].straight,) if term.is_smooth else self.as_coded(term).innermost
            for term in self.terms
        }
        supplied = {frozenset(variables) for variables in variables_of.values()} | {frozenset[Variable]()}
        for term, variables in variables_of.items():
            factors = [variable for variable in variables if variable.name in self.levels]
            for count in range(len(factors), 0, -1):
                for left_out in itertools.combinations(factors, count):
                    margin = tuple(variable for variable in variables if variable not in left_out)
                    if frozenset(margin) not in supplied:
                        supplied.add(frozenset(margin))
                        yield term, margin
            yield term, variables
        yield from ((term, term.variables) for term in self.smooths)

    def _nest_of(self, variable: Variable) -> Nest | None:
        return self._nests.get((*variable.within, variable.name))

    def _size(self, variable: Variable) -> int:
        if nest := self._nest_of(variable):
            return nest.size(len(variable.within))
        if variable.name in self.levels:
            return len(self.levels[variable.name]) - 1
        return variable.size - 2 * variable.is_smooth or 1

    def _curve(self, variable: Variable, values: Floats) -> Floats:
        return self._curves[variable](transformed(variable, values))

    def _column_codes(self, variable: Variable, rows: Rows) -> Integers:
        """Return each row's column among those of a factor, or -1 for a first level."""
        if variable.within and (nest := self._nest_of(variable)):
            return nest.columns[len(variable.within)][nest.groups_of(rows, len(variable.within))]
        return rows.factors[variable.name].codes_in(self.levels[variable.name]) - 1

    def columns_of(self, term: Term) -> NDArray[np.int64]:
        """Return the positions of a term's columns, with those of any margins that it owns."""
        spans = [np.arange(block.columns.start, block.columns.stop) for block in self.blocks if block.term == term]
        return np.concatenate(spans)

    def knows(self, rows: Rows) -> NDArray[np.bool_]:
        """Return which rows have only levels that were fitted."""
        is_known = np.ones(len(rows), bool)
        for name, labels in self.levels.items():
            is_known &= rows.factors[name].codes_in(labels) >= 0
        for names, nest in self._nests.items():
            is_known &= nest.groups_of(rows, len(names) - 1) >= 0
        return is_known

    def matrix(self, rows: Rows, is_as_written: bool = False, with_smooths: bool = True) -> Matrix:
        """Return the design matrix of rows whose levels were all fitted."""
        count = len(rows)
        blocks = [block for block in self.blocks if with_smooths or block.columns.stop <= self.fixed_width]
        all_columns, all_values = [], []
        for block, values in zip(blocks, self._multipliers(rows.covariates, count, is_as_written), strict=False):
            columns = np.zeros((count, 1), np.int32)
            for variable in self._coded(block):
                if variable.name in self.levels:
                    codes = self._column_codes(variable, rows)[:, None]
                    offsets, basis = np.maximum(codes, 0), (codes >= 0).astype(float)
                else:
                    basis = self._curve(variable, rows.covariates[variable.name])
                    offsets = np.arange(basis.shape[1])[None, :]
                columns = (columns[:, :, None] * self._size(variable) + offsets[:, None, :]).reshape(count, -1)
                values = _row_products(values, basis)
            all_columns.append(columns + block.columns.start)
            all_values.append(values)
        values = np.hstack(all_values)
        is_stored = values != 0
        starts = np.concatenate([[0], np.cumsum(is_stored.sum(axis=1))])
        stored = values[is_stored], np.hstack(all_columns)[is_stored], starts
        return Matrix(sparse.csr_array(stored, (count, blocks[-1].columns.stop)))

    def averaged(self, at: Mapping[str, NDArray[Any]], observed_margins: bool = False) -> Floats:
        """Return a contrast for each point of `at` (level codes, level weights or values), averaged over the rest."""
        count = len(next(iter(at.values())))
        contrasts = np.zeros((count, self.width))
        values = {name: np.broadcast_to(at.get(name, mean), count) for name, mean in self.means.items()}
        for block, product in zip(self.blocks, self._multipliers(values, count), strict=True):
            for variable in self._coded(block):
                product = _row_products(product, self._basis_at(variable, at, observed_margins))
            contrasts[:, block.columns] = product
        return contrasts

    def _basis_at(self, variable: Variable, at: Mapping[str, NDArray[Any]], observed_margins: bool) -> Floats:
        name, points = variable.name, at.get(variable.name)
        if nest := self._nest_of(variable):
            return nest.basis_at(len(variable.within), at, observed_margins)
        if name not in self.levels:
            return self._curve(variable, np.array([self.means[name]]) if points is None else points)
        levels = len(self.levels[name])
        weights = self._rows.factors[name].count()[None, :] if observed_margins else np.ones((1, levels))
        if points is not None:
            weights = weights * level_weights(points, np.arange(levels))
        total = weights.sum(axis=1, keepdims=True)  # 0 for a year at probability 1, which was not fitted
        return weights[:, 1:] / np.where(total > 0, total, 1)

    def type3_hypothesis(self, term: Term) -> Floats:
        """Return L such that L b = 0 says that the term's coefficients as written are zero in sum-to-zero coding."""
        hypotheses = []
        for tested in (block for block in self.blocks if block.term == term):
            sizes = [self._size(variable) for variable in tested.variables]
            picks = dict(zip(tested.variables, np.indices(sizes).reshape(len(sizes), -1), strict=True))
            hypothesis = np.zeros((math.prod(sizes), self.width))
            for block in self.blocks:
                # A factor's mean is taken over the factors nested in it, so their blocks count as its own.
                stands_for = {v: pick for v in block.variables for pick in picks if pick == v or _is_within(v, pick)}
                remaining = set(block.variables) - stands_for.keys()
                if len(stands_for) == len(picks) and all(variable.name in self.levels for variable in remaining):
                    product: Floats = np.ones((len(hypothesis), 1))
                    for variable in block.variables:
                        if picked := stands_for.get(variable):
                            product = _row_products(product, self._effects_in(picked, variable)[picks[picked]])
                        else:
                            product = _row_products(product, self._basis_at(variable, {}, False))
                    hypothesis[:, block.columns] = product
            hypotheses.append(hypothesis)
        return np.vstack(hypotheses) @ self.to_written

    def contribution(self, term: Term, rows: Rows, coefficients: Floats) -> Floats:
        """Return a term's share of each row's linear predictor under sum-to-zero coding, where no level is first."""
        averaged, total = self.type3_hypothesis(term) @ coefficients, np.zeros(len(rows))
        for block, values in zip(self.blocks, self._multipliers(rows.covariates, len(rows), True), strict=True):
            if block.term != term:
                continue
            coded, size = self._coded(block), block.columns.stop - block.columns.start
            table, averaged = averaged[:size].reshape([self._size(variable) for variable in coded]), averaged[size:]
            axes, levels = list[int](), list[Integers]()
            for axis, variable in enumerate(coded):
                if variable.name in self.levels:
                    coding, codes = self._centred_coding(variable, rows)
                    table = np.moveaxis(np.tensordot(coding, table, (1, axis)), 0, axis)
                    axes.append(axis)
                    levels.append(codes)
                else:
                    values = _row_products(values, self._curve(variable, rows.covariates[variable.name]))
            by_row = np.moveaxis(table, axes, range(len(axes)))[tuple(levels)]
            total += (by_row.reshape(-1, values.shape[1]) * values).sum(axis=1)
        return total

    def _centred_coding(self, variable: Variable, rows: Rows) -> tuple[Floats, Integers]:
        """Return a factor's 0/1 coding of each level less its mean over the level's siblings, and each row's level."""
        if nest := self._nest_of(variable):
            depth = len(variable.within)
            columns, parents, codes = nest.columns[depth], nest.parents[depth], nest.groups_of(rows, depth)
        else:
            labels = self.levels[variable.name]
            columns, parents = np.arange(len(labels)) - 1, np.zeros(len(labels), np.int64)
            codes = rows.factors[variable.name].codes_in(labels)
        coding, siblings = columns[:, None] == np.arange(self._size(variable)), parents[:, None] == parents
        return coding - siblings / siblings.sum(axis=1, keepdims=True) @ coding, codes

    def _effects_in(self, outer: Variable, inner: Variable) -> Floats:
        nest = self._nest_of(inner)
        return nest.effects_in(len(outer.within), len(inner.within)) if nest else np.eye(self._size(inner))

    def column_levels(self) -> list[tuple[str, dict[str, str]]]:
        """Return for each column its term, and the level (or basis number) of each variable in it."""
        described = []
        for block in self.blocks:
            term = ":".join(name for v in block.variables for name in (*v.within, str(v))) or "(intercept)"
            for levels in itertools.product(*map(self._levels_of, block.variables)):
                described.append((term, {name: label for level in levels for name, label in level.items()}))
        return described

    def _levels_of(self, variable: Variable) -> list[dict[str, str]]:
        if nest := self._nest_of(variable):
            return nest.levels(len(variable.within))
        if variable.name in self.levels:
            return [{variable.name: label} for label in self.levels[variable.name][1:]]
        return [{variable.name: str(number + 1) if variable.curve else ""} for number in range(self._size(variable))]

    def first_levels(self, name: str) -> set[str]:
        """Return the reference levels of a factor, which the others are set against."""
        nests = [(nest, len(names) - 1) for names, nest in self._nests.items() if names[-1] == name]
        return {self.levels[name][0], *(level[name] for nest, depth in nests for level in nest.levels(depth, True))}


def _is_within(inner: Variable, outer: Variable) -> bool:
    return inner.within[: len(outer.within) + 1] == (*outer.within, outer.name)


def _nests_of(nested: list[Variable], rows: Rows) -> dict[tuple[str, ...], Nest]:
    """Return each chain of factors, under its own names and under those of each outer part of it."""
    nests: dict[tuple[str, ...], Nest] = {}
    for variable in sorted(nested, key=lambda variable: -len(variable.within)):
        if (names := (*variable.within, variable.name)) in nests:
            continue
        if names[:1] in nests:
            raise EstimationError(f"Two factors are nested side by side in {names[0]}. Cross one of them instead.")
        nests |= dict.fromkeys((names[: depth + 1] for depth in range(len(names))), Nest(names, rows))
    return nests


def _row_products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])
