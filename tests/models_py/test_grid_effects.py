"""The bias correction and the CV of a grid with a random year × region, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import expit

from models_py.space.domains import positions_of
from tests.models_py.helpers import fit
from tests.models_py.test_fields import dense_precision
from tests.models_py.test_points import FIELD, coast

TRIPS = coast().query("year != 2002 or region == 'north'")


class Dense:
    """One part's random effects, which are the field at the vertices and then every year × region, seen or not."""

    def __init__(self, result):
        self.rows, part = result.selected.prepared.rows, result.fit.parts[0]
        mesh, grid, fields = self.rows.domain.mesh, self.rows.domain.grid, part.fields

        def design(points, years):
            cells = np.eye(8)[2 * years + (points[:, 1] > 80)] * bool(part.random)
            return np.hstack([mesh.locate(points).matrix(len(mesh)).toarray(), cells])

        self.of_trips = design(positions_of(self.rows), self.rows.year.codes)
        self.of_cells = [design(grid.points, np.full(len(grid.areas), year)) for year in range(4)]
        variance = part.random[0].variance if part.random else 1
        self.prior = block_diag(dense_precision(mesh, fields.range_km) / fields.spatial_sd**2, np.eye(8) / variance)
        self.year_means, self.areas = part.coefficients[0] + np.append(0, part.coefficients[1:]), grid.areas

    def tilted(self, year, epsilon):
        """Laplace's ln ∫ p(presences, u) exp(ε × the year's occupied area) du, less a constant."""
        z, g, effects, y = self.of_trips, self.of_cells[year], np.zeros(len(self.prior)), self.rows.is_positive
        for _ in range(15):
            p, q = (
                expit(self.year_means[self.rows.year.codes] + z @ effects),
                expit(self.year_means[year] + g @ effects),
            )
            tilt = epsilon * self.areas * q * (1 - q)
            hessian = z.T * (p * (1 - p)) @ z + self.prior - g.T * (tilt * (1 - 2 * q)) @ g
            effects = effects + np.linalg.solve(hessian, z.T @ (y - p) - self.prior @ effects + g.T @ tilt)
        joint = np.log(np.where(y, p, 1 - p)).sum() - effects @ self.prior @ effects / 2 + epsilon * self.areas @ q
        return joint - np.linalg.slogdet(hessian)[1] / 2


@pytest.mark.parametrize("formula", ["year", "year + (1|year:region)"])
def test_the_presence_parts_bias_correction_is_the_epsilon_method(formula):
    # Each trip is there twice, with catches of 1 and 3, so the positives' mean is 2 and their field has no variance.
    trips = pd.concat([TRIPS.assign(catch=amount * (TRIPS["catch"] > 1), effort=1) for amount in (1, 3)])
    model = {"method": "glm", "family": "delta_gamma", "presence": formula, "positive": "year"}
    result, plain = (fit(trips, **model, space=FIELD | {"bias_correction": is_on}) for is_on in (True, False))
    dense = Dense(result)
    expected = np.array([2 * (dense.tilted(year, 1e-6) - dense.tilted(year, -1e-6)) / 2e-6 for year in range(4)])
    assert_allclose(result.fit.index - plain.fit.index, expected - plain.fit.index, rtol=0.01)


def test_the_cv_counts_each_regions_effect_and_one_that_was_never_seen():
    model = {"method": "glm", "family": "lognormal", "formula": "year + (1|year:region)"}
    result = fit(TRIPS.query("catch > 0"), **model, space=FIELD | {"bias_correction": False})
    dense, residual = Dense(result), result.fit.parts[0].dispersion
    design = np.hstack([np.eye(4)[dense.rows.year.codes], dense.of_trips])
    covariance = np.linalg.inv(design.T @ design / residual + block_diag(np.zeros((4, 4)), dense.prior))
    effects, errors = covariance @ design.T @ np.log(dense.rows.cpue) / residual, []
    for year, of_cells in enumerate(dense.of_cells):
        cells = np.hstack([np.eye(4)[[year] * len(of_cells)], of_cells])
        gradient = np.average(cells, 0, dense.areas * np.exp(cells @ effects))
        errors.append(np.sqrt(gradient @ covariance @ gradient))
    # Ours also has the uncertainty of the variances, which is small beside this.
    assert_allclose(np.sqrt(np.log1p((result.fit.uncertainty.se / result.fit.index) ** 2)), errors, rtol=0.03)
