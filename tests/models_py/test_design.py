import numpy as np
import pytest
import statsmodels.formula.api as smf

from models_py import EstimationError, standardize
from models_py.design.curves import NaturalSpline
from models_py.settings.variables import Variable
from tests.models_py.helpers import fit, make_trips


@pytest.mark.parametrize(
    "terms", ["area + area:season", "area:season", "area*depth", "area:depth", "area*season*depth"]
)
def test_any_formula_spans_what_statsmodels_builds(terms):
    trips = make_trips(500)
    positives = trips.query("catch > 0")
    ols = smf.ols(f"np.log(catch / effort) ~ C(year) + {terms}", positives).fit()
    result = fit(trips, method="dick", presence="year", positive=terms)
    part = result.fit.parts[1]
    assert part.design.width == ols.df_model + 1
    np.testing.assert_allclose(
        part.linear_predictor(result.selected.prepared.rows.positives), ols.fittedvalues, atol=1e-8
    )


def test_natural_spline_is_that_of_r():
    # predict(splines::ns(c(1, 2, 4, 7, 11, 16), 3), c(0, 5, 20))
    expected = [
        [0.0919531499, -0.2438757453, 0.1519225955],
        [-0.0067801041, 0.5866804411, -0.3618780085],
        [-0.7794169301, 0.5019318581, 1.277485072],
    ]
    spline = NaturalSpline(Variable("x", size=3), np.array([1.0, 2, 4, 7, 11, 16]))
    np.testing.assert_allclose(spline(np.array([0.0, 5, 20])), expected, atol=1e-8)


def test_a_spline_with_coinciding_knots_is_refused():
    with pytest.raises(EstimationError, match="knots coincide"):
        standardize(make_trips().assign(depth=lambda trips: trips["depth"] // 55), formula="ns(depth, 3)")


@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "lo"}, {"method": "glm", "family": "tweedie"}])
def test_aliased_factors_are_refused_by_name(model):
    trips = make_trips(400).assign(month=lambda trips: trips["season"] + trips["area"])
    with pytest.raises(EstimationError, match="cannot tell season from month"):
        standardize(trips, formula="year + season + month", **model)


def test_a_year_that_cannot_be_estimated_is_refused_by_name():
    trips = make_trips()
    trips.loc[trips["year"] == 2003, "area"] = "offshore"
    with pytest.raises(EstimationError, match="cannot estimate year 2003: year is aliased with area"):
        standardize(trips, formula="year + area")


@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "lo"}, {"method": "glm", "family": "tweedie"}])
def test_empty_cells_of_a_fixed_interaction_are_named(model):
    trips = make_trips(400).query("not (area == 'south' and season == 'wet')")
    with pytest.raises(EstimationError, match="area south with season wet"):
        standardize(trips, formula="year + area*season", **model)


def test_an_id_as_a_factor_is_refused_at_once():
    trips = make_trips(5_000).assign(trip=lambda trips: trips.index.astype(str))
    with pytest.raises(EstimationError, match="5,000 levels"):
        standardize(trips, formula="year + trip")


def test_too_many_columns_are_refused():
    trips = make_trips(20_000).assign(a=lambda t: (t.index % 70).astype(str), b=lambda t: (t.index % 71).astype(str))
    with pytest.raises(EstimationError, match="the limit is 3,000"):
        standardize(trips, formula="year + a*b")
