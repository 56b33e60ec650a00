"""Alternatives, targeting and the functions of a formula, through a whole run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.flows.cases import merged
from tests.flows.helpers import QUICK, SOURCES, Space, logbooks

TRIPS, CATCH = logbooks()
IS_LATE = CATCH["trip_id"].isin(TRIPS.query("date >= '2004' and hooks < 2000")["trip_id"])
CATCH = CATCH.assign(kept=CATCH["kept"] * np.where(IS_LATE, 9, 1))
COUNTS = {"method": "glm", "family": "negative_binomial"}
ALTERNATIVES = {
    "counts": {"model": COUNTS},
    "many hooks": {"more_filters": [{"keep": "hooks >= 2000"}]},
    "the same": {"unit": "fish"},
    "too few": {"min_trips": 5_000},
}
CLUSTERS = {"targeting": {"method": "clusters", "clusters": 2}, "model": COUNTS | {"formula": "area + cluster"}}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    root = tmp_path_factory.mktemp("alternatives")
    model = {"method": "dick", "presence": "year", "positive": "year + area"}
    space = Space(
        root, TRIPS, CATCH, cobia=QUICK | {"model": model, "alternatives": ALTERNATIVES}, tactics=QUICK | CLUSTERS
    )
    merged(root, "shapes/formula-functions", **SOURCES)
    space.write("analyses/counts.yml", {"extends": "cobia", **ALTERNATIVES["counts"]})
    space.write("analyses/many_hooks.yml", {"extends": "cobia", **ALTERNATIVES["many hooks"]})
    space.run()
    assert space.cpue("run", "--direct", "cobia", "tactics").code == 0
    return space


@pytest.mark.parametrize("name", ["counts", "many hooks"])
def test_an_alternative_is_the_analysis_that_extends_with_the_same_keys(space, name):
    alone, published = space.shown(name.replace(" ", "_")), space.shown("cobia")
    years = space.query(f"from results.alternative_indices where alternative = '{name}'")
    [summary] = space.query(f"from results.alternatives where alternative = '{name}'").to_dict("records")
    changes = alone["relative_index"] / published["relative_index"] - 1
    assert_allclose(years[["relative_index", "change"]].T, [alone["relative_index"], changes], rtol=1e-4, atol=1e-5)
    assert summary["largest_change"] == pytest.approx(changes[changes.abs().idxmax()], rel=1e-3)
    assert (summary["year"], summary["trips"]) == (alone["year"][changes.abs().idxmax()], alone["trips"].sum())
    trends = [np.expm1(np.polyfit(own["year"], np.log(own["index_value"]), 1)[0]) for own in (alone, published)]
    assert (summary["trend"], summary["trend_change"]) == pytest.approx((trends[0], trends[0] - trends[1]), rel=1e-3)
    is_inside = np.abs(np.log1p(changes)) <= 1.959964 * np.sqrt(np.log1p(published["relative_cv"] ** 2))
    assert summary["years_outside"] == years["is_outside"].sum() == (~is_inside).sum()


def test_those_that_differ_or_fail_are_warned_of_and_shown(space):
    *outside, failed = space.query("from results.checks where check_name like '%alternatives'")["message"]
    assert [message.split("'")[1] for message in outside] == ["counts", "many hooks"]
    assert "'too few'" in failed
    page = (space.root / "reports" / "cobia.html").read_text(encoding="utf-8")
    for text in (
        "Change in trend",
        "many hooks",
        "It could not be fitted.",
        "Deviance explained in the positive model",
    ):
        assert text in page


def test_only_an_alternative_with_other_trips_has_marts_of_its_own(space):
    names = space.query("select distinct analysis from marts.filter_summary where analysis like 'cobia%' order by all")
    assert names["analysis"].tolist() == ["cobia", "cobia/many hooks"]
    assert "hooks >= 2000" in space.cpue("explain", "cobia/many hooks").out
    assert space.query("select distinct analysis from results.alternatives")["analysis"].tolist() == ["cobia"]


def test_clusters_are_of_the_other_species(space):
    others = CATCH.query("species != 'COBIA'")
    amounts = space.query("select species, sum(amount) as total from marts.trip_composition group by all order by all")
    assert dict(amounts.to_numpy()) == (others["kept"] + others["released"]).groupby(others["species"]).sum().to_dict()
    clusters = space.query("from results.clusters").set_index("cluster")
    assert (clusters["trips"].sum(), clusters["trips"]["none"]) == (900, 900 - others["trip_id"].nunique())
    assert (
        space.query("select arg_max(species, share) from results.cluster_species where cluster = '1'").iloc[0, 0]
        == "GAG"
    )
    page = (space.root / "reports" / "tactics.html").read_text(encoding="utf-8")
    assert "gave 2 clusters by k-means" in page
    assert "share of the trips, by year" in page


def test_the_case_of_formula_functions(space):
    sets = space.query(f"from '{space.root / 'formula-functions' / 'sets.csv'}'").groupby("year").sum()
    assert_allclose(space.shown("formula-functions.poisson")["index_value"], sets["cod"] / sets["hours"], rtol=1e-5)
    models = space.query("from results.models where analysis like 'formula%' order by analysis")
    assert list(models["terms"][0]) == ["year", "log(hours)"]
    assert len(space.query("from results.selection_steps where analysis = 'formula-functions.selection'")) == 2


@pytest.mark.slow
def test_mistakes_name_their_place_and_removed_alternatives_leave_the_marts(space):
    space.analysis("cobia", **QUICK, alternatives={"typo": {"more_filters": [{"keep": "hookz > 1"}]}})
    space.analysis("tactics", **QUICK, model=COUNTS | {"formula": "log(hours - 1)"})
    text = space.run("cobia", "tactics", code=2).err
    line = (space.root / "analyses" / "cobia.yml").read_text().splitlines().index("    - keep: hookz > 1") + 1
    assert f"cobia.yml, line {line}" in text
    undefined = TRIPS.query("hours == 1")["trip_id"]
    assert f"log(hours-1) is undefined for {len(undefined)} trips, such as {undefined.min()}, where hours is 1" in text
    assert len(space.shown("cobia")) == 5
    space.analysis("cobia", **QUICK)
    space.run("cobia")
    assert space.query("from marts.filter_summary where analysis like 'cobia/%'").empty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alternatives": {"a": {"time": {"step": "month"}}}}, "cannot change time"),
        ({"alternatives": {"a": {"model": {"famly": "gamma"}}}}, "family"),
        ({"targeting": {"method": "clusters"}}, "Add cluster to a formula, or set keep"),
        ({"targeting": {"method": "clusters", "keep": [5]}}, "1, 2, 3, 4, none"),
        ({"model": COUNTS | {"formula": "pc1"}}, "`targeting` does not make it"),
    ],
)
def test_bad_settings(tmp_path, changes, message):
    assert message in Space(tmp_path, cobia=changes).problems()
