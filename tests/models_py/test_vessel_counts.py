"""`vessels` and `positive_vessels` in each table, counted from the trips themselves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from models_py.trips.sample import Sample
from tests.models_py.helpers import sample_of
from tests.models_py.published import TRIPS as FEW_VESSELS
from tests.models_py.published import assert_columns, check, frames, log_normal

# Enough vessels that no two groups of trips have the same ones. Some are not known, and some catch is apportioned.
TRIPS = FEW_VESSELS.assign(
    vessel=np.maximum(np.random.default_rng(0).integers(-20, 150, len(FEW_VESSELS)), -1),
    gear=(FEW_VESSELS.index % 7).astype(str),
    is_reported=(FEW_VESSELS["present"] == 1) & (FEW_VESSELS.index % 4 > 0),
)
ROWS = {"presence": TRIPS, "positive": TRIPS.query("present == 1"), "catch": TRIPS}
MODELS = {
    "dick": {"method": "dick", "presence": "area + season", "positive": "area + season + depth"},
    "cells": {"method": "dick", "formula": "area + season + gear", "aggregate": True},
    "glm": {"method": "glm", "family": "tweedie", "formula": "area + season"},
}


def tables_of(trips, model):
    rows = sample_of(trips, model).trips
    rows = replace(rows, vessels=trips["vessel"].to_numpy(), is_reported=trips["is_reported"].to_numpy())
    return frames(Sample(rows), model=model)


@pytest.fixture(scope="module")
def by_model():
    return {name: tables_of(TRIPS, model) for name, model in MODELS.items()}


def counts(trips):
    known = trips[trips["vessel"] >= 0]
    catchers = known["vessel"][known["is_reported"]].nunique() if trips["present"].any() else np.nan
    return pd.Series({"vessels": known["vessel"].nunique(), "positive_vessels": catchers})


def counts_by(trips, keys):
    return pd.DataFrame({key: counts(group) for key, group in trips.groupby(keys)}).T


@pytest.mark.parametrize("name", MODELS)
def test_tables_by_year_and_by_level(by_model, name):
    tables, factors = by_model[name], ["year", "area", "season"] + ["gear"] * (name == "cells")
    assert_columns(tables["indices"], **counts_by(TRIPS, "year"))
    assert_columns(tables["sample_sizes"].query("factor == 'area'"), **counts_by(TRIPS, ["area", "year"]))
    if name == "glm":
        assert_columns(tables["zero_shares"], **counts_by(TRIPS, "year"))
    for part in tables["models"]["part"]:
        rows, is_part = ROWS[part], f"part == '{part}'"
        years, areas = counts_by(rows, "year"), counts_by(rows, "area")
        assert_columns(tables["models"].query(is_part), **counts(rows))
        assert_columns(tables["effects"].query(f"{is_part} and term == 'area'"), **areas)
        assert_columns(tables["influence_years"].query(f"{is_part} and term == 'area'"), **years)
        for _, summaries in tables["residual_summaries"].query(f"{is_part} and variable == 'year'").groupby("kind"):
            assert_columns(summaries, **years)
        # A coefficient compares its level with the first, and the intercept rests on the first of each factor.
        coefficients = tables["coefficients"].query(is_part)
        assert_columns(coefficients.query("term == 'year'"), **years[1:].clip(upper=years.iloc[0], axis=1))
        assert_columns(coefficients.query("term == 'area'"), **areas[1:].clip(upper=areas.iloc[0], axis=1))
        firsts = pd.DataFrame([counts_by(rows, factor).iloc[0] for factor in factors])
        assert_columns(coefficients.query("term == '(intercept)'"), **firsts.min())


def test_tables_by_covariate_and_by_bin(by_model):
    tables, rows = by_model["dick"], ROWS["positive"]
    assert_columns(tables["coefficients"].query("term == 'depth'"), **counts(rows))
    curve = tables["effects"].query("term == 'depth'")
    sides = [(counts(rows[rows["depth"] <= x]), counts(rows[rows["depth"] >= x])) for x in curve["value"]]
    assert_columns(curve, **pd.DataFrame([np.minimum(*pair) for pair in sides]))
    bins = tables["log_cpue_histogram"].query("observations > 0")
    assert_columns(bins, **counts_by(rows, np.digitize(rows["log_cpue"], bins["lower"])))
    points = tables["residual_quantiles"].query("part == 'positive' and kind == 'pearson'")
    ordered = rows.iloc[np.argsort(log_normal("C(year) + area + season + depth").resid)]
    assert_columns(points, **counts_by(ordered, np.repeat(np.arange(len(points)), points["observations"])))


def test_where_nothing_was_caught_no_vessel_is_counted_and_a_check_rests_on_the_level_that_it_names():
    is_empty = (TRIPS["year"] == 2002) & (TRIPS["area"] != "north")
    is_empty |= (TRIPS["year"] == 2002) & (TRIPS.index % 3 == 0)
    trips = TRIPS.copy()
    trips.loc[is_empty, ["catch", "present", "is_reported"]] = 0, 0, False
    trips = trips.astype({"is_reported": bool})
    trips.loc[trips.index[is_empty][:20:2], "season"] = "never"  # dropped, so that fewer vessels are fitted
    tables = tables_of(trips, MODELS["dick"])
    trips = trips.query("season != 'never'")
    expected = counts_by(trips, ["area", "year"])
    assert expected["positive_vessels"].isna().sum() == 2
    assert_columns(tables["sample_sizes"].query("factor == 'area'"), **expected)
    warning = check(tables, "proportion_positive")
    assert warning["detail"] == "Years: 2002."
    assert_columns(pd.DataFrame([warning]), **counts(trips.query("year == 2002")))


def test_beside_an_interaction_a_coefficient_rests_on_the_cells_that_it_compares():
    coefficients = tables_of(TRIPS, {"method": "dick", "formula": "area*season"})["coefficients"].query(
        "part == 'presence'"
    )
    cells = counts_by(TRIPS, ["area", "season"])
    compared = {"north": (["middle", "north"], ["dry"]), "south:wet": (["middle", "south"], ["dry", "wet"])}
    for level, labels in compared.items():
        assert_columns(coefficients[coefficients["level"] == level], **cells.loc[labels, :].min())


def test_a_sample_of_residuals_has_the_vessels_of_its_own_trips(monkeypatch):
    monkeypatch.setattr("models_py.diagnostics.residuals.MAX_RESIDUALS", 100)
    trips = TRIPS.assign(vessel=TRIPS["year"] - 2001)
    summaries = tables_of(trips, MODELS["glm"])["residual_summaries"].query("variable == 'year'")
    assert summaries["observations"].sum() == 2 * 100
    assert_columns(summaries, vessels=1)


def test_residuals_of_zeros_alone_have_no_catchers_and_an_empty_bin_rests_on_all():
    trips = TRIPS.assign(catch=TRIPS["catch"] * (TRIPS["area"] != "south"))
    trips.loc[trips["catch"].idxmax(), "catch"] *= 100
    trips = trips.assign(present=trips["catch"] > 0, is_reported=trips["catch"] > 0)
    tables = tables_of(trips, {"method": "glm", "family": "tweedie", "formula": "year + (1|area)"})
    assert_columns(tables["residual_summaries"].query("level == 'south'"), positive_vessels=0)
    assert_columns(tables["log_cpue_histogram"].query("observations == 0"), **counts(trips[trips["present"]]))


def test_aggregated_cells_keep_their_vessels_when_a_level_is_dropped():
    trips = TRIPS.assign(area=TRIPS["area"].mask((TRIPS["present"] == 0) & (TRIPS.index % 9 == 0), "far"))
    effects = tables_of(trips, MODELS["glm"] | {"aggregate": True})["effects"].query("term == 'area'")
    assert_columns(effects, **counts_by(trips.query("area != 'far'"), "area"))


@pytest.mark.parametrize(("formula", "others"), [("area", 0), ("year * area", 0.4)])
def test_a_weighted_index_rests_on_the_vessels_that_caught_where_most_of_the_weight_is(formula, others):
    weights = dict.fromkeys(TRIPS["area"].unique(), others) | {"north": 1}
    model = {"method": "dick", "formula": formula, "area_weights": {"factor": "area", "weights": weights}}
    north = counts_by(TRIPS.query("area == 'north'"), "year")
    assert_columns(tables_of(TRIPS, model)["indices"], positive_vessels=north["positive_vessels"])
