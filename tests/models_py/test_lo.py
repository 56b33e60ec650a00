import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit, hyp0f1

from models_py import EstimationError, standardize
from models_py.methods.fits import confidence_limits
from models_py.methods.lo.index import finney
from tests.models_py.helpers import checks_of, fit, make_trips
from tests.paths import SHARED, needs_shared


def lo(trips, presence="year + area", positive="year + area", **more):
    return fit(trips, method="lo", presence=presence, positive=positive, **more)


def dummies(frame, *names):
    return pd.get_dummies(frame[list(names)].astype(str).agg(":".join, axis=1)).to_numpy(float)


def test_reml_with_crossed_terms_equals_mixedlm():
    trips = make_trips(500, years=6, interaction_sd=0.5)
    positives = trips.query("catch > 0").assign(one=1, cell=lambda rows: rows["year"].astype(str) + rows["area"])
    components = {"cell": "0 + C(cell)", "vessel": "0 + C(vessel)"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reference = smf.mixedlm(
            "np.log(catch / effort) ~ C(year) + area + depth", positives, groups="one", vc_formula=components
        ).fit(method="powell", ftol=1e-12)
    part = lo(trips, positive="year + area + depth + (1|year:area) + (1|vessel)").fit.parts[1]
    assert part.neg2_reml == pytest.approx(-2 * reference.llf, abs=1e-4)
    np.testing.assert_allclose([effects.variance for effects in part.random], reference.vcomp, rtol=2e-3)
    np.testing.assert_allclose(part.as_written()[0], reference.fe_params, atol=1e-4)


def test_reml_criterion_and_containment_equal_their_definitions():
    trips = make_trips(300, years=5, interaction_sd=0.5)
    result = lo(trips, positive="year + area + season + (1|year:area) + (1|year:season)")
    part, rows = result.fit.parts[1], trips.query("catch > 0")
    y = np.log(rows["catch"] / rows["effort"]).to_numpy()
    x = np.column_stack([np.ones(len(y)), *(dummies(rows, name)[:, 1:] for name in ("year", "area", "season"))])
    z = [dummies(rows, "year", "area"), dummies(rows, "year", "season")]
    v = part.dispersion * np.eye(len(y)) + sum(
        effects.variance * block @ block.T for effects, block in zip(part.random, z, strict=True)
    )
    information = x.T @ np.linalg.solve(v, x)
    e = y - x @ np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
    logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1] + (len(y) - x.shape[1]) * np.log(2 * np.pi)
    assert part.neg2_reml == pytest.approx(logs + e @ np.linalg.solve(v, e))
    np.testing.assert_allclose(part.covariance, np.linalg.inv(information), atol=1e-10)
    added = np.diff([np.linalg.matrix_rank(np.column_stack([x, *z[:count]])) for count in range(3)])
    den_df = {test["term"]: test["den_df"] for test in result.fit.tables["type3_tests"] if test["part"] == "positive"}
    assert den_df == {"year": min(added), "area": added[0], "season": added[1]}


def test_type3_tests_equal_statsmodels_under_sum_coding():
    trips = make_trips(500)
    formula = "np.log(catch / effort) ~ C(year, Sum) + C(area, Sum) * C(season, Sum) + depth"
    reference = sm.stats.anova_lm(smf.ols(formula, trips.query("catch > 0")).fit(), typ=3).iloc[1:-1]
    tests = [
        test
        for test in lo(trips, positive="area*season + depth").fit.tables["type3_tests"]
        if test["part"] == "positive"
    ]
    assert sorted(test["f_value"] for test in tests) == pytest.approx(sorted(reference["F"]))
    assert sorted(test["p_value"] for test in tests) == pytest.approx(sorted(reference["PR(>F)"]))


def test_presence_without_random_terms_is_the_quasi_binomial_glm():
    trips = make_trips(500, interaction_sd=0.6)
    cells = (
        trips.assign(k=trips["catch"] > 0)
        .groupby(["year", "area"], as_index=False)
        .agg(k=("k", "mean"), n=("k", "size"))
    )
    reference = smf.glm("k ~ C(year) + area", cells, family=sm.families.Binomial(), var_weights=cells["n"]).fit(
        scale="X2", tol=1e-12
    )
    part = lo(trips).fit.parts[0]
    np.testing.assert_allclose(part.coefficients, reference.params, atol=1e-7)
    np.testing.assert_allclose(part.covariance, reference.cov_params(), rtol=1e-5)


