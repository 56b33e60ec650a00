"""A separated presence model without Firth's penalty, and how far the penalty moves the index."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from models_py import EstimationError, standardize
from tests.models_py.helpers import fit, make_trips


def separated():
    """One area of twelve is all positive, so that R's glm stops far short of the limit."""
    trips = make_trips(260, years=3).assign(area=lambda trips: (trips.index % 12).astype(str))
    trips.loc[(trips["area"] == "5") & (trips["catch"] == 0), "catch"] = 3.0
    return trips


def positive_means(trips):
    rows = trips.query("catch > 0")
    return (rows["catch"] / rows["effort"]).groupby(rows["year"]).mean().to_numpy()


def glm_of_r(trips):
    """Year means of p, by glm.fit's own start and stopping rule, on single trips."""
    x = np.column_stack([pd.get_dummies(trips["year"]), pd.get_dummies(trips["area"], drop_first=True)]) * 1.0
    y = (trips["catch"] > 0).to_numpy() * 1.0
    mean, deviance = (y + 0.5) / 2, np.inf
    while True:
        root = np.sqrt(mean * (1 - mean))
        beta = np.linalg.lstsq(x * root[:, None], root * np.log(mean / (1 - mean)) + (y - mean) / root)[0]
        mean, previous = expit(x @ beta), deviance
        deviance = -2 * np.log(np.where(y, mean, 1 - mean)).sum()
        if abs(deviance - previous) / (deviance + 0.1) < 1e-8:
            return expit(beta[:3] + beta[3:].sum() / 12)


MODEL = {"method": "dick", "family": "gamma", "presence": "area", "positive": "year"}


def test_r_glm_stops_where_r_does_also_in_the_jackknife():
    trips = separated()
    result = fit(trips, **MODEL, separation="r_glm").fit
    # R 4.2: plogis(tapply(predict(glm(catch > 0 ~ year + area, binomial), grid), grid$year, mean))
    np.testing.assert_allclose(result.index / positive_means(trips), [0.799718117, 0.913353175, 0.816623097], rtol=1e-6)
    replicates = [
        glm_of_r(remaining) * positive_means(remaining) for remaining in (trips.drop(index=row) for row in trips.index)
    ]
    np.testing.assert_allclose(result.uncertainty.se, np.sqrt(259 * np.var(replicates, axis=0)), rtol=1e-5)


def test_at_the_limit_an_all_positive_level_makes_every_year_certain():
    trips = separated()
    result = fit(trips, **MODEL, separation="limit").fit
    replicates = [positive_means(trips.drop(index=row)) for row in trips.index]
    np.testing.assert_allclose(result.index, positive_means(trips))
    np.testing.assert_allclose(result.uncertainty.se, np.sqrt(259 * np.var(replicates, axis=0)), rtol=1e-6)


@pytest.mark.parametrize("method", ["dick", "lo"])
def test_the_note_says_how_far_the_penalty_moves_the_index(method):
    trips = separated()
    result = fit(trips, **MODEL | {"method": method, "family": None})
    firth = fit(trips, **MODEL).fit.index / positive_means(trips)
    expected = []
    for probability in (glm_of_r(trips), np.ones(3)):
        unpenalised = result.fit.index * probability / firth
        expected.append(
            f"{np.abs(result.fit.index / result.fit.index.mean() / (unpenalised / unpenalised.mean()) - 1).max():.1%}"
        )
    assert re.findall(r"[\d.]+%", result.notes[0].message) == expected


def test_a_limit_of_zero_is_refused_and_the_setting_belongs_to_dick():
    trips = make_trips(300)
    trips.loc[(trips["area"] == "north") & (trips["season"] == "wet"), "catch"] = 0
    model = {"presence": "area*season", "positive": "year"}
    with pytest.raises(EstimationError, match="no catch in year 2001, 2002, 2003, 2004"):
        standardize(trips, **model, separation="limit")
    with pytest.warns(UserWarning, match="zero in 4 of the years.*area north with season wet"):
        standardize(trips, **model)
    with pytest.raises(ValueError, match="separation is a setting of method dick"):
        standardize(trips, method="lo", **model, separation="limit")


def test_without_separation_the_setting_changes_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        indices = [
            standardize(make_trips(), formula="area", separation=treatment) for treatment in ("firth", "limit", "r_glm")
        ]
    assert indices[0].equals(indices[1])
    assert indices[0].equals(indices[2])
