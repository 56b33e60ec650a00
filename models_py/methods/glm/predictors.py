"""One part's linear predictor η = Xβ + Zu, over the cells of its likelihood (docs/methods.md#laplace-approximation)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models_py.arrays import Floats
from models_py.design.estimability import require_finite_means
from models_py.design.matrices import Design
from models_py.design.random_blocks import random_blocks
from models_py.families import Family
from models_py.families.binomial import Binomial, BinomialLikelihood
from models_py.families.likelihoods import CellLikelihood
from models_py.methods.delta import PresenceData, all_positive_note, all_positive_years
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.solvers.algebra import Matrix
from models_py.solvers.logistic import fit_logistic
from models_py.solvers.mixed_equations import RandomBlock, added_ranks
from models_py.solvers.separation import firth_counts


@dataclass
class Predictor:
    """One part that is ready to be fitted: its family, its design and its likelihood."""

    name: str
    family: Family  # not yet fitted
    formula: Formula
    design: Design
    likelihood: CellLikelihood
    fixed: Matrix
    notes: list[Note] = field(default_factory=list)
    treatment: dict[str, Any] = field(default_factory=dict)  # of separation and certain years, as Part names them
    unpenalised: CellLikelihood | None = None  # where `likelihood` has a penalty

    def __post_init__(self) -> None:
        added_ranks(self.formula.random, self.likelihood.cells.rows, self.fixed, self.name)

    def blocks(self, cells: Rows) -> list[RandomBlock]:
        """Return the part's blocks of Z at these cells."""
        return random_blocks(self.formula, self.design, cells)

    def penalty_at(self, eta: Floats) -> float:
        """Return what the penalty takes from the log-likelihood."""
        if self.unpenalised is None:
            return 0.0
        unpenalised = self.unpenalised.log_likelihood(eta, np.zeros(0))
        return unpenalised.value - self.likelihood.log_likelihood(eta, np.zeros(0)).value


def amount_predictor(name: str, family: Family, formula: Formula, rows: Rows, names: tuple[str, ...]) -> Predictor:
    """Set up a part whose family has a log link. `names` make the cells."""
    likelihood, design = family.likelihood(rows, names), Design(formula.fixed, rows)
    fixed = design.matrix(likelihood.cells.rows, with_smooths=False)
    require_finite_means(design, fixed, likelihood.cells.rows, likelihood.cpue_total > 0, name)
    return Predictor(name, family, formula, design, likelihood, fixed)


def presence_predictor(
    family: Binomial, formula: Formula, rows: Rows, names: tuple[str, ...], may_be_certain: bool, penalty: float
) -> Predictor:
    """Set up the presence part. With `may_be_certain`, a year that is all positive has probability 1.

    Any other separation gets the counts of Firth's fit of the fixed terms, times `penalty`.
    """
    certain = all_positive_years(rows) if may_be_certain else ()
    notes = [all_positive_note(certain)] if certain else []
    data = PresenceData.without_years(rows, formula, certain) if certain else None
    rows = rows.take(rows.year.codes_in(certain) < 0) if data else rows
    data, likelihood = data or PresenceData.of(rows, formula), family.likelihood(rows, names)
    fixed = data.matrix if names == formula.names else data.design.matrix(likelihood.cells.rows, with_smooths=False)
    predictor = Predictor("presence", family, formula, data.design, likelihood, fixed, notes)
    predictor.treatment["certain_years"] = certain
    if (is_separated := fit_logistic(data.matrix, data.successes, data.trials).is_separated).any():
        notes.append(data.separation_note(is_separated, "firth"))
        predictor.treatment["separation"], predictor.unpenalised = "firth", family.likelihood(rows, names)
        _penalise(likelihood, fixed, penalty)
    return predictor


def _penalise(likelihood: BinomialLikelihood, fixed: Matrix, penalty: float) -> None:
    successes, trials = firth_counts(fixed, likelihood.successes, likelihood.sizes)
    likelihood.successes = likelihood.successes + penalty * (successes - likelihood.successes)
    likelihood.sizes = likelihood.sizes + penalty * (trials - likelihood.sizes)
