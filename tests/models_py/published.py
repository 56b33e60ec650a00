"""The tables that an analysis publishes, as data frames, and a few analyses that several tests read."""

from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

from models_py.analysis import analyse
from models_py.settings.fitting import FitSettings
from tests.models_py.helpers import make_trips, sample_of

NO_REFITS = {"retrospective_years": 0, "step_plots": False, "threshold_sensitivity": False}
FIXED = "year + area + depth"
YEAR_MEANS = {"method": "dick", "family": "gamma", "formula": "year"}  # its index is each year's mean CPUE
MIXED = f"{FIXED} + (1|vessel)"


def with_responses(trips):
    cpue = trips["catch"] / trips["effort"]
    return trips.assign(cpue=cpue, present=(cpue > 0) * 1, log_cpue=np.log(cpue.where(cpue > 0)))


TRIPS = with_responses(make_trips(400, seed=4, interaction_sd=0.5))
POSITIVES = TRIPS.query("present == 1")

# name: (trips, model)
ANALYSES = {
    "dick": (TRIPS, {"method": "dick", "presence": "year + area + season", "positive": FIXED}),
    "dick_gamma": (TRIPS, {"method": "dick", "family": "gamma", "formula": FIXED}),
    "lo": (TRIPS, {"method": "lo", "presence": "year + area + season", "positive": f"{MIXED} + (1|year:area)"}),
    "counts": (
        with_responses(TRIPS.assign(catch=TRIPS["fish"])),
        {"method": "glm", "family": "negative_binomial", "formula": FIXED},
    ),
    "tweedie": (TRIPS, {"method": "glm", "family": "tweedie", "formula": FIXED}),
}


def frames(sample, **settings):
    tables = analyse(sample, FitSettings(**{"diagnostics": NO_REFITS} | settings))
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def publish(trips, model, **settings):
    return frames(sample_of(trips, model, with_vessels=True), model=model, **settings)


@cache
def published(name):
    return publish(*ANALYSES[name])


def only(frame, condition=None):
    [row] = (frame.query(condition) if condition else frame).to_dict("records")
    return row


def check(tables, name):
    return only(tables["checks"], f"check_name == '{name}'")


def logistic(terms, trips=TRIPS, **options):
    return smf.glm(f"present ~ {terms}", trips, family=sm.families.Binomial()).fit(tol=1e-12, **options)


def log_normal(terms, trips=TRIPS):
    return smf.ols(f"log_cpue ~ {terms}", trips.query("present == 1")).fit()


def assert_columns(frame, rtol=1e-6, atol=1e-9, **expected):
    assert len(frame)
    for name, values in expected.items():
        actual, wanted = frame[name].to_numpy(float), np.asarray(values, float)
        np.testing.assert_allclose(actual, wanted, rtol=rtol, atol=atol, err_msg=name)


def delta_relative_cv(index, covariance):
    """The CV of index / mean index, from the covariance of ln index and a numerical Jacobian."""

    def log_relative(logs):
        return logs - np.log(np.exp(logs).mean())

    logs, steps = np.log(np.asarray(index)), 1e-5 * np.eye(len(index))
    jacobian = np.column_stack([log_relative(logs + step) - log_relative(logs - step) for step in steps]) / 2e-5
    return np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))


def of_part(tables, name, part):
    return tables[name].query("part == @part")


def lognormal_aic(ols):
    return ols.aic + 2 + 2 * ols.model.endog.sum()


def counted(cells):
    """Trips from (year, area, positive trips, trips)."""
    rows = [(year, area, number < caught) for year, area, caught, size in cells for number in range(size)]
    trips = pd.DataFrame(rows, columns=["year", "area", "catch"]).assign(effort=1.0, vessel="one")
    return trips.assign(catch=trips["catch"] * np.random.default_rng(0).lognormal(size=len(trips)))
