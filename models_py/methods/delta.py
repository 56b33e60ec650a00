"""What the delta models share in the presence part: its cells, and the naming of separation.

The rules for separation, and for a year that is all positive, start at docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from models_py.arrays import Booleans, Floats
from models_py.design.estimability import require_estimable
from models_py.design.matrices import Design
from models_py.errors import EstimationError, listed
from models_py.methods.fits import Part
from models_py.notes import Note
from models_py.rows import Cells, Rows
from models_py.settings.formula import Formula
from models_py.solvers.algebra import Matrix
from models_py.times import TimeStep

SEPARATED_FITS = {
    "firth": "fitted with Firth's penalty",
    "limit": "fitted to its limit, without a penalty",
    "r_glm": "fitted without a penalty, stopping where R's glm does",
}


@dataclass(frozen=True)
class PresenceData:
    """The positive rows and all rows of each cell of a presence model, with its design."""

    design: Design
    cells: Cells
    matrix: Matrix
    successes: Floats

    @classmethod
    def of(cls, rows: Rows, formula: Formula) -> "PresenceData":
        """Return the cells of this formula. Refuse a design that cannot be estimated."""
        design, cells = Design(formula.fixed, rows), rows.cells(formula.names)
        matrix = design.matrix(cells.rows, with_smooths=False)
        require_estimable(design, matrix, cells.rows, "presence")
        return cls(design, cells, matrix, cells.sum(rows.is_positive))

    @classmethod
    def without_years(cls, rows: Rows, formula: Formula, certain: tuple[str, ...]) -> "PresenceData | None":
        """Return the cells without the years at probability 1, or None if a level or an estimate would go with them.

        Those years tell nothing of the other terms.
        """
        try:
            data, whole = cls.of(rows.take(rows.year.codes_in(certain) < 0), formula), Design(formula.fixed, rows)
        except EstimationError:
            return None
        data.design.means = whole.means
        return data if data.design.all_levels == whole.all_levels else None

    @property
    def trials(self) -> Floats:
        return self.cells.sizes

    def separation_note(self, is_separated: Booleans, separation: str) -> Note:
        """Name the levels, and then the pairs of levels, that are separated and all positive or all zero."""
        cells, names, levels = self.cells.rows, [], []
        unexplained = is_separated.copy()
        for crossing in [
            *itertools.combinations(self.design.levels, 1),
            *itertools.combinations(self.design.levels, 2),
        ]:
            factor = cells.crossed(crossing)
            is_pure = (factor.count(self.successes) == 0) | (factor.count(self.trials - self.successes) == 0)
            for code in np.flatnonzero(is_pure & (factor.count(~is_separated) == 0) & (factor.count(unexplained) > 0)):
                cell = int((factor.codes == code).argmax())
                cell_levels = [(name, cells.factors[name].labels[cells.factors[name].codes[cell]]) for name in crossing]
                names.append(" with ".join(f"{name} {label}" for name, label in cell_levels))
                levels.append((":".join(crossing), factor.labels[code]))
                unexplained &= factor.codes != code
        if unexplained.any():
            names.append("a combination of terms")
        message = f"The presence model is separated, and was {SEPARATED_FITS[separation]}."
        return Note("separation", message, f"All or none positive: {listed(names)}.", tuple(levels))


def certain_part(rows: Rows, formula: Formula) -> Part:
    """Return the presence part of rows that are all positive, in which there is nothing to fit."""
    design = Design(formula.fixed, rows)
    zeros = np.zeros(design.width)
    aic, years = 2.0 * design.fixed_width, rows.year.labels
    return Part("presence", "binomial", formula, design, zeros, np.diag(zeros), aic=aic, certain_years=years)


def all_positive_years(rows: Rows) -> tuple[str, ...]:
    """Return the years that have no zero."""
    zeros = rows.year.count(~rows.is_positive)
    return tuple(year for year, count in zip(rows.year.labels, zeros, strict=True) if not count)


def all_positive_note(years: tuple[str, ...], treatment: str = "the probability of a catch is 1 there") -> Note:
    """Return the finding that these years have no zero, and what was done about it."""
    noun = TimeStep.parse(years[0]).kind
    message = f"Every row is positive in {len(years)} {noun}{'s' * (len(years) > 1)}, so {treatment}."
    detail = f"{noun.capitalize()}s: {listed(years, 40)}."
    return Note("all_positive_years", message, detail, tuple(("year", year) for year in years), is_minor=True)
