"""What `dick` and `lo` share in the presence part: its cells, and the naming of separation."""

from dataclasses import dataclass

import numpy as np

from models_py.algebra import Matrix
from models_py.design import Design
from models_py.errors import listed
from models_py.estimability import require_estimable
from models_py.formula import Formula
from models_py.results import Note
from models_py.rows import Booleans, Cells, Floats, Rows


@dataclass(frozen=True)
class PresenceData:
    design: Design
    cells: Cells
    matrix: Matrix
    successes: Floats

    @classmethod
    def of(cls, rows: Rows, formula: Formula) -> "PresenceData":
        design, cells = Design(formula.fixed, rows), rows.cells(formula.names)
        matrix = design.matrix(cells.rows)
        require_estimable(design, matrix, cells.rows, "presence")
        return cls(design, cells, matrix, cells.sum(rows.is_positive))

    @property
    def trials(self) -> Floats:
        return self.cells.sizes

    def firth_note(self, is_separated: Booleans) -> Note:
        """Name the levels, or else the cells of interactions, all of whose rows are separated."""
        names, levels = [], []
        unexplained = is_separated.copy()
        for term in self.design.terms:
            if all(name in self.cells.rows.factors for name in term.names):
                factor = self.cells.rows.crossed(term.names)
                for code in np.flatnonzero((factor.count(~is_separated) == 0) & (factor.count(unexplained) > 0)):
                    names.append(f"{term} {factor.labels[code]}")
                    levels.append((str(term), factor.labels[code]))
                    unexplained &= factor.codes != code
        if unexplained.any():
            names.append("a combination of terms")
        message = "The presence model is separated, and was fitted with Firth's penalty."
        return Note("separation", message, f"All or none positive: {listed(names)}.", tuple(levels))


def all_positive_years(rows: Rows) -> tuple[str, ...]:
    zeros = rows.year.count(~rows.is_positive)
    return tuple(year for year, count in zip(rows.year.labels, zeros, strict=True) if not count)


def all_positive_note(years: tuple[str, ...], treatment: str) -> Note:
    message = f"Every row is positive in {len(years)} year{'s' * (len(years) > 1)}, so {treatment}."
    return Note("all_positive_years", message, f"Years: {listed(years, 40)}.", tuple(("year", year) for year in years))
