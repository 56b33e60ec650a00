"""Every column of the index, and of the tables that only count trips."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from patsy import dmatrix

from tests.models_py.dense import grid
from tests.models_py.helpers import sample_of
from tests.models_py.published import (
    ANALYSES,
    MIXED,
    POSITIVES,
    TRIPS,
    assert_columns,
    counted,
    delta_relative_cv,
    frames,
    only,
    publish,
    published,
)


def described(groups):
    return {
        "trips": groups.size(),
        "positive_trips": groups["present"].sum(),
        "proportion_positive": groups["present"].mean(),
        "nominal_cpue": groups["cpue"].mean(),
    }


@pytest.mark.parametrize(("name", "z"), [("dick", 1.959964), ("lo", 2), ("counts", 1.959964)])
def test_the_index_table_follows_from_the_trips_the_index_and_its_se(name, z):
    index, years = published(name)["indices"], ANALYSES[name][0].groupby("year")
    nominal = years["cpue"].mean()
    assert_columns(index, year=nominal.index, relative_nominal_cpue=nominal / nominal.mean(), **described(years))
    relative, cv = index["index_value"] / index["index_value"].mean(), index["se"] / index["index_value"]
    ratio = np.exp(z * np.sqrt(np.log(1 + cv**2)))
    assert_columns(
        index, relative_index=relative, cv=cv, relative_lower=relative / ratio, relative_upper=relative * ratio
    )


def test_a_glm_index_and_both_cvs_equal_those_from_statsmodels():
    reference = smf.negativebinomial("fish ~ C(year) + area + depth", TRIPS, exposure=TRIPS["effort"]).fit(
        method="newton", disp=0
    )
    points = grid(TRIPS, "year", "area").assign(depth=TRIPS["depth"].mean())
    means = np.asarray(dmatrix("C(year) + area + depth", points)).reshape(4, 3, -1).mean(axis=1)
    index = np.exp(means @ reference.params[:-1])
    covariance = means @ reference.cov_params().iloc[:-1, :-1].values @ means.T
    assert_columns(
        published("counts")["indices"],
        rtol=5e-4,
        index_value=index,
        cv=np.sqrt(np.expm1(covariance.diagonal())),
        relative_cv=np.sqrt(np.expm1(delta_relative_cv(index, covariance) ** 2)),
    )


# R, with year as a factor:
#   m <- glmmTMB(fish ~ year + area + depth + (1|vessel) + offset(log(effort)), trips, family = nbinom2)
#   m <- glmmTMB(catch / effort ~ year + area + depth + (1|vessel), trips, family = tweedie)
#   m <- glmmTMB(catch / effort ~ year + area + depth + (1|vessel), trips[trips$catch > 0, ], family = Gamma("log"))
#   AIC(m); BIC(m); sigma(m); family_params(m); VarCorr(m); coef(summary(m))$cond["depth", ]
#   e <- emmeans(m, "year", offset = 0); predict(e); sqrt(diag(vcov(e)))
#   L <- diag(4) - matrix(prop.table(exp(predict(e))), 4, 4, byrow = TRUE); sqrt(diag(L %*% vcov(e) %*% t(L)))
GLMMTMB = {
    "negative_binomial": {
        "trips": ANALYSES["counts"][0],
        "criteria": {"aic": 1542.691677, "bic": 1578.614858},
        "parameters": {"theta": 1.371681, "dispersion": 1 / 1.371681},
        "vessel": 0.332032,
        "depth": (0.011083855, 0.004195185),
        "means": [-1.6623547, -0.8026567, -1.2201608, -0.2644260],
        "errors": [0.2057579, 0.1928381, 0.1929015, 0.1833906],
        "relative_errors": [0.13753265, 0.10437454, 0.11636385, 0.07094784],
    },
    "tweedie": {
        "trips": TRIPS,
        "criteria": {"aic": 1333.3912735, "bic": 1373.3059190},
        "parameters": {"power": 1.4247737, "dispersion": 1.6714680},
        "vessel": 0.1704073,
        "depth": (0.007557306, 0.004433841),
        "means": [-0.6466792, 0.1436728, -0.1725969, 0.6330149],
        "errors": [0.1917091, 0.1684454, 0.1724219, 0.1511466],
        "relative_errors": [0.14878854, 0.10922435, 0.12336928, 0.07473871],
    },
    "gamma": {
        "trips": POSITIVES,
        "criteria": {"aic": 675.7040734, "bic": 707.7502080},
        "parameters": {"dispersion": 0.6164040**2},
        "vessel": 0.2463556,
        "depth": (0.007238444, 0.002787340),
        "means": [-0.2383229, 0.6054366, 0.1854137, 1.0618696],
        "errors": [0.1537923, 0.1559293, 0.1489082, 0.1512472],
        "relative_errors": [0.08469315, 0.07877727, 0.07482105, 0.05524116],
    },
}


@pytest.mark.parametrize("family", GLMMTMB)
def test_a_glm_with_a_vessel_effect_equals_glmmtmb(family):
    r = GLMMTMB[family]
    tables = publish(r["trips"], {"method": "glm", "family": family, "formula": MIXED})
    cv, relative_cv = (np.sqrt(np.expm1(np.square(r[name]))) for name in ("errors", "relative_errors"))
    assert_columns(tables["indices"], rtol=1e-3, index_value=np.exp(r["means"]), cv=cv, relative_cv=relative_cv)
    assert_columns(tables["models"], observations=len(r["trips"]), **r["criteria"])
    assert_columns(tables["models"], rtol=1e-3, **r["parameters"])
    assert_columns(tables["variance_components"], rtol=1e-3, variance=[r["vessel"]], levels=[15])
    depth = only(tables["coefficients"], "term == 'depth'")
    assert (depth["estimate"], depth["se"]) == pytest.approx(r["depth"], rel=1e-3)


def test_a_lognormal_glm_gives_geometric_means():
    tables = publish(POSITIVES, {"method": "glm", "family": "lognormal", "formula": "year"})
    reference, years = smf.ols("log_cpue ~ C(year)", POSITIVES).fit(), POSITIVES.groupby("year")["log_cpue"]
    variance, neg2 = reference.ssr / reference.nobs, -2 * reference.llf + 2 * POSITIVES["log_cpue"].sum()
    cv = np.sqrt(np.expm1(variance / years.size()))
    assert_columns(tables["indices"], rtol=1e-4, index_value=np.exp(years.mean()), cv=cv)
    assert_columns(tables["models"], aic=neg2 + 2 * 5, bic=neg2 + 5 * np.log(len(POSITIVES)))
    assert_columns(tables["variance_components"], rtol=1e-4, variance=[variance])


def test_at_the_lowest_tweedie_power_the_variance_is_that_of_a_quasi_likelihood():
    trips = TRIPS.assign(catch=TRIPS["fish"].clip(upper=3), effort=1.0)
    tables = publish(trips, {"method": "glm", "family": "tweedie", "formula": "year"})
    assert only(tables["models"])["power"] == pytest.approx(1.01)
    years = trips.groupby("year")["catch"]
    fitted = years.transform("mean")
    pearson = ((trips["catch"] - fitted) ** 2 / fitted**1.01).sum() / (len(trips) - 4)
    variance = pearson * years.mean() ** (1.01 - 2) / years.size()
    assert_columns(tables["indices"], rtol=1e-3, cv=np.sqrt(np.expm1(variance)))
    assert_columns(tables["coefficients"][:1], rtol=1e-3, se=np.sqrt(variance.iloc[0]))


@pytest.mark.parametrize("aggregate", [False, True])
def test_sample_sizes_describe_trips(aggregate):
    tables = publish(TRIPS, {"method": "dick", "formula": "area + season", "aggregate": aggregate})
    for factor in ("area", "season"):
        sizes, groups = tables["sample_sizes"].query("factor == @factor"), TRIPS.groupby([factor, "year"])
        assert list(zip(sizes["level"], sizes["year"], strict=True)) == list(groups.groups)
        assert_columns(sizes, position=pd.factorize(sizes["level"])[0], **described(groups))
    assert_columns(tables["indices"], **described(TRIPS.groupby("year")))
    assert tables["models"]["observations"].tolist() == ([24, 24] if aggregate else [400, len(POSITIVES)])


def test_a_dropped_level_is_counted_and_leaves_the_other_tables():
    trips = TRIPS.copy()
    rare = [*POSITIVES.index[:2], *TRIPS.query("present == 0").index[:5]]
    trips.loc[rare, "area"] = "far"
    below = pd.Series(np.random.default_rng(0).choice([0, 1, np.nan], len(trips)))
    model = {"method": "dick", "formula": "area", "min_positives": 3}
    sample = replace(sample_of(trips, model, with_vessels=True), is_group_below=below.to_numpy())
    tables = frames(sample, model=model)
    vessels = {"vessels": trips["vessel"][rare].nunique(), "positive_vessels": trips["vessel"][rare[:2]].nunique()}
    by_vessel = trips.loc[rare].groupby("vessel")["catch"].sum()
    vessels["largest_share"] = pytest.approx(by_vessel.max() / by_vessel.sum())
    assert (
        only(tables["dropped_levels"]) == {"factor": "area", "level": "far", "positive_rows": 2, "trips": 7} | vessels
    )
    years = trips.assign(below=below, both=below * trips["present"]).drop(index=rare).groupby("year")
    assert_columns(tables["indices"], **described(years))
    assert_columns(
        tables["group_shares"],
        year=list(years.groups),
        trips=years.size(),
        trips_with_landings=years["below"].count(),
        trips_below=years["below"].sum(),
        share_below=years["below"].mean(),
        positive_trips=years["present"].sum(),
        positive_trips_below=years["both"].sum(),
    )
    assert publish(trips, model | {"min_positives": 2})["dropped_levels"].empty


def test_a_dropped_level_of_aggregated_cells_counts_its_trips_and_one_with_just_enough_stays():
    cells = [(year, area, 4, 6) for year in (2001, 2002) for area in "ab"] + [(2001, "c", 3, 7), (2002, "c", 0, 2)]
    tables = publish(counted(cells), {"method": "glm", "family": "gamma", "formula": "area", "aggregate": True})
    assert_columns(tables["dropped_levels"], positive_rows=[1], trips=[9])
    assert_columns(tables["indices"], trips=[12, 12])
