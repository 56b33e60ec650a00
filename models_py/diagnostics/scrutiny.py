"""Look at the rows behind a fit: the tables of trips and groups, and the checks that need a residual for every row."""

from dataclasses import dataclass

import numpy as np

from models_py.diagnostics.influential import Influence
from models_py.diagnostics.misfit import variance_notes, zero_notes
from models_py.diagnostics.trip_fits import Columns, RowFits, group_effect_columns, trip_fit_columns
from models_py.diagnostics.understated_cvs import Errors, clustering_notes, tail_notes
from models_py.notes import Note
from models_py.sensitivity.deletion import log_changes
from models_py.sensitivity.linearised import Linearised
from models_py.standardization import Standardized


@dataclass(frozen=True)
class Scrutiny:
    """The tables and the findings that come from the rows."""

    tables: dict[str, Columns]
    notes: list[Note]
    passes: dict[str, str]  # for each check that ran, its message where it has no finding


def scrutinise(result: Standardized) -> Scrutiny:
    """Return the tables, and the findings of each check that suits the model."""
    try:
        with np.errstate(divide="ignore", over="ignore"):  # a probability of 1, or a year of one kind of row
            return _scrutiny(result)
    except np.linalg.LinAlgError:
        message = "The model is too near singular for its trips' influence, clustering or residuals to be checked."
        return Scrutiny(
            {}, [Note("influential_trip", message, next_step="Use fewer terms, or group sparse levels.")], {}
        )


def _scrutiny(result: Standardized) -> Scrutiny:
    prepared, model = result.selected.prepared, result.settings.model
    series, fits = Linearised.of(result.fit, prepared.rows, model), RowFits.of(result.fit, prepared.rows)
    influence = Influence(result, fits, log_changes(series, prepared))
    independent, noun = Errors.robust(series, np.arange(len(prepared.rows))), influence.noun
    notes = list(influence.trip_notes())
    passes = {"influential_trip": f"No single trip moves its {noun} of the relative index by a fifth."}
    if prepared.trips.vessels is not None:
        notes += influence.vessel_notes(series)
        passes["influential_vessel"] = f"No vessel that is unlike the fleet moves a {noun} of the index by a fifth."
    if not model.aggregate:
        notes += clustering_notes(result, series, fits, independent)
        passes["clustered_rows"] = "No column of the logbook groups the rows in a way that the CVs fail to allow for."
    if not result.fit.parts[-1].distribution.is_binary:
        notes += [*tail_notes(result, fits, independent), *variance_notes(result, fits, independent)]
        passes["heavy_tail"] = "No CV is too small for the largest catches."
        passes["spread_fit"] = f"No {noun}'s residuals are spread unlike those of the others."
    if fits.zero_probabilities is not None:
        notes += zero_notes(result, fits.zero_probabilities)
        passes["zero_fit"] = f"The model has each {noun}'s share of zeros, to within chance or 10 points."
    tables = {"trip_fits": trip_fit_columns(result, fits, influence.log_changes)}
    if effects := group_effect_columns(series.equations):
        tables["group_effects"] = effects
    return Scrutiny(tables, notes, passes)
