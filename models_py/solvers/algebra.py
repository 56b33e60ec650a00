"""Products with a sparse design matrix X, such as X'WX, and the small dense solves that go with them.

They serve the normal equations of every fit, as in docs/methods.md#mixed-model-equations.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from models_py.arrays import Floats, Integers

_MAX_STORED_PAIRS = 8_000_000
_RANK_TOLERANCE = 1e-9
_FEWEST_DENSE_COLUMNS = 4


class _Split(NamedTuple):
    dense_columns: Integers
    dense: Floats  # columns × rows
    other_columns: Integers
    others: "Matrix"


class Matrix:
    """A sparse X that makes X'WX quickly for many W. Several full columns, such as a curve's, go through BLAS."""

    def __init__(self, values: sparse.csr_array) -> None:
        self.values = values
        self.transposed = values.T
        self.height, self.width = values.shape

    @cached_property
    def _split(self) -> _Split | None:
        is_dense = np.bincount(self.values.indices, minlength=self.width) > 0.6 * self.height
        if is_dense.sum() < _FEWEST_DENSE_COLUMNS:
            return None
        dense, others = np.flatnonzero(is_dense), np.flatnonzero(~is_dense)
        return _Split(dense, self.values[:, dense].toarray(order="F").T, others, Matrix(self.values[:, others]))

    @cached_property
    def _by_column(self) -> sparse.csr_array:
        return self.transposed.tocsr()

    def times(self, vector: Floats) -> Floats:
        """Return X times a vector."""
        if not (split := self._split):
            return self.values @ vector
        return vector[split.dense_columns] @ split.dense + split.others.values @ vector[split.other_columns]

    def transposed_times(self, right: Floats) -> Floats:
        """Return X' times a vector or a matrix."""
        if not (split := self._split):
            return self.transposed @ right
        product = np.empty((self.width, *right.shape[1:]))
        product[split.dense_columns] = split.dense @ right
        product[split.other_columns] = split.others.transposed @ right
        return product

    def cross(self, right: "Matrix", weights: Floats) -> Floats:
        """Return X'WY, where Y is `right` and W = diag(weights)."""
        product = np.zeros((self.width, right.width))
        if not product.size:
            return product
        if split := right._split:
            product[:, split.dense_columns] = self.transposed_times((split.dense * weights).T)
            product[:, split.other_columns] = self.cross(split.others, weights)
            return product
        if self._split:
            return right.cross(self, weights).T
        return (self._by_column @ scale_rows(right.values, weights)).toarray()

    @cached_property
    def pairs(self) -> sparse.coo_array:
        """Return P such that P @ w is the flattened upper triangle of X' diag(w) X."""
        x = self.values
        row, left, right = row_pairs(x)
        flat = x.indices[left].astype(np.int32) * self.width + x.indices[right].astype(np.int32)
        return sparse.coo_array((x.data[left] * x.data[right], (flat, row)), (self.width**2, self.height))

    @cached_property
    def _has_few_pairs(self) -> bool:
        lengths = np.diff(self.values.indptr).astype(float)
        return bool(lengths @ (lengths + 1) / 2 <= _MAX_STORED_PAIRS)

    def gram(self, weights: Floats) -> Floats:
        """Return X'WX, where W = diag(weights)."""
        if split := self._split:
            gram = np.empty((self.width, self.width))
            gram[:, split.dense_columns] = self.transposed_times((split.dense * weights).T)
            gram[split.dense_columns] = gram[:, split.dense_columns].T
            gram[np.ix_(split.other_columns, split.other_columns)] = split.others.gram(weights)
            return gram
        if not self._has_few_pairs or not self.width:
            return self.cross(self, weights)
        upper = np.reshape(self.pairs @ weights, (self.width, self.width))
        gram = upper + upper.T
        gram.flat[:: self.width + 1] /= 2
        return gram

    @cached_property
    def unweighted_gram(self) -> Floats:
        """Return X'X."""
        return self.gram(np.ones(self.height))

    def quadratic_forms(self, symmetric: Floats) -> Floats:
        """Return x'Ax for each row x."""
        if split := self._split:
            dense, others = split.dense_columns, split.other_columns
            forms = np.einsum("ij,ij->j", symmetric[np.ix_(dense, dense)] @ split.dense, split.dense)
            if len(others):
                forms += 2 * np.einsum("ij,ji->i", split.others.values @ symmetric[np.ix_(others, dense)], split.dense)
                forms += split.others.quadratic_forms(symmetric[np.ix_(others, others)])
            return forms
        if self._has_few_pairs:
            return self.pairs.T @ (2 * symmetric - np.diag(np.diag(symmetric))).ravel()
        step = max(1, 2_000_000 // self.width)
        blocks = (self.values[start : start + step] for start in range(0, self.height, step))
        return np.concatenate([block.multiply(block @ symmetric).sum(axis=1) for block in blocks])


def row_pairs(matrix: sparse.csr_array) -> tuple[Integers, Integers, Integers]:
    """Return the row, and the two places in `data`, of each pair of a row's entries in the upper triangle of X'X."""
    matrix.sort_indices()
    lengths = np.diff(matrix.indptr)
    following = np.repeat(matrix.indptr[1:], lengths) - np.arange(matrix.nnz)
    left = np.repeat(np.arange(matrix.nnz), following)
    right = left + np.arange(len(left)) - np.repeat(np.cumsum(following) - following, following)
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), lengths)[left], left, right


