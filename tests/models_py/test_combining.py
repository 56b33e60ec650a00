import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize

from models_py.errors import EstimationError
from models_py.series.combining import combine
from tests.paths import SHARED, needs_shared


def series_of(rows):
    rows = rows.rename(columns={"index": "index_value"}).assign(period=1)
    return dict(list(rows.groupby("name", sort=False)))


def noisy(seed, sigmas=(0.05, 0.2, 0.4, 0.1)):
    generator, years = np.random.default_rng(seed), np.arange(2000, 2018)
    truth, frames = np.cumsum(generator.normal(0, 0.2, len(years))), []
    for number, sigma in enumerate(sigmas):
        cv = generator.uniform(0.05, 0.3, len(years))
        logs = truth + number + generator.normal(0, np.sqrt(np.log1p(cv**2) + sigma**2))
        frames.append(pd.DataFrame({"name": f"s{number}", "year": years, "index": np.exp(logs), "cv": cv})[number:])
    return pd.concat(frames, ignore_index=True)


@needs_shared
@pytest.mark.parametrize("name", ["published", "simulated"])
def test_it_agrees_with_r(name):
    path = SHARED / "models" / "combining" / name
    answer = json.loads(path.with_suffix(".json").read_text())
    combined = combine(series_of(pd.read_csv(path.with_suffix(".csv"))))
    expected = pd.DataFrame(answer["combined"])
    assert combined.index[["year", "indices"]].equals(expected[["year", "indices"]])
    np.testing.assert_allclose(combined.index["relative_index"], expected["relative_index"], rtol=1e-3)
    np.testing.assert_allclose(combined.index["cv"], expected["cv"], rtol=1e-2)
    (sigmas,) = (rows for rows in answer.values() if isinstance(rows, list) and "sigma" in rows[0])
    assert dict(combined.series[["name", "sigma"]].to_numpy()) == pytest.approx(
        {row["name"]: row["sigma"] for row in sigmas}, abs=0.002
    )
    assert combined.neg2_reml == pytest.approx(answer["neg2_reml"], abs=1e-3)


def test_it_agrees_with_weighted_least_squares_searched_by_brute_force():
    rows = noisy(1).assign(log=lambda rows: np.log(rows["index"]))
    design = smf.ols("log ~ 0 + C(year) + name", rows).exog
    numbers = rows["name"].str[1].astype(int)

    def variances(sigmas):
        return (np.log1p(rows["cv"] ** 2) + sigmas[numbers] ** 2).to_numpy()

    contrasts = np.linalg.svd(design)[0][:, design.shape[1] :]  # REML is the likelihood of these

    def deviance(sigmas):
        covariance, values = contrasts.T * variances(sigmas) @ contrasts, contrasts.T @ rows["log"]
        return np.linalg.slogdet(covariance)[1] + values @ np.linalg.solve(covariance, values)

    sigmas = abs(minimize(deviance, np.full(4, 0.2), method="Nelder-Mead", options={"xatol": 1e-6}).x)
    fit = smf.wls("log ~ 0 + C(year) + name", rows, weights=1 / variances(sigmas)).fit()
    effects, covariance = fit.params.to_numpy()[:18], fit.normalized_cov_params.to_numpy()[:18, :18]
    draws = np.exp(np.random.default_rng(0).multivariate_normal(effects, covariance, 40_000))
    combined = combine(series_of(rows))
    np.testing.assert_allclose(combined.series["sigma"], sigmas, atol=1e-3)
    np.testing.assert_allclose(combined.index["relative_index"], np.exp(effects) / np.exp(effects).mean(), rtol=1e-3)
    relative = draws / draws.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(combined.index["cv"], relative.std(axis=0) / relative.mean(axis=0), rtol=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_order_names_and_units_do_not_matter(seed):
    rows = noisy(seed, (0.05, 0.2, 0.4, 0.1)[: 2 + seed % 3])
    other = rows.assign(index=rows["index"] * np.where(rows["name"] == "s1", 1e6, 1e-3))
    other = other.replace({"name": {"s0": "z"}}).sample(frac=1, random_state=seed)
    pd.testing.assert_frame_equal(combine(series_of(rows)).index, combine(series_of(other)).index, rtol=1e-4)


def test_two_series_share_their_process_error_and_say_so():
    combined = combine(series_of(noisy(2, (0.05, 0.5))))
    assert combined.series["sigma"].nunique() == 1 and "shared equally" in combined.notes[0]
    assert not combine(series_of(noisy(2))).notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda rows: rows.assign(year=rows["year"] + 100 * (rows["name"] == "s3")),
            "No year links s0, s1, s2 with s3",
        ),
        (lambda rows: rows.assign(year=rows["year"] + 14 * (rows["name"] == "s3")), "s3 shares only one year"),
        (lambda rows: rows.assign(cv=rows["cv"].mask(rows.index == 2)), "s0 .* has no CV above 0 in 2002"),
        (lambda rows: rows.assign(index=rows["index"].mask(rows.index == 3, 0)), "is 0, .* in 2003"),
    ],
)
def test_what_cannot_be_combined_is_refused(change, message):
    with pytest.raises(EstimationError, match=message):
        combine(series_of(change(noisy(0))))
