import numpy as np
import pandas as pd
import pytest

from models_py import EstimationError
from tests.models_py.helpers import fit, make_trips

WEIGHTS = {"north": 5.0, "middle": 2.0, "south": 1.0}
BY_AREA = {"area_weights": {"factor": "area", "weights": WEIGHTS}}


def weighted_means(trips):
    means = (trips["catch"] / trips["effort"]).groupby([trips["year"], trips["area"]]).mean().unstack()
    return means[list(WEIGHTS)].to_numpy() @ list(WEIGHTS.values())


@pytest.mark.parametrize("model", [{"method": "dick", "family": "gamma"}, {"method": "glm", "family": "tweedie"}])
def test_a_saturated_model_sums_the_weighted_cell_means(model):
    trips = make_trips(700, years=3, interaction_sd=0.4)
    result = fit(trips, formula="year*area", **model, **BY_AREA)
    np.testing.assert_allclose(result.fit.index, weighted_means(trips), rtol=1e-5)
    if model["method"] == "dick":
        replicates = [weighted_means(trips.drop(index=row)) for row in trips.index]
        np.testing.assert_allclose(result.fit.uncertainty.se, np.sqrt(699 * np.var(replicates, axis=0)), rtol=1e-6)


@pytest.mark.parametrize("model", [{"method": "lo"}, {"method": "glm", "family": "tweedie"}])
def test_with_much_data_a_random_interaction_gives_what_a_fixed_one_does(model):
    trips = make_trips(30_000, years=6, interaction_sd=0.5)
    fixed, random = (
        fit(trips, formula=f"area + season + {term}", **model, **BY_AREA).fit for term in ("year:area", "(1|year:area)")
    )
    np.testing.assert_allclose(random.index, fixed.index, rtol=0.02)
    np.testing.assert_allclose(random.uncertainty.se, fixed.uncertainty.se, rtol=0.05)


def test_lo_with_one_weighted_area_is_lo_in_that_area():
    trips = make_trips(600)
    only_north = {"factor": "area", "weights": {"north": 3, "middle": 0, "south": 0}}
    weighted = fit(trips, method="lo", formula="area", area_weights=only_north).fit
    plain = fit(trips, method="lo", formula="area").fit
    positive = plain.parts[1]
    presence = plain.parts[0].coefficients
    probability = 1 / (1 + np.exp(-(presence[0] + np.append(0, presence[1:4]) + presence[4])))
    rate = np.exp(
        positive.coefficients[0]
        + np.append(0, positive.coefficients[1:4])
        + positive.coefficients[4]
        + positive.dispersion / 2
    )
    np.testing.assert_allclose(weighted.index, 3 * probability * rate, rtol=0.01)


def test_an_unobserved_cell_widens_a_random_interaction_and_stops_a_fixed_one():
    whole = make_trips(3_000, years=6, interaction_sd=0.5)
    trips = whole.query("not (year == 2003 and area == 'north')")
    model = {"method": "glm", "family": "tweedie", **BY_AREA}
    with_gap, without = (fit(rows, formula="area + (1|year:area)", **model).fit for rows in (trips, whole))
    assert with_gap.uncertainty.se[2] / with_gap.index[2] > 2 * without.uncertainty.se[2] / without.index[2]
    with pytest.raises(EstimationError, match="year 2003 with area north"):
        fit(trips, formula="year*area", **model)


@pytest.mark.parametrize(
    ("weights", "message"),
    [({"north": 1, "south": 1}, "no weight for area middle"), (WEIGHTS | {"east": 1}, "area east")],
)
def test_weights_must_match_the_areas(weights, message):
    with pytest.raises(EstimationError, match=message):
        fit(make_trips(), method="dick", formula="area", area_weights={"factor": "area", "weights": weights})


def test_an_unobserved_cell_has_the_variance_of_its_fixed_effects_plus_that_of_its_term():
    trips = make_trips(600, years=6, interaction_sd=0.5).query("catch > 0 and (year != 2003 or area != 'north')")
    only_north = {"factor": "area", "weights": {"north": 1, "middle": 0, "south": 0}}
    result = fit(trips, method="glm", family="lognormal", formula="area + (1|year:area)", area_weights=only_north).fit
    [part], years, areas = result.parts, trips["year"].to_numpy(), trips["area"].to_numpy(str)
    between, same_cell = part.random[0].variance, (years[:, None] == years) & (areas[:, None] == areas)
    x = np.hstack([pd.get_dummies(years), pd.get_dummies(areas)[["middle", "south"]]]).astype(float)
    information = x.T @ np.linalg.solve(between * same_cell + part.dispersion * np.eye(len(trips)), x)
    variance = np.log1p((result.uncertainty.se[2] / result.index[2]) ** 2)
    assert variance == pytest.approx(np.linalg.inv(information)[2, 2] + between, rel=1e-6)
