"""Functions, nesting and smooths. R's answers are for `curved_trips`, with emmeans for the year means."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from models_py import EstimationError, standardize
from tests.models_py.helpers import curved_trips, fit, sample_of
from tests.models_py.published import frames

TRIPS = curved_trips()
POSITIVES = TRIPS.query("catch > 0")


def counts(formula, trips=TRIPS, family="poisson", **more):
    return fit(trips, "fish", method="glm", family=family, formula=formula, **more).fit


def errors(fitted):
    return np.sqrt(np.log1p((fitted.uncertainty.se / fitted.index) ** 2))


def tables(model, catch="catch", trips=TRIPS):
    quick = {"retrospective_years": 0, "step_plots": False}
    return frames(sample_of(trips, model, catch, with_vessels=True), model=model, diagnostics=quick)


def test_transformed_covariates_are_predicted_at_the_transform_of_their_mean():
    fitted = counts("log(depth) + sqrt(depth) + I(depth^2)")
    assert_allclose(fitted.index, [0.9374075, 0.8697854, 1.006313, 0.8687884], rtol=1e-5)
    assert_allclose(errors(fitted), [0.04554615, 0.0523593, 0.04978574, 0.05003691], rtol=1e-4)
    assert_allclose(fitted.parts[0].as_written()[0][-3:], [3.250691, -0.1920631, -0.001498922], rtol=1e-3)
    assert fitted.parts[0].aic == pytest.approx(4185.074, abs=1e-3)


def test_polynomials_have_the_coefficients_of_rs():
    fitted = counts("area * poly(depth, 2)")
    assert_allclose(fitted.index, [0.9383196, 0.8917392, 1.051016, 0.8871509], rtol=1e-5)
    assert_allclose(fitted.parts[0].as_written()[0][6:8], [-6.215107, -15.28393], rtol=1e-4)
    assert_allclose(counts("poly(log(depth + 1), 2)").index, [0.8728771, 0.7871178, 0.9285211, 0.788534], rtol=1e-5)


@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "lo"}, {"method": "glm", "family": "delta_gamma"}])
def test_every_method_takes_functions_and_nesting(model):
    """One polynomial and one nesting, however they are written, and whatever the unit, the labels and the row order."""
    first = standardize(TRIPS, formula="poly(depth, 2) + area/port", **model)
    changed = TRIPS.sample(frac=1, random_state=1).assign(depth=lambda rows: 1e4 + 3 * rows["depth"])
    changed["berth"] = changed["berth"].map({"b0": "z", "b1": "y", "b2": "x"})
    second = standardize(changed, formula="depth + I(depth^2) + area/berth", **model)
    assert_allclose(second[["index_value", "cv"]], first[["index_value", "cv"]], rtol=1e-4)


def test_each_area_counts_equally_whatever_its_ports():
    fitted = counts("area/port")
    assert_allclose(fitted.index, [0.5888495, 0.4781574, 0.5683923, 0.5500511], rtol=1e-5)
    assert_allclose(errors(fitted), [0.04304831, 0.04703799, 0.0451844, 0.04596114], rtol=1e-4)
    by_port = counts("area/port", index_by="port").series["south_b1"].index
    assert_allclose(by_port, [0.26518, 0.2153313, 0.2559673, 0.2477076], rtol=1e-5)
    with pytest.raises(EstimationError, match="no trip has"):
        counts("area/port", at={"area": "north", "port": "south_b1"})


def test_nested_coefficients_and_type_3_tests():
    results = tables({"method": "lo", "formula": "area/port"})
    tests = results["type3_tests"].query("part == 'positive'")  # emmeans::joint_tests
    assert list(zip(tests["term"], tests["num_df"], strict=True)) == [("year", 3), ("area", 2), ("area:port", 3)]
    assert_allclose(tests["f_value"], [6.592, 6.750, 15.170], atol=1e-3)
    ports = smf.ols("np.log(catch / effort) ~ C(year) + C(port, Treatment('south_b0'))", POSITIVES).fit().params
    nested = results["coefficients"].query("part == 'positive' and term == 'area:port'").set_index("level")["estimate"]
    assert list(nested.index) == ["middle:middle_b1", "south:south_b1", "south:south_b2"]
    assert_allclose(nested.iloc[1:], ports.iloc[-2:])


def test_three_levels_of_nesting_are_averaged_level_by_level():
    trips = POSITIVES.assign(dock=np.where(POSITIVES["berth"] == "b0", POSITIVES["season"], "only"))
    fitted = fit(trips, method="glm", family="lognormal", formula="area/berth/dock").fit
    ols = smf.ols("np.log(catch / effort) ~ C(year) + leaf", trips.assign(leaf=trips["port"] + trips["dock"])).fit()
    leaves = trips[["area", "port", "dock"]].drop_duplicates().assign(year=2001)
    leaves["eta"] = ols.predict(leaves.assign(leaf=leaves["port"] + leaves["dock"]))
    assert np.log(fitted.index[0]) == pytest.approx(
        leaves.groupby(["area", "port"])["eta"].mean().groupby("area").mean().mean()
    )


def test_a_nested_level_without_positives_is_dropped_and_named():
    trips = TRIPS.assign(catch=TRIPS["catch"] * (TRIPS["port"] != "south_b1"))
    with pytest.warns(UserWarning, match="Dropped: area:berth south:b1"):
        assert standardize(trips, formula="area/berth")["trips"].sum() == (TRIPS["port"] != "south_b1").sum()


def test_empty_cells_are_nesting_only_where_that_is_written_and_never_in_year():
    with pytest.raises(EstimationError, match="write area/port"):
        counts("area + area:port")
    with pytest.raises(EstimationError, match="year 2001 with area north"):
        counts("year/area", TRIPS.query("year != 2001 or area != 'north'"))
    assert_allclose(counts("area/depth").index, counts("area * depth").index, rtol=1e-5)


def test_forward_selection_takes_a_nested_factor_after_its_outer_one():
    fitted = fit(TRIPS, method="lo", formula="area/port", selection="forward_deviance").fit
    assert fitted.formulas["positive"].labels[:3] == ["year", "area", "area:port"]


def test_nested_random_intercepts_equal_glmmtmbs():
    fitted = counts("(1|area/port)", family="negative_binomial")
    assert_allclose(fitted.index, [0.5372948, 0.4676197, 0.5284306, 0.5542031], rtol=1e-4)
    assert {str(effects.term): effects.variance for effects in fitted.parts[0].random} == pytest.approx(
        {"area": 0, "area:port": 0.1304365}, abs=1e-4
    )


def test_a_smooth_equals_mgcvs():
    """`gam(method = "ML")` leaves ln|M| out of the search for the coefficients, which moves them slightly."""
    model = {"method": "glm", "family": "negative_binomial", "formula": "s(depth)"}
    results = tables(model, "fish")
    assert_allclose(results["indices"]["index_value"], [0.9814213, 0.8909401, 1.087006, 1.069258], rtol=1e-2)
    # From its fit with the observed information, which glmmTMB and we use, in place of the expected.
    assert_allclose(results["indices"]["cv"], [0.138684, 0.142079, 0.152028, 0.148025], rtol=3e-2)
    assert results["smooths"]["effective_df"].item() == pytest.approx(5.479896, rel=2e-2)
    assert results["models"]["theta"].item() == pytest.approx(0.7722042, rel=2e-3)
    assert results["models"]["aic"].item() == pytest.approx(2 * 1423.375 + 2 * 7, abs=0.05)
    assert results["deviance_explained"]["total_share_explained"].iloc[-1] == pytest.approx(0.1857423, rel=1e-2)
    assert results["coefficients"]["term"].tolist()[-2:] == ["year", "depth"]
    curve = [counts("s(depth)", family="negative_binomial", at={"depth": x}).index[0] for x in (5, 15, 30, 55)]
    assert_allclose(np.log(curve), [-3.001853, -1.052914, -0.1602087, -1.796955], atol=0.02)
    drawn = np.interp([15, 30, 55], results["effects"]["value"], results["effects"]["effect"])
    assert_allclose(np.diff(drawn), np.diff(np.log(curve[1:])), atol=0.01)


def test_a_normal_smooth_equals_mgcvs_exactly_in_any_unit():
    trips = POSITIVES.assign(depth=5e3 - 0.01 * POSITIVES["depth"])
    fitted = fit(trips, method="glm", family="lognormal", formula="s(depth, k=5)").fit
    assert_allclose(fitted.index, [1.044166, 1.097325, 1.316399, 1.612605], rtol=1e-4)
    assert fitted.parts[0].smooths[0].effective_df == pytest.approx(3.53131, rel=1e-3)


def test_a_smooth_of_a_straight_line_is_that_line():
    mean = np.exp(POSITIVES["depth"] / 50) * POSITIVES["effort"]
    trips = pd.concat([POSITIVES.assign(catch=mean * factor) for factor in (0.5, 2)])
    smooth, line = (fit(trips, method="glm", family="gamma", formula=text).fit for text in ("s(depth)", "depth"))
    assert smooth.parts[0].smooths[0].effective_df == pytest.approx(1)
    assert_allclose([smooth.index, smooth.uncertainty.se], [line.index, line.uncertainty.se], rtol=1e-4)


def test_a_smooth_that_uses_all_its_knots_warns():
    checks = tables({"method": "glm", "family": "poisson", "formula": "s(depth, k=3)"}, "fish")["checks"]
    assert "s(depth,k=3) in the catch model uses 2.0 of its 2 df." in checks["message"].tolist()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"formula": "log(effort - 2)"}, r"log\(effort-2\) is undefined for \d+ values?, where effort is 2\."),
        ({"formula": "sqrt(depth)", "at": {"depth": -1}}, r"at: sqrt\(depth\) has no value where depth is -1"),
        ({"formula": "s(effort)"}, "needs 10 distinct values of effort, and the fitted rows have 7"),
        ({"formula": "poly(effort, 7)"}, "needs 8 distinct values"),
        ({"formula": "log(area)"}, "area is a factor"),
    ],
)
def test_what_a_function_cannot_take_is_named(more, message):
    with pytest.raises(EstimationError, match=message):
        counts(**more)


@pytest.mark.parametrize("method", [{"method": "glm", "family": "delta_gamma"}, {"method": "lo"}])
@pytest.mark.parametrize("formula", ["(1|area/port)", "area/port + (1|year:area)", "area/port + (1|year:area:port)"])
def test_a_port_is_predicted_with_the_random_effects_of_its_area(method, formula):
    def index(**more):
        return fit(TRIPS, **method, formula=formula, **more).fit

    named = index(at={"area": "south", "port": "south_b1"})
    weights = {port: 2 * (port == "south_b1") for port in TRIPS["port"].unique()}
    others = [
        index(at={"port": "south_b1"}).index,
        index(index_by="port").series["south_b1"].index,
        index(area_weights={"factor": "port", "weights": weights}).index / 2,
    ]
    assert_allclose(others, [named.index] * 3, rtol=1e-6)
    assert np.abs(named.index / index().index - 1).max() > 0.1


@pytest.mark.parametrize("formula", ["area/berth", "(1|area/berth)"])
def test_a_name_that_several_areas_use_is_no_stratum(formula):
    with pytest.raises(EstimationError, match="one name of berth is in several levels of area"):
        counts(formula, index_by="berth")
    with pytest.raises(EstimationError, match="combination of area and port that no trip has"):
        counts(formula.replace("berth", "port"), at={"area": "north", "port": "south_b1"})
