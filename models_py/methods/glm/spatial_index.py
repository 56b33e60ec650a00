"""The index of a model with random fields: density times area, summed over a grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError
from models_py.geometry.meshes import Places
from models_py.methods.fits import Series, Surface, Uncertainty, relative_covariance, relative_cv
from models_py.methods.glm.field_fits import FieldFit
from models_py.methods.glm.regional_trends import Intercepts
from models_py.methods.glm.regressions import Regression
from models_py.rows import Rows
from models_py.settings.model import ModelSettings
from models_py.solvers.field_factors import FieldFactors
from models_py.times import TimeStep


@dataclass(frozen=True)
class _Factor:
    """What one regression multiplies the density of some cells by."""

    value: Floats
    slope: Floats  # of its logarithm in η
    correction: Floats  # its share of the bias correction, less 1
    contrasts: Floats
    by_shape: float  # the slope of its logarithm in the last of the family's parameters
    intercepts: Intercepts


class _OnTheGrid:
    def __init__(self, regression: Regression, places: Places, vertices: int, is_corrected: bool) -> None:
        assert regression.fields is not None
        self.parts, self.found, self.inflation = regression.parts, regression.fields, regression.inflation
        self.projection = places.matrix(vertices)
        self.coefficients = np.concatenate([part.coefficients for part in self.parts])
        self.variances = _variances(self.found, places) if is_corrected else None

    def factor(self, points: PredictionPoints, step: int, cells: Integers) -> _Factor:
        """`points` are these cells in this step."""
        last, ones, found = self.parts[-1], np.ones(len(cells)), self.found
        intercepts = Intercepts.at(points.rows, self.parts, found.system)
        if points.rows.year.labels[0] in last.certain_years:
            return _Factor(ones, 0 * ones, 0 * ones, np.zeros((len(cells), len(self.coefficients))), 0, intercepts)
        contrasts = np.hstack([points.contrasts(part.design) for part in self.parts])
        projection, family, modes = self._projected(cells), last.distribution, found.fit.mode.effects
        value = family.mean(
            contrasts @ self.coefficients + projection @ found.at_vertices(modes, step) + intercepts.of(modes)
        )
        slope, bend = (1 - value, (1 - value) * (1 - 2 * value)) if family.is_binary else (ones, ones)

        def of_fields_and_smooths(effects: Floats) -> Floats:
            return projection @ found.at_vertices(effects, step) + contrasts @ (found.by_effects @ effects)

        correction = 0 * ones
        if self.variances is not None:
            factored = found.fit.mode.factored
            assert isinstance(factored, FieldFactors)
            moved = of_fields_and_smooths(np.column_stack([found.fit.shift, factored.scale[:, None] * factored.extra]))
            variance = self.variances[min(step, len(self.variances) - 1)][cells] + (moved[:, 1:] ** 2).sum(axis=1)
            variance += intercepts.added_variance(factored, of_fields_and_smooths)
            correction = bend * variance / 2 + slope * (moved[:, 0] + intercepts.of(found.fit.shift))
        by_shape = family.dispersion / 2 * family.has_residual_variance
        return _Factor(value, slope, correction, contrasts, by_shape, intercepts)

    def _projected(self, cells: Integers) -> sparse.csr_array:
        return self.projection if len(cells) == self.projection.shape[0] else self.projection[cells]

    def slopes(self, factor: _Factor, amounts: Floats, step: int, cells: Integers) -> tuple[Floats, Floats, Floats]:
        """Of each row of `amounts`, summed over the cells: in the fit's parameters, and in its random effects.

        The third array is the variance of each sum that comes from intercepts which no trip has.
        """
        found, weighted = self.found, amounts * factor.slope
        by_coefficients = weighted @ factor.contrasts
        by_point, by_effects = by_coefficients @ found.by_point, (found.by_effects.T @ by_coefficients.T).T
        by_point[:, -1] += factor.by_shape * amounts.sum(axis=1)
        by_vertices = (self._projected(cells).T @ weighted.T).T
        for field in found.system.fields:
            by_effects[:, field.columns[0 if field.is_lasting else step]] += by_vertices
        by_effects[:, factor.intercepts.columns] += weighted @ factor.intercepts.fitted
        return by_point, by_effects, ((weighted @ factor.intercepts.unobserved) ** 2).sum(axis=1)


def _variances(found: FieldFit, places: Places) -> list[Floats]:
    """Of the sum of the fields at each cell, by step."""
    factored, corners, weights = found.fit.mode.factored, places.corners, places.weights
    assert isinstance(factored, FieldFactors)
    products, pairs = weights[:, :, None] * weights[:, None, :], (corners[:, :, None], corners[:, None, :])
    by_step = {step or 0: (products * own[pairs]).sum(axis=(1, 2)) for step, own in factored.field_covariances()}
    return [by_step[step] for step in sorted(by_step)]


def spatial_series(
    rows: Rows, model: ModelSettings, regressions: list[Regression], with_uncertainty: bool
) -> tuple[dict[str | None, Series], Surface]:
    """Return the index and its strata, which are parts of the grid or else the whole of it at a level of a factor."""
    assert model.space is not None
    assert rows.domain is not None
    grid, name = rows.domain.grid, model.index_by
    places = rows.domain.places(grid.points, "grid cell")
    parts = [_OnTheGrid(one, places, len(rows.domain.mesh), model.space.bias_correction) for one in regressions]
    areas: dict[str | None, Floats] = {None: grid.areas}
    if name and (regions := grid.factors.get(name)):
        areas |= {label: grid.areas * (regions.codes == code) for code, label in enumerate(regions.labels)}
    series, surface = _summed(rows, model, None, parts, areas, with_uncertainty)
    if name and name not in grid.factors:
        for level in rows.factors[name].labels:
            series |= _summed(rows, model, level, parts, {level: grid.areas}, with_uncertainty)[0]
    return series, surface


def _summed(
    rows: Rows,
    model: ModelSettings,
    level: str | None,
    parts: list[_OnTheGrid],
    areas: dict[str | None, Floats],
    with_uncertainty: bool,
) -> tuple[dict[str | None, Series], Surface]:
    """`areas` are each cell's in each series, of which the first is the whole grid. All cells are at any `level`."""
    assert rows.domain is not None
    grid, years, points = rows.domain.grid, rows.year.labels, PredictionPoints.of_cells(rows, model, level)
    weights = np.vstack([*areas.values(), grid.points.T * grid.areas])  # the last two give the centre of gravity
    plain, corrected = np.zeros((2, len(weights), len(years)))
    densities, slopes = [], [list[tuple[Floats, Floats, Floats]]() for _ in parts]
    for step, year in enumerate(years):
        cells = grid.rows_for(TimeStep.parse(year))
        factors = [part.factor(points.in_year(year, cells), step, cells) for part in parts]
        density = np.prod([factor.value for factor in factors], axis=0)
        amounts, correction = weights[:, cells] * density, 1 + np.sum([factor.correction for factor in factors], axis=0)
        plain[:, step], corrected[:, step] = amounts.sum(axis=1), amounts @ correction
        densities.append(density * correction)
        amounts[-2:] = (amounts[-2:] - plain[-2:, step, None] / plain[0, step] * amounts[0]) / plain[0, step]
        for part, factor, by_year in zip(parts, factors, slopes, strict=True):
            by_year += [part.slopes(factor, amounts, step, cells)] if with_uncertainty else []

    def covariance(row: int) -> Floats:
        total = np.zeros((len(years), len(years)))
        for part, by_year in zip(parts, slopes, strict=True):
            by_point, by_effects, unobserved = (np.array([of[kind][row] for of in by_year]) for kind in range(3))
            total += part.inflation * part.found.fit.covariance_of(by_point, by_effects) + np.diag(unobserved)
        return total

    def log_slopes(row: int) -> Iterator[Floats]:
        for part, by_year in zip(parts, slopes, strict=True):
            width = len(part.found.fit.coefficients)
            joined = [np.append(by_effects[row], by_point[row, :width]) for by_point, by_effects, _ in by_year]
            yield np.array(joined) / plain[row, :, None]

    series = {}
    for row, stratum in enumerate(areas):
        if not plain[row].all():
            raise EstimationError(
                f"The grid has no area of {model.index_by} {stratum} in some year. Give it some in each."
            )
        series[stratum] = Series(corrected[row])
        if with_uncertainty:
            uncertainty = _uncertainty(plain[row], corrected[row], covariance(row))
            series[stratum] = Series(corrected[row], uncertainty, tuple(log_slopes(row)) if stratum is None else ())
    errors = np.sqrt([covariance(row).diagonal() for row in (-2, -1)]).T if with_uncertainty else None
    return series, Surface(densities, (plain[-2:] / plain[0]).T, errors)


def _uncertainty(plain: Floats, corrected: Floats, covariance: Floats) -> Uncertainty:
    """The correction leaves the standard error of the logarithm as it is."""
    cv = np.sqrt(np.expm1(covariance.diagonal() / plain**2))
    of_trend = np.sqrt(np.expm1(relative_cv(plain, covariance) ** 2))
    return Uncertainty(cv * corrected, of_trend, relative_covariance(plain, covariance))
