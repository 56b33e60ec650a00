"""How far the treatment of a separated presence model moves the index."""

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
_OTHERS = {"firth": "Firth's fit", "r_glm": "what R's glm gives", "limit": "the unpenalised limit"}


def with_separation_sizes(fit: Fit, rows: Rows, model: ModelSettings) -> Fit:
    """The same fit, whose note on separation says how far the relative index is from that of each other treatment."""
    presence = fit.parts[0]
    if not (way := presence.separation):
        return fit
    indices = _indices(fit)
    sizes, largest = dict[str, list[str]](), 0.0
    for other, index_by in _other_treatments(fit, rows, model, way).items():
        try:
            change, size = _distance(indices, index_by())
        except (EstimationError, np.linalg.LinAlgError):
            change, size = np.inf, "cannot be set beside {}, which did not converge"
        largest = max(largest, change)
        sizes.setdefault(size, []).append(_OTHERS[other])
    finding = ", and ".join(size.format(" and ".join(others)) for size, others in sizes.items())

    def sized(note: Note) -> Note:
        if not note.message.endswith(f"was {SEPARATED_FITS[way]}."):
            return note
        return replace(note, message=f"{note.message} The relative index {finding}.", is_minor=largest <= LARGE_CHANGE)

    return replace(fit, notes=[sized(note) for note in fit.notes])


def _indices(fit: Fit) -> Floats:
    return np.array([series.index for series in fit.series.values()])


def _other_treatments(fit: Fit, rows: Rows, model: ModelSettings, way: str) -> dict[str, Callable[[], Floats]]:
    if model.method == "glm":
        return {"limit": lambda: _indices(fit_glm(rows, model, fit.formulas, False, fit, _SLIGHT_PENALTY))}
    points, fixed = AllPoints.of(rows, model), Formula(fit.parts[0].formula.fixed)
    rate = np.exp(points.contrasts(fit.parts[1].design) @ fit.parts[1].coefficients)

    def index_by(other: str) -> Floats:
        return points.total(fit_presence(rows, fixed, other).probability(points) * rate)

    def moved(other: str) -> Floats:
        """In `lo` the ratio of the fixed-effect fits stands in, since a mixed model has no fit without the penalty."""
        return _indices(fit) * index_by(other) / index_by(way)

    return {other: partial(moved, other) for other in _OTHERS if other != way}


def _distance(index: Floats, other: Floats) -> tuple[float, str]:
    """Each is series × years."""
    if not other.all():
        return np.inf, f"has no counterpart in {{}}, where it is zero in {(other == 0).any(axis=0).sum()} of the years"
    largest = largest_change(other, index)
    return (
        largest,
        f"differs by up to {largest:.1%} in a year from {{}}" if largest < 10 else "differs over tenfold from {}",
    )
