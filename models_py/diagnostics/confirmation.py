"""Have statsmodels confirm the fixed-effect GLMs of a delta-GLM before they are published."""

import warnings

import numpy as np

from models_py.errors import EstimationError
from models_py.methods.fits import Part
from models_py.rows import Rows

_MAX_DENSE_ELEMENTS = 500_000  # statsmodels needs a dense design


def confirm(part: Part, rows: Rows) -> bool:
    """Return whether the part was checked. Raises EstimationError if statsmodels reaches other fitted values."""
    if part.separation or not part.covariance.any():
        return False
    if part.certain_years:
        rows = rows.take(part.design.knows(rows))
    cells = rows.cells(part.formula.names)
    if len(cells) * part.design.width > _MAX_DENSE_ELEMENTS:
        return False
    # Imported here because it takes longer than most fits.
    from statsmodels.genmod.generalized_linear_model import GLM

    family, response = part.distribution.in_statsmodels(rows)
    matrix = part.design.matrix(cells.rows).values.toarray()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a saturated model fits perfectly, which statsmodels warns of
        model = GLM(cells.sum(response) / cells.sizes, matrix, family, var_weights=cells.sizes)
        refitted = model.fit(part.coefficients, maxiter=2, scale=1.0).params
    if np.abs(matrix @ (refitted - part.coefficients)).max() > 1e-5:
        raise EstimationError(f"statsmodels does not confirm the fit of the {part.name} model. Use fewer terms.")
    return True
