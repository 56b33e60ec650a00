"""Refuse a design that cannot be estimated, and say which terms or cells are the cause.

This is step 5 of docs/methods.md#order-of-work. Each `matrix` is without the smooths' penalised columns.
"""

import itertools
import math

import numpy as np

from models_py.arrays import Booleans, Floats, Integers
from models_py.design.matrices import Design
from models_py.errors import EstimationError, listed
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Term
from models_py.solvers.algebra import Cholesky, Matrix, independent_columns


def empty_cells(term: Term, rows: Rows) -> tuple[int, list[str]]:
    """Return how many combinations of the term's factors have no row, and the first few of them."""
    chains = [(*variable.within, variable.name) for variable in term.innermost if variable.name in rows.factors]
    if len(chains) < 2:
        return 0, []
    cells = rows.cells(name for chain in chains for name in chain).rows
    factors = {":".join(chain): cells.crossed(chain) for chain in chains}
    count = math.prod(len(factor.labels) for factor in factors.values()) - len(cells)
    seen = set(zip(*(factor.codes.tolist() for factor in factors.values()), strict=True))
    combinations = itertools.product(*(range(len(factor.labels)) for factor in factors.values()))
    missing = itertools.islice((codes for codes in combinations if codes not in seen), min(count, 12))
    return count, [
        " with ".join(f"{name} {factors[name].labels[code]}" for name, code in zip(factors, codes, strict=True))
        for codes in missing
    ]


def require_estimable(design: Design, matrix: Matrix, cells: Rows, part: str) -> None:
    """Refuse a design whose columns are not of full rank, naming the empty cells or the aliased terms."""
    gram = matrix.unweighted_gram
    kept = independent_columns(gram)
    if len(kept) == matrix.width:
        return
    _require_no_empty_cell(design, cells, part)
    raise EstimationError(_aliasing_message(design, _in_all_columns(design, _null_space(gram, kept)), part))


def _require_no_empty_cell(design: Design, cells: Rows, part: str) -> None:
    for term in design.terms:
        count, examples = empty_cells(design.as_coded(term), cells)
        if count:
            more = f"; and {count - len(examples)} more" if count > len(examples) else ""
            trips = "trips" if part == "presence" else "positive trips"
            nesting = f" If {term.names[-1]} is nested in {term.names[0]}, write {'/'.join(term.names)}."
            raise EstimationError(
                f"The {part} model cannot estimate {term}: it has no {trips} in {count} empty "
                f"cell{'s' * (count > 1)} ({'; '.join(examples)}{more}). "
                f"Group levels, leave the interaction out, or (in lo and glm) make it random: (1|{term})."
                + nesting
                * (len(term.names) == 2 and "year" not in term.names)
            )


def require_finite_means(design: Design, matrix: Matrix, cells: Rows, has_catch: Booleans, part: str) -> None:
    """Refuse a design in which, under a log link, the mean of some cells without catch can fall to zero for ever."""
    gram = matrix.gram(has_catch.astype(float))
    kept = independent_columns(gram)
    if len(kept) == matrix.width:
        return
    _require_no_empty_cell(design, cells.take(has_catch), part)
    require_estimable(design, matrix, cells, part)
    # Positive trips leave these directions free. Zeros hold one only if it raises some of them as it lowers others.
    from scipy.optimize import linprog

    null_space = _null_space(gram, kept)
    changes = np.unique(np.round(matrix.values[np.flatnonzero(~has_catch)] @ null_space, 9), axis=0)
    fall = linprog(changes.sum(axis=0), changes, np.zeros(len(changes)), bounds=(-1, 1))
    if not fall.success or fall.fun < -1e-6:
        directions = null_space @ fall.x[:, None] if fall.success else null_space
        terms = _terms_moved(design, _in_all_columns(design, directions))
        raise EstimationError(
            f"The catch model has no finite estimate: {' and '.join(map(str, terms))} can bring some trips without "
            "catch ever nearer to zero, and no positive trip holds them. Group sparse levels, or leave a term out."
        )


def _null_space(gram: Floats, kept: Integers) -> Floats:
    aliased = np.setdiff1d(np.arange(len(gram)), kept)
    null_space = np.zeros((len(gram), len(aliased)))
    null_space[kept] = Cholesky(gram[np.ix_(kept, kept)]).solve(gram[np.ix_(kept, aliased)])
    null_space[aliased, np.arange(len(aliased))] = -1
    return null_space


def _in_all_columns(design: Design, directions: Floats) -> Floats:
    return np.pad(directions, ((0, design.width - design.fixed_width), (0, 0)))


def _terms_moved(design: Design, directions: Floats) -> list[Term]:
    return [term for term in design.terms if (np.abs(directions[design.columns_of(term)]) > 1e-6).any()]


def _aliasing_message(design: Design, null_space: Floats, part: str) -> str:
    terms = _terms_moved(design, null_space)
    among = " on the positive trips" * (part == "positive")
    if YEAR in terms:
        years = design.levels["year"]
        shifts = np.round(design.averaged({"year": np.arange(len(years))}) @ null_space, 6) + 0.0
        _, group, sizes = np.unique(shifts, axis=0, return_inverse=True, return_counts=True)
        apart = [year for year, year_group in zip(years, group.ravel(), strict=True) if year_group != sizes.argmax()]
        others = " and ".join(str(term) for term in terms if term != YEAR)
        return (
            f"The {part} model cannot estimate year {listed(apart, 20)}: year is aliased with {others}{among}, so "
            f"these years cannot be compared with the others. Group levels of {others}, or leave it or the years out."
        )
    if len(terms) == 1:
        return f"The {part} model cannot estimate {terms[0]}: it does not vary enough. Leave it out, or simplify it."
    if len({frozenset(term.names) for term in terms}) == 1:
        return f"The {part} model cannot tell {' from '.join(map(str, terms))}: one holds the other. Keep only one."
    return (
        f"The {part} model cannot tell {' from '.join(map(str, terms))}: they are aliased{among}, as month is "
        "with season. Keep only one of them, or nest them, as in season/month or region/port."
    )
