"""The index of a model with random fields: density times area, summed over a grid.

    I = Σ area × d × (1 + the sum over regressions of (½ d''/d × var η + d'/d × z'ΛΔ))

d is a cell's density, and d' and d'' are its derivatives in a regression's η. The last factor is the bias correction of
the epsilon method. See docs/space.md#equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models_py.arrays import Floats, Integers
from models_py.design.points import PredictionPoints
from models_py.errors import EstimationError
from models_py.geometry.meshes import Places
from models_py.methods.fits import Series, Surface, Uncertainty
from models_py.methods.glm.field_fits import FieldFit
from models_py.methods.glm.regional_trends import Intercepts
from models_py.methods.glm.regressions import Regression
from models_py.rows import Rows
from models_py.settings.model import ModelSettings
from models_py.solvers.field_factors import FieldFactors
from models_py.times import TimeStep


@dataclass(frozen=True)
class _Multiplier:
    """The amount by which one regression multiplies the density of some cells."""

    value: Floats
    log_by_eta: Floats  # the derivative of its logarithm in η
    correction: Floats  # its share of the bias correction, less 1
    contrasts: Floats
    log_by_family: float  # the same in the last of the family's parameters
    intercepts: Intercepts


class _OnTheGrid:
    def __init__(self, regression: Regression, places: Places, vertices: int, is_corrected: bool) -> None:
        assert regression.fields is not None
        self.parts, self.fields, self.inflation = regression.parts, regression.fields, regression.inflation
        self.projection = places.matrix(vertices)
        self.coefficients = np.concatenate([part.coefficients for part in self.parts])
        self.variances = _variances(self.fields, places) if is_corrected else None

    def multiplier(self, points: PredictionPoints, step: int, cells: Integers) -> _Multiplier:
        """Return this regression's multiplier at `points`, which are these cells in this step."""
        last, ones, fields, fit = self.parts[-1], np.ones(len(cells)), self.fields, self.fields.fit
        intercepts = Intercepts.at(points.rows, self.parts, fields.system)
        if points.rows.year.labels[0] in last.certain_years:
            return _Multiplier(ones, 0 * ones, 0 * ones, np.zeros((len(cells), len(self.coefficients))), 0, intercepts)
        contrasts = np.hstack([points.contrasts(part.design) for part in self.parts])
        projection, family, modes = self._projected(cells), last.distribution, fit.mode.effects
        value = family.mean(
            contrasts @ self.coefficients + projection @ fields.at_vertices(modes, step) + intercepts.of(modes)
        )
        # d'/d and d''/d
        first, second = (1 - value, (1 - value) * (1 - 2 * value)) if family.is_binary else (ones, ones)

        def of_fields_and_smooths(effects: Floats) -> Floats:
            return projection @ fields.at_vertices(effects, step) + contrasts @ (fields.by_effects @ effects)

        correction = 0 * ones
        if self.variances is not None:
            factored = fit.mode.factored
            assert isinstance(factored, FieldFactors)
            moved = of_fields_and_smooths(np.column_stack([fit.shift, factored.scale[:, None] * factored.low_rank]))
            variance = self.variances[min(step, len(self.variances) - 1)][cells] + (moved[:, 1:] ** 2).sum(axis=1)
            variance += intercepts.added_variance(factored, of_fields_and_smooths)
            correction = second * variance / 2 + first * (moved[:, 0] + intercepts.of(fit.shift))
        log_by_family = family.dispersion / 2 * family.has_residual_variance
        return _Multiplier(value, first, correction, contrasts, log_by_family, intercepts)

    def _projected(self, cells: Integers) -> sparse.csr_array:
        return self.projection if len(cells) == self.projection.shape[0] else self.projection[cells]

    def derivatives(
        self, multiplier: _Multiplier, amounts: Floats, step: int, cells: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Return the derivatives of each row of `amounts`, summed over the cells, in θ and in the random effects.

        The third array is the variance of each sum that comes from intercepts which no trip has.
        """
        fields, weighted = self.fields, amounts * multiplier.log_by_eta
        by_coefficients = weighted @ multiplier.contrasts
        by_theta, by_effects = by_coefficients @ fields.by_theta, (fields.by_effects.T @ by_coefficients.T).T
        by_theta[:, -1] += multiplier.log_by_family * amounts.sum(axis=1)
        by_vertices = (self._projected(cells).T @ weighted.T).T
        for field in fields.system.fields:
            by_effects[:, field.columns[0 if field.is_spatial else step]] += by_vertices
        by_effects[:, multiplier.intercepts.columns] += weighted @ multiplier.intercepts.fitted
        return by_theta, by_effects, ((weighted @ multiplier.intercepts.unobserved) ** 2).sum(axis=1)


def _variances(fields: FieldFit, places: Places) -> list[Floats]:
    """Return the variance of the sum of the fields at each cell, by step."""
    factored, corners, weights = fields.fit.mode.factored, places.corners, places.weights
    assert isinstance(factored, FieldFactors)
    products, pairs = weights[:, :, None] * weights[:, None, :], (corners[:, :, None], corners[:, None, :])
    by_step = {
        step or 0: (products * covariance[pairs]).sum(axis=(1, 2)) for step, covariance in factored.field_covariances()
    }
    return [by_step[step] for step in sorted(by_step)]


def spatial_series(
    rows: Rows, model: ModelSettings, regressions: list[Regression], with_uncertainty: bool
) -> tuple[dict[str | None, Series], Surface]:
    """Return the index and its strata, which are parts of the grid or else the whole of it at a level of a factor."""
    assert model.space is not None
    assert rows.domain is not None
    grid, name = rows.domain.grid, model.index_by
    places = rows.domain.places(grid.points, "grid cell")
    vertices = len(rows.domain.mesh)
    parts = [_OnTheGrid(regression, places, vertices, model.space.bias_correction) for regression in regressions]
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
    """Sum the density over `areas`, each cell's in each series, the whole grid first. All cells are at any `level`."""
    assert rows.domain is not None
    grid, years, points = rows.domain.grid, rows.year.labels, PredictionPoints.of_cells(rows, model, level)
    weights = np.vstack([*areas.values(), grid.points.T * grid.areas])  # the last two give the centre of gravity
    plain, corrected = np.zeros((2, len(weights), len(years)))
    densities, derivatives = [], [list[tuple[Floats, Floats, Floats]]() for _ in parts]
    for step, year in enumerate(years):
        cells = grid.rows_for(TimeStep.parse(year))
        multipliers = [part.multiplier(points.in_year(year, cells), step, cells) for part in parts]
        density = np.prod([multiplier.value for multiplier in multipliers], axis=0)
        correction = 1 + np.sum([multiplier.correction for multiplier in multipliers], axis=0)
        amounts = weights[:, cells] * density
        plain[:, step], corrected[:, step] = amounts.sum(axis=1), amounts @ correction
        densities.append(density * correction)
        amounts[-2:] = (amounts[-2:] - plain[-2:, step, None] / plain[0, step] * amounts[0]) / plain[0, step]
        for part, multiplier, by_year in zip(parts, multipliers, derivatives, strict=True):
            by_year += [part.derivatives(multiplier, amounts, step, cells)] if with_uncertainty else []

    def covariance(row: int) -> Floats:
        total = np.zeros((len(years), len(years)))
        for part, by_year in zip(parts, derivatives, strict=True):
            by_theta, by_effects, unobserved = (np.array([year[kind][row] for year in by_year]) for kind in range(3))
            total += part.inflation * part.fields.fit.covariance_of(by_theta, by_effects) + np.diag(unobserved)
        return total

    def log_gradients(row: int) -> Iterator[Floats]:
        for part, by_year in zip(parts, derivatives, strict=True):
            width = len(part.fields.fit.coefficients)
            joined = [np.append(by_effects[row], by_theta[row, :width]) for by_theta, by_effects, _ in by_year]
            yield np.array(joined) / plain[row, :, None]

    series = {}
    for row, stratum in enumerate(areas):
        if not plain[row].all():
            raise EstimationError(
                f"The grid has no area of {model.index_by} {stratum} in some year. Give it some in each."
            )
        series[stratum] = Series(corrected[row])
        if with_uncertainty:
            uncertainty = Uncertainty.lognormal(plain[row], covariance(row), corrected[row])
            series[stratum] = Series(corrected[row], uncertainty, tuple(log_gradients(row)) if stratum is None else ())
    errors = np.sqrt([covariance(row).diagonal() for row in (-2, -1)]).T if with_uncertainty else None
    return series, Surface(densities, (plain[-2:] / plain[0]).T, errors)
