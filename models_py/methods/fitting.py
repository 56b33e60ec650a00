"""Fit by any method, and refuse what none can fit or what is not finite (step 5 of docs/methods.md#order-of-work)."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from models_py.errors import EstimationError, listed
from models_py.methods.dick.fit import fit_dick, refit_dick
from models_py.methods.fits import Fit
from models_py.methods.glm.fit import refit_glm
from models_py.methods.glm.selection import select_and_fit_glm
from models_py.methods.lo.fit import fit_lo, refit_lo
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.settings.model import ModelSettings

# For each method: select terms, fit and standardize; and refit the index alone, with given terms.
_FITS = {"dick": fit_dick, "lo": fit_lo, "glm": select_and_fit_glm}
_REFITS = {"dick": refit_dick, "lo": refit_lo, "glm": refit_glm}


@contextmanager
def _numerical_failures() -> Iterator[None]:
    """Refuse a singular matrix, and allow overflow on the way to a fit, whose results are checked to be finite."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise EstimationError("The model is numerically singular. Use fewer terms, or group sparse levels.") from None


@_numerical_failures()
def fit_model(rows: Rows, model: ModelSettings, with_uncertainty: bool = True) -> Fit:
    """Select terms, fit and standardize."""
    _require_fittable(rows, model)
    fit = _FITS[model.method](rows, model, with_uncertainty)
    for stratum, series in fit.series.items():
        is_sound = np.isfinite(series.index) & (series.index > 0)
        if series.uncertainty and with_uncertainty:
            is_sound &= np.isfinite(series.uncertainty.se) & np.isfinite(series.uncertainty.relative_cv)
        if not is_sound.all():
            where = listed(np.array(fit.years)[~is_sound]) + f" of {model.index_by} {stratum}" * (stratum is not None)
            raise EstimationError(f"The index or its variance is not finite in year {where}. Use fewer terms.")
    return fit


@_numerical_failures()
def refit_model(rows: Rows, model: ModelSettings, fit: Fit, formulas: dict[str, Formula] | None = None) -> Fit:
    """Refit the index alone, on other rows or with other terms, in the family of `fit` and without selection."""
    _require_fittable(rows, model)
    return _REFITS[model.method](rows, model, formulas or fit.formulas, fit)


def _require_fittable(rows: Rows, model: ModelSettings) -> None:
    if len(rows.year.labels) < 2:
        left = f"only year {rows.year.labels[0]} has" if len(rows) else "no year has"
        raise EstimationError(
            f"An index needs two years or more, and {left} enough positive trips left. "
            "See marts.filter_attrition for where the trips went, and check the species, years, filters and subset."
        )
    for term in (term for formula in model.formulas.values() for term in formula.fixed + formula.random):
        for variable in term.variables:
            if variable.needs_number and variable.name in rows.factors:
                raise EstimationError(f"{variable} needs a number, and {variable.name} is a factor. Use its column.")
    if continuous := [name for name in model.random_names if name not in rows.factors]:
        raise EstimationError(f"A random effect needs a factor, and {listed(continuous)} is not one. Declare it.")
