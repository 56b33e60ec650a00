from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from models_py import EstimationError, standardize
from models_py.analysis import analyse
from models_py.diagnostics.confirmation import confirm
from models_py.simulation.scenarios import SCENARIOS
from models_py.standardization import index_columns, standardize_sample
from tests.models_py.helpers import fit, make_trips
from tests.models_py.published import publish

MODEL = {"method": "dick", "formula": "year + area + season"}


def tables_of(trips, model=MODEL):
    return publish(trips, model, diagnostics={})


def test_influence_follows_its_definition():
    trips = make_trips(500)
    rows = trips.query("catch > 0")
    coefficients = smf.ols("np.log(catch / effort) ~ C(year) + area + season", rows).fit().params
    contribution = rows["area"].map(lambda area: coefficients.get(f"area[T.{area}]", 0))
    shifts = (contribution - contribution.mean()).groupby(rows["year"]).mean()
    [influence] = tables_of(trips)["influence"].query("part == 'positive' and term == 'area'").to_dict("records")
    assert influence["overall"] == pytest.approx(np.expm1(shifts.abs().mean()))
    assert influence["trend"] == pytest.approx(np.expm1(np.polyfit(shifts.index, shifts, 1)[0]))


def test_steps_end_at_the_published_index_and_start_from_year_alone():
    trips = make_trips(500)
    steps = tables_of(trips)["refit_indices"].query("kind == 'step'").groupby("label", sort=False)["relative_index"]
    assert list(steps.groups) == ["year", "+ area", "+ season"]
    for label, formula in (("year", "year"), ("+ season", MODEL["formula"])):
        np.testing.assert_allclose(steps.get_group(label), standardize(trips, formula=formula)["relative_index"])


def test_the_retrospective_repeats_the_subsetting_on_fewer_years():
    scenario = SCENARIOS["subset_trend"]
    sample = scenario.fishery(np.random.default_rng(1))
    tables = analyse(sample, scenario.settings)
    full, changes = pd.DataFrame(tables["indices"])["index_value"], []
    for peel in range(1, 6):
        short = index_columns(standardize_sample(sample.take(sample.trips.year.codes < 12 - peel), scenario.settings))
        changes.append(short["relative_index"][-1] / (full[11 - peel] / full[: 12 - peel].mean()) - 1)
    refits = pd.DataFrame(tables["refits"])
    np.testing.assert_allclose(refits.query("kind == 'retrospective'")["last_year_change"], changes)
    [check] = [check for check in tables["checks"] if check["check_name"] == "retrospective"]
    assert f"rho is {np.mean(changes):.3f}" in check["message"]
    kept = refits.query("kind == 'threshold'")["trips"]
    assert kept.is_monotonic_increasing
    assert kept.iloc[-1] == len(sample.trips)


@pytest.mark.parametrize("name", ["dick_lognormal", "dick_gamma", "tweedie", "negative_binomial"])
def test_quantile_residuals_are_standard_normal_under_the_true_model(name):
    scenario = SCENARIOS[name]
    tables = analyse(scenario.fishery(np.random.default_rng(2)), scenario.settings)
    points = pd.DataFrame(tables["residual_quantiles"]).query("kind == 'quantile' and abs(expected) < 2")
    np.testing.assert_allclose(points["observed"], points["expected"], atol=0.15)
    if "zero_shares" in tables:
        assert sum(year["lower"] <= year["observed"] <= year["upper"] for year in tables["zero_shares"]) >= 10


def test_vessels_are_counted_behind_every_row():
    trips = make_trips(150)
    for tables in (tables_of(trips), tables_of(trips, MODEL | {"aggregate": True})):
        assert tables["indices"]["vessels"].tolist() == trips.groupby("year")["vessel"].nunique().tolist()
        catchers = trips.query("catch > 0").groupby("area")["vessel"].nunique().tolist()
        assert tables["effects"].query("part == 'positive' and term == 'area'")["vessels"].tolist() == catchers
        assert (
            tables["residual_summaries"]
            .query("part == 'positive' and variable == 'area' and kind == 'pearson'")["vessels"]
            .tolist()
            == catchers
        )
    cells = tables["sample_sizes"].query("factor == 'area'")
    assert cells["vessels"].tolist() == trips.groupby(["area", "year"])["vessel"].nunique().tolist()


def test_checks_pass_on_sound_data_and_warn_with_a_next_step():
    assert set(tables_of(make_trips(1_500, years=3))["checks"]["status"]) == {"pass"}
    trips = make_trips(3_000, years=6, interaction_sd=1.5)
    trips = trips.drop(index=trips.query("year == 2002").index[12:])
    trips.loc[(trips["year"] == 2003) & (trips.index % 8 > 0), "catch"] = 0
    warnings = tables_of(trips)["checks"].query("status != 'pass'")
    expected = {("thin_years", "warn"), ("proportion_positive", "note"), ("overdispersion", "warn")}
    assert expected <= set(zip(warnings["check_name"], warnings["status"], strict=True))
    assert warnings["next_step"].notna().all()


def test_statsmodels_would_catch_a_wrong_fit():
    result = fit(make_trips(), **MODEL, family="gamma")
    rows = result.selected.prepared.rows
    for part, part_rows in zip(result.fit.parts, (rows, rows.positives), strict=True):
        assert confirm(part, part_rows)
        with pytest.raises(EstimationError, match="does not confirm"):
            confirm(replace(part, coefficients=part.coefficients + 0.001), part_rows)


@pytest.mark.parametrize("method", ["dick", "lo"])
def test_small_counts_under_a_lognormal_warn_as_counts_or_as_weights(method):
    trips, generator = make_trips(1_500), np.random.default_rng(0)
    fish = generator.negative_binomial(0.4, 0.08, len(trips))

    def warnings(catch, **more):
        checks = tables_of(trips.assign(catch=catch), {"method": method, "formula": "year"} | more)["checks"]
        return checks.query("check_name == 'small_counts'")["message"].tolist()

    assert warnings(fish)[0].startswith(f"{(fish[fish > 0] <= 2).mean():.0%} of the positive catches are 1 or 2")
    assert (
        "close to the smallest" in warnings(generator.gamma(30 * generator.negative_binomial(0.4, 0.15, 1_500), 0.1))[0]
    )
    assert warnings(trips["catch"]) == warnings(np.ceil(trips["catch"] * 10)) == []
    assert warnings(fish, method="dick", family="gamma") == []
