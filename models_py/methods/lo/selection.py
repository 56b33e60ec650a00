"""Forward selection by deviance per df, then the year interactions as random effects.

See `forward_deviance` in docs/methods.md#lo-the-delta-lognormal-mixed-model-of-lo-et-al-1992-as-run-in-sas.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from models_py.design.estimability import require_estimable
from models_py.design.matrices import Design
from models_py.errors import EstimationError
from models_py.methods.fits import Record
from models_py.methods.lo.parts import PositiveData, fit_presence, has_level_per_cell
from models_py.methods.lo.tables import reml_likelihood_ratio
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Formula, Term, names_in, variables_in
from models_py.settings.model import ModelSettings
from models_py.settings.variables import Variable
from models_py.solvers.logistic import fit_logistic
from models_py.solvers.lognormal_gamma import PositiveSums, fit_lognormal


@dataclass(frozen=True)
class _Trial:
    deviance: float
    df: int  # residual


def _main_effect(variable: Variable) -> Term:
    """Return a variable's term, with the factors that it is nested in."""
    outer = (Variable(name, within=variable.within[:depth]) for depth, name in enumerate(variable.within))
    return Term((*outer, variable))


def _has_its_outer(term: Term, chosen: list[Term]) -> bool:
    return len(term.variables) == 1 or Term(term.variables[:-1]) in chosen


