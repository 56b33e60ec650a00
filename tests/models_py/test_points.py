"""Points of prediction are combinations that can occur, whatever their names and whatever else is asked for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from models_py import EstimationError
from models_py.geometry.domains import Given
from models_py.notebook import factor_of
from tests.models_py.helpers import fit, sample_of
from tests.models_py.published import assert_columns, check, frames, publish

PORTS = {"N1": "north", "N2": "north", "N3": "north", "N4": "north", "S1": "south", "S2": "south"}
BY_PORT = {"factor": "port", "weights": {"N1": 3, "N2": 2, "N3": 1, "N4": 2, "S1": 0.5, "S2": 1.5}}
BY_REGION = {"factor": "region", "weights": {"north": 0.8, "south": 0.2}}
FIELD = {"coordinates": ["x", "y"], "mesh": {"cutoff_km": 40}, "grid": {"cell_km": 20}, "spatiotemporal": "none"}


def coast(seed=0, count=720):
    """Simulated ports, each with a strip of the grounds. The north falls, the south rises, and effort moves south."""
    generator = np.random.default_rng(seed)
    year, season = generator.integers(4, size=count), generator.integers(2, size=count)
    port = (0.25 * year[:, None] * (np.arange(6) >= 3) + generator.gumbel(size=(count, 6))).argmax(axis=1)
    is_south, x = port >= 4, generator.uniform(0, 100, count)
    depth = generator.uniform(10, 60, count) + 5 * year
    eta = np.where(is_south, 0.2, -0.3) * year + np.array([0.4, -0.3, 0, 0.2, -0.4, 0.3])[port] + 0.3 * season
    trips = {
        "year": 2001 + year,
        "port": np.array(list(PORTS))[port],
        "region": np.where(is_south, "south", "north"),
        "season": np.array(["dry", "wet"])[season],
        "latitude": 30.0 - port,
        "depth": depth,
        "x": x,
        "y": 20 * (port + generator.random(count)),
        "vessel": generator.integers(20, size=count).astype(str),
        "effort": 2.0,
        "catch": generator.poisson(3 * np.exp(eta + 0.4 * np.sin(x / 20))),
    }
    return pd.DataFrame(trips)


TRIPS = coast()


def poisson(formula, **more):
    return {"method": "glm", "family": "poisson", "formula": formula, **more}


def series_of(model, trips=TRIPS):
    return {stratum: series.index for stratum, series in fit(trips, **model).fit.series.items()}


def by_hand(model, points, trips=TRIPS):
    """The first part's linear predictor, as years × points, from the prediction of a trip at each."""
    points = pd.DataFrame({"year": range(2001, 2005)}).merge(pd.DataFrame(points), "cross")
    rows = sample_of(points.assign(catch=1, effort=1), model).trips
    return fit(trips, **model).fit.parts[0].linear_predictor(rows).reshape(4, -1)


EACH_PORT = {"port": list(PORTS), "region": list(PORTS.values()), "latitude": 30.0 - np.arange(6)}
WEIGHTS = np.array(list(BY_PORT["weights"].values()))


@pytest.mark.parametrize(
    "formula",
    ["year * region + (1|port)", "port + (1|year:region)", "(1|port) + (1|year:region)", "year * latitude + (1|port)"],
)
def test_a_port_brings_its_region_and_its_latitude(formula):
    model = poisson(formula, area_weights=BY_PORT, index_by="port")
    series, rates = series_of(model), np.exp(by_hand(model, EACH_PORT))
    assert_allclose(series[None], rates @ WEIGHTS)
    assert_allclose([series[port] for port in PORTS], rates.T)
    assert_allclose(series_of(poisson(formula, at={"port": "S1"}))[None], rates[:, 4])


def test_a_region_is_averaged_over_its_own_ports():
    model = poisson("port + (1|year:region)", area_weights=BY_REGION, index_by="region")
    series, eta = series_of(model), by_hand(model, EACH_PORT)
    north, south = np.exp(eta[:, :4].mean(axis=1)), np.exp(eta[:, 4:].mean(axis=1))
    assert_allclose([series["north"], series["south"], series[None]], [north, south, 0.8 * north + 0.2 * south])


@pytest.mark.parametrize("formula", ["year * region + (1|port)", "year * region + region/port"])
def test_the_regions_of_weighted_ports_add_up_to_the_whole(formula):
    model = poisson(formula, area_weights=BY_PORT, index_by="region")
    series, amounts = series_of(model), np.exp(by_hand(model, EACH_PORT)) * WEIGHTS
    assert_allclose([series["north"], series["south"]], [amounts[:, :4].sum(axis=1), amounts[:, 4:].sum(axis=1)])
    without_south = BY_PORT | {"weights": BY_PORT["weights"] | {"S1": 0, "S2": 0}}
    with pytest.raises(EstimationError, match="no weight to any port of region south"):
        series_of(model | {"area_weights": without_south})


