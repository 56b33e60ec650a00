"""Give an analysis's trips their place: positions in km, a mesh and a grid (docs/space.md#keys)."""

from dataclasses import replace

import numpy as np

from models_py.arrays import Factor, Floats, representatives
from models_py.errors import EstimationError, listed
from models_py.geometry.domains import Domain, Given, Grid, places_inside
from models_py.geometry.lattices import Lattice
from models_py.geometry.meshes import Mesh
from models_py.geometry.projection import Projection, distortion
from models_py.limits import MAX_STRATA, MAX_VERTEX_STEPS, MAX_VERTICES
from models_py.notes import Note
from models_py.rows import POSITION, Rows
from models_py.settings.model import ModelSettings
from models_py.settings.space import SpaceSettings
from models_py.space.grids import fished_cells, with_levels_of
from models_py.space.positions import are_strays, far_from_the_rest, position_notes
from models_py.space.territories import DECIDED, agreements, commonest_levels, in_order_of_place, nearest_levels

_MOST_KM = 25_000
_MOST_DISTORTION = 0.1
_PARTLY_DECIDED = 0.4


def with_coarser_mesh(domain: Domain, trips: Rows) -> Domain:
    """Return the domain with a mesh of about twice the spacing."""
    from models_py.space.meshing import build_mesh

    points, cutoff = positions_of(trips), 2 * (domain.cutoff or domain.spacing / 1.3)
    mesh = build_mesh(points, domain.grid.points, cutoff, domain.extent)
    return replace(domain, mesh=mesh, spacing=mesh.spacing(mesh.locate(points)), cutoff=cutoff)


def positions_of(rows: Rows) -> Floats:
    """Return the rows' x and y in km, as rows × 2."""
    return np.column_stack([rows.covariates[name] for name in POSITION])


def domain_of(trips: Rows, given: Given | None, model: ModelSettings) -> Domain:
    """Return the projection, mesh and grid of these trips. Whichever of the last two is not given is made."""
    from models_py.space.meshing import build_mesh, default_cutoff  # SciPy's geometry is slow to import

    space, given, notes = _space(model), given or Given(), list[Note]()
    written = np.column_stack([trips.covariates[name] for name in space.names])
    projection = Projection.about(written) if space.is_in_degrees else None
    points = projection.to_km(written) if projection else written
    is_far = far_from_the_rest(points)
    notes += position_notes(written, is_far, space.is_in_degrees, given.grid is None)
    extent, is_far = _extent(points[~is_far], space), is_far & are_strays(is_far)
    if projection and (stretch := distortion(points[~is_far])) > _MOST_DISTORTION:
        message = f"The fishery is so wide that its projection stretches distances by up to {stretch:.0%}."
        notes.append(Note("projection", message))
    steps = len(trips.year.labels) if space.spatiotemporal != "none" else 1
    mesh, grid, cutoff, side = given.mesh, given.grid and with_levels_of(given.grid, trips), None, None
    lattice = None if grid else Lattice.of(written[~is_far], projection)
    if projection:
        mesh = mesh and replace(mesh, vertices=projection.to_km(mesh.vertices))
        grid = grid and replace(grid, points=projection.to_km(grid.points))
    if mesh:
        _require_modest(mesh, steps, model)
        spacing = mesh.spacing(places_inside(mesh, points, projection, "trip"))
    else:
        spacing = cutoff = space.mesh.cutoff_km or default_cutoff(points[~is_far], steps)
    if (widest := max(space.mesh.cutoff_km or 0, space.grid.cell_km or 0)) > extent:
        raise EstimationError(
            f"The trips span {extent:,.0f} km, so a cutoff or cell of {widest:g} km is too wide. Lower it."
        )
    decided, of_factors = _factors_of_place(points, trips, model, grid)
    if grid is None:
        side = space.grid.cell_km or float(f"{min(spacing, extent / 12):.2g}")
        if lattice and side < 2 * lattice.longest_km:  # or else squares would hold uneven numbers of its points
            centres, areas, side = points, lattice.areas(written), None
        else:
            centres, areas, lattice = side * (np.floor(points / side) + 0.5), np.full(len(points), side**2), None
        grid = _fished_grid(
            points[~is_far], centres[~is_far], areas[~is_far], trips.take(~is_far), model, mesh, decided
        )
    else:
        grid = replace(grid, factors=grid.factors | nearest_levels(grid.points, points, trips, decided))
    for name in grid.factors.keys() & trips.factors.keys() & set(model.fixed_names):
        grid.codes_of(name, trips.factors[name].labels)
    if mesh is None:
        mesh = build_mesh(points, grid.points, spacing, extent)
        _require_modest(mesh, steps, model)
        spacing = mesh.spacing(places_inside(mesh, points, projection, "trip"))
    places_inside(mesh, grid.points, projection, "grid cell")
    if model.index_by and len((trips.factors | grid.factors)[model.index_by].labels) > MAX_STRATA:
        raise EstimationError(
            f"index_by: {model.index_by} has over {MAX_STRATA} levels, which is the limit. Group them."
        )
    notes += _coverage_notes(points, grid, extent) if given.grid else []
    return Domain(mesh, grid, projection, spacing, extent, cutoff, side, lattice, notes + of_factors)


