"""The place of a spatial model: its mesh, and the grid that its index is summed over (docs/space.md#keys)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models_py.arrays import Factor, Floats, Integers
from models_py.errors import EstimationError, listed
from models_py.geometry.lattices import Lattice
from models_py.geometry.meshes import Mesh, Places
from models_py.geometry.projection import Projection
from models_py.notes import Note
from models_py.times import TimeStep


@dataclass(frozen=True)
class Grid:
    """The cells that an index is summed over, with their areas and their values of the model's variables."""

    points: Floats  # cells × 2
    areas: Floats
    factors: dict[str, Factor] = field(default_factory=dict)
    covariates: dict[str, Floats] = field(default_factory=dict)
    years: Floats | None = None  # where each row is of one year
    periods: Floats | None = None

    def rows_for(self, step: TimeStep) -> Integers:
        """Return the grid's rows for one time step. Refuse a step that has none."""
        is_in_step = np.ones(len(self.areas), bool)
        for column, wanted in ((self.years, step.year), (self.periods, step.period)):
            is_in_step &= True if column is None else column == wanted
        if not is_in_step.any():
            raise EstimationError(f"The grid has a year column, and no row for {step}. Add them, or remove the column.")
        return np.flatnonzero(is_in_step)

    def codes_of(self, name: str, fitted: tuple[str, ...]) -> NDArray[Any]:
        """Return each cell's position among the levels that were fitted. Refuse any other level."""
        factor = self.factors[name]
        if unknown := [label for label in factor.labels if label not in fitted]:
            raise EstimationError(
                f"The grid has {name} {listed(unknown)}, which no fitted trip has (the levels are {listed(fitted)}). "
                "Correct the label, group the levels, or take those cells out."
            )
        return factor.codes_in(fitted)


@dataclass(frozen=True)
class Given:
    """A mesh and a grid from the user's files, in the trips' own coordinates."""

    mesh: Mesh | None = None
    grid: Grid | None = None


@dataclass(frozen=True)
class Domain:
    """The mesh and the grid of one analysis, in km."""

    mesh: Mesh
    grid: Grid
    projection: Projection | None  # None where the coordinates came in km
    spacing: float  # of the mesh where trips fished
    extent: float  # the larger of the trips' spans in x and in y
    cutoff: float | None  # None for a mesh that was given
    cell_side: float | None  # None for a grid that was given, or is a lattice
    lattice: Lattice | None
    notes: list[Note]

    def places(self, points: Floats, noun: str) -> Places:
        """Locate the points in the mesh. `noun` names them in the refusal of any that are outside it."""
        return places_inside(self.mesh, points, self.projection, noun)


def places_inside(mesh: Mesh, points: Floats, projection: Projection | None, noun: str) -> Places:
    """Locate the points in a mesh. `noun` names them in the refusal of any that are outside it."""
    places = mesh.locate(points)
    if len(outside := points[places.triangle < 0]):
        x, y = (projection.to_degrees(outside) if projection else outside)[0]
        raise EstimationError(
            f"{len(outside):,} {noun}{'s are' if len(outside) > 1 else ' is'} outside the mesh, as at ({x:.7g}, "
            f"{y:.7g}). Check that both have the same coordinates, then widen the mesh, leave it out for one that cpue "
            f"makes, or remove those {noun}s."
        )
    return places
