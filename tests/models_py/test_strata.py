"""`index_by` and `at`, against statsmodels, brute force, and the weights that leave one area."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from models_py import EstimationError, standardize
from models_py.arrays import Factor
from models_py.trips.sample import Sample
from tests.models_py.helpers import make_trips, sample_of, year_grid
from tests.models_py.published import NO_REFITS, TRIPS, assert_columns, check, frames, publish, with_responses

AREAS = ["middle", "north", "south"]
MODELS = {
    "dick": {"method": "dick", "family": "gamma", "presence": "area + season", "positive": "year * area + depth"},
    "lo": {"method": "lo", "presence": "area + season", "positive": "area + depth + (1|year:area)"},
    "glm": {"method": "glm", "family": "tweedie", "formula": "area + depth + (1|year:area)"},
}
STATISTICS = ["index_value", "se", "cv", "relative_index", "relative_cv", "relative_lower", "relative_upper"]


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
@pytest.mark.slow
def test_the_jackknife_of_each_stratum_at_a_chosen_depth_equals_brute_force(family):
    trips = with_responses(make_trips(90, seed=3, years=2))
    grid = year_grid(trips, depth=20.0).query("season == 'wet'")

    def strata(rows):
        presence = smf.glm("present ~ C(year) + area + season", rows, family=sm.families.Binomial()).fit(tol=1e-12)
        terms, positives = "C(year) * area + depth", rows.query("present == 1")
        if family == "gamma":
            gamma = sm.families.Gamma(sm.families.links.Log())
            rate = smf.glm(f"cpue ~ {terms}", positives, family=gamma).fit(tol=1e-13).predict(grid)
        else:
            logs = smf.ols(f"log_cpue ~ {terms}", positives).fit()
            rate = np.exp(logs.predict(grid) + logs.scale / 2)
        return (presence.predict(grid) * rate).to_numpy().reshape(2, 3).T

    def jackknife_se(values):
        return np.sqrt((len(trips) - 1) * np.var(values, axis=0)).ravel()

    index, left_out = strata(trips), np.array([strata(trips.drop(row)) for row in trips.index])
    relative = index / index.mean(axis=1, keepdims=True)
    model = MODELS["dick"] | {"family": family, "index_by": "area", "at": {"season": "WET", "depth": 20}}
    by_stratum = publish(trips, model)["stratum_indices"]
    cells = trips.groupby(["area", "year"])
    assert by_stratum["stratum"].tolist() == np.repeat(AREAS, 2).tolist()
    assert_columns(
        by_stratum,
        rtol=1e-5,
        index_value=index.ravel(),
        se=jackknife_se(left_out),
        relative_index=relative.ravel(),
        relative_cv=jackknife_se(left_out / left_out.mean(axis=2, keepdims=True)) / relative.ravel(),
        trips=cells.size(),
        positive_trips=cells["present"].sum(),
        nominal_cpue=cells["cpue"].mean(),
        relative_nominal_cpue=cells["cpue"].mean().groupby("area").transform(lambda means: means / means.mean()),
        vessels=cells["vessel"].nunique(),
        positive_vessels=trips.query("present == 1").groupby(["area", "year"])["vessel"].nunique(),
    )


@pytest.mark.parametrize(("method", "bootstrap"), [*((name, None) for name in MODELS), ("lo", {"replicates": 20})])
def test_a_stratum_is_the_index_at_its_level_and_that_of_its_area_alone(method, bootstrap):
    def published(**keys):
        return publish(TRIPS, MODELS[method] | keys, bootstrap=bootstrap)

    tables = published(index_by="area")
    north = tables["stratum_indices"].query("stratum == 'north'")
    alone = {"factor": "area", "weights": dict.fromkeys(AREAS, 0) | {"north": 1}}
    for equivalent in (published(area_weights=alone), published(at={"area": "north"})):
        assert_columns(north, **equivalent["indices"][STATISTICS])
    assert_columns(tables["indices"], **published()["indices"][STATISTICS])
    assert "strata" not in set(tables["checks"]["check_name"])


def test_a_glm_at_chosen_values_equals_statsmodels():
    positives, at = TRIPS.query("present == 1"), {"depth": 55.0, "season": "dry"}
    ols = smf.ols("log_cpue ~ C(year) + season * depth", positives).fit()
    expected = np.exp(ols.predict(pd.DataFrame({"year": range(2001, 2005), **at})))
    index = standardize(positives, method="glm", family="lognormal", formula="season * depth", at=at)
    assert_columns(index, rtol=1e-5, index_value=expected)


def test_strata_are_weighted_over_the_areas_of_another_factor():
    weights = {"factor": "season", "weights": {"dry": 3, "wet": 1}}
    model = {"method": "dick", "formula": "area + season", "index_by": "area"}
    dry, wet = (standardize(TRIPS, **model, at={"season": name})["index_value"] for name in ("dry", "wet"))
    assert_columns(standardize(TRIPS, **model, area_weights=weights), index_value=3 * dry + wet)


def test_doubtful_predictions_are_warned_of():
    trips = TRIPS.query("year > 2001 or area != 'north'")
    tables = publish(trips, {"method": "dick", "formula": "area + depth", "index_by": "area", "at": {"depth": 99}})
    said = " ".join(tables["checks"].query("check_name == 'strata'")["message"])
    assert "a trend of its own" in said
    assert "1 of the strata's 12 values" in said
    assert "depth = 99 is outside" in check(tables, "chosen_levels")["message"]
    assert tables["stratum_indices"].query("trips == 0")["nominal_cpue"].isna().tolist() == [True]


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"at": {"area": "east"}}, EstimationError, "Choose from: middle, north, south"),
        ({"at": {"depth": "deep"}}, EstimationError, "deep is not a number"),
        ({"index_by": "depth"}, EstimationError, "to be a factor"),
        ({"index_by": "season"}, ValueError, "must be in a formula"),
        ({"at": {"year": 2001}}, ValueError, "cannot be year"),
        ({"index_by": "area", "at": {"area": "north"}}, ValueError, "Keep one"),
    ],
)
def test_a_mistake_is_named(keys, error, message):
    with pytest.raises(error, match=message):
        standardize(TRIPS, formula="area + depth", **keys)


@pytest.mark.parametrize("method", MODELS)
def test_quarters_are_fitted_as_years_are_but_peeled_and_trended_by_the_year(method):
    trips, model = make_trips(1_200, seed=2, years=12, interaction_sd=0.3), MODELS[method]
    rows = sample_of(trips, model).trips
    labels = tuple(f"{2001 + number // 4}Q{number % 4 + 1}" for number in range(12))
    yearly, quarterly = (
        frames(Sample(stepped), model=model, diagnostics=NO_REFITS | {"retrospective_years": peels})
        for stepped, peels in (
            (rows, 0),
            (replace(rows, factors=rows.factors | {"year": Factor(rows.year.codes, labels)}), 5),
        )
    )
    assert_columns(quarterly["indices"], year=np.repeat([2001, 2002, 2003], 4), period=[1, 2, 3, 4] * 3)
    assert_columns(quarterly["indices"], **yearly["indices"][STATISTICS])
    assert_columns(quarterly["influence"], trend=(1 + yearly["influence"]["trend"]) ** 4 - 1)
    assert quarterly["refits"]["label"].tolist() == ["to 2002"]
    assert len(quarterly["refit_indices"]) == 8
