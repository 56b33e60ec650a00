"""Wherever statsmodels converges on awkward data, so do we, to the same fit or a likelier one.

CPUE_SWEEP_SEEDS=300 pytest tests/models_py/test_sweeps.py runs a long sweep.
"""

import os
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from models_py import EstimationError, standardize
from models_py.families.rising_factorials import log_rising
from tests.models_py.helpers import fit
from tests.paths import ROOT

SEEDS = range(int(os.environ.get("CPUE_SWEEP_SEEDS", "6")))
# Trips, mean catch, θ, and the origins of two covariates, where the model has them.
SHAPES = {
    "sparse": (45, 0.6, 1.0, None),
    "very clumped": (150, 3.0, 0.15, None),
    "poisson": (120, 2.0, np.inf, None),
    "near poisson": (300, 6.0, 200.0, None),
    "huge counts": (80, 2e5, 3e4, None),
    "far from zero": (200, 3.0, 2.0, (-80_000, 2_455_000)),
}
LOG = sm.families.links.Log()


def simulated(shape, seed, family):
    count, mean, theta, origins = SHAPES[shape]
    generator = np.random.default_rng([seed, list(SHAPES).index(shape)])
    year, area = np.arange(count) % 4, generator.integers(2, size=count)
    u, v, effort = *generator.normal(size=(2, count)), generator.integers(1, 5, count)
    expected = mean * effort / 2.5 * np.exp(0.2 * year - 0.3 * area + (0.2 * u * v if origins else 0))
    catch = generator.poisson(expected * (generator.gamma(theta, 1 / theta, count) if np.isfinite(theta) else 1))
    if family != "negative_binomial":
        catch = generator.gamma(2 * catch, 0.5)
    trips = pd.DataFrame({"year": 2001 + year, "area": area.astype(str), "catch": catch, "effort": effort})
    trips = trips.assign(u=u, v=v, vessel=generator.integers(6, size=count))  # vessels do not differ
    trips = trips.assign(x=u + origins[0], y=v + origins[1]) if origins else trips
    trips = trips.query("catch > 0") if family in ("gamma", "lognormal") else trips
    return trips, "year + area + x*y" if origins else "year + area"


def centred_design(trips, formula):
    """With the covariates centred, which statsmodels needs."""
    columns = [pd.get_dummies(trips["year"]), trips["area"] == "1"]
    columns += [trips["u"], trips["v"], trips["u"] * trips["v"]] if "x" in formula else []
    return np.column_stack(columns).astype(float)


def cases(shape, family):
    for seed in SEEDS:
        trips, formula = simulated(shape, seed, family)
        positives = trips.query("catch > 0")
        x = centred_design(positives, formula)
        has_positives = all(positives.groupby(name).size().ge(2).sum() == n for name, n in (("year", 4), ("area", 2)))
        if has_positives and np.linalg.matrix_rank(x) == x.shape[1] < len(x) - 1:
            yield trips, formula, centred_design(trips, formula)


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", ["negative_binomial", "tweedie", "gamma", "lognormal"])
@pytest.mark.slow
def test_glm(shape, family):
    compared = 0
    for trips, formula, x in cases(shape, family):
        result = fit(trips, method="glm", family=family, formula=formula)
        [part], cpue = result.fit.parts, (trips["catch"] / trips["effort"]).to_numpy()
        if family == "negative_binomial":
            counts = sm.families.NegativeBinomial(alpha=part.dispersion) if part.dispersion else sm.families.Poisson()
            model = sm.GLM(trips["catch"], x, counts, exposure=trips["effort"])
            free = sm.NegativeBinomial(trips["catch"], x, exposure=trips["effort"]).fit(disp=0)
            if free.mle_retvals["converged"] and free.params.iloc[-1] > 1e-6:  # below that, its likelihood is noise
                assert part.aic <= free.aic + 1e-4
        elif family == "lognormal":
            model = sm.GLM(np.log(cpue), x)
        else:
            model = sm.GLM(cpue, x, sm.families.Tweedie(LOG, var_power=part.power or 2))
        reference = model.fit(tol=1e-9, tol_criterion="params", maxiter=300)
        if reference.converged:
            compared += 1
            np.testing.assert_allclose(part.linear_predictor(result.sample.trips), x @ reference.params, atol=2e-4)
        # Its variance is truly zero, and the fixed model is the mixed one at that bound.
        mixed = fit(trips, method="glm", family=family, formula=f"{formula} + (1|vessel)").fit.parts[0]
        assert mixed.aic - 2 <= part.aic + 1e-4
    assert compared >= len(SEEDS) / 2


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "dick", "family": "gamma"}, {"method": "lo"}])
def test_delta_methods(shape, model):
    compared = 0
    for trips, formula, x in cases(shape, "tweedie"):
        result = fit(trips, formula=formula, **model)
        is_positive, rows = (trips["catch"] > 0).to_numpy(), result.sample.trips
        cpue = (trips["catch"] / trips["effort"])[is_positive]
        positive = (
            sm.GLM(cpue, x[is_positive], sm.families.Gamma(LOG))
            if "family" in model
            else sm.GLM(np.log(cpue), x[is_positive])
        ).fit(tol=1e-9, tol_criterion="params", maxiter=300)
        presence, positive_part = result.fit.parts
        if positive.converged:
            compared += 1
            np.testing.assert_allclose(
                positive_part.linear_predictor(rows.positives), x[is_positive] @ positive.params, atol=1e-5
            )
        if not presence.separation and trips.groupby("year")["catch"].min().max() == 0:
            reference = sm.GLM(is_positive * 1.0, x, sm.families.Binomial()).fit(tol=1e-12)
            np.testing.assert_allclose(presence.expected(rows), reference.mu, atol=1e-5)
        mixed = fit(trips, method="lo", presence=formula, positive=f"{formula} + (1|vessel)").fit.parts[1]
        assert model["method"] != "lo" or mixed.neg2_reml <= positive_part.neg2_reml + 1e-6
    assert compared >= len(SEEDS) / 2