def test_a_port_in_a_weighted_region_is_not_weighted():
    model = poisson("year * region + (1|port)", area_weights=BY_REGION, index_by="port")
    assert_allclose(series_of(model)["S2"], np.exp(by_hand(model, EACH_PORT))[:, 5])


def test_a_few_trips_in_a_wrong_region_do_not_undo_the_nesting():
    strays = TRIPS.query("port == 'N1'").index[:3]
    trips = TRIPS.assign(region=TRIPS["region"].mask(TRIPS.index.isin(strays), "south"))
    model, share = poisson("year * region + (1|port)", index_by="port"), 3 / (TRIPS["port"] == "N1").sum()
    rates = np.exp(by_hand(model, {"port": ["N1", "N1", "N2"], "region": ["north", "south", "north"]}, trips))
    series = series_of(model, trips)
    assert_allclose([series["N1"], series["N2"]], [rates[:, :2] @ [1 - share, share], rates[:, 2]])


def test_crossed_factors_with_an_empty_cell_are_still_averaged_over():
    trips, model = TRIPS.query("port != 'N1' or season == 'dry'"), poisson("port + season", at={"port": "N1"})
    eta = by_hand(model, {"port": "N1", "season": ["dry", "wet"]}, trips)
    assert_allclose(series_of(model, trips)[None], np.exp(eta.mean(axis=1)))


def test_what_at_holds_stays_held_and_is_warned_of():
    model = poisson("year * region + (1|port)", area_weights=BY_PORT, at={"region": "north"})
    tables = publish(TRIPS, model)
    assert_columns(tables["indices"], index_value=np.exp(by_hand(model, EACH_PORT | {"region": "north"})) @ WEIGHTS)
    assert check(tables, "chosen_levels")["message"].startswith("port lies within region")


def test_the_parts_of_a_delta_model_may_have_one_factor_each():
    model = {"method": "dick", "family": "gamma", "presence": "region", "positive": "port", "index_by": "region"}
    trips = TRIPS.assign(present=1 * (TRIPS["catch"] > 0))
    presence = smf.glm("present ~ C(year) + region", trips, family=sm.families.Binomial()).fit()
    gamma = sm.families.Gamma(sm.families.links.Log())
    positive = smf.glm("I(catch / effort) ~ C(year) + port", trips.query("present == 1"), family=gamma).fit(tol=1e-12)
    points = pd.DataFrame({"year": range(2001, 2005), "region": "south"})
    first, second = (presence.predict(points) * positive.predict(points.assign(port=port)) for port in ("S1", "S2"))
    assert_allclose(series_of(model)["south"], np.sqrt(first * second), rtol=1e-5)
    assert_allclose(series_of(model | {"index_by": "port"})["S1"], first, rtol=1e-5)


