"""Coefficients, effects, influence, criteria, tests and selection steps, against statsmodels or dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from patsy import dmatrix
from scipy import optimize, stats

from tests.models_py.dense import DenseModel, grid, same_level, variances_of
from tests.models_py.helpers import make_trips
from tests.models_py.published import (
    POSITIVES,
    TRIPS,
    assert_columns,
    log_normal,
    logistic,
    only,
    publish,
    published,
    with_responses,
)

FIXED = "C(year) + area + depth"


def of_part(tables, name, part):
    return tables[name].query("part == @part")


def lognormal_aic(theirs):
    return theirs.aic + 2 + 2 * theirs.model.endog.sum()


@pytest.fixture(scope="module")
def mixed():
    return DenseModel(POSITIVES, POSITIVES["log_cpue"], FIXED, variances_of(published("lo"), "positive"))


def test_both_parts_of_a_delta_lognormal_equal_statsmodels():
    tables, presence, positive = published("dick"), logistic("C(year) + area + season"), log_normal(FIXED)
    for part, theirs in (("presence", presence), ("positive", positive)):
        assert_columns(of_part(tables, "coefficients", part), 1e-5, estimate=theirs.params, se=theirs.bse)
    levels = ["", "2002", "2003", "2004", "north", "south", "wet"]
    assert of_part(tables, "coefficients", "presence")["level"].tolist() == levels
    assert_columns(
        tables["models"],
        aic=[presence.aic, lognormal_aic(positive)],
        observations=[presence.nobs, positive.nobs],
        dispersion=[np.nan, positive.scale],
    )
    assert_columns(tables["variance_components"], variance=[positive.scale])


def test_a_gamma_part_has_the_errors_of_its_maximum_likelihood_shape():
    model = smf.glm(f"cpue ~ {FIXED}", POSITIVES, family=sm.families.Gamma(sm.families.links.Log()))
    mean = model.fit(tol=1e-12).mu
    best = optimize.minimize_scalar(
        lambda phi: -stats.gamma.logpdf(POSITIVES["cpue"], 1 / phi, scale=mean * phi).sum(), bounds=(0.05, 5)
    )
    theirs, tables = model.fit(tol=1e-12, scale=float(best.x)), published("dick_gamma")
    assert_columns(of_part(tables, "coefficients", "positive"), 1e-4, estimate=theirs.params, se=theirs.bse)
    assert_columns(of_part(tables, "models", "positive"), 1e-4, dispersion=best.x, aic=2 * best.fun + 2 * 8)


def test_coefficients_of_products_of_covariates_are_those_as_written():
    trips = TRIPS.assign(heat=np.random.default_rng(0).normal(20, 3, len(TRIPS)))
    tables = publish(trips, {"method": "lo", "presence": "year", "positive": "depth*heat + season*depth"})
    theirs = log_normal("C(year) + season + season:depth + depth*heat", trips)
    names = {"depth": "depth", "heat": "heat", "depth:heat": "depth:heat", "season": "season[T.wet]"}
    found = of_part(tables, "coefficients", "positive").set_index("term").loc[[*names, "(intercept)"]]
    wanted = [*names.values(), "Intercept"]
    assert_columns(found, estimate=theirs.params[wanted], se=theirs.bse[wanted])


def test_a_separated_presence_model_has_the_errors_and_aic_of_firths_estimates():
    trips = with_responses(TRIPS.assign(catch=TRIPS["catch"] + (TRIPS["area"] == "north")))
    tables = publish(trips, {"method": "dick", "formula": "area"})
    found = of_part(tables, "coefficients", "presence")
    model, estimates = smf.logit("present ~ C(year) + area", trips), found["estimate"].to_numpy()
    assert_columns(found, se=np.sqrt(np.diag(np.linalg.inv(-model.hessian(estimates)))))
    assert_columns(of_part(tables, "models", "presence"), aic=-2 * model.loglike(estimates) + 2 * 6, is_firth=True)


def test_a_factors_effects_are_averaged_over_the_others_and_centred_on_the_trips():
    tables = publish(TRIPS, {"method": "dick", "formula": "area*season"})
    terms = "C(year) + area*season"
    for part, theirs, rows in (("presence", logistic(terms), TRIPS), ("positive", log_normal(terms), POSITIVES)):
        means = np.asarray(dmatrix(terms, grid(rows, "area", "year", "season"))).reshape(3, 8, -1).mean(axis=1)
        shares = rows["area"].value_counts(normalize=True).sort_index()
        test = theirs.t_test(means - shares.to_numpy() @ means)
        found = of_part(tables, "effects", part).query("term == 'area'")
        assert found["level"].tolist() == shares.index.tolist()
        assert_columns(found, 1e-5, position=range(3), effect=test.effect, se=test.sd)


def test_a_covariates_effect_is_a_line_through_its_mean_that_stops_short_of_the_extremes():
    found, theirs = of_part(published("dick"), "effects", "positive").query("term == 'depth'"), log_normal(FIXED)
    depths = np.linspace(*POSITIVES["depth"].quantile([0.01, 0.99]), 40)
    nearest = depths[np.abs(POSITIVES["depth"].to_numpy()[:, None] - depths).argmin(axis=1)]
    distance = depths - nearest.mean()
    assert_columns(
        found, value=depths, effect=distance * theirs.params["depth"], se=np.abs(distance) * theirs.bse["depth"]
    )


def test_influence_by_year_of_a_factor_a_covariate_and_a_random_term(mixed):
    tables, beta = published("lo"), mixed.coefficients
    weighted = mixed.v_inverse @ (mixed.y - mixed.x @ beta)
    contributions = {
        "area": mixed.x[:, 4:6] @ beta[4:6],
        "depth": mixed.x[:, 6] * beta[6],
        "(1|vessel)": mixed.variances["vessel"] * same_level(POSITIVES, POSITIVES, "vessel") @ weighted,
    }
    shifts = pd.DataFrame(contributions, POSITIVES["year"]).pipe(lambda own: own - own.mean()).groupby("year").mean()
    assert of_part(tables, "influence", "positive")["term"].tolist() == list(contributions)
    assert_columns(
        of_part(tables, "influence", "positive"),
        overall=np.exp(shifts.abs().mean()) - 1,
        trend=np.exp(np.polyfit(shifts.index - 2000, shifts, 1)[0]) - 1,
    )
    yearly = of_part(tables, "influence_years", "positive")
    assert_columns(yearly, year=np.tile(shifts.index, 3), influence=np.exp(shifts).T.to_numpy().ravel())


def test_the_trend_in_influence_is_per_calendar_year():
    spaced = publish(TRIPS.assign(year=2 * TRIPS["year"] - 2000), {"method": "dick", "formula": "area + season"})
    yearly = of_part(published("dick"), "influence", "presence")["trend"]
    assert_columns(of_part(spaced, "influence", "presence"), trend=np.sqrt(1 + yearly) - 1)


def test_the_ladder_equals_reml_by_brute_force(mixed):
    tables = published("lo")
    variances = mixed.reml_variances()
    assert_columns(
        of_part(tables, "variance_components", "positive"), 2e-3, variance=variances, levels=[15, 12, np.nan]
    )
    with_vessel = smf.mixedlm(f"log_cpue ~ {FIXED}", POSITIVES, groups="vessel").fit(method="powell", ftol=1e-12)
    neg2 = np.array([mixed.neg2_reml([0, 0, log_normal(FIXED).scale]), -2 * with_vessel.llf, mixed.neg2_reml()])
    counts, subjects = np.array([1, 2, 3]), np.array([len(POSITIVES) - 7, 15, 15])
    criteria = {"neg2_reml": neg2, "aic": neg2 + 2 * counts, "bic": neg2 + counts * np.log(subjects)}
    ladder, chi_square = tables["mixed_model_ladder"], np.append(np.nan, -np.diff(neg2))
    assert_columns(ladder, step=range(3), is_final=[0, 0, 1], **criteria)
    assert_columns(ladder, 1e-3, 0, chi_square=chi_square, p_value=stats.chi2.sf(chi_square, 1))
    final = {name: values[-1] for name, values in criteria.items()}
    assert_columns(of_part(tables, "models", "positive"), dispersion=mixed.variances["residual"], **final)
    errors = np.sqrt(mixed.covariance.diagonal())
    assert_columns(of_part(tables, "coefficients", "positive"), estimate=mixed.coefficients, se=errors)


def assert_wald_tests(found, coefficients, covariance, den_df):
    spans, num_df = [slice(1, 4), slice(4, 6), slice(6, 7)], np.array([3, 2, 1])
    wald = np.array([coefficients[own] @ np.linalg.solve(covariance[own, own], coefficients[own]) for own in spans])
    assert_columns(
        found,
        rtol=1e-4,
        atol=0,
        num_df=num_df,
        den_df=den_df,
        chi_square=wald,
        f_value=wald / num_df,
        p_value=stats.f.sf(wald / num_df, num_df, den_df),
        chi_square_p_value=stats.chi2.sf(wald, num_df),
    )


def test_type3_tests_of_both_parts(mixed):
    tables = published("lo")
    # Year × area adds (4 - 1)(3 - 1) to the rank, and vessels 15 - 1.
    den_df = [6, 6, len(POSITIVES) - 7 - 6 - 14]
    assert_wald_tests(of_part(tables, "type3_tests", "positive"), mixed.coefficients, mixed.covariance, den_df)
    cells = TRIPS.groupby(["year", "area", "season"], as_index=False)["present"].agg(["mean", "size"])
    theirs = smf.glm(
        "mean ~ C(year) + area + season", cells, family=sm.families.Binomial(), var_weights=cells["size"]
    ).fit(scale="X2", tol=1e-12)
    found = of_part(tables, "type3_tests", "presence")
    assert_wald_tests(found, theirs.params.to_numpy(), theirs.cov_params().to_numpy(), 24 - 7)
    assert_columns(of_part(tables, "models", "presence"), dispersion=theirs.scale, observations=len(TRIPS))
    assert_columns(of_part(tables, "variance_components", "presence"), variance=[theirs.scale])


def test_every_backward_step_has_the_aic_of_statsmodels():
    trips = TRIPS.assign(noise=np.random.default_rng(2).choice(list("abc"), len(TRIPS)))
    tables = publish(trips, {"method": "dick", "selection": "backward_aic", "formula": "area + season + noise"})
    aics = {"presence": lambda t: logistic(t, trips).aic, "positive": lambda t: lognormal_aic(log_normal(t, trips))}
    for part, aic_of in aics.items():
        terms = ["C(year)", "area", "season", "noise"]
        expected = [(0, aic_of("+".join(terms)), "start")]
        current = expected[0][1]
        for step in range(1, 4):
            tried = {term: aic_of("+".join(own for own in terms if own != term)) for term in terms[1:]}
            least = min(current, *tried.values())
            expected += [(step, aic, "removed" if aic == least else "kept") for aic in tried.values()]
            if least == current:
                break
            terms, current = [term for term in terms if tried.get(term) != least], least
        steps, aic, decisions = zip(*expected, strict=True)
        found = of_part(tables, "selection_steps", part)
        assert "removed" in decisions
        assert tuple(found["decision"]) == decisions
        assert_columns(found, step=steps, aic=aic)
        assert_columns(of_part(tables, "models", part), aic=current)


@pytest.mark.parametrize(("part", "least"), [("presence", 0.01), ("presence", 0.0), ("positive", 0.01)])
def test_every_forward_step_has_the_numbers_and_the_decision_of_statsmodels(part, least):
    trips = with_responses(make_trips(700, seed=3, interaction_sd=1.0))
    model = {"method": "lo", "selection": "forward_deviance", "formula": "year + area + season"}
    tables = publish(trips, model | {"min_deviance_reduction": least})
    steps = of_part(tables, "selection_steps", part)

    def fitted(terms):
        text = "+".join(["1", *terms]).replace("year", "C(year)")
        theirs = logistic(text, trips) if part == "presence" else log_normal(text, trips)
        return theirs.deviance if part == "presence" else theirs.ssr, theirs.df_resid, theirs.llf

    chosen, current = [], fitted([])
    assert_columns(steps[:1], step=0, deviance=current[0], residual_df=current[1])
    for _, tried in steps.query("step > 0 and stage in ('main_effects', 'interactions')").groupby("step"):
        trials = np.array([fitted([*chosen, term]) for term in tried["term"]])
        deviance, df, likelihood = trials.T
        chi_square, reduction = 2 * (likelihood - current[2]), 1 - deviance / df / (current[0] / current[1])
        p_value = stats.chi2.sf(chi_square, current[1] - df)
        assert_columns(tried, deviance=deviance, residual_df=df, deviance_per_df=deviance / df, df=current[1] - df)
        assert_columns(tried, 1e-5, 0, chi_square=chi_square, p_value=p_value, deviance_reduction=reduction)
        qualifies = (p_value < 0.05) & (reduction >= least)
        is_added = qualifies & (reduction == reduction[qualifies].max(initial=0))
        assert (tried["decision"] == "added").tolist() == is_added.tolist()
        if is_added.any():
            chosen, current = [*chosen, *tried["term"][is_added]], trials[is_added][0]
    assert chosen
    if part == "positive":
        random, rung = only(steps, "term == '(1|year:area)'"), only(tables["mixed_model_ladder"], "step == 1")
        expected = ("added", 1, pytest.approx(rung["chi_square"]), pytest.approx(rung["p_value"], abs=0, rel=1e-4))
        assert (random["decision"], random["df"], random["chi_square"], random["p_value"]) == expected
