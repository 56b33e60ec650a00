"""What `cpue compare` prints: cross-validation, and indices side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.genmod.families import Tweedie

from models_py.resampling.cross_validation import Candidate, assign_folds, cross_validate
from models_py.series.comparison import compare_pairs
from models_py.settings.model import ModelSettings
from tests.models_py.helpers import fit, sample_of
from tests.models_py.published import TRIPS, assert_columns, log_normal, logistic


def candidate(trips, model, with_vessels=True):
    return Candidate(str(model), sample_of(trips, model, with_vessels=with_vessels).trips, ModelSettings(**model))


def test_every_score_equals_that_of_statsmodels_on_the_same_folds():
    # Only one vessel fishes far away, so no other fold can predict its trips there.
    trips = TRIPS.assign(area=TRIPS["area"].mask((TRIPS["vessel"] == "v03") & (TRIPS.index % 2 == 0), "far"))
    formulas = ["year", "year + area", "year + season"]
    candidates = [candidate(trips, {"method": "dick", "formula": formula}) for formula in formulas]
    trips["fold"] = assign_folds(candidates[0].trips, 3)[0]
    assert trips.groupby("fold")["vessel"].nunique().tolist() == [5, 5, 5]
    scored = trips.query("area != 'far'")
    predicted = pd.DataFrame(index=scored.index, columns=formulas, dtype=float)
    for fold, held_out in scored.groupby("fold"):
        for formula in formulas:
            terms, training = formula.replace("year", "C(year)"), trips[trips["fold"] != fold]
            positive = log_normal(terms, training)
            rate = np.exp(positive.predict(held_out) + positive.scale / 2)
            predicted.loc[held_out.index, formula] = logistic(terms, training).predict(held_out) * rate
    errors = predicted.sub(scored["cpue"], axis=0)
    deviance = predicted.apply(lambda means: Tweedie(var_power=1.5).resid_dev(scored["cpue"], means) ** 2)
    excess = deviance.sub(deviance[deviance.mean().idxmin()], axis=0)
    assert_columns(
        cross_validate(candidates, 3),
        trips=len(scored),
        unscored_trips=len(trips) - len(scored),
        rmse=(errors**2).mean() ** 0.5,
        mae=errors.abs().mean(),
        bias=errors.mean(),
        deviance=deviance.mean(),
        excess_deviance=excess.mean(),
        excess_se=excess.groupby(scored["fold"]).mean().sem(),
    )


def test_folds_by_trip_share_out_each_year_evenly():
    fold, unit = assign_folds(candidate(TRIPS, {"method": "dick", "formula": "year"}, False).trips, 5)
    sizes = pd.crosstab(TRIPS["year"], fold).to_numpy()
    assert (unit, sizes.shape) == ("trip", (4, 5))
    assert np.ptp(sizes, axis=1).max() <= 1


@pytest.mark.parametrize(
    "model",
    [{"method": "lo"}, {"method": "glm", "family": "tweedie"}, {"method": "glm", "family": "negative_binomial"}],
)
def test_a_random_level_that_was_not_fitted_is_integrated_out(model):
    model = model | {"formula": "year + (1|vessel) + (1|area)"}
    is_lucky = TRIPS["vessel"] < "v05"  # so that vessels differ in presence too
    trips = TRIPS.assign(catch=np.ceil(TRIPS["catch"]) * (is_lucky | (TRIPS.index % 3 == 0)))
    new = pd.DataFrame(
        {"year": 2001, "vessel": ["v01", "new", "new"], "area": ["north", "north", "new"], "catch": 1, "effort": 2}
    )
    normal = np.linspace(-9, 9, 721)
    for part in fit(trips, **model).fit.parts:
        vessel, area = part.random
        assert vessel.variance > 0.05
        vessel_effect, area_effect = vessel.values[1], area.values[1]
        eta = part.coefficients[0] + np.array([vessel_effect + area_effect, area_effect, 0])
        unknown = np.array([0, vessel.variance, vessel.variance + area.variance])
        unknown += part.dispersion * (part.family == "lognormal")
        values = (expit if part.name == "presence" else np.exp)(eta[:, None] + np.sqrt(unknown)[:, None] * normal)
        expected = np.trapezoid(values * stats.norm.pdf(normal), normal)
        np.testing.assert_allclose(part.expected(sample_of(new, model).trips), expected, rtol=1e-5)


def test_a_pair_is_compared_over_its_shared_years():
    first = pd.DataFrame({"year": range(1, 7), "index_value": [9.0, 1, 3, 2, 5, 4], "cv": [9, 0.1, 0.3, 0.2, 0.2, 0.7]})
    second = pd.DataFrame(
        {"year": range(2, 8), "index_value": [2.0, 5, 6, 7, 5, 1], "cv": [0.4, 0.5, 0.4, 0.3, 0.4, 9]}
    )
    # R: cor(x, y)^2; t.test(x * cv_x, y * cv_y)$p.value; t.test(cv_x, cv_y)$p.value, over years 2 to 6
    expected = {
        "shared_years": 5,
        "r_squared": 0.5785714,
        "first_se_share": 5.2 / 15,
        "second_se_share": 9.8 / 25,
        "first_mean_cv": 0.3,
        "second_mean_cv": 0.4,
        "se_p_value": 0.1451008,
        "cv_p_value": 0.4055135,
    }
    assert_columns(compare_pairs({"a": first.assign(period=1), "b": second.assign(period=1)}), 1e-5, **expected)


def test_trips_without_a_vessel_are_spread_over_the_folds():
    rows = candidate(TRIPS, {"method": "dick", "formula": "year"}).trips
    is_unknown = rows.vessels < 5
    fold, _ = assign_folds(replace(rows, vessels=np.where(is_unknown, -1, rows.vessels)), 4)
    assert set(fold[is_unknown]) == {0, 1, 2, 3}
