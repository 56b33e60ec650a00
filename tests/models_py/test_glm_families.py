"""The binomial and delta families, offsets, selection and deviance. R's answers are for `curved_trips`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

from models_py import EstimationError, standardize
from models_py.methods.deviance import deviance_records
from tests.models_py.helpers import checks_of, fit
from tests.models_py.test_terms import TRIPS, errors, tables

DELTA = {"presence": "area + (1|vessel)", "positive": "area + depth + (1|vessel)"}
PROBABILITY = np.array([0.4006891, 0.4006673, 0.4419925, 0.5015067])


def glm(family, trips=TRIPS, catch="catch", **more):
    return fit(trips, catch, method="glm", family=family, **more)


def test_the_binomial_equals_glmmtmbs():
    fitted = glm("binomial", formula=DELTA["presence"]).fit
    assert_allclose(fitted.index, PROBABILITY, rtol=1e-4)
    assert_allclose(errors(fitted), (1 - PROBABILITY) * [0.1882673, 0.1873868, 0.1917075, 0.1907816], rtol=1e-3)


@pytest.mark.parametrize(
    ("family", "index", "cv"),
    [
        ("delta_gamma", [0.3127455, 0.2918529, 0.3810297, 0.6086846], [0.1821984, 0.1811465, 0.1782187, 0.1689849]),
        ("delta_lognormal", [0.3368181, 0.2884016, 0.4113712, 0.6389237], [0.1859717, 0.1854034, 0.1821719, 0.1721114]),
    ],
)
def test_delta_models_with_vessels_in_both_parts_equal_glmmtmbs(family, index, cv):
    fitted = glm(family, **DELTA).fit
    assert_allclose(fitted.index, index, rtol=1e-4)
    assert_allclose(fitted.uncertainty.se / fitted.index, cv, rtol=1e-3)
    assert (fitted.parts[0].aic, fitted.parts[0].random[0].variance) == pytest.approx((945.4355, 0.1638789), abs=1e-3)


def test_a_tweedie_with_an_offset_equals_glmmtmbs():
    fitted = glm("tweedie", formula="area + (1|vessel)", offset=True).fit
    assert_allclose(fitted.index, [0.3152683, 0.3043922, 0.347408, 0.6015971], rtol=1e-4)
    assert_allclose(errors(fitted), [0.1697379, 0.1700772, 0.1705102, 0.1576283], rtol=1e-3)
    [part] = fitted.parts
    assert_allclose([part.dispersion, part.power, part.aic], [4.452104, 1.458768, 2503.968], rtol=1e-4)


@pytest.mark.parametrize("family", ["delta_gamma", "delta_lognormal"])
def test_the_poisson_link_maximises_its_likelihood_as_written_out(family):
    years = pd.get_dummies(TRIPS["year"]).to_numpy(float)
    second = np.column_stack([years, TRIPS["depth"] - TRIPS.query("catch > 0")["depth"].mean()])
    cpue, caught = (TRIPS["catch"] / TRIPS["effort"]).to_numpy(), TRIPS["catch"].to_numpy() > 0

    def nll(theta):
        density, dispersion = np.exp(years @ theta[:4]), np.exp(theta[9])
        probability = 1 - np.exp(-density * TRIPS["effort"].to_numpy())
        mean = (density * np.exp(second @ theta[4:9]) / probability)[caught]
        gamma = stats.gamma.logpdf(cpue[caught], 1 / dispersion, scale=mean * dispersion)
        lognormal = stats.lognorm.logpdf(cpue[caught], dispersion**0.5, scale=mean * np.exp(-dispersion / 2))
        return (
            -stats.bernoulli.logpmf(caught, probability).sum() - (gamma if family == "delta_gamma" else lognormal).sum()
        )

    with np.errstate(all="ignore"):
        best = optimize.minimize(nll, np.r_[[-2] * 4, [1] * 4, 0, 0], method="SLSQP", tol=1e-12)
    fitted = glm(family, presence="year", positive="depth", link="poisson").fit
    assert_allclose(fitted.index, np.exp(best.x[:4] + best.x[4:8]), rtol=1e-4)
    assert fitted.parts[1].aic == pytest.approx(2 * best.fun + 20, abs=1e-4)
    both = np.hstack(
        [np.eye(4), np.eye(4), np.zeros((4, 1)), np.full((4, 1), -np.exp(best.x[9]) / 2 * ("log" in family))]
    )
    assert_allclose(errors(fitted) ** 2, np.diag(both @ np.linalg.inv(approx_hess(best.x, nll)) @ both.T), rtol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        {"family": "binomial"},
        {"family": "tweedie", "offset": True},
        {"family": "delta_gamma"},
        {"family": "delta_lognormal", "link": "poisson"},
    ],
)
def test_every_diagnostic_is_there_and_the_residuals_are_standard(model):
    results = tables({"method": "glm", "formula": "area/port + s(depth) + (1|vessel)", **model})
    parts = set(results["models"]["part"])
    for name in ("effects", "influence", "coefficients", "smooths", "variance_components", "deviance_explained"):
        assert set(results[name]["part"]) == parts
    for _, points in results["residual_quantiles"].query("kind == 'quantile'").groupby("part"):
        middle = points.query("abs(expected) < 1.5")
        assert_allclose(middle["observed"], middle["expected"], atol=0.25)


@pytest.mark.parametrize("model", [{"family": "delta_gamma"}, {"family": "delta_lognormal", "link": "poisson"}])
def test_units_labels_and_row_order_do_not_matter(model):
    changed = TRIPS.sample(frac=1, random_state=2).assign(
        catch=lambda rows: rows["catch"] * 1e3, effort=lambda rows: rows["effort"] / 50
    )
    changed["vessel"], changed["area"] = changed["vessel"].str[::-1], changed["area"].str[::-1]
    first, second = (standardize(trips, method="glm", **DELTA, **model) for trips in (TRIPS, changed))
    assert_allclose(second["index_value"], 5e4 * first["index_value"], rtol=1e-4)
    assert_allclose(second[["cv", "relative_cv"]], first[["cv", "relative_cv"]], rtol=1e-3)


def test_a_year_that_is_all_positive_has_its_mean_cpue():
    trips = TRIPS.query("year != 2002 or catch > 0")
    means = (trips["catch"] / trips["effort"]).groupby(trips["year"]).mean()
    result = glm("delta_gamma", trips, formula="year")
    assert_allclose(result.fit.index, means, rtol=1e-4)
    assert checks_of(result) == {"all_positive_years"}
    assert_allclose(glm("delta_gamma", trips.query("catch > 0"), formula="year").fit.index[1], means[2002], rtol=1e-4)
    caught = (trips["year"] == 2002).sum()
    assert glm("binomial", trips, formula="year").fit.index[1] == pytest.approx((caught + 0.5) / (caught + 1))
    with pytest.raises(EstimationError, match="Every trip is positive"):
        glm("binomial", trips.query("catch > 0"), formula="year")


@pytest.mark.parametrize("more", [{}, {"link": "poisson"}])
def test_a_separated_level_is_penalised_and_the_size_of_that_is_told(more):
    trips = TRIPS.query("area != 'north' or catch > 0")
    [note] = glm("delta_gamma", trips, formula="area + (1|vessel)", **more).notes
    assert "Firth's penalty. The relative index differs by up to" in note.message
    assert note.detail == "All or none positive: area north."


def test_without_random_terms_a_separated_delta_model_is_dicks():
    trips = TRIPS.query("area != 'north' or catch > 0")
    dick = fit(trips, method="dick", family="gamma", formula="area").fit
    fitted = glm("delta_gamma", trips, formula="area").fit
    assert_allclose(fitted.index, dick.index, rtol=1e-4)
    assert fitted.parts[0].aic == pytest.approx(dick.parts[0].aic, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "catch", "left"),
    [
        (
            {"method": "glm", "family": "poisson", "formula": "area * poly(depth, 2)"},
            "fish",
            [3427.713, 3417.549, 3357.98, 2775.538, 2767.153],
        ),
        (
            {"method": "glm", "family": "negative_binomial", "formula": "area + depth"},
            "fish",
            [750.4362, 748.4095, 738.4365, 726.903],
        ),
        ({"method": "glm", "family": "binomial"}, "catch", [960.3017, 954.8323, 942.2674, 941.4429]),
        ({"method": "dick", "family": "gamma"}, "catch", [322.1172, 297.9312, 285.4604, 275.0259]),
        ({"method": "lo"}, "catch", [352.957, 336.1545, 324.391, 315.6028]),
    ],
)
def test_the_deviance_table_is_rs_anova(model, catch, left):
    anova = tables({"formula": "area + season"} | model, catch)["deviance_explained"]
    anova = anova[anova["part"] == anova["part"].iloc[-1]]
    assert_allclose(anova["residual_deviance"], left, rtol=1e-5)
    assert_allclose(anova["deviance"][1:], -np.diff(left), atol=2e-3)
    assert_allclose(anova["share_explained"][1:], -np.diff(left) / left[0], atol=1e-5)
    assert anova["df"].tolist()[1:3] == [3, 2]
    assert anova["residual_df"].iloc[1] == (700 if model["method"] == "glm" else (TRIPS["catch"] > 0).sum()) - 4


def test_the_deviance_of_a_tweedie_and_of_a_random_term():
    result = glm("tweedie", formula="area + (1|vessel)", offset=True)
    [part], rows = result.fit.parts, result.selected.prepared.rows
    *_, fixed, random = deviance_records(part, rows)
    family = sm.families.Tweedie(var_power=part.power)
    reference = smf.glm("catch ~ C(year) + area", TRIPS, family=family, exposure=TRIPS["effort"]).fit(tol=1e-12)
    assert fixed["residual_deviance"] == pytest.approx(reference.deviance)
    assert random["residual_deviance"] == pytest.approx(
        family.deviance(rows.catch, part.expected(rows) * rows.effort), rel=1e-3
    )
    result = glm("lognormal", TRIPS.query("catch > 0"), formula="(1|vessel)")
    [part], rows = result.fit.parts, result.selected.prepared.rows
    both = np.hstack([np.eye(len(factor.labels))[factor.codes] for factor in (rows.year, rows.factors["vessel"])])
    ridge = np.diag([0] * 4 + [part.dispersion / part.random[0].variance] * 15)
    trace = np.trace(np.linalg.solve(both.T @ both + ridge, both.T @ both))
    assert list(deviance_records(part, rows))[-1]["df"] == pytest.approx(trace - 4)


def test_backward_selection_equals_stepaic():
    formula = "area*season + depth + berth + vessel + log(effort)"
    fitted = glm("negative_binomial", catch="fish", formula=formula, selection="backward_aic").fit
    assert str(fitted.formulas["catch"]) == "year + area + season + depth + berth + vessel + log(effort)"
    assert fitted.parts[0].aic == pytest.approx(2901.621, abs=1e-2)


@pytest.mark.parametrize("more", [{}, {"link": "poisson"}])
def test_selection_treats_each_part_and_keeps_random_terms(more):
    trips = TRIPS.assign(noise=np.random.default_rng(0).normal(size=700))
    formula = "area + s(depth, k=5) + noise + (1|vessel)"
    for selection in ("backward_aic", "forward_deviance"):
        fitted = glm("delta_gamma", trips, formula=formula, selection=selection, **more).fit
        assert set(fitted.formulas["positive"].labels) >= {"year", "s(depth,k=5)", "(1|vessel)"}
        assert "noise" not in fitted.formulas["positive"].labels
        assert {step["part"] for step in fitted.tables["selection_steps"]} == {"presence", "positive"}


def test_forward_selection_follows_the_share_of_deviance_explained():
    def share(terms):
        reference = smf.glm(
            f"fish ~ C(year) + {terms}", TRIPS, family=sm.families.Poisson(), exposure=TRIPS["effort"]
        ).fit()
        return 1 - reference.deviance / reference.null_deviance

    settings = {"formula": "season * area + vessel", "selection": "forward_deviance", "min_deviance_reduction": 0.012}
    fitted = glm("poisson", catch="fish", **settings).fit
    chosen, steps = "1", pd.DataFrame(fitted.tables["selection_steps"][1:])
    assert steps.query("step == 1")["term"].tolist() == ["season", "area", "vessel"]
    for _, tried in steps.groupby("step"):
        gains = {term: share(f"{chosen} + {term}") - share(chosen) for term in tried["term"]}
        assert_allclose(tried["deviance_reduction"], list(gains.values()), rtol=1e-4)
        best = [max(gains, key=gains.get)] * bool(max(gains.values()) >= 0.012)
        assert tried.query("decision == 'added'")["term"].tolist() == best
        chosen = " + ".join([chosen, *best])
    assert fitted.formulas["catch"].labels[1:] == chosen.split(" + ")[1:] != []


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"method": "dick", "formula": "s(depth)"}, r"needs method glm"),
        ({"family": "tweedie", "link": "poisson"}, "delta_gamma and delta_lognormal"),
        ({"family": "binomial", "offset": True}, "presence takes no offset"),
        ({"family": "poisson", "presence": "area"}, "takes one formula"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        standardize(TRIPS, **{"method": "glm", "formula": "area"} | model)
