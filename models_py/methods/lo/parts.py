"""The two mixed models of Lo et al. (1992): presence by restricted pseudo-likelihood, and ln CPUE by REML.

See docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from models_py.design.estimability import require_estimable
from models_py.design.matrices import Design
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError
from models_py.methods.delta import PresenceData, all_positive_note, all_positive_years
from models_py.methods.fits import Part
from models_py.methods.prediction import Prediction, predict
from models_py.notes import Note
from models_py.rows import Rows
from models_py.settings.formula import Formula, Term
from models_py.solvers.logistic import fit_logistic
from models_py.solvers.lognormal_gamma import PositiveSums, fit_lognormal
from models_py.solvers.mixed_equations import System, added_ranks
from models_py.solvers.pseudo_likelihood import fit_pseudo_likelihood
from models_py.solvers.reml import Reml, RemlFit
from models_py.solvers.separation import firth_counts


@dataclass(frozen=True)
class MixedModel:
    """One fitted part, with the ranks that its denominator df come from."""

    part: Part
    fit: RemlFit
    added_ranks: list[int]  # by random term
    residual_df: int
    notes: list[Note] = field(default_factory=list)

    def predict(self, points: PredictionPoints, observed_margins: bool = False) -> Prediction:
        """Return the year means at these points, with their covariance."""
        return predict([self.part], self.part.covariance, points, self.fit.factored, self.fit.scale, observed_margins)

    def denominator_df(self, term: Term) -> int:
        """Return a fixed term's denominator df, by containment."""
        pairs = zip(self.part.formula.random, self.added_ranks, strict=True)
        return min((rank for random, rank in pairs if random.contains(term)), default=self.residual_df)


def _part(name: str, family: str, formula: Formula, design: Design, fit: RemlFit, **more: Any) -> Part:
    random = fit.factored.system.random_effects(fit.effects, fit.ratios * fit.scale)
    return Part(name, family, formula, design, fit.coefficients, fit.covariance, random, fit.scale, **more)


def has_level_per_cell(term: Term, rows: Rows, formula: Formula) -> bool:
    """Return whether a random term has a level for each cell of the formula, so that it is the residual."""
    return rows.group(term.names)[1] == rows.group(formula.names)[1]


def fit_presence(rows: Rows, formula: Formula) -> MixedModel:
    """Fit the presence part, with the rules for a year that is all positive and for separation."""
    data = PresenceData.of(rows, formula)
    successes, trials, notes = data.successes.copy(), data.trials, []
    if years := all_positive_years(rows):
        notes.append(all_positive_note(years, "one success was taken from the largest cell of each"))
        successes[_largest_cells(rows, data, years)] -= 1
    is_separated = fit_logistic(data.matrix, successes, trials).is_separated
    if is_firth := bool(is_separated.any()):
        notes.append(data.separation_note(is_separated, "firth"))
        successes, trials = firth_counts(data.matrix, successes, trials)

    system = System.of(formula.random, data.cells.rows, data.matrix)
    ranks = added_ranks(formula.random, data.cells.rows, data.matrix, "presence")
    residual_df = len(data.cells) - data.matrix.width - sum(ranks)
    is_scale_held = residual_df <= 0  # so too where a random term has a level for each cell
    if is_scale_held:
        notes.append(Note("held_dispersion", "No residual df remain in the presence model, so φ is held at 1."))
    fit = fit_pseudo_likelihood(system, successes, trials, is_scale_held)
    part = _part(
        "presence", "binomial", formula, data.design, fit, has_free_scale=True, separation="firth" if is_firth else None
    )
    return MixedModel(part, fit, ranks, residual_df, notes)


def _largest_cells(rows: Rows, data: PresenceData, years: tuple[str, ...]) -> list[int]:
    """Return each year's largest cell. Ties go to most catch, then most effort, so labels and order do not decide."""
    year = data.cells.rows.year.codes_in(years)
    amounts = np.nan_to_num(rows.catch), rows.effort
    catch, effort = (np.round(data.cells.sum(values) / values.sum(), 12) for values in amounts)
    ascending = np.lexsort((effort, catch, data.trials))
    return [ascending[year[ascending] == code][-1] for code in range(len(years))]


class PositiveData:
    """Cell sums that serve every choice among a formula's random terms."""

    def __init__(self, positives: Rows, formula: Formula) -> None:
        self.fixed = formula.fixed
        self.design, self.cells = Design(formula.fixed, positives), positives.cells(formula.names)
        self.matrix, self.sums = self.design.matrix(self.cells.rows), PositiveSums(self.cells, positives.cpue)
        require_estimable(self.design, self.matrix, self.cells.rows, "positive")
        fit_lognormal(self.matrix, self.sums)  # refuses rows that leave no variance
        self._fits: dict[tuple[Term, ...], MixedModel] = {}

    def fit(self, random: tuple[Term, ...]) -> MixedModel:
        """Fit the positive part by REML with these random terms, once for each choice of them."""
        if random not in self._fits:
            self._fits[random] = self._fit(random)
        return self._fits[random]

    def _fit(self, random: tuple[Term, ...]) -> MixedModel:
        count, width = len(self.sums.cpue), self.matrix.width
        system = System.of(random, self.cells.rows, self.matrix)
        ranks = added_ranks(random, self.cells.rows, self.matrix, "positive")
        residual_df = count - width - sum(ranks)
        if residual_df <= 0:
            raise EstimationError(
                f"The positive model cannot tell {' and '.join(f'(1|{term})' for term in random)} from the residual: "
                "it has an effect for every positive row. Leave out a random term."
            )
        fit = Reml(system, self.cells.sizes, self.sums.log_mean, count, self.sums.within_squares).fit()
        variances = 1 + int((fit.ratios > 0).sum())
        subjects = system.sizes[0] if random else count - width
        # ln|X'V⁻¹X| depends on how covariates are coded, and the published one is for X as written.
        neg2 = fit.neg2_reml - 2 * float(np.log(self.design.to_written.diagonal()).sum())
        criteria = {"aic": neg2 + 2 * variances, "bic": neg2 + variances * float(np.log(subjects))}
        formula = Formula(self.fixed, random)
        part = _part("positive", "lognormal", formula, self.design, fit, neg2_reml=neg2, **criteria)
        return MixedModel(part, fit, ranks, residual_df)
