"""Backward selection, which repeatedly removes the term whose removal lowers AIC most (docs/methods.md#selection)."""

from collections.abc import Callable

from models_py.methods.fits import Record
from models_py.settings.formula import Formula


def backward_by_aic(formula: Formula, aic_of: Callable[[Formula], float]) -> tuple[Formula, list[Record]]:
    """Return the formula that is left, and every removal that was tried. Random terms stay."""
    current = aic_of(formula)
    steps = [{"step": 0, "term": str(formula), "aic": current, "decision": "start", "reason": "all terms"}]
    for step in range(1, len(formula.fixed) + 1):
        tried = {term: aic_of(formula.without(term)) for term in formula.removable}
        best = min(tried, key=lambda term: tried[term], default=None)
        goes = best if best is not None and tried[best] < current else None
        for term, aic in tried.items():
            reason = f"AIC without it is {abs(aic - current):.2f} {'lower' if aic < current else 'higher'}"
            if goes and term != goes and aic < current:
                reason += f", but removing {goes} gains more"
            decision = "removed" if term == goes else "kept"
            steps.append({"step": step, "term": str(term), "aic": aic, "decision": decision, "reason": reason})
        if goes is None:
            break
        formula, current = formula.without(goes), tried[goes]
    return formula, [{"stage": "backward", **step} for step in steps]
