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
    YEAR_MEANS,
    assert_columns,
    counted,
    log_normal,
    logistic,
    lognormal_aic,
    of_part,
    publish,
    published,
    with_responses,
)

FIXED = "C(year) + area + depth"


@pytest.fixture(scope="module")
def mixed():
    return DenseModel(POSITIVES, POSITIVES["log_cpue"], FIXED, variances_of(published("lo"), "positive"))


def test_both_parts_of_a_delta_lognormal_equal_statsmodels():
    tables, presence, positive = published("dick"), logistic("C(year) + area + season"), log_normal(FIXED)
    for part, reference in (("presence", presence), ("positive", positive)):
        assert_columns(of_part(tables, "coefficients", part), 1e-5, estimate=reference.params, se=reference.bse)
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
    reference, tables = model.fit(tol=1e-12, scale=float(best.x)), published("dick_gamma")
    assert_columns(of_part(tables, "coefficients", "positive"), 1e-4, estimate=reference.params, se=reference.bse)
    assert_columns(of_part(tables, "models", "positive"), 1e-4, dispersion=best.x, aic=2 * best.fun + 2 * 8)


def test_coefficients_of_products_of_covariates_are_those_as_written():
    trips = TRIPS.assign(heat=np.random.default_rng(0).normal(20, 3, len(TRIPS)))
    tables = publish(trips, {"method": "lo", "presence": "year", "positive": "depth*heat + season*depth"})
    reference = log_normal("C(year) + season + season:depth + depth*heat", trips)
    names = {"depth": "depth", "heat": "heat", "depth:heat": "depth:heat", "season": "season[T.wet]"}
    coefficients = of_part(tables, "coefficients", "positive").set_index("term").loc[[*names, "(intercept)"]]
    wanted = [*names.values(), "Intercept"]
    assert_columns(coefficients, estimate=reference.params[wanted], se=reference.bse[wanted])


def test_a_separated_presence_model_has_the_errors_and_aic_of_firths_estimates():
    trips = with_responses(TRIPS.assign(catch=TRIPS["catch"] + (TRIPS["area"] == "north")))
    tables = publish(trips, {"method": "dick", "formula": "area"})
    coefficients = of_part(tables, "coefficients", "presence")
    model, estimates = smf.logit("present ~ C(year) + area", trips), coefficients["estimate"].to_numpy()
    assert_columns(coefficients, se=np.sqrt(np.diag(np.linalg.inv(-model.hessian(estimates)))))
    assert_columns(of_part(tables, "models", "presence"), aic=-2 * model.loglike(estimates) + 2 * 6, is_firth=True)


def test_a_factors_effects_are_averaged_over_the_others_and_centred_on_the_trips():
    tables = publish(TRIPS, {"method": "dick", "formula": "area*season"})
    terms = "C(year) + area*season"
    for part, reference, rows in (("presence", logistic(terms), TRIPS), ("positive", log_normal(terms), POSITIVES)):
        means = np.asarray(dmatrix(terms, grid(rows, "area", "year", "season"))).reshape(3, 8, -1).mean(axis=1)
        shares = rows["area"].value_counts(normalize=True).sort_index()
        test = reference.t_test(means - shares.to_numpy() @ means)
        effects = of_part(tables, "effects", part).query("term == 'area'")
        assert effects["level"].tolist() == shares.index.tolist()
        assert_columns(effects, 1e-5, position=range(3), effect=test.effect, se=test.sd)


def test_a_covariates_effect_is_a_line_through_its_mean_that_stops_short_of_the_extremes():
    curve, reference = of_part(published("dick"), "effects", "positive").query("term == 'depth'"), log_normal(FIXED)
    depths = np.linspace(*POSITIVES["depth"].quantile([0.01, 0.99]), 40)
    nearest = depths[np.abs(POSITIVES["depth"].to_numpy()[:, None] - depths).argmin(axis=1)]
    distance = depths - nearest.mean()
    assert_columns(
        curve, value=depths, effect=distance * reference.params["depth"], se=np.abs(distance) * reference.bse["depth"]
    )


def test_influence_by_year_of_a_factor_a_covariate_and_a_random_term(mixed):
    tables, beta = published("lo"), mixed.coefficients
    weighted = mixed.v_inverse @ (mixed.y - mixed.x @ beta)
    contributions = {
        "area": mixed.x[:, 4:6] @ beta[4:6],
        "depth": mixed.x[:, 6] * beta[6],
        "(1|vessel)": mixed.variances["vessel"] * same_level(POSITIVES, POSITIVES, "vessel") @ weighted,
    }
    shifts = (
        pd.DataFrame(contributions, POSITIVES["year"]).pipe(lambda terms: terms - terms.mean()).groupby("year").mean()
    )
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


