"""The bootstrap's resamples are recorded, and its published numbers worked out again from them."""

import numpy as np
import pandas as pd
import pytest

from models_py import EstimationError
from models_py.standardization import Standardized
from tests.models_py.dense import DenseModel, grid, variances_of
from tests.models_py.helpers import make_trips
from tests.models_py.published import (
    TRIPS,
    YEAR_MEANS,
    assert_columns,
    check,
    delta_relative_cv,
    publish,
    with_responses,
)

POSITIVES = with_responses(make_trips(300, seed=1, interaction_sd=0.8)).query("present == 1")
POSITIVES = POSITIVES.assign(survey=POSITIVES["year"].astype(str) + POSITIVES["area"])  # each within one year


def bootstrap_errors(replicates, index):
    """The se, and the CV of the relative index."""
    replicates = pd.DataFrame(np.array(replicates))
    relative = replicates.div(replicates.mean(axis=1), axis=0)
    return replicates.std().to_numpy(), (relative.std() / (index / index.mean())).to_numpy()


def test_by_trip_each_year_keeps_its_size_and_both_cvs_are_the_spread_of_the_replicates(resamples):
    index = publish(TRIPS, YEAR_MEANS, bootstrap={"replicates": 30})["indices"]
    years = [resample["trips"].groupby("year")["cpue"] for resample in resamples]
    assert [by_year.size().tolist() for by_year in years] == [TRIPS.groupby("year").size().tolist()] * 30
    assert set(pd.concat(resample["trips"] for resample in resamples)["cpue"]) == set(TRIPS["cpue"])
    means = TRIPS.groupby("year")["cpue"].mean().to_numpy()
    se, relative_cv = bootstrap_errors([by_year.mean() for by_year in years], means)
    assert_columns(index, index_value=means, se=se, cv=se / means, relative_cv=relative_cv)


def test_a_vessel_drawn_twice_is_two_vessels_with_all_their_trips(resamples):
    model = {"method": "lo", "presence": "year", "positive": "year + (1|vessel) + (1|area)"}
    publish(TRIPS, model, bootstrap={"replicates": 20, "by": "vessel"})
    whole = [sorted(cpue) for _, cpue in TRIPS.groupby("vessel")["cpue"]]
    assert len(resamples) == 20
    for trips in (resample["trips"] for resample in resamples):
        assert trips["source"].nunique() < trips["vessel"].nunique() == 15
        assert all(sorted(drawn["cpue"]) == whole[drawn["source"].iloc[0]] for _, drawn in trips.groupby("vessel"))
        assert set(trips["area"]) == set(TRIPS["area"])  # which vessels share, so it is not split
    assert pd.concat(resample["trips"] for resample in resamples)["source"].nunique() == 15


@pytest.mark.parametrize(
    ("by", "held", "weights"),
    [
        ("trip", ["year:area", "vessel"], None),
        ("vessel", ["year:area"], None),
        ("trip", ["survey", "vessel"], None),
        ("trip", ["year:area", "vessel"], {"middle": 2.0, "north": 5.0, "south": 1.0}),
    ],
)
def test_the_variance_of_random_terms_that_are_not_drawn_anew_is_added(resamples, by, held, weights):
    model = {"method": "glm", "family": "lognormal", "formula": f"area + (1|{held[0]}) + (1|vessel)"}
    points, over, total = grid(POSITIVES, "year"), ("area",), np.eye(4)
    if weights:
        model["area_weights"] = {"factor": "area", "weights": weights}
        points, over, total = grid(POSITIVES, "year", "area"), (), np.kron(np.eye(4), list(weights.values()))
    tables = publish(POSITIVES, model, bootstrap={"replicates": 20, "by": by})
    dense = DenseModel(POSITIVES, POSITIVES["log_cpue"], "C(year) + area", variances_of(tables, "catch"))
    level, errors = dense.predict(points, over)
    index, jacobian = total @ np.exp(level), total * np.exp(level)
    added = jacobian @ sum(errors[term] for term in held) @ jacobian.T
    se, relative_cv = bootstrap_errors([resample["index"] for resample in resamples], index)
    assert_columns(
        tables["indices"],
        rtol=1e-4,
        se=np.sqrt(se**2 + added.diagonal()),
        relative_cv=np.hypot(relative_cv, delta_relative_cv(index, added / np.outer(index, index))),
    )


def with_rare_area(positives):
    rare = [*TRIPS.query("present == 1").index[:positives], *TRIPS.query("present == 0").index[:9]]
    return TRIPS.assign(area=np.where(TRIPS.index.isin(rare), "rare", "common"))


def test_replicates_that_lose_a_level_are_counted_and_left_out(resamples):
    tables = publish(with_rare_area(2), YEAR_MEANS | {"formula": "area"}, bootstrap={"replicates": 40})
    kept = [
        resample["index"] for resample in resamples if (resample["trips"].query("area == 'rare'")["cpue"] > 0).any()
    ]
    assert check(tables, "bootstrap")["message"].startswith(f"{40 - len(kept)} of 40 ")
    assert_columns(tables["indices"], se=np.std(kept, axis=0, ddof=1))


@pytest.mark.parametrize("failures", [4, 5])
def test_a_fifth_of_the_replicates_may_fail_and_no_more(monkeypatch, failures):
    fails, refit = iter(np.arange(20) < failures), Standardized.refit

    def failing(self, trips, **options):
        if next(fails):
            raise EstimationError("It did not converge.")
        return refit(self, trips, **options)

    monkeypatch.setattr(Standardized, "refit", failing)
    if failures == 4:
        assert check(publish(TRIPS, YEAR_MEANS, bootstrap={"replicates": 20}), "bootstrap")["status"] == "warn"
    else:
        with pytest.raises(EstimationError, match="5 of 20 bootstrap replicates"):
            publish(TRIPS, YEAR_MEANS, bootstrap={"replicates": 20})
