"""Row order, labels and units must not matter."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models_py import standardize
from tests.models_py.helpers import make_trips

MIXED = "area + season + (1|year:area)"
MODELS = {
    "lognormal": {"formula": "area*season + ns(depth, 2)"},
    "gamma": {"family": "gamma", "formula": "area + season", "selection": "backward_aic"},
    "lo": {"method": "lo", "formula": MIXED, "margins": "observed", "variance": "correlated"},
    "lo_forward": {"method": "lo", "formula": "area + season + depth", "selection": "forward_deviance"},
    "tweedie": {"method": "glm", "family": "tweedie", "formula": MIXED},
    "counts": {"method": "glm", "family": "negative_binomial", "formula": "area + (1|vessel)", "catch": "fish"},
}


def summary(trips, model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return standardize(trips, **model)[["relative_index", "cv", "relative_cv"]].to_numpy()


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=5)
@given(
    st.integers(0, 10_000), st.permutations(["A", "b 2", "=c"]), st.sampled_from([1e-4, 1 / 60, 1000]), st.booleans()
)
def test_the_relative_index_and_cv_are_invariant(name, seed, labels, unit, has_full_year):
    trips = make_trips(400, seed, years=5, interaction_sd=0.4)
    if has_full_year:
        trips.loc[(trips["year"] == 2001) & (trips["catch"] == 0), "catch"] = trips["depth"] / 10
    changed = trips.sample(frac=1, random_state=seed).assign(
        area=lambda rows: rows["area"].map(dict(zip(["north", "middle", "south"], labels, strict=True))),
        effort=lambda rows: rows["effort"] * unit,
    )
    # The likelihoods of glm are maximised to about a ten-thousandth of a standard error.
    tolerance = 1e-3 if MODELS[name].get("method") == "glm" else 1e-6
    np.testing.assert_allclose(summary(changed, MODELS[name]), summary(trips, MODELS[name]), rtol=tolerance)


def test_the_pre_2013_cv_does_change_with_the_unit():
    trips, model = make_trips(600), {"method": "lo", "formula": "area", "variance": "pre_2013"}
    with pytest.warns(UserWarning, match="changes with the unit"):
        per_hour, per_second = standardize(trips, **model), standardize(trips.eval("effort = effort * 3600"), **model)
    np.testing.assert_allclose(per_second["relative_index"], per_hour["relative_index"])
    assert (per_second["cv"] > 5 * per_hour["cv"]).all()
