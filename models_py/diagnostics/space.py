"""The tables and checks of a model with random fields (docs/space.md#tables and docs/space.md#checks)."""

from collections.abc import Iterator

import numpy as np

from models_py.arrays import Floats, Integers
from models_py.diagnostics.residuals import Residuals
from models_py.diagnostics.vessels import Vessels
from models_py.geometry.domains import Domain
from models_py.geometry.projection import KM_A_DEGREE
from models_py.methods.fits import Fields, Part, Record
from models_py.notes import Counts, Note
from models_py.rows import Rows
from models_py.space.domains import positions_of
from models_py.standardization import Standardized
from models_py.times import TimeStep

MIN_SD, MAX_SD, MAX_SE = 0.01, 100, 100
MAX_RANGE, MIN_RANGE = 1.5, 2  # in extents of the fishery, and in spacings of the mesh
MAX_RANGE_CV = 1.5  # the SE of ln range, at which its 95% limits are over 300 times apart
_MOST_SQUARES, _TRIPS_A_SQUARE = 400, 6
_WIDEST_DEGREES = 20
_BEYOND = 0.1  # of a covariate's fitted range


class Squares:
    """The squares of the maps: in degrees where the positions came so, and large enough that each holds grid cells."""

    def __init__(self, domain: Domain, trips: Rows) -> None:
        most = _MOST_SQUARES
        if trips.vessels is not None:  # or else few would have enough vessels to be shown
            most = int(np.clip(len(trips) / len(trips.year.labels) / _TRIPS_A_SQUARE, 12, most))
        self.projection, grid = domain.projection, domain.grid
        scale = 1.0
        if self.projection:
            scale = KM_A_DEGREE * max(np.cos(np.radians(self.projection.latitude)), 0.2)
        least = (1.45 if self.projection else 1) * np.sqrt(np.median(grid.areas)) / scale
        points = self._written(grid.points)
        least = max(least, np.ptp(points, axis=0).max() / 200, 1e-3)
        sides = (step * 10.0**power for power in range(-3, 6) for step in (1, 2, 2.5, 5))
        for self.side in (side for side in sides if side >= least * (1 - 1e-9)):
            if len(np.unique(self.keys(grid.points))) <= most or (self.projection and self.side >= _WIDEST_DEGREES):
                break

    def _written(self, points: Floats) -> Floats:
        return self.projection.to_degrees(points) if self.projection else points

    def keys(self, points: Floats) -> Integers:
        """Return a number for each point's square. A position on a line is in the square that starts there."""
        west, south = (np.floor(self._written(points) / self.side + 1e-7).astype(np.int64) + 2**30).T
        return west * 2**31 + south

    def columns(self, key: int) -> Record:
        """Return a square's columns in the map tables."""
        west, south = divmod(int(key), 2**31)
        return {
            "west": round((west - 2**30) * self.side, 9),
            "south": round((south - 2**30) * self.side, 9),
            "side": self.side,
        }


def space_tables(result: Standardized, residuals: dict[str, Residuals]) -> dict[str, list[Record]]:
    """Return the tables of the fields, the mesh and the maps. `residuals` are each fitted part's quantile residuals."""
    trips = result.selected.prepared.trips
    assert trips.domain is not None
    squares = Squares(trips.domain, trips)
    return {
        "fields": [_field_record(part.name, part.fields) for part in result.fit.parts if part.fields],
        "meshes": [_mesh_record(trips.domain, result.fit.years)],
        "centres_of_gravity": list(_centres(result, trips, trips.domain)),
        "density_maps": list(_densities(result, trips, trips.domain, squares)),
        "residual_maps": [row for name in residuals for row in _residual_map(name, residuals[name], squares)],
    }


def _field_record(part: str, fields: Fields) -> Record:
    """Return a row of results.fields. The range of fields that have no variance means nothing, and is left empty."""
    has_variance = bool(fields.spatial_sd or fields.spatiotemporal_sd)
    return {
        "part": part,
        "range_km": fields.range_km if has_variance else None,
        "spatial_sd": fields.spatial_sd,
        "spatiotemporal_sd": fields.spatiotemporal_sd,
        "rho": fields.rho if fields.spatiotemporal_sd else None,
        "range_cv": fields.range_cv if has_variance else None,
        "effective_df": fields.effective_df,
    }


def _mesh_record(domain: Domain, years: tuple[str, ...]) -> Record:
    cells = domain.grid.rows_for(TimeStep.parse(years[0]))
    return {
        "vertices": len(domain.mesh),
        "triangles": len(domain.mesh.triangles),
        "cutoff_km": domain.cutoff,
        "spacing_km": domain.spacing,
        "cells": len(cells),
        "cell_km": domain.cell_side,
        "lattice": domain.lattice and str(domain.lattice),
        "area": domain.grid.areas[cells].sum(),
        "projection": domain.projection and str(domain.projection),
    }


def _centres(result: Standardized, trips: Rows, domain: Domain) -> Iterator[Record]:
    surface = result.fit.surface
    assert surface is not None
    assert surface.centre_errors is not None
    centres = domain.projection.to_degrees(surface.centres) if domain.projection else surface.centres
    counts = Vessels.of(trips).by_level(trips, "year")
    for year, (x, y), (x_se, y_se) in zip(result.fit.years, centres, surface.centre_errors, strict=True):
        yield {**TimeStep.parse(year).columns, "x": x, "y": y, "x_se_km": x_se, "y_se_km": y_se, **counts[year]}


