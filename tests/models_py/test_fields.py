"""Random fields, against finite differences, dense algebra, and known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime, approx_hess1

from models_py import EstimationError, standardize
from models_py.diagnostics.space import field_notes
from models_py.settings.space import MeshSettings
from models_py.simulation.study import run_replicates, summarise
from models_py.space.domains import positions_of
from tests.benchmarks.spatial_cases import SpatialCase
from tests.models_py.helpers import assert_gradient_is_exact, checks_of, fit, make_trips, marginals_of
from tests.models_py.published import publish
from tests.paths import needs_shared


def placed_trips(count=500, seed=0, strength=1.0):
    """On grounds of 100 km, with a spatial pattern and a hot spot that moves. The years have a gap."""
    trips, generator = make_trips(count, seed), np.random.default_rng(seed + 1)
    x, y = generator.uniform(0, 100, (2, count))
    moving = 1.5 * np.exp(-((x - 25 * (trips["year"] - 2000.5)) ** 2 + (y - 50) ** 2) / 900)
    factor = np.exp(strength * (np.sin(x / 18) * np.cos(y / 22) + moving))
    return trips.assign(
        x=x,
        y=y,
        year=trips["year"] + (trips["year"] == 2004),
        catch=trips["catch"] * factor * (generator.random(count) < factor / (0.4 + factor)),
        fish=generator.poisson(factor * (0.5 + trips["fish"])),
    )


TRIPS = placed_trips()
IN_KM = {"coordinates": ["x", "y"], "mesh": {"cutoff_km": 28}, "grid": {"cell_km": 20}}


def model_of(family="tweedie", formula="year", space=None, **more):
    return {"method": "glm", "family": family, "formula": formula, "space": IN_KM | (space or {}), **more}


def tables_of(trips, model, **diagnostics):
    quick = {"retrospective_years": 0, "step_plots": False, "mesh_sensitivity": False} | diagnostics
    return publish(trips, model, diagnostics=quick)


FAMILIES = [(name, "logit") for name in ("tweedie", "negative_binomial", "poisson", "gamma", "lognormal")]
FAMILIES += [(name, link) for name in ("delta_gamma", "delta_lognormal") for link in ("logit", "poisson")]


@pytest.mark.parametrize("kind", ["none", "iid", "ar1", "rw"])
@pytest.mark.parametrize(("family", "link"), FAMILIES)
@pytest.mark.slow
def test_the_gradient_is_exact(monkeypatch, family, link, kind):
    marginals = marginals_of(monkeypatch)
    trips = TRIPS.query("catch > 0") if family in ("gamma", "lognormal") else TRIPS
    formula = "year + s(depth, k=4) + (1|vessel)" if kind == "ar1" else "year"
    model = model_of(
        family, formula, {"spatiotemporal": kind, "spatial": kind != "rw", "mesh": {"cutoff_km": 45}}, link=link
    )
    fitted = fit(trips, "fish" if family in ("negative_binomial", "poisson") else "catch", **model).fit
    assert len(marginals) == (2 if family.startswith("delta") and link == "logit" else 1)
    for marginal, part in zip(marginals, fitted.parts, strict=False):
        at, generator = part.fields.parameters, np.random.default_rng(0)
        asinh_sds = np.arcsinh(np.maximum(at.random_effect_sds, 0.3) / marginal.level_errors)
        field_parameters = np.resize([4.0, 0.8][: 1 + (kind == "ar1")], len(at.field_parameters))
        theta = np.concatenate([at.coefficients, asinh_sds, field_parameters, np.clip(at.family_parameters, -3, 3)])
        assert_gradient_is_exact(marginal, theta + generator.normal(0, 0.05, len(theta)))


def dense_precision(mesh, range_km):
    """Of a field with a standard deviation of 1, triangle by triangle."""
    mass, stiffness = np.zeros(len(mesh)), np.zeros((len(mesh), len(mesh)))
    for triangle in mesh.triangles:
        plane = np.column_stack([np.ones(3), mesh.vertices[triangle]])
        area, gradients = abs(np.linalg.det(plane)) / 2, np.linalg.inv(plane)[1:]
        mass[triangle] += area / 3
        stiffness[np.ix_(triangle, triangle)] += area * gradients.T @ gradients
    half = 8 / range_km**2 * np.diag(mass) + stiffness
    return half @ (half / mass[:, None]) * range_km**2 / (32 * np.pi)


class Kriging:
    """A lognormal model is a normal one of ln CPUE, for which Laplace's method is exact.

    θ is the year means, the logarithms of the range, both SDs and the residual variance, and then any ρ.
    """

    def __init__(self, rows, kind):
        self.mesh, self.grid, self.kind, self.y = rows.domain.mesh, rows.domain.grid, kind, np.log(rows.cpue)
        places = np.vstack([positions_of(rows), *[self.grid.points] * 4])
        self.projection = self.mesh.locate(places).matrix(len(self.mesh)).toarray()
        self.step = np.concatenate([rows.year.codes, np.repeat(np.arange(4), len(self.grid.areas))])

    def covariances(self, theta):
        """Of the trips, of the cells with them, and of the cells."""
        (range_km, spatial_sd, yearly_sd, residual), years, count = (
            np.exp(theta[4:8]),
            np.array([0, 1, 2, 4]),
            len(self.y),
        )
        lags = np.abs(years[:, None] - years)
        in_time = {"iid": lags == 0, "ar1": theta[-1] ** lags, "rw": 1 + np.minimum.outer(years, years)}[self.kind]
        in_space = self.projection @ np.linalg.solve(dense_precision(self.mesh, range_km), self.projection.T)
        whole = in_space * (spatial_sd**2 + yearly_sd**2 * in_time[np.ix_(self.step, self.step)])
        return whole[:count, :count] + residual * np.eye(count), whole[count:, :count], whole[count:, count:]

    def nll(self, theta):
        total, errors = self.covariances(theta)[0], self.y - theta[self.step[: len(self.y)]]
        return (np.linalg.slogdet(total)[1] + errors @ np.linalg.solve(total, errors)) / 2

    def amounts(self, theta):
        """Years × cells."""
        (total, cross, _), (of_trips, of_cells) = self.covariances(theta), np.split(theta[self.step], [len(self.y)])
        eta = of_cells + cross @ np.linalg.solve(total, self.y - of_trips)
        return np.exp(eta + np.exp(theta[7]) / 2).reshape(4, -1) * self.grid.areas


@pytest.mark.parametrize("kind", ["iid", "ar1", "rw"])
def test_a_lognormal_fit_and_its_tables_equal_dense_kriging(kind):
    trips, model = TRIPS.query("catch > 0"), model_of("lognormal", space={"spatiotemporal": kind})
    result, tables = fit(trips, **model), tables_of(trips, model)
    dense, [part] = Kriging(result.selected.prepared.trips, kind), result.fit.parts
    [fields], centres, maps = tables["fields"].to_dict("records"), tables["centres_of_gravity"], tables["density_maps"]
    sizes = [fields["range_km"], fields["spatial_sd"], fields["spatiotemporal_sd"], part.dispersion]
    means = part.coefficients[0] + np.append(0, part.coefficients[1:])
    theta = np.concatenate([means, np.log(np.maximum(sizes, 1e-30)), [fields["rho"]] * (kind == "ar1")])
    uncertainty = np.linalg.pinv(approx_hess1(theta, dense.nll, 1e-4))  # an SD of zero is held
    assert np.abs(uncertainty @ approx_fprime(theta, dense.nll, 1e-5, centered=True)).max() < 0.01
    (total, cross, prior), plain, cells = dense.covariances(theta), dense.amounts(theta), dense.grid.points
    posterior = prior - cross @ np.linalg.solve(total, cross.T)
    corrected = plain * (1 + posterior.diagonal().reshape(4, -1) / 2)

    def standard_error(statistic):
        by_eta = approx_fprime(np.log(plain).ravel(), lambda eta: statistic(np.exp(eta).reshape(4, -1)), 1e-6)
        by_theta = approx_fprime(theta, lambda moved: statistic(dense.amounts(moved)), 1e-6)
        return np.sqrt(by_eta @ posterior @ by_eta + by_theta @ uncertainty @ by_theta)

    first = tables["indices"].iloc[0]
    errors = [standard_error(lambda amounts, k=k: np.log(amounts[0].sum() / amounts.sum() ** k)) for k in (0, 1)]
    assert_allclose(np.sqrt(np.log1p([first["cv"] ** 2, first["relative_cv"] ** 2])), errors, rtol=0.01)
    assert_allclose(tables["indices"]["index_value"], corrected.sum(axis=1), rtol=1e-4)
    assert_allclose(centres[["x", "y"]], plain @ cells / plain.sum(axis=1)[:, None], rtol=1e-4)
    errors = [standard_error(lambda amounts, axis=axis: amounts[0] @ axis / amounts[0].sum()) for axis in cells.T]
    assert_allclose(centres[["x_se_km", "y_se_km"]].iloc[0], errors, rtol=0.01)
    is_south_west = (cells < maps["side"][0]).all(axis=1)
    expected = corrected[:, is_south_west].sum(axis=1) / dense.grid.areas[is_south_west].sum()
    assert_allclose(maps.query("west == 0 and south == 0")["density"], expected, rtol=1e-4)
    assert fields["effective_df"] == pytest.approx(len(total) - part.dispersion * np.trace(np.linalg.inv(total)), 1e-3)
    residuals = np.sqrt(part.dispersion) * np.linalg.solve(total, dense.y - means[dense.step[: len(total)]])
    is_south_west = (positions_of(result.selected.prepared.trips) < maps["side"][0]).all(axis=1)
    mapped = tables["residual_maps"].query("west == 0 and south == 0")["residual"].item()
    assert mapped == pytest.approx(residuals[is_south_west].mean(), abs=1e-3)


def test_row_order_and_the_unit_of_catch_do_not_matter():
    first = standardize(TRIPS, **model_of())
    second = standardize(
        TRIPS.sample(frac=1, random_state=1).assign(catch=lambda rows: 1e3 * rows["catch"]), **model_of()
    )
    assert_allclose(second["index_value"], 1e3 * first["index_value"], rtol=1e-4)
    assert_allclose(second[["cv", "relative_cv"]], first[["cv", "relative_cv"]], rtol=1e-3)


def in_degrees(west, span=1.0):
    return TRIPS.assign(longitude=west + span * TRIPS["x"] / 64, latitude=span * (TRIPS["y"] / 111 - 0.45) + 55 / span)


def test_grounds_across_180_degrees_give_the_index_that_they_would_elsewhere():
    model, across = model_of(space={"coordinates": None}), in_degrees(179.2)
    signed = across.assign(longitude=(across["longitude"] + 180) % 360 - 180)
    expected, tables = tables_of(in_degrees(19.2), model), tables_of(signed, model)
    assert_allclose(tables["indices"][["index_value", "cv"]], expected["indices"][["index_value", "cv"]], rtol=1e-4)
    assert np.ptp(tables["density_maps"]["west"]) < 3
    assert_allclose(tables["centres_of_gravity"]["x"] % 360, expected["centres_of_gravity"]["x"] + 160, atol=1e-3)
    east, north = np.radians(signed[["longitude", "latitude"]].to_numpy()).T
    cosines = np.sin(north[0]) * np.sin(north[1:]) + np.cos(north[0]) * np.cos(north[1:]) * np.cos(east[1:] - east[0])
    first, *others = positions_of(fit(signed, **model).selected.trips)
    assert_allclose(np.linalg.norm(others - first, axis=1), 6385 * np.arccos(cosines), rtol=3e-3)  # the radius at 55°


def test_a_fishery_too_wide_for_one_projection_warns():
    assert "projection" in checks_of(
        fit(in_degrees(120, 70), **model_of(space={"coordinates": None, "mesh": {}, "grid": {}}))
    )


def test_the_strata_add_up_to_the_whole():
    index = standardize(TRIPS.assign(side=np.where(TRIPS["x"] < 40, "west", "east")), **model_of(index_by="side"))
    by_stratum = index.fillna({"stratum": "all"}).pivot(index="year", columns="stratum", values="index_value")
    assert_allclose(by_stratum["west"] + by_stratum["east"], by_stratum["all"])
    assert (by_stratum["west"] / by_stratum["east"]).iloc[[0, -1]].diff().iloc[-1] < -0.3


def test_fields_without_variance_are_a_result():
    places = TRIPS[["x", "y", "year", "vessel"]].assign(effort=1.0)
    trips = pd.concat([places.assign(catch=amount) for amount in (1.0, 3.0)])
    tables = tables_of(trips, model_of("gamma"))
    assert tables["fields"][["spatial_sd", "spatiotemporal_sd", "range_km"]].iloc[0].tolist() == [0, 0, None]
    assert_allclose(tables["indices"]["index_value"], 2 * tables["meshes"]["area"].item(), rtol=1e-4)
    assert "The spatial field of the catch model has a standard deviation of zero." in set(tables["checks"]["message"])


def test_a_far_position_is_named_and_adds_no_area():
    trips = TRIPS.copy()
    trips.loc[0, "x"] = -5000
    tables = tables_of(trips, model_of())
    [check] = tables["checks"].query("check_name == 'far_positions'").to_dict("records")
    assert ("-5000" in check["detail"], check["vessels"], tables["meshes"]["area"].item()) == (True, 0, 100 * 100)


def test_a_second_ground_is_summed_and_a_wrong_sign_is_named():
    trips = TRIPS.assign(x=TRIPS["x"] + 1_000 * (TRIPS.index < 40))
    tables = tables_of(trips, model_of())
    assert "The index sums their ground too" in " ".join(tables["checks"]["message"])
    assert tables["meshes"]["cells"].item() == len((trips[["x", "y"]] // 20).drop_duplicates())
    flipped = in_degrees(-85)
    flipped.loc[flipped.index < 70, "longitude"] *= -1
    notes = fit(flipped, **model_of(space={"coordinates": None})).notes
    assert "70 trips would lie among the others if their longitude changed sign." in map(str, notes)


def test_positions_on_a_lattice_stand_for_its_squares():
    trips = TRIPS.assign(longitude=167.5 + 5 * (TRIPS["x"] // 20), latitude=2.5 + 5 * (TRIPS["y"] // 10))
    trips["longitude"] = (trips["longitude"] + 180) % 360 - 180
    [mesh] = tables_of(trips, model_of(space={"coordinates": None, "mesh": {}, "grid": {}}))["meshes"].to_dict(
        "records"
    )
    assert (mesh["lattice"], mesh["cells"]) == ("5 by 5 degrees", 50)
    assert mesh["area"] == pytest.approx(6371**2 * np.radians(25) * np.sin(np.radians(50)), rel=1e-3)


def test_the_refits_equal_fits_from_nothing():
    tables = tables_of(TRIPS, model_of(space={"mesh": {"cutoff_km": 20}}), retrospective_years=1, mesh_sensitivity=True)
    refit = tables["refit_indices"].query("kind == 'mesh'")["relative_index"]
    coarse = standardize(TRIPS, **model_of(space={"mesh": {"cutoff_km": 40}}))
    assert_allclose(refit, coarse["relative_index"], rtol=2e-3)
    assert tables["refits"]["kind"].tolist() == ["retrospective", "mesh"]


@pytest.mark.parametrize(
    ("trips", "space", "message"),
    [
        (placed_trips(6_000), {"mesh": {"cutoff_km": 1}}, "over 2,000 vertices.*Raise mesh.cutoff_km"),
        (TRIPS.assign(x=1000 * TRIPS["x"]), {}, "cannot be km"),
        (TRIPS.assign(x=TRIPS["x"] // 50, y=0), {}, "fewer than five distinct positions"),
    ],
)
def test_what_cannot_be_meshed_is_refused(trips, space, message):
    with pytest.raises(EstimationError, match=message):
        standardize(trips, **model_of(space=space))


@pytest.mark.slow
def test_fields_mend_a_fleet_that_contracts_onto_the_best_grounds():
    ignored, modelled = (
        summarise(name, run_replicates(name, range(4), 1)) for name in ("contracting_ignored", "contracting_fields")
    )
    assert (ignored.worst_relative_bias > 0.25, modelled.rmse < ignored.rmse / 2) == (True, True)


@needs_shared
def test_our_own_mesh_gives_a_pcod_index_inside_the_references_limits():
    case = SpatialCase("spatial_tweedie")
    index, expected = case.fit(mesh=MeshSettings(cutoff_km=10))[1], pd.DataFrame(case.expected["indices"])
    errors = np.abs(np.log(index["index_value"] / expected["index_value"])) / np.sqrt(np.log1p(expected["cv"] ** 2))
    assert errors.max() < 1.96


@needs_shared
def test_the_range_has_the_references_standard_error():
    case = SpatialCase("spatial_lasting_only")
    [part], [expected] = case.fit()[0].fit.parts, case.details["parts"]
    assert part.fields.range_cv == pytest.approx(expected["range"]["se"] / expected["range"]["est"], rel=0.01)


@needs_shared
def test_a_range_that_is_both_too_short_and_not_determined_is_warned_of_twice():
    case = SpatialCase("spatial_lasting_only")
    case.model = case.model.model_copy(update={"family": "delta_gamma"})
    result = case.fit()[0]
    warnings = [[note.check for note in field_notes(part, result.selected.trips.domain)] for part in result.fit.parts]
    assert ("field_estimates" in warnings[0], warnings[1]) == (False, ["mesh_spacing", "field_estimates"])
