"""Backward selection by AIC."""

from collections.abc import Callable

from models_py.design.formula import YEAR, Formula
from models_py.methods.delta import PresenceData
from models_py.methods.dick.parts import fit_positive
from models_py.methods.fits import Record
from models_py.solvers.logistic import fit_logistic
from models_py.trips.rows import Rows


def select_terms(rows: Rows, formula: Formula, family: str) -> tuple[Formula, list[Record]]:
    """The formula that is left, and every removal that was tried."""
    aic_of: Callable[[Formula], float] = (
        (lambda trial: _limiting_aic(rows, trial))
        if family == "binomial"
        else (lambda trial: fit_positive(rows.positives, trial, family).fit.aic)
    )
    common = {"part": "presence" if family == "binomial" else "positive", "family": family, "stage": "backward"}
    current = aic_of(formula)
    steps = [{**common, "step": 0, "term": str(formula), "aic": current, "decision": "start", "reason": "all terms"}]
    for step in range(1, len(formula.fixed) + 1):
        removable = [
            term
            for term in formula.fixed
            if term != YEAR and not any(other != term and other.contains(term) for other in formula.fixed)
        ]
        tried = {term: aic_of(formula.without(term)) for term in removable}
        best = min(tried, key=lambda term: tried[term], default=None)
        goes = best if best is not None and tried[best] < current else None
        for term, aic in tried.items():
            reason = f"AIC without it is {abs(aic - current):.2f} {'lower' if aic < current else 'higher'}"
            if goes and term != goes and aic < current:
                reason += f", but removing {goes} gains more"
            decision = "removed" if term == goes else "kept"
            steps.append(
                {**common, "step": step, "term": str(term), "aic": aic, "decision": decision, "reason": reason}
            )
        if goes is None:
            break
        formula, current = formula.without(goes), tried[goes]
    return formula, steps


def _limiting_aic(rows: Rows, formula: Formula) -> float:
    """By maximum likelihood even under separation, so that all candidates are on one footing."""
    data = PresenceData.of(rows, formula)
    return fit_logistic(data.matrix, data.successes, data.trials).aic