def _densities(result: Standardized, trips: Rows, domain: Domain, squares: Squares) -> Iterator[Record]:
    """Yield each square's mean density in a year, with the vessels that fished in it in that year."""
    assert result.fit.surface is not None
    keys, of_cell = np.unique(squares.keys(domain.grid.points), return_inverse=True)
    trip_keys = squares.keys(positions_of(trips))
    place = np.minimum(np.searchsorted(keys, trip_keys), len(keys) - 1)
    group = trips.year.codes.astype(np.int64) * (len(keys) + 1) + np.where(keys[place] == trip_keys, place, len(keys))
    groups = len(result.fit.years) * (len(keys) + 1)
    counts: list[Counts] = Vessels.of(trips).count(group, groups)
    sizes, corners = np.bincount(group, minlength=groups).tolist(), [squares.columns(key) for key in keys]
    for code, (year, density) in enumerate(zip(result.fit.years, result.fit.surface.densities, strict=True)):
        step = TimeStep.parse(year)
        cells, first = domain.grid.rows_for(step), code * (len(keys) + 1)
        areas = np.bincount(of_cell[cells], domain.grid.areas[cells], len(keys))
        totals = np.bincount(of_cell[cells], domain.grid.areas[cells] * density, len(keys))
        for square in np.flatnonzero(areas):
            measures = {
                "area": areas[square],
                "density": totals[square] / areas[square],
                "trips": sizes[first + square],
            }
            yield {**step.columns, **corners[square], **measures, **counts[first + square]}


def _residual_map(part: str, residuals: Residuals, squares: Squares) -> Iterator[Record]:
    keys, square, sizes = np.unique(squares.keys(positions_of(residuals.rows)), return_inverse=True, return_counts=True)
    means, counts = np.bincount(square, residuals.values) / sizes, residuals.vessels.count(square, len(keys))
    for key, size, mean, vessels in zip(keys, sizes, means, counts, strict=True):
        vessels["positive_vessels"] = vessels["vessels"] and (vessels["positive_vessels"] or 0)  # as in other residuals
        yield {"part": part, **squares.columns(key), "observations": size, "residual": mean, **vessels}


def grid_notes(result: Standardized) -> Iterator[Note]:
    """Yield findings on a grid whose area changes with time, or whose covariates are beyond the fitted values."""
    trips, surface = result.selected.prepared.trips, result.fit.surface
    assert trips.domain is not None
    assert surface is not None
    grid, cells = trips.domain.grid, [trips.domain.grid.rows_for(TimeStep.parse(year)) for year in result.fit.years]
    areas = np.array([grid.areas[step_cells].sum() for step_cells in cells])
    if areas.min() < 0.99 * areas.max():
        yield Note(
            "grid_area",
            f"The grid's area is {1 - areas.min() / areas.max():.0%} less in one time step than in another.",
        )
    for name, values in grid.covariates.items():
        low, high = trips.covariates[name].min(), trips.covariates[name].max()
        is_beyond = np.abs(values - (low + high) / 2) > (0.5 + _BEYOND) * (high - low)
        if is_beyond.any():
            amounts = grid.areas[np.concatenate(cells)] * np.concatenate(surface.densities)
            shares = (
                grid.areas @ is_beyond / grid.areas.sum(),
                amounts @ is_beyond[np.concatenate(cells)] / amounts.sum(),
            )
            message = f"{name} is well outside the fitted values in {shares[0]:.1%} of the grid's area"
            message += f", which gives {shares[1]:.1%} of the index."
            yield Note("grid_covariates", message, is_minor=shares[0] < 0.05 and shares[1] < 0.02)


def field_notes(part: Part, domain: Domain) -> Iterator[Note]:
    """Yield findings on the estimates of a part's fields: their standard deviations, range and correlation."""
    if not (fields := part.fields):
        return
    sds = {"spatial": fields.spatial_sd, "spatiotemporal": fields.spatiotemporal_sd}
    for kind, sd in sds.items():
        if sd is not None and sd < MIN_SD:
            size = f"{sd:.1g}" if sd else "zero"
            message = f"The {kind} field of the {part.name} model has a standard deviation of {size}."
            yield Note("field_variance", message, is_minor=True)
        elif sd is not None and sd > MAX_SD:
            yield Note("field_estimates", f"The {kind} field of the {part.name} model has an SD of {sd:,.0f}.")
    if fields.largest_se > MAX_SE:
        yield Note("field_estimates", f"A parameter of the {part.name} model has an SE of {fields.largest_se:,.0f}.")
    if max(sd or 0 for sd in sds.values()) < MIN_SD:
        return
    start = f"The range of the {part.name} model is {fields.range_km:,.3g} km"
    if fields.range_km > MAX_RANGE * domain.extent:
        yield Note("field_range", f"{start}, and the trips span only {domain.extent:,.0f} km.")
    elif fields.range_km < MIN_RANGE * domain.spacing:
        yield Note("mesh_spacing", f"{start}, and the mesh's vertices are {domain.spacing:.3g} km apart.")
    if fields.range_cv is None or fields.range_cv > MAX_RANGE_CV:
        yield Note("field_estimates", f"{start}, but the data say next to nothing of it.")
    if fields.rho is not None and (fields.spatiotemporal_sd or 0) >= MIN_SD:
        start = f"The correlation in time of the {part.name} model is"
        if fields.is_rho_at_limit:
            yield Note("field_estimates", f"{start} at its limit of {fields.rho:.3f}.")
        elif not fields.has_rho_se:
            yield Note("field_estimates", f"{start} {fields.rho:.3f}, but the data say next to nothing of it.")
