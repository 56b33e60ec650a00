import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, sparse, stats
from scipy.special import expit, logit

from models_py import EstimationError, standardize
from models_py.solvers.algebra import Matrix
from models_py.solvers.separation import fit_firth
from tests.models_py.helpers import checks_of, fit, make_trips, year_grid


def row_by_row(trips, family, terms, depths=(0, 0)):
    """The delta-GLM by statsmodels on single trips."""
    trips = trips.assign(cpue=trips["catch"] / trips["effort"], present=(trips["catch"] > 0) * 1)
    mixed = trips[trips.groupby("year")["present"].transform("min") == 0]
    presence = smf.glm(f"present ~ C(year) + {terms}", mixed, family=sm.families.Binomial()).fit(tol=1e-12)
    grid = year_grid(mixed, depth=depths[0])
    probability = expit(logit(presence.predict(grid)).groupby(grid["year"]).mean())
    grid, positives = year_grid(trips, depth=depths[1]), trips.query("cpue > 0")
    if family == "lognormal":
        positive = smf.ols(f"np.log(cpue) ~ C(year) + {terms}", positives).fit()
        eta = positive.predict(grid) + positive.scale / 2
    else:
        gamma = sm.families.Gamma(sm.families.links.Log())
        eta = np.log(
            smf.glm(f"cpue ~ C(year) + {terms}", positives, family=gamma)
            .fit(tol=1e-11, tol_criterion="params")
            .predict(grid)
        )
    return np.exp(eta.groupby(grid["year"]).mean()).mul(probability, fill_value=1).to_numpy()


def jackknife_se(replicates):
    return np.sqrt((len(replicates) - 1) * np.var(replicates, axis=0))


@pytest.mark.parametrize(
    ("family", "terms"), [("lognormal", "area + season"), ("gamma", "area + season"), ("gamma", "area + depth")]
)
@pytest.mark.slow
def test_index_and_jackknife_equal_brute_force(family, terms):
    trips = make_trips(110, years=3)
    depths = trips["depth"].mean(), trips.query("catch > 0")["depth"].mean()
    replicates = np.array([row_by_row(trips.drop(index=row), family, terms, depths) for row in trips.index])
    index = standardize(trips, formula=terms, family=family)
    np.testing.assert_allclose(index["index_value"], row_by_row(trips, family, terms, depths), rtol=1e-7)
    np.testing.assert_allclose(index["se"], jackknife_se(replicates), rtol=1e-6)
    relative = replicates / replicates.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(index["relative_cv"], jackknife_se(relative) / index["relative_index"], rtol=1e-6)


def test_all_positive_years_have_probability_one_also_within_the_jackknife():
    trips = make_trips(130, years=4, seed=3)
    trips.loc[trips["year"].isin([2001, 2003]) & (trips["catch"] == 0), "catch"] = 2.5
    trips.loc[trips.index[trips["year"] == 2003][0], "catch"] = 0  # without this trip, 2003 is all positive too
    replicates = [row_by_row(trips.drop(index=row), "lognormal", "area") for row in trips.index]
    with pytest.warns(UserWarning, match="Every row is positive in 1 year.*2001"):
        index = standardize(trips, formula="area")
    np.testing.assert_allclose(index["index_value"], row_by_row(trips, "lognormal", "area"), rtol=1e-7)
    np.testing.assert_allclose(index["se"], jackknife_se(replicates), rtol=1e-6)


def test_a_fishery_without_zeros_is_its_positive_part():
    trips = make_trips().query("catch > 0")
    result = fit(trips, method="dick", family="gamma", formula="year")
    np.testing.assert_allclose(result.fit.index, (trips["catch"] / trips["effort"]).groupby(trips["year"]).mean())


def test_firth_maximises_the_penalised_likelihood():
    x = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1], [1, 0, 2]])
    successes, trials = np.array([2.0, 6, 1, 1, 0]), np.array([5.0, 6, 4, 1, 3])

    def penalised_nll(beta):
        probability = expit(x @ beta)
        information = x.T @ (x * (trials * probability * (1 - probability))[:, None])
        return -stats.binom.logpmf(successes, trials, probability).sum() - np.linalg.slogdet(information)[1] / 2

    expected = optimize.minimize(
        penalised_nll, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}
    ).x
    estimates = fit_firth(Matrix(sparse.csr_array(x)), successes[:, None], trials[:, None])
    np.testing.assert_allclose(estimates[:, 0], expected, atol=1e-6)


def test_a_separated_level_gets_firth_and_an_exact_jackknife():
    trips = make_trips(90, years=3)
    trips.loc[(trips["area"] == "north") & (trips["catch"] == 0), "catch"] = 3.0
    model = {"method": "dick", "formula": "year + area"}
    result = fit(trips, **model)
    assert result.fit.parts[0].is_firth
    assert "area north" in str(result.notes[0])
    replicates = [result.refit(result.selected.prepared.rows.take(trips.index != row)).index for row in trips.index]
    np.testing.assert_allclose(result.fit.uncertainty.se, jackknife_se(replicates), rtol=1e-6)


