"""The index of a model with random fields: density times area, summed over a grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from models_py.design.points import chosen_points
from models_py.errors import EstimationError
from models_py.methods.fits import Series, Surface, Uncertainty, relative_cv
from models_py.methods.glm.field_fits import FieldFit
from models_py.methods.glm.regressions import Regression
from models_py.settings import ModelSettings
from models_py.solvers.field_factors import FieldFactors
from models_py.space.domains import Domain
from models_py.space.meshes import Places
from models_py.times import TimeStep
from models_py.trips.rows import Floats, Integers, Rows

Points = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class _Factor:
    """What one regression multiplies the density of some cells by."""

    value: Floats
    slope: Floats  # of its logarithm in η
    correction: Floats  # its share of the bias correction, less 1
    contrasts: Floats
    by_shape: float  # the slope of its logarithm in the last of the family's parameters


class _OnTheGrid:
    def __init__(
        self, regression: Regression, rows: Rows, model: ModelSettings, places: Places, is_corrected: bool
    ) -> None:
        assert regression.fields is not None
        assert rows.domain is not None
        self.parts, self.found, self.grid = regression.parts, regression.fields, rows.domain.grid
        self.projection = places.matrix(len(rows.domain.mesh))
        self.coefficients = np.concatenate([part.coefficients for part in self.parts])
        levels, values = chosen_points(rows, model)
        self.points = [self._points(part.design.levels, part.design.means, levels, values) for part in self.parts]
        self.variances = _variances(self.found, places) if is_corrected else None

    def _points(
        self,
        fitted: dict[str, tuple[str, ...]],
        means: dict[str, float],
        levels: dict[str, str],
        values: dict[str, float],
    ) -> Points:
        """Each cell's level codes and covariates. A factor that neither the grid nor `at` has is averaged over."""
        count, grid = len(self.grid.areas), self.grid
        at: Points = {
            name: grid.codes_of(name, fitted[name]) for name in fitted.keys() & grid.factors.keys() - levels.keys()
        }
        at |= {name: np.full(count, fitted[name].index(label)) for name, label in levels.items() if name in fitted}
        return at | {name: np.full(count, values[name]) if name in values else grid.covariates[name] for name in means}

    def factor(self, year: str, step: int, cells: Integers) -> _Factor:
        last, ones = self.parts[-1], np.ones(len(cells))
        if year in last.certain_years:
            return _Factor(ones, 0 * ones, 0 * ones, np.zeros((len(cells), len(self.coefficients))), 0)
        contrasts = np.hstack(
            [
                part.design.averaged(
                    {"year": np.full(len(cells), part.design.levels["year"].index(year))}
                    | {name: own[cells] for name, own in at.items()}
                )
                for part, at in zip(self.parts, self.points, strict=True)
            ]
        )
        projection, found, family = self._projected(cells), self.found, last.distribution
        value = family.mean(
            contrasts @ self.coefficients + projection @ found.at_vertices(found.fit.mode.effects, step)
        )
        slope, bend = (1 - value, (1 - value) * (1 - 2 * value)) if family.is_binary else (ones, ones)
        correction = 0 * ones
        if self.variances is not None:
            factored = found.fit.mode.factored
            assert isinstance(factored, FieldFactors)
            effects = np.column_stack([found.fit.shift, factored.scale[:, None] * factored.extra])
            moved = projection @ found.at_vertices(effects, step) + contrasts @ (found.by_effects @ effects)
            variance = self.variances[min(step, len(self.variances) - 1)][cells] + (moved[:, 1:] ** 2).sum(axis=1)
            correction = bend * variance / 2 + slope * moved[:, 0]
        return _Factor(value, slope, correction, contrasts, family.dispersion / 2 * family.has_residual_variance)

    def _projected(self, cells: Integers) -> sparse.csr_array:
        return self.projection if len(cells) == len(self.grid.areas) else self.projection[cells]

    def slopes(self, factor: _Factor, amounts: Floats, step: int, cells: Integers) -> tuple[Floats, Floats]:
        """Of each row of `amounts`, summed over the cells: in the fit's parameters, and in its random effects."""
        found, weighted = self.found, amounts * factor.slope
        by_coefficients = weighted @ factor.contrasts
        by_point, by_effects = by_coefficients @ found.by_point, (found.by_effects.T @ by_coefficients.T).T
        by_point[:, -1] += factor.by_shape * amounts.sum(axis=1)
        by_vertices = (self._projected(cells).T @ weighted.T).T
        for field in found.system.fields:
            by_effects[:, field.columns[0 if field.is_lasting else step]] += by_vertices
        return by_point, by_effects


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
    assert model.space is not None
    assert rows.domain is not None
    grid, years = rows.domain.grid, rows.year.labels
    places = rows.domain.places(grid.points, "grid cell")
    parts = [_OnTheGrid(own, rows, model, places, model.space.bias_correction) for own in regressions]
    strata, weights = _sums(rows.domain, model)
    plain, corrected = np.zeros((2, len(weights), len(years)))
    densities, slopes = [], [list[tuple[Floats, Floats]]() for _ in parts]
    for step, year in enumerate(years):
        cells = grid.rows_for(TimeStep.parse(year))
        factors = [part.factor(year, step, cells) for part in parts]
        density = np.prod([factor.value for factor in factors], axis=0)
        amounts, correction = weights[:, cells] * density, 1 + np.sum([factor.correction for factor in factors], axis=0)
        plain[:, step], corrected[:, step] = amounts.sum(axis=1), amounts @ correction
        densities.append(density * correction)
        amounts[-2:] = (amounts[-2:] - plain[-2:, step, None] / plain[0, step] * amounts[0]) / plain[0, step]
        for part, factor, own in zip(parts, factors, slopes, strict=True):
            own += [part.slopes(factor, amounts, step, cells)] if with_uncertainty else []

    def covariance(row: int) -> Floats:
        total = np.zeros((len(years), len(years)))
        for regression, part, own in zip(regressions, parts, slopes, strict=True):
            by_point, by_effects = (np.array([pair[side][row] for pair in own]) for side in (0, 1))
            total += regression.inflation * part.found.fit.covariance_of(by_point, by_effects)
        return total

    series = {}
    for row, stratum in enumerate(strata):
        if not plain[row].all():
            raise EstimationError(
                f"The grid has no area of {model.index_by} {stratum} in some year. Give it some in each."
            )
        series[stratum] = Series(
            corrected[row], _uncertainty(plain[row], corrected[row], covariance(row)) if with_uncertainty else None
        )
    errors = np.sqrt([covariance(row).diagonal() for row in (-2, -1)]).T if with_uncertainty else None
    return series, Surface(densities, (plain[-2:] / plain[0]).T, errors)


def _sums(domain: Domain, model: ModelSettings) -> tuple[list[str | None], Floats]:
    """The series, and each cell's weight in each. Two more rows give the centre of gravity."""
    grid, strata, masks = domain.grid, list[str | None]([None]), [np.ones(len(domain.grid.areas))]
    if model.index_by:
        regions = grid.factors[model.index_by]
        strata += regions.labels
        masks += [(regions.codes == code).astype(float) for code in range(len(regions.labels))]
    return strata, np.vstack([*masks, grid.points.T]) * grid.areas


def _uncertainty(plain: Floats, corrected: Floats, covariance: Floats) -> Uncertainty:
    """The correction leaves the standard error of the logarithm as it is."""
    cv = np.sqrt(np.expm1(covariance.diagonal() / plain**2))
    return Uncertainty(cv * corrected, np.sqrt(np.expm1(relative_cv(plain, covariance) ** 2)))
