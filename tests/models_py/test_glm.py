import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import integrate, optimize, stats

from models_py import EstimationError, standardize
from models_py.families import tweedie_series as tweedie
from models_py.settings.methods import METHODS
from tests.models_py.helpers import assert_gradient_is_exact, checks_of, fit, make_trips, marginals_of, sample_of


def glm(trips, family, formula="year + area", catch="catch", **more):
    return fit(trips, catch, method="glm", family=family, formula=formula, **more)


def test_negative_binomial_equals_statsmodels():
    trips = make_trips(500)
    reference = smf.negativebinomial("fish ~ C(year) + area + depth", trips, exposure=trips["effort"]).fit(
        method="newton", disp=0
    )
    [part] = glm(trips, "negative_binomial", "area + depth", "fish").fit.parts
    coefficients, covariance = part.as_written()
    np.testing.assert_allclose([*coefficients, part.dispersion], reference.params, atol=2e-5)
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), reference.bse[:-1], rtol=1e-3)
    assert part.aic == pytest.approx(reference.aic)


def test_tweedie_equals_statsmodels_at_its_own_power():
    trips = make_trips(500)
    [part] = glm(trips, "tweedie").fit.parts
    cpue = trips["catch"] / trips["effort"]

    def profile(power):
        family = sm.families.Tweedie(var_power=power)
        reference = smf.glm("I(catch / effort) ~ C(year) + area", trips, family=family).fit(tol=1e-12)
        best = optimize.minimize_scalar(
            lambda scale: -family.loglike(cpue.to_numpy(), reference.mu, scale=scale), bounds=(0.2, 10)
        )
        return reference.params, 2 * best.fun + 2 * 8

    coefficients, aic = profile(part.power)
    np.testing.assert_allclose(part.coefficients, coefficients, atol=2e-5)
    assert part.aic == pytest.approx(aic, abs=1e-3)
    assert min(profile(part.power + step)[1] for step in (-0.01, 0.01)) > part.aic


@pytest.mark.parametrize(
    ("mean", "dispersion", "power"), [(2, 1.5, 1.5), (0.3, 4, 1.15), (5, 0.002, 1.6), (1, 0.5, 1.8)]
)
def test_the_tweedie_density_integrates_to_its_distribution_function(mean, dispersion, power):
    rate = tweedie.poisson_rate(mean, dispersion, power)

    def density(y):
        return np.exp(
            tweedie.log_series(np.array([y]), dispersion, power)[0, 0]
            + y * mean ** (1 - power) / (dispersion * (1 - power))
            - rate
        )

    below, above = (
        integrate.quad(density, *span, limit=300)[0]
        for span in ((0, mean), (mean, mean + 60 * dispersion**0.5 * mean ** (power / 2)))
    )
    assert np.exp(-rate) + below + above == pytest.approx(1, abs=1e-6)
    assert tweedie.cumulative(np.array([mean * 1.0]), np.array([mean * 1.0]), dispersion, power)[0] == pytest.approx(
        np.exp(-rate) + below, abs=1e-6
    )


def test_positive_only_families_equal_their_classical_fits():
    trips = make_trips(400).query("catch > 0")
    normal = smf.mixedlm("np.log(catch / effort) ~ C(year) + area", trips, groups="vessel").fit(
        reml=False, method="powell", ftol=1e-13
    )
    [part] = glm(trips, "lognormal", "area + (1|vessel)").fit.parts
    np.testing.assert_allclose(part.coefficients, normal.fe_params, atol=1e-4)
    assert part.random[0].variance == pytest.approx(normal.cov_re.iloc[0, 0], rel=1e-3)
    gamma = smf.glm("I(catch / effort) ~ C(year) + area", trips, family=sm.families.Gamma(sm.families.links.Log())).fit(
        tol=1e-12
    )
    np.testing.assert_allclose(glm(trips, "gamma").fit.parts[0].coefficients, gamma.params, atol=2e-5)


def test_laplace_is_close_to_exact_integration():
    trips = make_trips(600)
    [part] = glm(trips, "negative_binomial", "area + (1|vessel)", "fish").fit.parts
    rows = sample_of(trips, {"method": "dick", "formula": "area"}).trips
    mean, theta = np.exp(part.design.matrix(rows).values @ part.coefficients) * rows.effort, 1 / part.dispersion
    effects, total = np.linspace(-3, 3, 601), 0
    for positions in trips.groupby("vessel").indices.values():
        probability = theta / (theta + mean[positions, None] * np.exp(effects))
        joint = stats.nbinom.logpmf(trips["fish"].to_numpy()[positions, None], theta, probability).sum(axis=0)
        total += np.log(
            np.trapezoid(np.exp(joint) * stats.norm.pdf(effects, 0, part.random[0].variance ** 0.5), effects)
        )
    assert part.aic == pytest.approx(-2 * total + 2 * 8, abs=0.05)


@pytest.mark.parametrize(
    "model",
    [{"family": family} for family in METHODS["glm"].families]
    + [{"family": "tweedie", "offset": True}]
    + [{"family": family, "link": "poisson"} for family in ("delta_gamma", "delta_lognormal")],
    ids=lambda model: " ".join(map(str, model.values())),
)
def test_the_laplace_gradient_equals_finite_differences(model, monkeypatch):
    trips = make_trips(300).query("catch > 0") if model["family"] in ("gamma", "lognormal") else make_trips(300)
    catch = "fish" if model["family"] in ("negative_binomial", "poisson") else "catch"
    marginals = marginals_of(monkeypatch)
    glm(trips, formula="area + s(depth, k=4) + (1|vessel) + (1|year:area)", catch=catch, **model)
    for marginal in marginals:
        assert_gradient_is_exact(marginal, np.linspace(0.1, 0.5, len(marginal.lower)))
    assert marginals


def test_poisson_counts_and_an_absent_vessel_effect_are_results():
    trips = pd.concat([make_trips(60).assign(vessel=name) for name in "abcd"])
    trips["fish"] = np.tile(np.random.default_rng(0).binomial(trips["effort"][:60].astype(int), 0.5), 4)
    result = glm(trips, "negative_binomial", "year + (1|vessel)", "fish")
    assert result.fit.parts[0].random[0].variance == 0
    assert checks_of(result) == {"zero_variances"}
    totals = trips.groupby("year")[["fish", "effort"]].sum()
    np.testing.assert_allclose(result.fit.index, totals["fish"] / totals["effort"], rtol=1e-4)
    np.testing.assert_allclose(result.fit.uncertainty.se / result.fit.index, totals["fish"] ** -0.5, rtol=1e-2)


@pytest.mark.parametrize(
    ("family", "message"), [("negative_binomial", "not whole numbers"), ("gamma", "caught nothing")]
)
def test_data_that_the_family_cannot_have_are_refused(family, message):
    with pytest.raises(EstimationError, match=message):
        standardize(make_trips(), method="glm", family=family, formula="area")