def test_index_and_variances_follow_the_formulas():
    trips = make_trips(400)
    rows = trips.query("catch > 0").assign(y=lambda rows: np.log(rows["catch"] / rows["effort"]))
    counts = trips.groupby("year").size()
    p, positives = (rows.groupby("year").size() / counts).to_numpy(), rows.groupby("year")["y"]
    m = len(rows) - 4
    s2, level = (rows["y"] - positives.transform("mean")).pow(2).sum() / m, positives.mean().to_numpy()
    v, vp = s2 / positives.size().to_numpy(), p * (1 - p) / counts.to_numpy()
    g1, g2 = hyp0f1(m / 2, m * (s2 - v) / 4), hyp0f1(m / 2, m * (s2 - 2 * v) / 2)
    c, vc = np.exp(level) * g1, np.exp(2 * level) * (g1**2 - g2)
    v0, cross = c**2 * vp + p**2 * vc, np.corrcoef(p, np.exp(level + v / 2))[0, 1] * np.sqrt(vp * vc)
    for form, variance in {"independent": v0, "correlated": v0 + 2 * p * c * cross, "pre_2013": v0 + cross}.items():
        result = lo(trips, "year", "year", variance=form)
        np.testing.assert_allclose(result.fit.index, p * c, rtol=1e-7)
        np.testing.assert_allclose(result.fit.uncertainty.se**2, variance, rtol=1e-6)
        assert checks_of(result) - {"variance_form"} == {"held_dispersion"}


def test_the_bias_correction_holds_at_any_df():
    t = np.array([-0.4, 0.0, 1.3])
    np.testing.assert_allclose(finney(7, t), hyp0f1(3.5, 3.5 * t))
    np.testing.assert_allclose(finney(10**9, t), np.exp(t), rtol=1e-7)


def test_observed_margins_weight_only_the_positive_part():
    trips = make_trips(400)
    equal, observed = lo(trips), lo(trips, margins="observed")
    shares = trips.query("catch > 0")["area"].value_counts(normalize=True).sort_index().to_numpy()
    shift = (shares - 1 / 3)[1:] @ equal.fit.parts[1].coefficients[-2:]
    np.testing.assert_allclose(observed.fit.index / equal.fit.index, np.exp(shift), rtol=1e-3)


def test_a_variance_at_zero_is_a_result_and_is_not_counted_in_aic():
    trips = make_trips(400)
    is_positive = trips["catch"] > 0
    logs = np.log((trips["catch"] / trips["effort"])[is_positive])
    trips.loc[is_positive, "catch"] /= np.exp(logs.groupby([trips["year"], trips["area"]]).transform("mean"))
    mixed, fixed = (lo(trips, positive=terms).fit.parts[1] for terms in ("area + (1|year:area)", "area"))
    assert mixed.random[0].variance == 0
    assert (mixed.neg2_reml, mixed.aic) == pytest.approx((fixed.neg2_reml, fixed.aic))


@pytest.mark.parametrize("seed", range(12))
def test_sparse_designs_converge(seed):
    trips = make_trips(170, seed, years=8, interaction_sd=0.7)
    terms = "area + season + (1|year:area) + (1|year:season)"
    result = lo(trips, terms, terms)
    assert np.isfinite(result.fit.uncertainty.se).all()
    assert all(effects.variance >= 0 for part in result.fit.parts for effects in part.random)


def test_an_all_positive_year_gives_up_one_success():
    trips = make_trips(300)
    trips.loc[(trips["year"] == 2002) & (trips["catch"] == 0), "catch"] = 1.0
    result, count = lo(trips, presence="year"), (trips["year"] == 2002).sum()
    assert expit(result.fit.parts[0].coefficients[:2].sum()) == pytest.approx((count - 1) / count)
    assert "all_positive_years" in checks_of(result)


def test_a_fishery_without_zeros_follows_the_same_rule():
    trips = make_trips(300).query("catch > 0")
    counts = trips.groupby("year").size().to_numpy()
    presence = lo(trips, presence="year").fit.parts[0].coefficients
    np.testing.assert_allclose(expit(presence[0] + np.append(0, presence[1:])), (counts - 1) / counts)