def scale_rows(matrix: sparse.csr_array, weights: Floats) -> sparse.csr_array:
    """Return diag(weights) times the matrix."""
    data = matrix.data * np.repeat(weights, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def indicators(codes: Integers, levels: int) -> sparse.csr_array:
    """Return the 0/1 matrix of rows × levels that has a 1 at each row's code."""
    return sparse.csr_array(
        (np.ones(len(codes)), codes.astype(np.int32), np.arange(len(codes) + 1)), (len(codes), levels)
    )


def expand_blocks(values: Floats, spans: Sequence[slice | Integers], width: int) -> Floats:
    """Return each block's value at each of its columns, and 1 at a column that is in no block."""
    expanded = np.ones(width)
    for span, value in zip(spans, values, strict=True):
        expanded[span] = value
    return expanded


class Cholesky:
    """A factored positive definite matrix. Raises LinAlgError for any other."""

    def __init__(self, matrix: Floats) -> None:
        self.lower: Floats
        self.lower, failure = lapack.dpotrf(matrix, lower=True) if len(matrix) else (matrix, 0)
        if failure or not np.isfinite(self.lower.diagonal()).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, right: Floats) -> Floats:
        """Return the inverse times a vector or a matrix."""
        return lapack.dpotrs(self.lower, right, lower=True)[0] if len(right) else right

    def inverse(self) -> Floats:
        if not len(self.lower):
            return self.lower
        root = lapack.dtrtri(self.lower, lower=True)[0]  # up to twice as quick as dpotri
        return root.T @ root

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())


def independent_columns(gram: Floats, scale: Floats | None = None) -> Integers:
    """Return the columns that are not combinations of earlier ones, judged against their squared lengths `scale`."""
    lengths = np.sqrt(gram.diagonal() if scale is None else scale)
    present = np.flatnonzero(lengths > 0)
    unit = gram[np.ix_(present, present)] / np.outer(lengths[present], lengths[present])
    lower, failure = lapack.dpotrf(unit, lower=True) if len(present) else (unit, 0)
    if not failure and (lower.diagonal() ** 2 > _RANK_TOLERANCE).all():
        return present
    kept: list[int] = []
    lower = np.zeros_like(unit)
    for column in range(len(unit)):
        rank = len(kept)
        residual = unit[column:, column] - lower[column:, :rank] @ lower[column, :rank]
        if residual[0] > _RANK_TOLERANCE:
            lower[column:, rank] = residual / np.sqrt(residual[0])
            kept.append(column)
    return present[kept]


def rank_of(gram: Floats, scale: Floats) -> int:
    """Return the rank of a cross-product whose columns had squared lengths `scale` before any projection."""
    if not len(gram):
        return 0
    lengths = np.sqrt(np.where(scale > 0, scale, 1))
    unit = gram / np.outer(lengths, lengths)
    if unit.diagonal().max() <= _RANK_TOLERANCE:
        return 0
    return int(lapack.dpstrf(unit, tol=_RANK_TOLERANCE, lower=True)[2])
