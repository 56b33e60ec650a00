"""What the residual figures draw, and the numbers in the checks."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from models_py.diagnostics import residuals
from tests.models_py.dense import DenseModel, variances_of
from tests.models_py.published import (
    ANALYSES,
    POSITIVES,
    TRIPS,
    assert_columns,
    check,
    log_normal,
    logistic,
    only,
    publish,
    published,
    with_responses,
)

FIXED = "C(year) + area + depth"
LOG = sm.families.links.Log()
PARTS = [("dick", "positive"), ("dick_gamma", "positive"), ("lo", "positive"), ("counts", "catch")]
PARTS += [("tweedie", "catch"), ("dick_gamma", "presence")]


def tweedie_distribution(values, mean, phi, power):
    """A Poisson number of gamma amounts."""
    rate, count = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, 80)[:, None]
    amounts = stats.gamma.cdf(values, count * (2 - power) / (power - 1), scale=phi * (power - 1) * mean ** (power - 1))
    return np.exp(-rate) + (stats.poisson.pmf(count, rate) * amounts).sum(axis=0)


@cache
def by_hand(name, part):
    """Each row's fitted mean, Pearson residual, P(Y < y), P(Y <= y) and P(Y = 0), at the published dispersion."""
    tables, rows, zero = published(name), POSITIVES if part == "positive" else ANALYSES[name][0], np.nan
    model = only(tables["models"], f"part == '{part}'")
    phi, cpue = model["dispersion"], rows["cpue"].to_numpy()
    if part == "presence":
        reference = logistic(FIXED)
        mean, pearson = reference.mu, reference.resid_pearson
        below, up_to = (stats.bernoulli.cdf(rows["present"] - less, mean) for less in (1, 0))
    elif name == "counts":
        family = sm.families.NegativeBinomial(alpha=phi)
        reference = smf.glm(f"catch ~ {FIXED}", rows, family=family, exposure=rows["effort"]).fit(tol=1e-12)
        mean, pearson = reference.mu / rows["effort"], reference.resid_pearson
        counts = stats.nbinom(1 / phi, 1 / (1 + phi * reference.mu))
        below, up_to, zero = counts.cdf(rows["catch"] - 1), counts.cdf(rows["catch"]), counts.pmf(0)
    elif name == "tweedie":
        reference = smf.glm(f"cpue ~ {FIXED}", rows, family=sm.families.Tweedie(var_power=model["power"])).fit(
            tol=1e-12
        )
        mean, pearson = reference.mu, reference.resid_pearson / np.sqrt(phi)
        up_to, zero = (tweedie_distribution(values, mean, phi, model["power"]) for values in (cpue, 0))
        below = up_to * (cpue > 0)
    elif name == "dick_gamma":
        reference = smf.glm(f"cpue ~ {FIXED}", rows, family=sm.families.Gamma(LOG)).fit(tol=1e-12)
        mean, pearson = reference.mu, reference.resid_pearson / np.sqrt(phi)
        below = up_to = stats.gamma.cdf(cpue, 1 / phi, scale=mean * phi)
    else:
        dense = DenseModel(rows, rows["log_cpue"], FIXED, variances_of(tables, part))
        level = dense.predict(rows)[0]
        mean, pearson = np.exp(level + phi / 2), (dense.y - level) / np.sqrt(phi)
        below = up_to = stats.norm.cdf(pearson)
    uniform = below + np.random.default_rng(residuals.SEED).random(len(rows)) * (up_to - below)
    return rows.assign(fitted=mean, pearson=pearson, quantile=stats.norm.ppf(uniform), zero=zero)


def assert_summaries(summaries, groups):
    shares = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
    quantiles = {name: groups.quantile(share) for name, share in shares.items()}
    assert_columns(summaries, 1e-3, 1e-3, position=range(groups.ngroups), observations=groups.size(), **quantiles)


@pytest.mark.parametrize("kind", ["pearson", "quantile"])
@pytest.mark.parametrize(("name", "part"), PARTS)
def test_residuals_by_level_by_covariate_and_by_fitted_value(name, part, kind):
    rows, summaries = (
        by_hand(name, part),
        published(name)["residual_summaries"].query("part == @part and kind == @kind"),
    )
    for factor in ("year", "area"):
        of_variable = summaries.query("variable == @factor")
        assert of_variable["level"].tolist() == sorted(rows[factor].astype(str).unique())
        assert_summaries(of_variable, rows.groupby(factor)[kind])
    for variable, column in (("depth", "depth"), ("(fitted)", "fitted")):
        of_variable = summaries[summaries["variable"] == variable]
        assert len(of_variable) == len(rows) // 20
        assert np.abs(of_variable["observations"] - len(rows) / len(of_variable)).max() < 2
        bins = rows.sort_values(column).groupby(np.repeat(np.arange(len(of_variable)), of_variable["observations"]))
        assert_summaries(of_variable, bins[kind])
        assert_columns(of_variable, 1e-3, value=bins[column].mean())


@pytest.mark.parametrize(("name", "part", "kind"), [("dick", "positive", "pearson"), ("counts", "catch", "quantile")])
def test_each_point_of_a_qq_plot_is_the_mean_of_five_neighbours_or_more(name, part, kind):
    ordered = np.sort(by_hand(name, part)[kind])
    quantiles = published(name)["residual_quantiles"].query("part == @part and kind == @kind")
    assert quantiles["observations"].min() >= 5
    assert len(quantiles) > 25
    points = pd.DataFrame(
        {"observed": ordered, "expected": stats.norm.ppf(np.arange(0.5, len(ordered)) / len(ordered))}
    )
    means = points.groupby(np.repeat(np.arange(len(quantiles)), quantiles["observations"])).mean()
    assert_columns(quantiles, 1e-3, 1e-4, **means)


