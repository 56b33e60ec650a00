"""One way in to the three methods."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from models_py.design.formula import Formula
from models_py.errors import EstimationError, listed
from models_py.methods.dick.fit import fit_dick, refit_dick
from models_py.methods.fits import Fit
from models_py.methods.glm.fit import fit_glm
from models_py.methods.lo.fit import fit_lo, refit_lo
from models_py.settings import ModelSettings
from models_py.trips.rows import Rows


@contextmanager
def _numerical_failures() -> Iterator[None]:
    """Overflow on the way to a fit is not an error. A singular matrix is, and results are checked to be finite."""
    try:
        with np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError:
        raise EstimationError("The model is numerically singular. Use fewer terms, or group sparse levels.") from None


@_numerical_failures()
def fit_model(rows: Rows, model: ModelSettings, with_uncertainty: bool = True) -> Fit:
    """Select terms, fit and standardize."""
    _require_fittable(rows, model)
    if model.method == "dick":
        fit = fit_dick(rows, model, with_uncertainty)
    elif model.method == "lo":
        fit = fit_lo(rows, model)
    else:
        fit = fit_glm(rows, model, model.formulas["catch"], with_uncertainty)
    is_sound = np.isfinite(fit.index) & (fit.index > 0)
    if fit.uncertainty and with_uncertainty:
        is_sound &= np.isfinite(fit.uncertainty.se) & np.isfinite(fit.uncertainty.relative_cv)
    if not is_sound.all():
        years = listed(np.array(fit.years)[~is_sound])
        raise EstimationError(f"The index or its variance is not finite in year {years}. Use fewer terms.")
    return fit


@_numerical_failures()
def refit_model(rows: Rows, model: ModelSettings, fit: Fit, formulas: dict[str, Formula] | None = None) -> Fit:
    """The index alone, on other rows or with other terms, in the family that `fit` chose and without selection."""
    _require_fittable(rows, model)
    formulas = formulas or fit.formulas
    if model.method == "dick":
        return refit_dick(rows, model, formulas, fit.parts[-1].family)
    if model.method == "lo":
        return refit_lo(rows, model, formulas)
    return fit_glm(rows, model, formulas["catch"], with_uncertainty=False)


def _require_fittable(rows: Rows, model: ModelSettings) -> None:
    if len(rows.year.labels) < 2:
        left = f"only year {rows.year.labels[0]} has" if len(rows) else "no year has"
        raise EstimationError(
            f"An index needs two years or more, and {left} enough positive trips left. "
            "See marts.filter_attrition for where the trips went, and check the species, years, filters and subset."
        )
    for term in (term for formula in model.formulas.values() for term in formula.fixed + formula.random):
        for variable in term.variables:
            if variable.spline_df and variable.name in rows.factors:
                raise EstimationError(f"{variable} needs a number, and {variable.name} is a factor. Use its column.")
    if continuous := [name for name in model.random_names if name not in rows.factors]:
        raise EstimationError(f"A random effect needs a factor, and {listed(continuous)} is not one. Declare it.")
