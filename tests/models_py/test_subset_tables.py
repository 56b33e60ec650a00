"""The tables of Stephens-MacCall and of the refits, against statsmodels and pandas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.special import expit

from models_py.notebook import factor_of
from models_py.rows import Rows
from models_py.settings.fitting import SubsetOptions
from models_py.targeting.stephens_maccall import subset_trips
from models_py.trips.sample import Patterns, Sample
from tests.models_py.helpers import make_trips, sample_of
from tests.models_py.published import (
    NO_REFITS,
    TRIPS,
    YEAR_MEANS,
    assert_columns,
    check,
    frames,
    logistic,
    only,
    publish,
    with_responses,
)

SPECIES = ["grunt", "porgy", "scamp", "tuna", "wahoo", "noise"]
SUBSET = {"method": "stephens_maccall", "by": "season", "selection": "backward_aic"}


@pytest.fixture(scope="module")
def trips():
    trips, generator = make_trips(900), np.random.default_rng(1)
    trips[SPECIES] = (generator.random((900, 6)) < [0.5, 0.4, 0.3, 0.3, 0.1, 0.3]) * 1
    has_target = generator.random(900) < expit(trips[SPECIES] @ [1.5, 1, 0.8, -1.2, -1.7, 0] - 0.9)
    trips["catch"] = has_target * generator.lognormal(trips["grunt"] * (trips["year"] - 2001) / 3, 0.5)
    trips["vessel"] = generator.integers(300, size=900)
    return with_responses(trips)


@pytest.fixture(scope="module")
def sample(trips):
    rows = sample_of(trips, YEAR_MEANS, with_vessels=True).trips.with_factor("season", factor_of(trips["season"]))
    return Sample(rows, Patterns.of(sparse.csr_array(trips[SPECIES].to_numpy(float)), tuple(SPECIES)))


@pytest.fixture(scope="module")
def tables(sample):
    return frames(sample, model=YEAR_MEANS, subset=SUBSET, diagnostics={"retrospective_years": 0})


def nearest_cut(probability, wanted):
    return min([0, *np.unique(probability)], key=lambda cut: abs((probability > cut).sum() - wanted))


@pytest.fixture(scope="module")
def regions(trips, tables):
    """By region: the regression on the species that were not removed, its trips, and its threshold."""
    by_region = {}
    for region, rows in trips.groupby("season"):
        removed = set(tables["selection_steps"].query("stage == @region")["term"])
        reference = logistic("+".join(name for name in SPECIES if name not in removed), rows)
        rows = rows.assign(probability=reference.mu.round(10))
        threshold = nearest_cut(rows["probability"], rows["present"].sum())
        by_region[region] = reference, rows.assign(is_kept=rows["probability"] > threshold), threshold
    return by_region


def vessel_counts(trips):
    return {"vessels": trips["vessel"].nunique(), "positive_vessels": trips.query("present == 1")["vessel"].nunique()}


@pytest.mark.parametrize("region", ["dry", "wet"])
def test_a_regions_regression_threshold_and_curve(tables, regions, region):
    reference, rows, threshold = regions[region]
    assert_columns(
        tables["subsets"].query("region == @region"),
        trips=len(rows),
        target_trips=rows["present"].sum(),
        predictors=reference.df_model,
        threshold=threshold,
        selected_trips=rows["is_kept"].sum(),
        **vessel_counts(rows),
    )
    coefficients = tables["subset_coefficients"].query("region == @region")
    assert_columns(coefficients.query("status == 'fitted'"), 1e-5, coefficient=reference.params, se=reference.bse)
    behind = [rows, *(rows[rows[name] == 1] for name in SPECIES)]
    assert_columns(coefficients, trips=list(map(len, behind)), **pd.DataFrame(map(vessel_counts, behind)))

    curve = tables["subset_curves"].query("region == @region")
    cuts = np.append(0, np.unique(rows["probability"]))
    cuts = cuts[np.abs(cuts - curve["threshold"].to_numpy()[:, None]).argmin(axis=1)]
    assert {0, threshold, rows["probability"].max()} <= set(cuts)
    assert len(cuts) > rows["probability"].nunique() / 2
    is_kept, has_target = rows["probability"].to_numpy() > cuts[:, None], rows["present"].to_numpy() == 1
    assert_columns(
        curve,
        threshold=cuts,
        selected_trips=is_kept.sum(axis=1),
        false_positives=(is_kept & ~has_target).sum(axis=1),
        false_negatives=(~is_kept & has_target).sum(axis=1),
        **vessel_counts(rows),
    )


def test_a_thinned_curve_still_has_the_threshold_that_was_taken(monkeypatch, sample):
    monkeypatch.setattr("models_py.diagnostics.samples._CURVE_POINTS", 2)
    tables = frames(sample, model=YEAR_MEANS, subset=SUBSET)
    assert set(tables["subsets"]["threshold"]) < set(tables["subset_curves"]["threshold"])


def test_each_removal_has_the_aic_of_the_species_that_are_left(trips, tables):
    assert len(tables["selection_steps"])
    for region, steps in tables["selection_steps"].groupby("stage"):
        left = [set(SPECIES) - set(steps["term"][: count + 1]) for count in range(len(steps))]
        aics = [logistic("+".join(sorted(names)), trips[trips["season"] == region]).aic for names in left]
        assert_columns(steps, step=np.arange(len(steps)) + 1, aic=aics)


def test_the_years_of_a_subset_and_its_index(tables, regions):
    trips = pd.concat(rows for _, rows, _ in regions.values())
    years, kept = trips.groupby("year"), trips.query("is_kept").groupby("year")
    assert_columns(
        tables["subset_years"],
        year=list(years.groups),
        trips=years.size(),
        target_trips=years["present"].sum(),
        selected_trips=kept.size(),
        vessels=kept["vessel"].nunique(),
        positive_vessels=trips.query("present == 1").groupby("year")["vessel"].nunique(),
    )
    assert_columns(tables["indices"], trips=kept.size(), index_value=kept["cpue"].mean())


def test_group_shares_are_of_the_trips_that_the_subset_keeps(trips, sample, regions):
    below = replace(sample, is_group_below=trips["noise"].to_numpy(float))
    kept = pd.concat(rows.query("is_kept") for _, rows, _ in regions.values())
    shares = frames(below, model=YEAR_MEANS, subset=SUBSET)["group_shares"]
    assert_columns(shares, share_below=kept.groupby("year")["noise"].mean())
    assert_columns(shares, **pd.DataFrame([vessel_counts(rows) for _, rows in kept.groupby("year")]))


def assert_refit(tables, kind, number, trips, index=None, catching="present == 1"):
    """Against the refit's index, which is by default each year's mean CPUE."""
    index = trips.groupby("year")["cpue"].mean() if index is None else index
    reference = tables["indices"].set_index("year")["relative_index"][index.index]
    scaled = index / index.mean() * reference.mean()
    changes = scaled / reference - 1
    summary, yearly = (
        tables[name][(tables[name]["kind"] == kind) & (tables[name]["number"] == number)]
        for name in ("refits", "refit_indices")
    )
    largest = max(changes, key=abs)
    assert_columns(summary, atol=1e-6, trips=len(trips), largest_change=largest, last_year_change=changes.iloc[-1])
    catchers = trips.query(catching).groupby("year")["vessel"].nunique()
    assert_columns(yearly, year=index.index, relative_index=scaled, vessels=catchers)
    return only(summary)


def test_refits_at_other_thresholds(trips, tables, regions):
    for number, multiple in enumerate([0.5, 0.75, 1.25, 1.5]):
        by_region = [rows for _, rows, _ in regions.values()]
        cuts = [nearest_cut(rows["probability"], multiple * rows["is_kept"].sum()) for rows in by_region]
        kept = pd.concat(rows[rows["probability"] > cut] for rows, cut in zip(by_region, cuts, strict=True))
        assert assert_refit(tables, "threshold", number, kept)["thresholds"] == pytest.approx(cuts)
    assert_refit(tables, "threshold", 4, trips)


def test_a_retrospective_is_scaled_on_the_years_that_it_shares_and_warns_of_a_large_change():
    # The fleet moves south, where the last year is far better than the others.
    is_late = (TRIPS["year"] == 2004) & (TRIPS["area"] == "south")
    trips = TRIPS[(TRIPS["area"] == "south") == (TRIPS["year"] > 2002) ^ (TRIPS.index % 5 == 0)]
    trips = with_responses(trips.assign(catch=trips["catch"] * np.where(is_late[trips.index], 30, 1)))
    model = YEAR_MEANS | {"formula": "area"}
    tables = publish(trips, model, diagnostics=NO_REFITS | {"retrospective_years": 5})
    assert tables["refits"]["label"].tolist() == ["to 2003", "to 2002"]
    changes = []
    for peel in (1, 2):
        short = trips[trips["year"] <= 2004 - peel]
        index = publish(short, model)["indices"].set_index("year")["index_value"]
        changes.append(assert_refit(tables, "retrospective", peel, short, index)["last_year_change"])
    expected = f"rho is {np.mean(changes):.3f}, and a last year moves by {np.abs(changes).max():.0%}"
    assert expected in check(tables, "retrospective")["message"]


@pytest.mark.parametrize("model", [{"method": "dick"}, {"method": "glm", "family": "tweedie"}])
def test_a_step_has_fewer_terms_and_the_same_area_weights(model):
    model = model | {"area_weights": {"factor": "area", "weights": {"north": 5, "middle": 2, "south": 1}}}
    tables = publish(
        TRIPS,
        model | {"formula": "area + season + year:area + depth:season"},
        diagnostics=NO_REFITS | {"step_plots": True},
    )
    index = publish(TRIPS, model | {"formula": "area + season + year:area"})["indices"]
    assert_refit(tables, "step", 3, TRIPS, index.set_index("year")["index_value"], "present == 1 and area == 'north'")


def test_each_step_is_the_index_of_the_terms_so_far():
    model = {"method": "lo", "presence": "season", "positive": "area + (1|vessel)", "margins": "observed"}
    tables = publish(TRIPS, model, diagnostics=NO_REFITS | {"step_plots": True})
    assert tables["refits"]["label"].tolist() == ["year", "+ season", "+ area", "+ (1|vessel)"]
    formulas = [("year", "year"), ("season", "year"), ("season", "area"), ("season", model["positive"])]
    for number, (presence, positive) in enumerate(formulas):
        index = publish(TRIPS, model | {"presence": presence, "positive": positive})["indices"]
        assert_refit(tables, "step", number, TRIPS, index.set_index("year")["index_value"])


def test_a_species_counts_only_vessels_that_reported_the_target_with_it(trips, sample):
    has_target = (trips["present"] == 1) & (trips["wahoo"] == 0)
    is_reported = has_target & (trips.index % 2 == 0)
    rows = replace(sample.trips, catch=sample.trips.catch * has_target.to_numpy(), is_reported=is_reported.to_numpy())
    tables = frames(replace(sample, trips=rows), model=YEAR_MEANS, subset={"method": "stephens_maccall"})
    catchers = tables["subset_coefficients"].set_index("species")["positive_vessels"]
    assert catchers["grunt"] == trips["vessel"][is_reported & (trips["grunt"] == 1)].nunique()
    assert catchers["wahoo"] == trips["vessel"][is_reported].nunique()  # never with the target, so it rests on the rest


def test_a_bootstrap_subsets_each_resample_and_keeps_to_the_levels_that_were_fitted(trips, sample, resamples):
    is_far = trips.index.isin(trips.query("present == 0 and grunt == 1 and porgy == 1").index[:8])
    sample = replace(sample, trips=sample.trips.with_factor("area", factor_of(pd.Series(is_far))))
    model, bootstrap = YEAR_MEANS | {"formula": "area"}, {"replicates": 20, "repeat_subset": True}
    # One catch is too few for a level in the fit, but would be enough in a replicate.
    catch = sample.trips.catch.copy()
    catch[is_far.argmax()] = 1
    sample = replace(sample, trips=replace(sample.trips, catch=catch))
    tables = frames(sample, model=model, subset={"method": "stephens_maccall"}, bootstrap=bootstrap)
    assert tables["dropped_levels"]["level"].tolist() == ["True"]
    assert all(set(resample["trips"]["area"]) == {"False"} for resample in resamples)
    sizes = [len(resample["trips"]) for resample in resamples]
    assert np.ptp(sizes) > 0
    assert np.mean(sizes) == pytest.approx(trips["present"].sum(), rel=0.1)


def subset_of(without, beside, **options):
    """One species, from the (trips with the target, trips) without it and beside it."""
    catch = np.concatenate([np.arange(size) < caught for caught, size in (without, beside)]) * 1.0
    presence = sparse.csr_array(np.repeat([0.0, 1.0], [without[1], beside[1]])[:, None])
    rows = Rows({}, catch, np.ones(len(catch)))
    return subset_trips(rows, Patterns.of(presence, ("grunt",)), SubsetOptions(method="stephens_maccall", **options))


@pytest.mark.parametrize(("size", "removals"), [(97, 0), (103, 1)])
def test_a_species_goes_if_it_explains_a_deviance_of_under_two(size, removals):
    caught = size // 2 - 4
    table = [[caught, size - caught], [size - caught + 1, caught - 1]]
    deviance = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    assert deviance == pytest.approx(2.05 - removals / 10, abs=0.06)
    assert (
        len(subset_of((caught, size), (size - caught + 1, size), selection="backward_aic").regions[0].removals)
        == removals
    )


def test_of_equally_good_thresholds_the_lowest_is_taken_and_ties_are_counted():
    subset = subset_of((5, 40), (10, 30))  # keeping 30 trips or none is 15 from the 15 with the target
    assert subset.regions[0].threshold == pytest.approx(5 / 40)
    assert [note.detail for note in subset.notes] == [
        "40 are tied; 30 are kept, and 15 caught the target.",
        "The lowest of 2 was taken.",
    ]