def placed(trips: Rows, domain: Domain, model: ModelSettings) -> Rows:
    """Return the trips with their positions in km. If they have no region, each takes that of the nearest cell."""
    from scipy.spatial import KDTree

    written = np.column_stack([trips.covariates[name] for name in _space(model).names])
    points = domain.projection.to_km(written) if domain.projection else written
    if model.index_by and model.index_by not in trips.factors:
        regions, nearest = domain.grid.factors[model.index_by], KDTree(domain.grid.points).query(points)[1]
        trips = trips.with_factor(model.index_by, Factor(regions.codes, regions.labels).take(nearest))
    return replace(trips, covariates=trips.covariates | dict(zip(POSITION, points.T, strict=True)), domain=domain)


def _space(model: ModelSettings) -> SpaceSettings:
    assert model.space is not None
    return model.space


def _extent(points: Floats, space: SpaceSettings) -> float:
    if len(np.unique(points[:, 0] + 1j * points[:, 1])) < 5:
        raise EstimationError("The trips have fewer than five distinct positions. Use a factor in place of `space`.")
    if (extent := float(np.ptp(points, axis=0).max())) > _MOST_KM:
        raise EstimationError(
            f"{' and '.join(space.names)} span {extent:,.0f}, which cannot be km. If they are metres, divide them by "
            "1000 under `derived`."
        )
    return extent


def _factors_of_place(
    points: Floats, trips: Rows, model: ModelSettings, given: Grid | None
) -> tuple[list[str], list[Note]]:
    """Return the factors that the cells lack and must be given, since position decides them, and notes that say so."""
    trending = [name for name in model.names if any(part.has_trend_for(name) for part in model.formulas.values())]
    settled = [*(model.at or {}), *(given.factors if given else ())]
    names = [name for name in dict.fromkeys([*model.fixed_names, *trending]) if name not in settled]
    kappas = agreements(points, trips, names)
    decided, notes = [name for name, kappa in kappas.items() if kappa >= DECIDED], []
    if decided:
        message = f"Position decides {listed(decided)}, so each cell of the grid is predicted at its own level."
        notes.append(Note("grid_factors", message, is_minor=True))
    for name in (name for name, kappa in kappas.items() if _PARTLY_DECIDED <= kappa < DECIDED):
        message = f"Position partly decides {name} (kappa {kappas[name]:.2f}), yet every cell is averaged over it."
        notes.append(Note("grid_factors", message, is_minor=name not in trending))
    return decided, notes


def _fished_grid(
    points: Floats,
    centres: Floats,
    areas: Floats,
    trips: Rows,
    model: ModelSettings,
    mesh: Mesh | None,
    decided: list[str],
) -> Grid:
    """Return the fished squares. A centre outside a given mesh gives way to the position of one of its trips."""
    held = model.at or {}
    covariates = [name for name in model.fixed_names if name not in trips.factors and name not in held]
    if model.index_by and model.index_by not in trips.factors:
        raise EstimationError(f"index_by needs {model.index_by} to be a factor. Declare it under factors.")
    order = in_order_of_place(points, trips)
    trips = trips.take(order)
    grid, cell = fished_cells(centres[order], areas[order], trips, covariates)
    factors = commonest_levels(cell, trips, decided)
    if model.index_by and model.index_by not in model.names:  # it only divides the sum
        factors |= commonest_levels(cell, trips, [model.index_by])
    grid = replace(grid, factors=factors)
    if mesh is None:
        return grid
    of_trips = points[order][representatives(cell, len(grid.areas))]
    return replace(grid, points=np.where(mesh.locate(grid.points).triangle[:, None] < 0, of_trips, grid.points))


def _require_modest(mesh: Mesh, steps: int, model: ModelSettings) -> None:
    vertices = len(mesh) * (2 if model.link == "poisson" else 1)
    if vertices > MAX_VERTICES or vertices * steps > MAX_VERTEX_STEPS:
        twice = ", counted twice under a Poisson link," * (vertices > len(mesh))
        raise EstimationError(
            f"The mesh has {len(mesh):,} vertices{twice} for {steps:,} time step{'s' * (steps > 1)}. The limits are "
            f"{MAX_VERTICES:,} vertices, and {MAX_VERTEX_STEPS:,} for vertices × time steps. Use a coarser mesh "
            "(doubling mesh.cutoff_km leaves about a third), fewer years, or spatiotemporal: none."
        )


def _coverage_notes(points: Floats, grid: Grid, extent: float) -> list[Note]:
    from scipy.spatial import KDTree

    is_remote = KDTree(points).query(grid.points)[0] > extent / 10
    if (share := grid.areas @ is_remote / grid.areas.sum()) > 0.9:
        raise EstimationError(
            "The grid lies away from the trips. Check that it has the same coordinates, in the same order and unit."
        )
    message = f"{share:.0%} of the grid's area is over {extent / 10:,.0f} km from every trip."
    return [Note("grid_coverage", message)] if share > 0.1 else []
