"""How far the treatment of a separated presence model moves the index.

This is the figure of the `separation` check in docs/methods.md#dick-the-delta-glm-of-dick-2004.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from models_py.arrays import Floats
from models_py.design.points import AllPoints
from models_py.errors import EstimationError
from models_py.methods.delta import SEPARATED_FITS
from models_py.methods.dick.parts import fit_presence
from models_py.methods.fits import Fit, largest_change
from models_py.methods.glm.fit import fit_glm
from models_py.notes import LARGE_CHANGE, Note
from models_py.rows import Rows
from models_py.settings.formula import Formula
from models_py.settings.model import ModelSettings

_SLIGHT_PENALTY = 1e-4
_TREATMENTS = {"firth": "Firth's fit", "r_glm": "what R's glm gives", "limit": "the unpenalised limit"}


def with_separation_sizes(fit: Fit, rows: Rows, model: ModelSettings) -> Fit:
    """Return the fit with a note on separation that says how far its relative index is from each other treatment's."""
    presence = fit.parts[0]
    if not (used := presence.separation):
        return fit
    indices = _indices(fit)
    sizes, largest = dict[str, list[str]](), 0.0
    for treatment, index_by in _other_treatments(fit, rows, model, used).items():
        try:
            change, size = _distance(indices, index_by())
        except (EstimationError, np.linalg.LinAlgError):
            change, size = np.inf, "cannot be set beside {}, which did not converge"
        largest = max(largest, change)
        sizes.setdefault(size, []).append(_TREATMENTS[treatment])
    finding = ", and ".join(size.format(" and ".join(treatments)) for size, treatments in sizes.items())

    def sized(note: Note) -> Note:
        if not note.message.endswith(f"was {SEPARATED_FITS[used]}."):
            return note
        return replace(note, message=f"{note.message} The relative index {finding}.", is_minor=largest <= LARGE_CHANGE)

    return replace(fit, notes=[sized(note) for note in fit.notes])


def _indices(fit: Fit) -> Floats:
    return np.array([series.index for series in fit.series.values()])


def _other_treatments(fit: Fit, rows: Rows, model: ModelSettings, used: str) -> dict[str, Callable[[], Floats]]:
    if model.method == "glm":
        return {"limit": lambda: _indices(fit_glm(rows, model, fit.formulas, False, fit, _SLIGHT_PENALTY))}
    points, fixed = AllPoints.of(rows, model), Formula(fit.parts[0].formula.fixed)
    rate = np.exp(points.contrasts(fit.parts[1].design) @ fit.parts[1].coefficients)

    def index_by(treatment: str) -> Floats:
        return points.total(fit_presence(rows, fixed, treatment).probability(points) * rate)

    def moved(treatment: str) -> Floats:
        """Scale the index by the ratio of fixed-effect fits, since a mixed model has no fit without the penalty."""
        return _indices(fit) * index_by(treatment) / index_by(used)

    return {treatment: partial(moved, treatment) for treatment in _TREATMENTS if treatment != used}


def _distance(index: Floats, alternative: Floats) -> tuple[float, str]:
    """Return the largest change between two arrays of series × years, and a phrase for it with a blank for a name."""
    if not alternative.all():
        return (
            np.inf,
            f"has no counterpart in {{}}, where it is zero in {(alternative == 0).any(axis=0).sum()} of the years",
        )
    largest = largest_change(alternative, index)
    size = f"differs by up to {largest:.1%} in a year from {{}}" if largest < 10 else "differs over tenfold from {}"
    return largest, size