def presence_cells(trips):
    cells = trips.groupby(["year", "area", "season"], as_index=False)["present"].agg(["mean", "size"])
    model = smf.glm("mean ~ C(year) + area + season", cells, family=sm.families.Binomial(), var_weights=cells["size"])
    return cells, model.fit(tol=1e-12)


def test_pearson_residuals_of_presence_are_by_cell():
    cells, reference = presence_cells(TRIPS)
    summaries = published("dick")["residual_summaries"].query("part == 'presence' and kind == 'pearson'")
    assert_summaries(summaries.query("variable == 'area'"), reference.resid_pearson.groupby(cells["area"]))


def test_many_rows_are_summarised_by_a_sample(monkeypatch):
    monkeypatch.setattr(residuals, "MAX_RESIDUALS", len(POSITIVES) - 1)
    summaries = publish(*ANALYSES["dick"])["residual_summaries"].query("part == 'positive' and variable == 'year'")
    years = log_normal(FIXED).resid_pearson
    years = pd.Series(years, POSITIVES.index).groupby(POSITIVES["year"])
    summaries = summaries.query("kind == 'pearson'")
    is_whole = summaries["observations"].to_numpy() == years.size()
    assert is_whole.sum() == 3
    assert_columns(summaries[is_whole.to_numpy()], median=years.median()[is_whole])


def test_the_histogram_counts_ln_cpue_beside_a_normal_curve():
    histogram, logs = published("dick")["log_cpue_histogram"], POSITIVES["log_cpue"]
    edges = np.arange(np.floor(logs.min() * 2), np.ceil(logs.max() * 2) + 1) / 2  # the power of 2 nearest to sd / 3
    assert_columns(
        histogram,
        lower=edges[:-1],
        upper=edges[1:],
        observations=np.histogram(logs, edges)[0],
        normal_observations=len(logs) * np.diff(stats.norm(*stats.norm.fit(logs)).cdf(edges)),
    )


@pytest.mark.parametrize("name", ["counts", "tweedie"])
def test_simulated_zero_shares_are_quantiles_of_the_exact_distribution(name):
    shares, years = published(name)["zero_shares"], by_hand(name, "catch").groupby("year")
    assert_columns(shares, year=list(years.groups), observed=1 - years["present"].mean())
    exact = []
    for _, probabilities in years["zero"]:
        mass = np.ones(1)
        for probability in probabilities:
            mass = np.convolve(mass, [1 - probability, probability])
        exact.append(np.searchsorted(mass.cumsum(), [0.025, 0.5, 0.975]))
    counts = shares[["lower", "simulated", "upper"]].to_numpy() * years.size().to_numpy()[:, None]
    # 500 simulations put a quantile within a trip or two of the exact one, on either side.
    assert np.abs(counts - exact).max() <= 2.001
    assert np.abs((counts - exact).mean(axis=0)).max() <= 1.001
    assert np.ptp(counts, axis=1).mean() == pytest.approx(np.ptp(exact, axis=1).mean(), rel=0.08)


def dispersion_in(tables):
    return float(re.search(r"\d+\.\d+", check(tables, "overdispersion")["message"])[0])


@pytest.mark.parametrize("name", ["dick", "lo", "counts", "tweedie"])
def test_the_dispersion_in_the_checks_is_pearsons_chi_square_per_df(name):
    if name in ("dick", "lo"):
        reference = presence_cells(TRIPS)[1]
        ratio = reference.pearson_chi2 / reference.df_resid
    else:
        ratio = (by_hand(name, "catch")["pearson"] ** 2).sum() / (len(TRIPS) - 7)
    tables = published(name)
    assert check(tables, "overdispersion")["status"] == ("pass" if ratio <= 1.5 else "note" if name == "lo" else "warn")
    assert dispersion_in(tables) == pytest.approx(ratio, abs=0.051 if ratio > 1.5 else 0.0051)


def test_years_that_are_all_positive_add_no_df_to_the_dispersion():
    trips = with_responses(TRIPS.assign(catch=TRIPS["catch"] + (TRIPS["year"] > 2002)))
    reference = presence_cells(trips.query("year <= 2002"))[1]
    ratio = reference.pearson_chi2 / reference.df_resid
    dispersion = dispersion_in(publish(trips, ANALYSES["dick"][1]))
    assert dispersion == pytest.approx(ratio, abs=0.051 if ratio > 1.5 else 0.0051)


def test_quantile_residuals_of_poisson_counts():
    trips = TRIPS.assign(catch=np.random.default_rng(0).binomial(4, 0.4, len(TRIPS)), effort=1.0)
    tables = publish(trips, {"method": "glm", "family": "negative_binomial", "formula": "year"})
    assert only(tables["models"])["theta"] is None
    counts = stats.poisson(trips.groupby("year")["catch"].transform("mean"))
    jitter = np.random.default_rng(residuals.SEED).random(len(trips))
    values = stats.norm.ppf(counts.cdf(trips["catch"] - 1) + jitter * counts.pmf(trips["catch"]))
    summaries = tables["residual_summaries"].query("kind == 'quantile' and variable == 'year'")
    assert_summaries(summaries, pd.Series(values).groupby(trips["year"]))
