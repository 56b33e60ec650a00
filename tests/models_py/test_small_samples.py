"""The limits of a `glm` with random intercepts: REML, and t on Satterthwaite's degrees of freedom."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, t

from models_py import standardize
from models_py.errors import EstimationError
from models_py.methods.glm import regressions
from models_py.solvers.restricted import fit_restricted
from tests.models_py.helpers import fit, make_trips
from tests.models_py.published import assert_columns, check, delta_relative_cv, publish

FEW_AREAS = {"method": "glm", "family": "lognormal", "formula": "year + area + (1|year:area)"}


def balanced(years=6, areas=3, interaction_sd=0.4, area_sd=0.3):
    generator = np.random.default_rng(2)
    year, area, _ = np.indices((years, areas, 10)).reshape(3, -1)
    log = generator.normal(0, area_sd, areas)[area] + generator.normal(0, interaction_sd, (years, areas))[year, area]
    log += generator.normal(0, 0.5, len(year))
    trips = pd.DataFrame({"year": 2001 + year, "area": area.astype(str), "catch": np.exp(log), "effort": 1.0})
    return trips.assign(vessel="one"), log.reshape(years, areas, -1).mean(axis=2)


@pytest.mark.parametrize(("years", "areas"), [(6, 3), (4, 2), (12, 5)])
def test_in_a_balanced_design_the_limits_are_those_of_the_analysis_of_variance(years, areas):
    trips, cells = balanced(years, areas)
    index, df = standardize(trips, **FEW_AREAS), (years - 1) * (areas - 1)
    squares = ((cells - cells.mean(axis=0) - cells.mean(axis=1, keepdims=True) + cells.mean()) ** 2).sum()
    half_width = t.ppf(0.975, df) * np.sqrt(squares / df / areas)
    of_trend = delta_relative_cv(index["index_value"], np.eye(years)) * half_width / norm.ppf(0.975)
    assert_columns(index, rtol=1e-3, adjusted_relative_cv=np.sqrt(np.expm1(of_trend**2)))
    widths = np.log(index["relative_upper"] / index["relative_index"])
    np.testing.assert_allclose(widths, half_width, rtol=1e-3)
    np.testing.assert_allclose(widths, norm.ppf(0.975) * np.sqrt(np.log1p(index["adjusted_cv"] ** 2)), rtol=1e-6)
    assert_columns(index, rtol=1e-3, cv=np.sqrt(np.expm1(squares / cells.size / areas)))  # still maximum likelihood's


@pytest.mark.parametrize(
    ("family", "catch", "expected"),
    [("negative_binomial", "fish", [0.1814302, 0.2198696]), ("delta_lognormal", "catch", [0.2130605, 0.2258953])],
)
def test_the_restricted_variances_are_those_of_glmmtmb_and_lme4(monkeypatch, family, catch, expected):
    fits = []
    monkeypatch.setattr(regressions, "fit_restricted", lambda *given: fits.append(fit_restricted(*given)) or fits[-1])
    trips = make_trips(500, seed=3, years=5, interaction_sd=0.5)
    fit(trips, catch, method="glm", family=family, formula="year + area + (1|year:area) + (1|vessel)")
    np.testing.assert_allclose(fits[-1].estimate.of_blocks, expected, rtol=1e-3)


def test_an_error_that_all_years_share_is_not_widened():
    index = standardize(balanced(areas=2, interaction_sd=0, area_sd=2)[0], **FEW_AREAS | {"formula": "year + (1|area)"})
    assert (index["cv"] > 3 * index["relative_cv"]).all()
    assert_columns(index, rtol=0.01, adjusted_cv=index["cv"])


@pytest.mark.parametrize("model", [{"method": "lo", "family": None}, {"formula": "year + area"}])
def test_other_models_are_not_adjusted(model):
    index = publish(balanced()[0], FEW_AREAS | model)["indices"]
    assert_columns(index, rtol=0, atol=0, adjusted_cv=index["cv"], adjusted_relative_cv=index["relative_cv"])


def test_a_bootstrap_and_each_stratum_are_adjusted_too():
    trips, model = balanced()[0], FEW_AREAS | {"index_by": "area"}
    tables = publish(trips, model, bootstrap={"replicates": 20})
    assert (tables["indices"].eval("adjusted_cv / cv") > 1.3).all()
    assert (tables["stratum_indices"].eval("adjusted_cv / cv") > 1.01).all()


def test_limits_that_could_not_be_adjusted_are_said_to_be_so(monkeypatch):
    def failing(*_):
        raise EstimationError("It did not converge.")

    assert "few_levels" not in set(publish(balanced()[0], FEW_AREAS)["checks"]["check_name"])
    monkeypatch.setattr(regressions, "fit_restricted", failing)
    tables = publish(balanced()[0], FEW_AREAS)
    assert check(tables, "few_levels")["status"] == "warn"
    assert_columns(tables["indices"], adjusted_cv=tables["indices"]["cv"])