def assert_wald_tests(tests, coefficients, covariance, den_df):
    spans, num_df = [slice(1, 4), slice(4, 6), slice(6, 7)], np.array([3, 2, 1])
    wald = np.array(
        [coefficients[span] @ np.linalg.solve(covariance[span, span], coefficients[span]) for span in spans]
    )
    assert_columns(
        tests,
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
    reference = smf.glm(
        "mean ~ C(year) + area + season", cells, family=sm.families.Binomial(), var_weights=cells["size"]
    ).fit(scale="X2", tol=1e-12)
    tests = of_part(tables, "type3_tests", "presence")
    assert_wald_tests(tests, reference.params.to_numpy(), reference.cov_params().to_numpy(), 24 - 7)
    assert_columns(of_part(tables, "models", "presence"), dispersion=reference.scale, observations=len(TRIPS))
    assert_columns(of_part(tables, "variance_components", "presence"), variance=[reference.scale])


def test_influence_is_centred_on_trips_and_not_on_cells():
    contribution = (TRIPS["season"] == "wet") * logistic("C(year) + area + season").params["season[T.wet]"]
    influence = of_part(published("dick"), "influence_years", "presence").query("term == 'season'")
    assert_columns(influence, influence=np.exp(contribution.groupby(TRIPS["year"]).mean() - contribution.mean()))


def test_an_all_positive_year_still_counts_in_aic_and_in_a_covariates_mean():
    trips = with_responses(TRIPS.assign(catch=TRIPS["catch"] + (TRIPS["year"] == 2004)))
    model = YEAR_MEANS | {"presence": "depth"}
    tables, reference = publish(trips, model), logistic("C(year) + depth", trips.query("year < 2004"))
    probability = reference.predict(pd.DataFrame({"year": [2001, 2002, 2003], "depth": trips["depth"].mean()}))
    rate = trips.query("present == 1").groupby("year")["cpue"].mean()
    assert_columns(tables["indices"], index_value=np.append(probability, 1) * rate)
    assert_columns(of_part(tables, "models", "presence"), aic=reference.aic + 2)
    assert_columns(of_part(publish(POSITIVES, model), "models", "presence"), aic=2 * 5)


def test_lo_takes_the_success_of_an_all_positive_year_from_its_largest_cell():
    cells = [(2001, "a", 5, 20), (2001, "b", 15, 20), (2002, "a", 8, 8), (2002, "b", 30, 30)]
    coefficients = of_part(publish(counted(cells), {"method": "lo", "formula": "area"}), "coefficients", "presence")
    reference = logistic("C(year) + area", with_responses(counted([*cells[:3], (2002, "b", 29, 30)])))
    assert_columns(coefficients, 1e-5, estimate=reference.params)


def test_type3_tests_of_products_of_covariates_are_of_the_coefficients_as_written():
    trips = TRIPS.assign(heat=np.random.default_rng(0).normal(20, 3, len(TRIPS)))
    tests = publish(trips, {"method": "lo", "presence": "year", "positive": "depth*heat"})["type3_tests"]
    products, reference = tests.query("term != 'year'"), log_normal("C(year) + depth*heat", trips)
    assert_columns(
        products, f_value=reference.tvalues[products["term"]] ** 2, p_value=reference.pvalues[products["term"]]
    )


def test_a_spline_is_predicted_at_the_covariates_mean():
    index = publish(POSITIVES, {"method": "glm", "family": "lognormal", "formula": "ns(depth, 3)"})["indices"]
    low, *inner, high = POSITIVES["depth"].quantile([0, 1 / 3, 2 / 3, 1])
    reference = log_normal(
        f"C(year) + cr(depth, knots={inner}, lower_bound={low}, upper_bound={high}, constraints='center')"
    )
    level = reference.predict(pd.DataFrame({"year": index["year"], "depth": POSITIVES["depth"].mean()}))
    assert_columns(index, 1e-5, index_value=np.exp(level))


def test_a_jackknife_refit_that_makes_a_year_all_positive_keeps_the_covariates_mean():
    trips = make_trips(50, years=2)
    trips = with_responses(trips.assign(catch=trips["catch"] + (trips["year"] == 2002)))
    trips.loc[trips.query("year == 2002")["depth"].idxmax(), ["catch", "cpue", "present"]] = 0
    replicates = []
    for remaining in (trips.drop(index=row) for row in trips.index):
        mixed = remaining[remaining.groupby("year")["present"].transform("min") == 0]
        points = grid(mixed, "year").assign(depth=trips["depth"].mean()).set_index("year", drop=False)
        rate = remaining.query("present == 1").groupby("year")["cpue"].mean()
        replicates.append(rate.mul(logistic("C(year) + depth", mixed).predict(points), fill_value=1))
    index = publish(trips, YEAR_MEANS | {"presence": "depth"})["indices"]
    assert_columns(index, se=np.sqrt(49 * np.var(replicates, axis=0)))