def test_separation_within_one_replicate_is_flagged():
    trips = make_trips(150, years=3)
    zeros = trips.index[(trips["area"] == "north") & (trips["catch"] == 0)]
    trips.loc[zeros[1:], "catch"] = 3.0
    result = fit(trips, method="dick", formula="year + area")
    assert not result.fit.parts[0].is_firth
    assert "in 1 jackknife refits" in str(result.notes[0])


def test_aic_is_on_the_cpue_scale_and_best_takes_the_lower():
    trips = make_trips(400)
    positives = trips.query("catch > 0").eval("cpue = catch / effort")
    normal = smf.ols("np.log(cpue) ~ C(year) + area", positives).fit()
    lognormal = (
        -2
        * stats.lognorm.logpdf(
            positives["cpue"], np.sqrt(normal.ssr / normal.nobs), scale=np.exp(normal.fittedvalues)
        ).sum()
    )
    mean = (
        smf.glm("cpue ~ C(year) + area", positives, family=sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12).mu
    )
    gamma = optimize.minimize_scalar(
        lambda a: -2 * stats.gamma.logpdf(positives["cpue"], a, scale=mean / a).sum(), bounds=(0.1, 50)
    ).fun
    result = fit(trips, method="dick", family="best", formula="area")
    aics = {row["family"]: row["aic"] for row in result.fit.tables["family_comparison"]}
    assert aics == pytest.approx({"lognormal": lognormal + 14, "gamma": gamma + 14}, abs=1e-4)
    assert result.fit.parts[1].family == min(aics, key=aics.get)


def test_backward_aic_keeps_year_and_the_margins_of_interactions():
    trips = make_trips(600).assign(noise=lambda trips: np.random.default_rng(5).choice(list("abcd"), len(trips)))
    trips["year"] = np.random.default_rng(1).permutation(trips["year"])
    trips["catch"] *= np.where((trips["area"] == "north") == (trips["season"] == "wet"), 4, 1)
    result = fit(trips, method="dick", selection="backward_aic", formula="year + area*season + noise")
    assert result.fit.parts[1].formula.labels == ["year", "area", "season", "area:season"]
    tried = {
        step["term"] for step in result.fit.tables["selection_steps"] if step["part"] == "positive" and step["step"]
    }
    assert tried == {"noise", "area:season"}


def test_sparse_levels_go_one_after_another_and_are_counted():
    trips = make_trips(300)
    extra = pd.DataFrame(
        {"year": [2009, 2009, 2009, 2001], "area": ["far", "north", "north", "far"], "catch": [1, 1, 0, 0], "effort": 1}
    )
    result = fit(pd.concat([trips, extra]), method="dick", formula="year + area")
    dropped = [(level.factor, level.level, len(level.trips)) for level in result.selected.prepared.dropped]
    assert dropped == [("area", "far", 2), ("year", "2009", 2)]
    assert checks_of(result) == {"dropped_levels"}
    np.testing.assert_allclose(result.fit.index, fit(trips, method="dick", formula="year + area").fit.index)


def test_aggregate_fits_cells_and_describes_trips():
    trips = make_trips(70, seed=2)
    cells = trips.groupby(["year", "area", "season"], as_index=False)[["catch", "effort"]].sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        aggregated, by_hand = (
            standardize(trips, formula="area + season", aggregate=True),
            standardize(cells, formula="area + season"),
        )
    pd.testing.assert_frame_equal(aggregated[["index_value", "se"]], by_hand[["index_value", "se"]])
    assert aggregated["trips"].tolist() == trips.groupby("year").size().tolist()


def test_a_jackknife_that_cannot_be_done_is_refused():
    trips = make_trips(400)
    corner = trips.index[(trips["area"] == "south") & (trips["season"] == "wet") & (trips["catch"] > 0)]
    trips.loc[corner[1:], "catch"] = 0
    with pytest.raises(EstimationError, match=r"jackknife cannot be done.*area south, season wet"):
        standardize(trips, presence="year", positive="area*season")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"catch": -1.0}, "catch is negative"),
        ({"effort": 0.0}, "effort is not positive"),
        ({"area": None}, "area is missing"),
        ({"catch": np.inf}, "not a finite number"),
    ],
)
def test_the_notebook_function_refuses_bad_values(change, message):
    trips = make_trips()
    trips.loc[7, list(change)] = list(change.values())
    with pytest.raises(ValueError, match=rf"{message} on 1 trips \(rows 7\)"):
        standardize(trips, formula="area")


def test_one_year_is_no_index():
    with pytest.raises(EstimationError, match="two years or more"):
        standardize(make_trips().query("year == 2001"), formula="area")