@pytest.mark.parametrize(
    "formula", ["year * region + season", "season + (1|year:region)", "year * region + region/port"]
)
def test_each_cell_has_its_own_region_and_every_season(formula):
    model = poisson(formula, space=FIELD | {"bias_correction": False})
    result = fit(TRIPS, **model)
    domain, [part] = result.selected.trips.domain, result.fit.parts
    x, y = domain.grid.points.T
    cells = pd.DataFrame({"x": x, "y": y, "port": np.array(list(PORTS))[(y // 20).astype(int)]})
    points = pd.DataFrame({"year": range(2001, 2005)}).merge(cells, "cross")
    points = points.merge(pd.DataFrame({"season": ["dry", "wet"]}), "cross").assign(catch=1, effort=1)
    rows = sample_of(points.assign(region=points["port"].map(PORTS)), model).trips
    rows = replace(rows, domain=domain, covariates={"(x)": rows.covariates["x"], "(y)": rows.covariates["y"]})
    eta = part.linear_predictor(rows).reshape(4, len(cells), 2)
    assert_allclose(result.fit.index, np.exp(eta.mean(axis=2)) @ domain.grid.areas)
    if "season" in formula:
        assert_allclose(series_of(model | {"index_by": "season"})["wet"], np.exp(eta[..., 1]) @ domain.grid.areas)


def test_a_given_grid_gets_the_region_of_a_random_trend_from_the_nearest_trips():
    model = poisson("(1|year:region)", space=FIELD)
    made = fit(TRIPS, **model)
    given = Given(grid=replace(made.selected.trips.domain.grid, factors={}))
    tables = frames(replace(sample_of(TRIPS, model), given=given), model=model)
    assert_columns(tables["indices"], index_value=made.fit.index)


def test_the_influence_of_crossed_terms_is_that_under_sum_to_zero_coding():
    tables = publish(TRIPS, poisson("port * season + season * depth"))
    formula = "catch ~ C(year) + C(port, Sum) * C(season, Sum) + C(season, Sum) * depth"
    reference = smf.glm(formula, TRIPS, family=sm.families.Poisson()).fit(tol=1e-12)
    columns = reference.params.index.str.replace(r"C\(|, Sum\)|\[.*?\]", "", regex=True)
    shares = pd.DataFrame(reference.model.exog * reference.params.to_numpy(), TRIPS["year"]).T.groupby(columns).sum().T
    shifts = (shares - shares.mean()).groupby("year").mean()[tables["influence"]["term"]]
    assert_columns(tables["influence_years"], rtol=1e-5, influence=np.exp(shifts).T.to_numpy().ravel())


MODELS = {
    "dick": {"method": "dick", "presence": "region + season", "positive": "region/port * season + season * depth"},
    "lo": {"method": "lo", "presence": "region", "positive": "port + (1|year:region)", "margins": "observed"},
    "weighted": poisson("year * region + season + (1|port)", area_weights=BY_PORT),
    "nested": poisson("year * region + region/port + season * ns(depth, 2)", area_weights=BY_REGION),
    "fields": poisson("year * region + region/port + season", space=FIELD | {"grid": {"cell_km": 7}}),
}
COMPARED = {
    "indices": ["index_value", "cv", "relative_cv", "relative_lower", "relative_upper", "adjusted_relative_cv"],
    "influence": ["overall", "trend"],
    "influence_years": ["influence"],
    "deviance_explained": ["residual_deviance"],
}


def assert_same(first, second, rtol):
    for table, columns in COMPARED.items():
        assert_allclose(second[table][columns], first[table][columns], rtol=rtol, atol=rtol / 10, err_msg=table)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", MODELS)
def test_renaming_and_reordering_levels_and_trips_changes_no_result(name, seed):
    trips, model = coast(seed), MODELS[name] | {"index_by": "port"}
    ports = np.random.default_rng(seed).permutation(list("abcdef")).tolist()
    names = dict(zip(PORTS, ports, strict=True)) | {"north": "z", "south": "y", "dry": "x", "wet": "w"}
    changed = dict(model)
    if areas := model.get("area_weights"):
        changed["area_weights"] = areas | {"weights": {names[level]: size for level, size in areas["weights"].items()}}
    first, second = publish(trips, model), publish(trips.replace(names).sample(frac=1, random_state=seed), changed)
    rtol = 1e-3 if model["method"] == "glm" else 1e-6  # glm is maximised to a fraction of a standard error
    assert_same(first, second, rtol)
    for table, keys, columns in (
        ("stratum_indices", ["stratum", "year"], COMPARED["indices"]),
        ("effects", ["part", "term", "level", "value"], ["effect", "se"]),
    ):
        before, after = (
            rows.sort_values([key for key in keys if key in rows])[columns]
            for rows in (first[table].replace(names), second[table])
        )
        assert_allclose(after, before, rtol=rtol, atol=rtol / 10, err_msg=table)


@pytest.mark.parametrize("name", MODELS)
def test_asking_for_one_more_output_changes_no_other(name):
    model, plain = MODELS[name], publish(TRIPS, MODELS[name])
    for factor in ("port", "region", "season")[: 2 + (name != "lo")]:
        assert_same(plain, publish(TRIPS, model | {"index_by": factor}), 1e-9)
    assert_same(plain, publish(TRIPS, model, diagnostics={"retrospective_years": 1}), 1e-9)


def test_strata_of_a_grid_by_a_factor_in_no_formula_change_nothing_else():
    model = poisson("year * region", space=FIELD)
    sample = sample_of(TRIPS, model)
    sample = replace(sample, trips=sample.trips.with_factor("port", factor_of(TRIPS["port"])))
    whole, by_port = frames(sample, model=model), frames(sample, model=model | {"index_by": "port"})
    assert_same(whole, by_port, 1e-9)
    assert_columns(whole["indices"], index_value=by_port["stratum_indices"].groupby("year")["index_value"].sum())


def test_a_rare_stratum_takes_no_replicate_from_the_whole_index():
    trips, model = TRIPS.assign(port=TRIPS["port"].mask(TRIPS.index < 2, "rare")), poisson("(1|port)")
    whole, by_port = (publish(trips, model | more, bootstrap={"replicates": 20}) for more in ({}, {"index_by": "port"}))
    assert_same(whole, by_port, 1e-9)
    assert "had no trip in a stratum" in check(by_port, "bootstrap")["message"]
