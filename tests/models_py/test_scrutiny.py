"""Each trip's fit and influence against refits, and the checks of the rows on planted faults and on sound data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from models_py.diagnostics.scrutiny import scrutinise
from models_py.sensitivity.deletion import log_changes
from models_py.sensitivity.linearised import Linearised
from models_py.settings.fitting import FitSettings
from models_py.standardization import standardize_sample
from models_py.trips.sample import Grouping, Logbook
from tests.models_py.helpers import fit, make_trips, sample_of

FIXED, MIXED = "year + area + depth", "year + area + (1|vessel)"
FIELDS = {"coordinates": ["x", "y"], "mesh": {"cutoff_km": 25}, "spatiotemporal": "iid"}


def glm(family, formula=FIXED, **more):
    return {"method": "glm", "family": family, "formula": formula, **more}


def sound_trips(seed=0, count=1200):
    """Return delta-gamma catches, with a trend and one strong year."""
    trips, generator = make_trips(count, seed, years=6), np.random.default_rng([seed, 1])
    mean = np.exp(0.1 * (trips["year"] - 2001) + 0.8 * (trips["year"] == 2004)) * trips["effort"]
    return trips.assign(catch=(generator.random(count) < 0.6) * mean * generator.gamma(2, 1 / 2, count))


def warnings_of(trips, model, *columns):
    groupings = [Grouping((name,), name, pd.factorize(trips[name], sort=True)[0], True) for name in columns]
    sample = replace(sample_of(trips, model, with_vessels=True), logbook=Logbook(groupings=tuple(groupings)))
    notes = scrutinise(standardize_sample(sample, FitSettings(model=model))).notes
    return {note.check: note for note in notes if not note.is_minor}


@pytest.mark.parametrize(
    "model",
    [
        {"method": "dick", "formula": FIXED},
        {"method": "dick", "formula": FIXED, "family": "gamma"},
        {"method": "dick", "formula": "year + area + season", "aggregate": True},
        {"method": "lo", "formula": MIXED},
        *(glm(family) for family in ("tweedie", "negative_binomial", "poisson", "binomial", "delta_lognormal")),
        glm("delta_gamma", link="poisson"),
        glm("delta_gamma", "year + s(depth) + (1|vessel)"),
        glm("tweedie", "year + area", space=FIELDS),
    ],
    ids=lambda model: f"{model['method']} {model.get('family')} {model['formula']}",
)
def test_index_change_is_that_of_a_refit_for_ordinary_trips_and_a_huge_one(model, request):
    trips, generator = make_trips(400, seed=4), np.random.default_rng(1)
    trips["x"], trips["y"] = generator.uniform(0, 100, (2, 400))
    trips["catch"] = np.ceil(trips["catch"] * np.exp(np.sin(trips["x"] / 20)))
    huge = np.flatnonzero(trips["catch"] > 10)[0]
    trips.loc[huge, "catch"] *= 100
    result = fit(trips, **model)
    changes, fitted = scrutinise(result).tables["trip_fits"]["index_change"], result.selected.prepared.trips
    chosen, exact = [huge, *np.argsort(-np.abs(changes))[[0, 5, 20, 60, 150]]], []
    for trip in chosen:
        before, after = result.fit.index, result.refit(fitted.take(np.arange(400) != trip)).index
        exact.append((after / after.mean() / before * before.mean())[fitted.year.codes[trip]] - 1)
    assert changes[huge] == pytest.approx(exact[0], rel=0.05)
    if "space" in model:  # only one trip is refitted there, so the others rest on this
        prepared = result.selected.prepared
        without_a_refit = log_changes(Linearised.of(result.fit, prepared.rows, result.settings.model), prepared)
        assert np.expm1(without_a_refit[huge]) == pytest.approx(exact[0], rel=0.3)
        # One trip beside the huge tow moves the fields' variances, which are held.
        request.applymarker(pytest.mark.xfail(reason="that trip's change is 0.06, and 0.09 in a refit"))
    has_variances = "|" in model["formula"] or "space" in model or "link" in model
    np.testing.assert_allclose(changes[chosen], exact, rtol=0.2 if has_variances else 0.08, atol=0.003)


def test_fitted_values_are_those_of_statsmodels_and_residuals_are_normal():
    trips = sound_trips().eval("cpue = catch / effort").assign(present=lambda rows: 1 * (rows["catch"] > 0))
    fits = scrutinise(fit(trips, method="dick", formula=FIXED)).tables["trip_fits"]
    presence = smf.logit(f"present ~ C(year){FIXED[4:]}", trips).fit(disp=0)
    positive = smf.ols(f"np.log(cpue) ~ C(year){FIXED[4:]}", trips.query("cpue > 0")).fit()
    expected = presence.predict(trips) * np.exp(positive.predict(trips) + positive.scale / 2)
    np.testing.assert_allclose(fits["fitted"], expected, rtol=1e-6)
    residuals = scrutinise(fit(trips, **glm("delta_gamma"))).tables["trip_fits"]["residual"]
    assert stats.kstest(residuals, "norm").pvalue > 0.05
    assert residuals.std() == pytest.approx(1, abs=0.05)
    assert residuals[trips["present"] == 0].mean() < -0.8


def test_a_zero_on_which_the_positive_part_is_undefined_has_no_prediction():
    trips = sound_trips()
    trips.loc[zero := np.flatnonzero(trips["catch"] == 0)[0], "depth"] = 0
    fits = scrutinise(fit(trips, method="dick", presence="year", positive="year + log(depth)")).tables["trip_fits"]
    assert np.flatnonzero(np.isnan(fits["fitted"])).tolist() == [zero]
    assert np.isfinite([fits["residual"], fits["index_change"]]).all()


def test_group_effects_solve_hendersons_equations():
    trips = make_trips(500, seed=2)
    result = fit(trips, method="lo", presence="year", positive=MIXED)
    effects, part = pd.DataFrame(scrutinise(result).tables["group_effects"]), result.fit.parts[1]
    positives = trips.query("catch > 0")
    random = pd.get_dummies(positives["vessel"], dtype=float)
    design = np.hstack([random, smf.ols("catch ~ C(year) + area", positives).exog])
    prior = np.diag(np.arange(design.shape[1]) < 15) / part.random[0].variance
    covariance = np.linalg.inv(design.T @ design / part.dispersion + prior)
    estimates = covariance @ design.T @ np.log(positives["catch"] / positives["effort"]) / part.dispersion
    assert effects[["part", "term", "level"]].to_numpy().tolist() == [["positive", "vessel", name] for name in random]
    np.testing.assert_allclose(effects["estimate"], estimates[:15], atol=1e-6)
    np.testing.assert_allclose(effects["se"], np.sqrt(covariance.diagonal()[:15]), rtol=1e-6)


def test_group_effects_beside_fields_without_variance_are_as_without_them():
    trips = make_trips(500, seed=2).query("catch > 0")
    trips = trips.assign(x=np.arange(len(trips)) % 17 * 6.0, y=np.arange(len(trips)) % 13 * 8.0)
    plain, spatial = (
        scrutinise(fit(trips, **glm("gamma", MIXED, **more))).tables["group_effects"]
        for more in ({}, {"space": FIELDS})
    )
    np.testing.assert_allclose(spatial["se"], plain["se"], rtol=0.05)


@pytest.mark.parametrize(
    "model", [glm("delta_gamma"), glm("tweedie"), {"method": "dick", "formula": FIXED, "family": "gamma"}]
)
def test_a_trip_that_raises_its_year_by_a_quarter_is_caught(model):
    for seed in range(5):
        trips = sound_trips(seed)
        year = trips.query("year == 2002 and catch > 0")
        trips.loc[year.index[0], "catch"] += 0.36 * (year["catch"] / year["effort"]).sum() * year["effort"].iloc[0]
        warnings = warnings_of(trips, model)
        assert warnings["influential_trip"].levels == (("year", "2002"),)
        assert "influential_vessel" not in warnings


@pytest.mark.parametrize(
    "model", [{"method": "lo", "formula": MIXED}, glm("delta_gamma"), {"method": "dick", "formula": FIXED}]
)
def test_a_vessel_in_another_unit_for_one_year_is_caught(model):
    trips = sound_trips()
    trips.loc[(trips["vessel"] == "v03") & (trips["year"] == 2005), "catch"] *= 1000
    assert warnings_of(trips, model)["influential_vessel"].levels == (("year", "2005"),)


def test_zeros_that_stop_in_one_year_are_missed_by_a_tweedie_and_not_by_a_delta_model():
    trips = sound_trips().query("catch > 0 or year != 2003")
    note = warnings_of(trips, glm("tweedie"))["zero_fit"]
    assert ("year", "2003") in note.levels
    assert "In 2003, 0% of the rows are zero" in note.detail
    assert "zero_fit" not in warnings_of(trips, glm("delta_gamma"))


def test_a_wider_spread_in_one_year_is_given_with_its_effect_on_a_lognormal_mean():
    trips, generator = sound_trips(count=12_000), np.random.default_rng(0)
    trips["catch"] = trips["effort"] * generator.lognormal(0, np.where(trips["year"] == 2002, 1.2, 0.6))
    note = warnings_of(trips, {"method": "dick", "formula": "year"})["spread_fit"]
    assert note.levels == (("year", "2002"),)
    assert "2 times the usual" in note.detail
    assert int(note.detail.split("+")[1][:-2]) == pytest.approx(100 * np.expm1((1.2**2 - 0.6**2) / 2), rel=0.08)


def test_sound_logbooks_draw_no_warning_even_from_a_column_of_the_catch():
    for seed in range(20):
        trips = sound_trips(seed).assign(landed=lambda rows: rows["catch"].round(), day=np.arange(1200) // 5)
        assert not warnings_of(trips, glm("delta_gamma"), "landed", "day", "vessel")


def test_rows_that_cannot_be_checked_are_a_warning_and_no_pass(monkeypatch):
    result = fit(sound_trips(), **glm("delta_gamma"))
    monkeypatch.setattr("models_py.solvers.mixed_equations.System.factor", lambda *_: np.linalg.cholesky([[-1]]))
    scrutiny = scrutinise(result)
    assert (scrutiny.passes, [note.is_minor for note in scrutiny.notes]) == ({}, [False])
