"""Cluster-robust CVs, against statsmodels, the jackknife of whole clusters, and known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from models_py import EstimationError, standardize
from tests.models_py.helpers import make_trips

FIXED = "year + area"
GAMMA = {"method": "glm", "family": "delta_gamma", "formula": FIXED}


def in_sets(seed=0, sets=120):
    """Return six rows to a set, whose effect is on both the chance and the amount of a catch."""
    generator = np.random.default_rng(seed)
    trips = make_trips(sets, seed).loc[np.repeat(np.arange(sets), 6)].reset_index(names="set_id")
    effect = generator.normal(0, 0.5, sets)[trips["set_id"]]
    mean = np.exp(0.2 * (trips["year"] - 2001) + effect) * trips["effort"]
    is_positive = generator.random(len(trips)) < 1 / (1 + np.exp(-0.8 - 2 * effect))
    catch = is_positive * mean * generator.gamma(4, 1 / 4, len(trips))
    return trips.assign(catch=catch, fish=generator.poisson(catch))


def test_poisson_cvs_are_those_of_statsmodels():
    trips = in_sets()
    index = standardize(trips, catch="fish", method="glm", family="poisson", formula=FIXED, cluster="Set_ID")
    model = smf.glm("fish ~ 0 + C(year) + C(area, Sum)", trips, family=sm.families.Poisson(), exposure=trips["effort"])
    fitted = model.fit(cov_type="cluster", cov_kwds={"groups": trips["set_id"], "use_correction": False})
    np.testing.assert_allclose(np.log1p(index["cv"] ** 2), fitted.bse[:4] ** 2 * 120 / 119, rtol=1e-4)
    np.testing.assert_allclose(
        index["relative_upper"] / index["relative_index"], np.exp(1.96 * fitted.bse[:4]), rtol=3e-3
    )


@pytest.mark.parametrize(
    "model",
    [
        {"formula": FIXED},
        {"formula": "year * season", "family": "gamma", "index_by": "season"},
        {"method": "lo", "formula": FIXED, "margins": "observed"},
        GAMMA | {"area_weights": {"factor": "area", "weights": {"north": 5, "middle": 1, "south": 2}}},
        GAMMA | {"link": "poisson"},
        {"method": "glm", "family": "tweedie", "formula": FIXED},
    ],
)
def test_cvs_are_near_those_of_leaving_out_whole_clusters(model):
    trips = in_sets(1, 400).assign(block=lambda rows: rows["set_id"] % 30)
    clustered, plain = standardize(trips, **model, cluster="block"), standardize(trips, **model)
    np.testing.assert_allclose(clustered["index_value"], plain["index_value"])
    refits = [standardize(trips[trips["block"] != block], **model, cluster="set_id") for block in range(30)]
    for value, cv in (("index_value", "cv"), ("relative_index", "relative_cv")):
        jackknife = np.sqrt(29) * np.log([refit[value] for refit in refits]).std(axis=0)
        np.testing.assert_allclose(clustered[cv], jackknife, rtol=0.09)


@pytest.mark.parametrize("cluster", ["set_id", "vessel"])
def test_with_random_intercepts_the_cv_is_the_spread_of_the_estimates(cluster):
    """The sets cross the vessels' random effects, and the vessels hold theirs."""
    estimates, cvs = [], []
    for seed in range(60):
        generator, set_id = np.random.default_rng(seed), np.repeat(np.arange(480), 4)
        vessel, year = set_id % 40, set_id // 120
        effects = generator.normal(0, 0.5, 480)[set_id] + generator.normal(0, 0.4, 40)[vessel]
        catch = np.exp(effects + generator.normal(0, 0.3, len(year)))
        trips = pd.DataFrame({"year": year + 2001, "vessel": vessel, "set_id": set_id, "catch": catch, "effort": 1})
        index = standardize(trips, method="glm", family="lognormal", formula="year + (1|vessel)", cluster=cluster)
        estimates.append(np.log(index["relative_index"]))
        cvs.append(index["relative_cv"])
    true_error = np.sqrt((0.5**2 + 0.3**2 / 4) / 120 * 3 / 4)
    assert np.mean(cvs) == pytest.approx(true_error, rel=0.07)
    assert np.std(estimates) == pytest.approx(true_error, rel=0.15)


def test_row_order_labels_and_units_do_not_matter():
    trips = in_sets(2)
    changed = trips.sample(frac=1, random_state=0).assign(set_id=lambda rows: "s" + (500 - rows["set_id"]).astype(str))
    first, second = (
        standardize(rows, **GAMMA, cluster="set_id") for rows in (trips, changed.eval("catch = 1000 * catch"))
    )
    np.testing.assert_allclose(first[["cv", "relative_cv"]], second[["cv", "relative_cv"]], rtol=1e-5)


def test_trips_without_a_cluster_are_counted_and_few_clusters_warn():
    trips = in_sets(3)
    with pytest.warns(UserWarning, match="60 trips have no single value of set_id"):
        standardize(trips.assign(set_id=trips["set_id"].where(trips["set_id"] >= 10)), **GAMMA, cluster="set_id")
    with pytest.warns(UserWarning, match="only 3 values of area"):
        standardize(trips, **GAMMA, cluster="area")


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"cluster": "year"}, ValueError, "cannot be year"),
        ({"cluster": "nothing"}, ValueError, "one column named nothing"),
        ({"aggregate": True}, ValueError, "aggregate sums them"),
        ({"space": {}}, ValueError, r"Add \(1\|set_id\)"),
        ({"method": "lo", "family": None, "variance": "correlated"}, ValueError, "its own variance"),
        ({"cluster": "decade"}, EstimationError, "one value in year 2001"),
        ({"cluster": "area", "formula": "year * area"}, EstimationError, "leaves no variance"),
    ],
)
def test_what_would_give_a_false_cv_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        standardize(in_sets(4).assign(decade=2000), **GAMMA | {"cluster": "set_id"} | changes)