class ForwardSelection:
    """One part's selection. `steps` records every candidate tried."""

    def __init__(self, part: str, rows: Rows, model: ModelSettings) -> None:
        self.part, self.rows, self.model = part, rows, model
        self.listed = model.formulas[part]
        self.candidates = [_main_effect(variable) for variable in variables_in(self.listed.fixed)]
        self.cells = rows.cells(names_in(self.candidates))
        self.sums = PositiveSums(self.cells, rows.cpue)
        self.successes = self.cells.sum(rows.is_positive)
        self.steps: list[Record] = []
        self.step = 0

    def run(self) -> Formula:
        """Return the formula after the three stages: main effects, interactions, and random effects."""
        chosen = [YEAR] if self.model.start_from_year else []
        current = self._fit(chosen)
        self._record("main_effects", "year" if chosen else "(intercept)", "start", "the base model", current)
        current = self._forward(
            "main_effects", chosen, [term for term in self.candidates if term not in chosen], current
        )
        year_first = sorted(chosen, key=lambda term: term != YEAR)
        pairs = [first.crossed(second) for first, second in itertools.combinations(year_first, 2)]
        pairs = [pair for pair in pairs if pair not in chosen]
        self._forward("interactions", chosen, pairs, current)
        if YEAR not in chosen:
            self._record("year", "year", "added", "not chosen, but the index needs it")
        with_year = [term for term in chosen if term != YEAR and term.contains(YEAR)]
        fixed = (YEAR, *(term for term in chosen if not term.contains(YEAR)))
        # A listed random term stays, unless it is a year interaction that selection has just judged.
        given = tuple(term for term in self.listed.random if term not in pairs)
        return self._random_stage(Formula(fixed, given), with_year)

    def _fit(self, terms: list[Term]) -> _Trial:
        matrix = Design(terms, self.rows).matrix(self.cells.rows)
        if self.part == "presence":
            binomial = fit_logistic(matrix, self.successes, self.cells.sizes)
            return _Trial(binomial.deviance, len(self.rows) - binomial.rank)
        normal = fit_lognormal(matrix, self.sums)
        return _Trial(normal.deviance, len(self.rows) - normal.rank)

    def _try(self, chosen: list[Term], term: Term, current: _Trial) -> _Trial:
        if term != YEAR and term.contains(YEAR):
            if not all(name in self.rows.factors for name in term.names):
                raise EstimationError("An interaction of year with a covariate cannot become a random intercept.")
        else:
            design = Design([YEAR, *(t for t in [*chosen, term] if not t.contains(YEAR))], self.rows)
            require_estimable(design, design.matrix(self.cells.rows), self.cells.rows, self.part)
        trial = self._fit([*chosen, term])
        if not 0 < trial.df < current.df:
            raise EstimationError("It adds no df." if trial.df else "It leaves no residual df.")
        return trial

    def _forward(self, stage: str, chosen: list[Term], candidates: list[Term], current: _Trial) -> _Trial:
        while candidates:
            self.step += 1
            qualifiers: list[tuple[Term, _Trial, Record]] = []
            for term in [term for term in candidates if len(term.innermost) > 1 or _has_its_outer(term, chosen)]:
                try:
                    trial = self._try(chosen, term, current)
                except EstimationError as error:
                    self._record(stage, str(term), "skipped", str(error))
                    candidates.remove(term)
                    continue
                record = self._compare(stage, term, current, trial)
                if not record["reason"]:
                    qualifiers.append((term, trial, record))
            if not qualifiers:
                break
            best, current, taken = max(qualifiers, key=lambda qualifier: qualifier[2]["deviance_reduction"])
            for _, _, record in qualifiers:
                record["reason"] = f"qualifies, but {best} lowers deviance per df more"
            taken.update(decision="added", reason="the largest fall in deviance per df among those that qualify")
            chosen.append(best)
            candidates.remove(best)
        return current

    def _compare(self, stage: str, term: Term, current: _Trial, trial: _Trial) -> Record:
        if self.part == "presence":
            chi_square = current.deviance - trial.deviance
        else:
            chi_square = len(self.rows) * np.log(current.deviance / trial.deviance)
        p_value = float(chdtrc(current.df - trial.df, max(chi_square, 0)))
        reduction = 1 - (trial.deviance / trial.df) / (current.deviance / current.df) if current.deviance else 0.0
        failures = []
        if not p_value < self.model.max_p_value:
            failures.append(f"p is not below {self.model.max_p_value:g}")
        if reduction < self.model.min_deviance_reduction:
            failures.append(f"deviance per df falls by less than {100 * self.model.min_deviance_reduction:g}%")
        record = self._record(stage, str(term), "not added", " and ".join(failures), trial)
        record.update(df=current.df - trial.df, chi_square=chi_square, p_value=p_value, deviance_reduction=reduction)
        return record

    def _random_stage(self, formula: Formula, candidates: list[Term]) -> Formula:
        judge: Callable[[Formula, Formula], Record] = self._judge_presence
        if self.part == "positive" and candidates:
            data = PositiveData(self.rows, Formula(formula.fixed, (*formula.random, *candidates)))

            def judge(smaller: Formula, larger: Formula) -> Record:
                test = reml_likelihood_ratio(data.fit(smaller.random), data.fit(larger.random))
                stays = test["p_value"] < self.model.max_p_value
                reason = f"REML likelihood-ratio p is {'' if stays else 'not '}below {self.model.max_p_value:g}"
                return {**test, "df": 1, "decision": "added" if stays else "not added", "reason": reason}

        for term in candidates:
            self.step += 1
            larger = Formula(formula.fixed, (*formula.random, term))
            record = self._record("random_effects", f"(1|{term})", "skipped", "")
            try:
                record.update(judge(formula, larger))
            except EstimationError as error:
                record["reason"] = str(error)
            if record["decision"] == "added":
                formula = larger
        return formula

    def _judge_presence(self, _smaller: Formula, larger: Formula) -> Record:
        if has_level_per_cell(larger.random[-1], self.rows, larger):
            return {"reason": "it has one level per cell, so it cannot be told from the residual"}
        fit_presence(self.rows, larger)
        return {"decision": "added", "reason": "chosen as a fixed interaction, and the mixed model converges"}

    def _record(self, stage: str, term: str, decision: str, reason: str, trial: _Trial | None = None) -> Record:
        family = "binomial" if self.part == "presence" else "lognormal"
        record: Record = {"part": self.part, "family": family, "stage": stage, "step": self.step, "term": term}
        record.update(decision=decision, reason=reason)
        if trial:
            record.update(deviance=trial.deviance, residual_df=trial.df, deviance_per_df=trial.deviance / trial.df)
        self.steps.append(record)
        return record