def test_a_separated_level_gets_the_same_firth_fit_as_in_dick():
    trips = make_trips(300)
    trips.loc[(trips["area"] == "north") & (trips["catch"] == 0), "catch"] = 1.0
    presence, dick = lo(trips).fit.parts[0], fit(trips, method="dick", formula="area").fit.parts[0]
    assert presence.is_firth
    np.testing.assert_allclose(presence.coefficients, dick.coefficients, atol=1e-6)


def test_a_random_term_that_the_fixed_ones_span_is_an_error():
    with pytest.raises(EstimationError, match=r"cannot estimate \(1\|coast\)"):
        standardize(make_trips().eval("coast = area == 'north'"), method="lo", formula="area + (1|coast)")


def test_forward_selection_records_every_candidate_with_the_numbers_of_statsmodels():
    trips = make_trips(2_500, years=6, interaction_sd=0.5).assign(
        noise=lambda t: (t.index % 3).astype(str), twin=lambda t: t["area"]
    )
    result = fit(trips, method="lo", selection="forward_deviance", formula="year + area + season + noise + twin")
    steps = [step for step in result.fit.tables["selection_steps"] if step["part"] == "positive"]
    assert set(result.fit.parts[1].formula.labels) == {"year", "area", "season", "(1|year:area)"}
    assert all(step["reason"] for step in steps)
    assert [step["decision"] for step in steps if step["term"] == "twin"][-1] == "skipped"

    rows = trips.query("catch > 0")
    null, with_area = (smf.ols(f"np.log(catch / effort) ~ {terms}", rows).fit() for terms in ("1", "area"))
    first = next(step for step in steps if step["term"] == "area")
    assert first["chi_square"] == pytest.approx(2 * (with_area.llf - null.llf))
    assert first["deviance_reduction"] == pytest.approx(1 - with_area.scale / null.scale)
    fixed, mixed = result.fit.tables["mixed_model_ladder"]
    assert mixed["chi_square"] == pytest.approx(fixed["neg2_reml"] - mixed["neg2_reml"])


def test_year_is_added_when_nothing_qualifies():
    result = fit(
        make_trips(), method="lo", selection="forward_deviance", min_deviance_reduction=0.9, formula="area + season"
    )
    assert [part.formula.labels for part in result.fit.parts] == [["year"], ["year"]]


@needs_shared
@pytest.mark.parametrize(
    "table", ["blacknose", "blacktip", "blueline_tilefish", "golden_tilefish", "scs_complex", "sharpnose"]
)
def test_limits_reproduce_the_papers_to_their_rounding(table):
    printed = pd.read_csv(SHARED / "papers" / "tables" / f"{table}.csv")
    half = 0.5e-6 if "tilefish" in table else 0.5e-3  # of the last printed digit
    index, cv = printed["rel_index"].to_numpy(), printed["cv"].to_numpy()
    corners = np.array([confidence_limits(index + a, cv + b, "lo") for a in (-half, half) for b in (-half, half)])
    limits = printed[["lcl", "ucl"]].to_numpy().T
    assert (limits >= corners.min(axis=0) - half).all()
    assert (limits <= corners.max(axis=0) + half).all()


def test_relative_cv_states_the_spread_of_the_relative_index_under_a_year_interaction():
    generator, years, size = np.random.default_rng(1), 17, 90
    year, area = np.repeat(np.arange(years), size), np.tile(np.arange(size) % 2, years)
    fits = []
    for _ in range(120):
        cell = generator.normal(0, 0.12, (years, 2))[year, area]
        catch = (generator.random(len(year)) < 0.67) * np.exp(0.3 * area + cell + generator.normal(0, 1.3, len(year)))
        trips = pd.DataFrame({"year": 1993 + year, "area": area.astype(str), "catch": catch, "effort": 1.0})
        fits.append(lo(trips, positive="area + (1|year:area)").fit)
    relative = np.array([replicate.index / replicate.index.mean() for replicate in fits])
    stated = np.mean([replicate.uncertainty.relative_cv for replicate in fits])
    assert stated == pytest.approx((relative.std(axis=0) / relative.mean(axis=0)).mean(), rel=0.05)
