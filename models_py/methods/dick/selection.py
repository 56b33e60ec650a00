"""The AIC by which each part's terms are chosen (docs/methods.md#dick-the-delta-glm-of-dick-2004)."""

from models_py.methods.backward import backward_by_aic
from models_py.methods.delta import PresenceData
from models_py.methods.dick.parts import fit_positive
from models_py.methods.fits import Record
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.solvers.logistic import fit_logistic


def select_terms(rows: Rows, formula: Formula, family: str) -> tuple[Formula, list[Record]]:
    """Return one part's formula after backward selection, and every step that was tried."""

    def aic_of(trial: Formula) -> float:
        if family != "binomial":
            return fit_positive(rows.positives, trial, family).fit.aic
        # By maximum likelihood even under separation, so that all candidates are on one footing.
        data = PresenceData.of(rows, trial)
        return fit_logistic(data.matrix, data.successes, data.trials).aic

    chosen, steps = backward_by_aic(formula, aic_of)
    part = "presence" if family == "binomial" else "positive"
    return chosen, [{"part": part, "family": family, **step} for step in steps]
