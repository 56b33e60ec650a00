import numpy as np
import pandas as pd
import pytest

from models_py import EstimationError
from models_py.resampling.bootstrap import bootstrapped
from models_py.resampling.cross_validation import Candidate, assign_folds, cross_validate
from models_py.series.comparison import compare_pairs, scale_on_shared_years
from models_py.settings.fitting import BootstrapSettings, FitSettings
from models_py.settings.model import ModelSettings
from models_py.simulation.scenarios import SCENARIOS
from models_py.simulation.study_fisheries import single_fishery
from models_py.standardization import standardize_sample
from tests.models_py.helpers import make_trips, sample_of
from tests.models_py.published import YEAR_MEANS


def bootstrap_se(trips, model=YEAR_MEANS, **options):
    result = standardize_sample(sample_of(trips, model, with_vessels=True), FitSettings(model=model))
    return bootstrapped(result, BootstrapSettings(**options)).fit.uncertainty.se


def test_by_trip_gives_the_standard_error_of_a_mean():
    trips = make_trips(600, years=3)
    expected = (trips["catch"] / trips["effort"]).groupby(trips["year"]).sem(ddof=0)
    np.testing.assert_allclose(bootstrap_se(trips, replicates=600), expected, rtol=0.1)


def test_by_vessel_gives_the_cluster_standard_error():
    trips = make_trips(3_000, years=2).eval("cpue = catch / effort")
    deviations = (
        (trips["cpue"] - trips.groupby("year")["cpue"].transform("mean"))
        .groupby([trips["year"], trips["vessel"]])
        .sum()
    )
    expected = np.sqrt(deviations.pow(2).groupby("year").sum()) / trips.groupby("year").size()
    np.testing.assert_allclose(bootstrap_se(trips, replicates=500, by="vessel"), expected, rtol=0.1)


def test_the_seed_decides_the_result():
    trips, model = make_trips(), {"method": "lo", "presence": "year", "positive": "area + (1|vessel)"}
    first, again, reseeded = (bootstrap_se(trips, model, replicates=20, by="vessel", seed=seed) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != reseeded.tolist()


def test_repeating_the_subset_changes_the_cv_and_not_the_index():
    scenario = SCENARIOS["subset"]
    result = standardize_sample(scenario.fishery(np.random.default_rng(0)), scenario.settings)
    fixed, repeated = (
        bootstrapped(result, BootstrapSettings(replicates=30, repeat_subset=flag)).fit for flag in (False, True)
    )
    assert fixed.index.tolist() == repeated.index.tolist()
    assert not np.allclose(fixed.uncertainty.se, repeated.uncertainty.se)


def test_a_bootstrap_that_mostly_fails_is_refused():
    trips = make_trips()
    trips.loc[trips["year"] == 2002, "vessel"] = "only"
    with pytest.raises(EstimationError, match="replicates could not be fitted"):
        bootstrap_se(trips, replicates=100, by="vessel")


def test_cross_validation_equals_held_out_means_by_hand():
    trips = make_trips(500).eval("cpue = catch / effort")
    rows = sample_of(trips, YEAR_MEANS, with_vessels=True).trips
    fold, unit = assign_folds(rows, 5)
    assert unit == "vessel"
    assert (pd.Series(fold).groupby(trips["vessel"]).nunique() == 1).all()
    predicted = [
        trips[(fold != held_out) & (trips["year"] == year)]["cpue"].mean()
        for held_out, year in zip(fold, trips["year"], strict=True)
    ]
    [scores] = cross_validate([Candidate("means", rows, ModelSettings(**YEAR_MEANS))], 5).to_dict("records")
    assert scores["rmse"] == pytest.approx(np.sqrt(((trips["cpue"] - predicted) ** 2).mean()))
    assert scores["bias"] == pytest.approx((predicted - trips["cpue"]).mean())


def test_cross_validation_prefers_the_true_terms():
    rows = single_fishery(np.random.default_rng(0), "tweedie").trips
    formulas = ("year", "area + gear + season")
    table = cross_validate(
        [Candidate(text, rows, ModelSettings(method="glm", family="tweedie", formula=text)) for text in formulas], 4
    )
    assert table["excess_deviance"][0] > 2 * table["excess_se"][0] > table["excess_deviance"][1] == 0


def test_comparison_reproduces_the_charterboat_paper():
    # Errigo, Hiltz and Byrd (2012), SEDAR28-DW24, Table 2: Spanish mackerel index and SE, times 10,000.
    printed = {
        "monthly": (
            "1286 1277 863 1097 1231 1395 1689 1565 1539 1679 982 1170 1146 1046 825 1105 1235 681",
            "251 230 187 203 231 310 314 373 477 403 198 277 277 205 135 316 241 198",
        ),
        "seasonal": (
            "1345 1191 769 902 1135 1104 1637 1272 1260 1569 976 1089 1252 887 737 901 1095 618",
            "223 250 131 179 150 180 286 274 378 523 231 349 317 200 133 262 344 231",
        ),
    }
    numbers = {name: np.array([row.split() for row in rows], float) for name, rows in printed.items()}
    indices = {
        name: pd.DataFrame({"year": range(1993, 2011), "period": 1, "index_value": index, "cv": se / index})
        for name, (index, se) in numbers.items()
    }
    [pair] = compare_pairs(indices).to_dict("records")
    assert (pair["first_se_share"], pair["second_se_share"]) == pytest.approx((0.2213, 0.2352), abs=2e-4)
    assert (pair["se_p_value"], pair["cv_p_value"]) == pytest.approx((0.742, 0.416), abs=1e-3)


def test_indices_are_scaled_on_the_years_that_they_share():
    first = pd.DataFrame({"year": [1, 2, 3], "period": 1, "index_value": [9.0, 1, 3]})
    second = pd.DataFrame({"year": [2, 3, 4], "period": 1, "index_value": [30.0, 10, 80]})
    scaled = scale_on_shared_years({"a": first, "b": second})
    np.testing.assert_allclose(scaled[["a", "b"]].T, [[4.5, 0.5, 1.5, np.nan], [np.nan, 1.5, 0.5, 4]])
    with pytest.raises(EstimationError, match="share no year"):
        scale_on_shared_years({"a": first[:1], "b": second})
