"""The terms of each `glm` part, backward by AIC or forward by the share of deviance explained.

See docs/methods.md#selection.
"""

from dataclasses import dataclass

from scipy.special import chdtrc

from models_py.errors import EstimationError
from models_py.methods.backward import backward_by_aic
from models_py.methods.deviance import Deviances
from models_py.methods.fits import Fit, Record
from models_py.methods.glm.fit import Formulas, Regressions, fit_glm
from models_py.methods.glm.regressions import Options
from models_py.rows import Rows
from models_py.settings.formula import YEAR, Formula, Term
from models_py.settings.model import ModelSettings


def select_and_fit_glm(rows: Rows, model: ModelSettings, with_uncertainty: bool) -> Fit:
    """Select each part's terms, fit them, and return the index with the steps of selection."""
    formulas, steps = select_terms(rows, model)
    fit = fit_glm(rows, model, formulas, with_uncertainty)
    fit.tables["selection_steps"] = steps
    return fit


def select_terms(rows: Rows, model: ModelSettings) -> tuple[Formulas, list[Record]]:
    """Return the chosen formulas and the steps that were tried, without any fields, and with presence first.

    A part that a Poisson link couples to another is judged with that one as it then stands.
    """
    formulas, steps = model.formulas, list[Record]()
    if model.selection == "none":
        return formulas, steps
    fitter = Regressions(rows, model, Options(with_uncertainty=False))
    for name in (name for name in formulas if name != "presence" or not fitter.is_certain):
        trials = _Trials(fitter, name, formulas)
        family = "binomial" if name == "presence" else fitter.family.name
        if model.selection == "backward_aic":
            formulas[name], tried = backward_by_aic(formulas[name], trials.aic)
        else:
            formulas[name], tried = _forward(formulas[name], trials, model)
        steps += [{"part": name, "family": family, **step} for step in tried]
    return formulas, steps


@dataclass(frozen=True)
class _Trial:
    neg2_log_likelihood: float
    df: int
    deviance: float
    share: float  # of the null deviance, at this fit's own dispersion and power


class _Trials:
    def __init__(self, fitter: Regressions, name: str, formulas: Formulas) -> None:
        self.fitter, self.name = fitter, name
        self.partners = dict(formulas) if fitter.model.link == "poisson" else {}
        self.rows = fitter.rows.positives if name == "positive" else fitter.rows

    def aic(self, formula: Formula) -> float:
        [regression] = self.fitter.of(self.partners | {self.name: formula})
        return regression.parts[-1].aic or 0.0

    def fixed(self, terms: list[Term]) -> _Trial:
        partners = {name: Formula(formula.fixed) for name, formula in self.partners.items()}
        [regression] = self.fitter.of(partners | {self.name: Formula(tuple(terms))})
        [part] = [part for part in regression.parts if part.name == self.name]
        deviances = Deviances(part, self.rows)
        df = part.design.fixed_width + len(part.smooths)
        neg2, fitted = (regression.parts[-1].aic or 0.0) - 2 * df, deviances.fitted()
        return _Trial(neg2, df, fitted, 1 - fitted / deviances.of(Formula(()))[0])


def _forward(listed: Formula, trials: _Trials, model: ModelSettings) -> tuple[Formula, list[Record]]:
    """Select forward from year. Random terms are left out until the end, and then all stay."""
    chosen, candidates = [YEAR], [term for term in listed.fixed if term != YEAR]
    current = trials.fixed(chosen)
    steps = [{"stage": "forward", "step": 0, "term": "year", "decision": "start", "reason": "the base model"}]
    steps[0].update(deviance=current.deviance, deviance_reduction=current.share)
    for step in range(1, len(candidates) + 1):
        qualifiers: list[tuple[Term, _Trial, Record]] = []
        for term in _offered(listed, chosen, candidates):
            steps.append(record := {"stage": "forward", "step": step, "term": str(term)})
            try:
                trial = trials.fixed([*chosen, term])
            except EstimationError as error:
                record.update(decision="skipped", reason=str(error))
                candidates.remove(term)
                continue
            record.update(_judged(current, trial, model))
            qualifiers += [(term, trial, record)] * (not record["reason"])
        if not qualifiers:
            break
        best, current, taken = max(qualifiers, key=lambda qualifier: qualifier[1].share)
        for _, _, record in qualifiers:
            record["reason"] = f"qualifies, but {best} explains more"
        taken.update(decision="added", reason="explains the most deviance among those that qualify")
        chosen.append(best)
        candidates.remove(best)
    return Formula(tuple(sorted(chosen, key=lambda term: len(term.variables))), listed.random), steps


def _offered(listed: Formula, chosen: list[Term], candidates: list[Term]) -> list[Term]:
    """Return the candidates that may be tried now. An interaction waits for the listed terms that it contains."""
    waiting = [term for term in listed.fixed if term not in chosen]
    return [term for term in candidates if not any(other != term and term.contains(other) for other in waiting)]


def _judged(current: _Trial, trial: _Trial, model: ModelSettings) -> Record:
    chi_square, df = max(current.neg2_log_likelihood - trial.neg2_log_likelihood, 0), trial.df - current.df
    p_value, gain = float(chdtrc(df, chi_square)) if df > 0 else 1.0, trial.share - current.share
    failures = [f"p is not below {model.max_p_value:g}"] * (not p_value < model.max_p_value)
    least = model.min_deviance_reduction
    failures += [f"it explains less than {100 * least:g}% more of the null deviance"] * (gain < least)
    tests = {"df": df, "chi_square": chi_square, "p_value": p_value, "deviance": trial.deviance}
    return {"decision": "not added", "reason": " and ".join(failures), "deviance_reduction": gain, **tests}