@pytest.mark.parametrize("terms", ["x", "x*y", "area*x*y", "x + x:y", "x:y", "x*y*z", "x + squared", "ns(y, 2)*x"])
@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "lo"}, {"method": "glm", "family": "tweedie"}])
def test_a_design_of_full_rank_is_never_aliased(terms, model):
    trips = simulated("far from zero", 0, "tweedie")[0].assign(z=lambda t: 1e6 + t.index % 7, squared=lambda t: t.x**2)
    far = standardize(trips, formula=terms, **model)
    if terms == "x + squared":  # which is held at its own mean, so only the years' ratios are the same
        near = standardize(trips.assign(x=trips["u"], squared=trips["u"] ** 2), formula=terms, **model)
    else:  # an origin matters only where the formula lacks a margin, and a unit never does
        has_margins = ":" not in terms
        x, y, z = (trips["u"], trips["v"], trips["z"] - 1e6) if has_margins else (trips[name] for name in "xyz")
        near = standardize(trips.assign(x=x / 1e3, y=y * 7, z=z), formula=terms, **model)
    np.testing.assert_allclose(far[["relative_index", "cv"]], near[["relative_index", "cv"]], rtol=2e-4)


@pytest.mark.parametrize("expression", ["x * 3.28084 + 7", "x * 0 + 5.1", "u"])
def test_a_covariate_that_another_gives_is_still_aliased(expression):
    trips = simulated("far from zero", 0, "tweedie")[0].eval(f"twin = {expression}")
    with pytest.raises(EstimationError, match=r"cannot tell x from twin|twin: it does not vary"):
        standardize(trips, formula="x + twin")


def test_zeros_on_both_sides_hold_a_mean_that_positive_trips_leave_free():
    catches = {(2001, "a"): [3, 1, 2], (2001, "b"): [0, 0], (2002, "a"): [0, 0, 0], (2002, "b"): [4, 0, 2]}
    trips = pd.DataFrame(
        [(*cell, n, 1) for cell, amounts in catches.items() for n in amounts],
        columns=["year", "area", "catch", "effort"],
    )
    result = fit(trips, method="glm", family="negative_binomial", formula="area")
    [part] = result.fit.parts
    reference = sm.NegativeBinomial(
        trips["catch"], sm.add_constant(np.column_stack([trips["year"] == 2002, trips["area"] == "b"]) * 1.0)
    ).fit(disp=0, gtol=1e-9)
    np.testing.assert_allclose([*part.coefficients, part.dispersion], reference.params, atol=1e-4)
    with pytest.raises(EstimationError, match="no finite estimate: year and area"):
        fit(trips.query("year == 2002 or area == 'a'"), method="glm", family="negative_binomial", formula="area")


@pytest.mark.parametrize("alpha", [0, 1e-9, 1e-4, 0.0499, 0.0501, 3])
def test_the_negative_binomial_is_exact_on_both_sides_of_every_switch(alpha):
    counts = np.array([1.0, 2, 7, 300, 50_000])
    below = [np.arange(count) for count in counts]
    expected = [[np.log1p(j * alpha).sum() for j in below], [(j / (1 + j * alpha)).sum() for j in below]]
    np.testing.assert_allclose(log_rising(counts, alpha), expected, rtol=1e-10, atol=1e-10)


def test_a_tweedie_power_at_its_limit_is_a_result_with_an_honest_cv():
    catch = stats.nbinom.rvs(4, 0.8, size=4_000, random_state=1)
    trips = pd.DataFrame({"year": 2001 + np.arange(4_000) % 2, "catch": catch, "effort": 1})
    result = fit(trips, method="glm", family="tweedie", formula="year")
    assert [note.check for note in result.notes] == ["tweedie_power"]
    years = trips.groupby("year")["catch"]
    np.testing.assert_allclose([result.fit.index, result.fit.uncertainty.se], [years.mean(), years.sem()], rtol=0.03)


def test_the_origin_and_unit_of_a_covariate_do_not_change_a_mixed_model():
    trips = pd.read_csv(ROOT / "tests" / "cases" / "numbers" / "uncentred-covariate" / "trips.csv")
    plain, *moved = (
        standardize(trips.assign(x=x), method="lo", formula="year + area + x + (1|vessel)")
        for x in (trips["depth"], -80 + trips["depth"] / 1000, 2_455_000 + trips["depth"])
    )
    for index in moved:
        pd.testing.assert_frame_equal(index, plain, rtol=1e-6)
