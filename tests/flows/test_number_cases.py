"""The rules and statistics of tests/cases/numbers, from their files to the warehouse."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from flows.warehouse.findings import attrition_checks, input_checks
from tests.flows.cases import CASES, merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, logbooks

pytestmark = pytest.mark.slow

TRIPS, CATCH = logbooks()
SEVERAL_ROWS = (
    "trip_id,year,hours,gear,area\nA,2001,1,ll,2\nA,2001,1,ll,3\nB,2001,1,ll,15\nB,2001,1,ll,16\n"
    "C,2001,1,ll,2\nC,2001,1,ll,15\nD,2001,1,ll,2\nD,2001,1,ll,4\nE,2001,1,ll,17\n"
)


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    names = [f"numbers/{path.parent.name}" for path in CASES.glob("numbers/*/sources.yml")]
    rows = {"trips": {"path": "rows.csv", "row_per": "area"}, "catch": {"path": "attrition-wrong-rule/catch.csv"}}
    space = merged(tmp_path_factory.mktemp("numbers"), *names, "reading/counted-not-weighed", **SOURCES, rows=rows)
    blank = space.root / "analyses" / "counted-not-weighed.unweighed_blank.yml"
    space.write("analyses/counted.yml", blank.read_text() + "unknown_amounts: positive")
    space.write("trips.csv", TRIPS)
    space.write("catch.csv", CATCH)
    space.write("rows.csv", SEVERAL_ROWS)
    space.write("analyses/rows.yml", "extends: attrition-wrong-rule.a\nsource: rows")
    share = ANALYSIS | QUICK | {"regulations": {"group_share": {"species": "cobia", "below": 0.5}}}
    space.analysis("share", **share)
    space.analysis("share_of_subset", **share, subset={"method": "stephens_maccall"})
    for name, last in (("faulty", 9), ("sound", 10)):
        derived = {"short": {"expression": f"case when hours <= {last} then hours end"}}
        filters = [{"keep": f"year(date) <= {1995 + last}"}]
        space.analysis(name, **QUICK, derived=derived, effort="short", filters=filters)
    space.finished = space.run(code=2)
    return space


@pytest.mark.parametrize(("name", "expected"), [("attrition-wrong-rule.a", [0, 1]), ("rows", [2, 2])])
def test_a_trip_outside_every_level_is_dropped_by_the_factor(space, name, expected):
    dropped = space.query(f"from marts.filter_summary where analysis = '{name}'").set_index("rule")["trips_dropped"]
    assert dropped[["one gear and one subregion", "subregion has a level"]].tolist() == expected


def test_a_bootstrap_keeps_the_variance_of_a_year_interaction(space):
    own, boot = (space.shown(f"bootstrap-drops-interaction.{name}") for name in ("own", "boot"))
    assert boot["cv"].mean() == pytest.approx(0.22, abs=0.015)  # an SD of 0.5 over 5 areas
    assert boot["relative_cv"].mean() == pytest.approx(own["relative_cv"].mean(), rel=0.05)


def test_separation_names_only_what_is_all_or_none_positive(space):
    details = space.query("select detail from results.checks where analysis = 'firth-year-named.a'")["detail"]
    assert "All or none positive: area a, year 2002 with area b." in set(details)


def test_a_yearly_closure_from_29_february_leaves_the_28th_open(space):
    kept = space.query("from marts.analysis_trips where analysis = 'leap-day-closure.a' order by trip_id")
    assert kept["trip_id"].tolist() == ["A", "C"]


def test_poisson_counts_get_the_poisson_index(space):
    index = space.shown("negative-binomial-poisson.a")["index_value"]
    np.testing.assert_allclose(index, [0.48837, 0.63333, 0.56863, 0.34091], atol=1e-5)
    assert "θ is very large" in " ".join(space.query("from results.checks")["message"])


@pytest.mark.parametrize("name", ["trimmed", "upper_only"])
def test_a_percentile_among_positives_keeps_the_zeros(space, name):
    index = space.shown(f"outliers-among-positive.{name}")
    np.testing.assert_allclose(index[["trips", "relative_index"]], [[20, 1.6], [20, 0.4]])


@pytest.mark.parametrize("name", ["min_errors", "match_count", "keep_all"])
def test_stephens_maccall_may_keep_every_trip(space, name):
    index = space.shown(f"subset-cannot-keep-all.{name}")
    assert index["trips"].sum() == 40
    np.testing.assert_allclose(index["relative_index"], [1.083, 0.917], atol=5e-4)


@pytest.mark.parametrize("table", ["marts.group_shares", "results.group_shares"])
def test_a_group_share_is_of_the_trips_after_subsetting(space, table):
    amounts = CATCH.eval("fish = kept + released").pivot(index="trip_id", columns="species", values="fish")
    trips = TRIPS.join(amounts, on="trip_id").fillna(0).eval("landed = COBIA + GAG + SCUP")
    trips["year"] = trips["date"].dt.year
    # Gag goes with cobia and scup does not, so the subset is the trips with gag.
    for name, own in (("share", trips), ("share_of_subset", trips.query("GAG > 0"))):
        flags = {
            "trips": True,
            "trips_with_landings": own["landed"] > 0,
            "trips_below": own["COBIA"] < 0.5 * own["landed"],
            "positive_trips_below": (own["COBIA"] < 0.5 * own["landed"]) & (own["COBIA"] > 0),
        }
        expected = (
            pd.DataFrame(flags).groupby(own["year"]).sum().eval("share_below = trips_below / trips_with_landings")
        )
        found = space.query(f"from {table} where analysis = '{name}' order by year")
        np.testing.assert_allclose(found[list(expected)], expected)


def test_a_catch_that_was_not_weighed_is_refused_or_counts_towards_presence_alone(space):
    assert [name for name, status in space.statuses().items() if status == "failed"] == [
        "counted-not-weighed.unweighed_blank"
    ]
    assert "unknown_amounts" in space.finished.err
    index = space.shown("counted")
    assert index["trips"].sum() == 320
    np.testing.assert_allclose(index["relative_index"], [0.9321, 0.9736, 0.9943, 1.1000], atol=6e-5)
    assert len(space.query("from results.checks where analysis = 'counted' and check_name = 'unknown_amounts'")) == 1


def test_an_alternative_is_judged_without_the_error_that_all_years_share(space):
    condition = "where analysis = 'alternative-passes-on-shared-error.a'"
    years = space.query(f"from results.alternative_indices {condition}")
    np.testing.assert_allclose(
        years["relative_index"], [0.541, 0.765, 0.908, 0.947, 1.098, 1.302, 1.165, 1.274], atol=6e-4
    )
    assert years.query("is_outside")["year"].tolist() == [2011, 2012, 2013, 2016, 2017, 2018]
    [check] = space.query(f"from results.checks {condition} and check_name = 'alternatives'").to_dict("records")
    assert (check["status"], "'no gear'" in check["message"], "-38%" in check["detail"]) == ("warn", True, True)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a", [1.4432, 1.1805, 1.0154, 0.8636, 0.7836, 0.7137]),
        ("declared", [1.4432, 1.1805, 1.0154, 0.8636, 0.7836, 0.7137]),
        ("random_trend", [1.4390, 1.1779, 1.0148, 0.8645, 0.7861, 0.7178]),
    ],
)
def test_a_port_is_predicted_in_its_own_region_as_glmmtmb_has_it(space, name, expected):
    name = f"port-outside-its-region.{name}"
    np.testing.assert_allclose(space.shown(name)["relative_index"], expected, atol=2e-4)
    checks = space.query(f"from results.checks where analysis = '{name}'").set_index("check_name")["status"]
    assert ("strata" in checks, checks["nesting"]) == (False, "note")


def test_each_port_has_the_trend_of_its_region(space):
    strata = space.query("from results.stratum_indices where analysis = 'port-outside-its-region.a' order by year")
    changes = strata.groupby("stratum")["index_value"].agg(lambda index: index.iloc[-1] / index.iloc[0] - 1)
    np.testing.assert_allclose(changes, np.repeat([-0.65, 0.97], 3), atol=0.005)


def test_a_cell_is_in_its_own_region_with_index_by_or_without(space):
    whole, by_region = (space.shown(f"index-by-changes-spatial-index.{name}") for name in ("a", "by_region"))
    np.testing.assert_allclose(whole["relative_index"], [1.379, 1.206, 1.007, 0.882, 0.806, 0.720], rtol=0.01)  # mgcv
    np.testing.assert_allclose(whole[["index_value", "cv"]], by_region[["index_value", "cv"]], rtol=1e-9)


@pytest.mark.parametrize("name", ["a", "renamed"])
def test_the_influence_of_a_region_is_that_of_the_mean_of_its_ports(space, name):
    influence = space.query(f"from results.influence where analysis = 'nested-influence-follows-names.{name}'")
    assert influence["term"].tolist() == ["region", "region:port"]
    np.testing.assert_allclose(influence[["overall", "trend"]], [[0.0693, 0.0574], [0, 0]], atol=1e-4)


@pytest.mark.parametrize("name", ["missing_values", "missing_years"])
def test_trips_and_years_that_go_unasked_are_warned_of(space, name):
    checks = space.query(f"from results.checks where analysis in ('faulty', 'sound') and check_name = '{name}'")
    assert checks[["analysis", "status"]].to_numpy().tolist() == [["faulty", "warn"]]


@pytest.mark.parametrize(("trips", "notes", "expected"), [(0, [], []), (5, [], ["note"]), (6, ["Why"], ["warn"] * 2)])
def test_an_assumption_in_reading_or_in_apportioning_is_told(trips, notes, expected):
    db = duckdb.connect()
    db.execute(f"""
        create schema marts;
        create table marts.filter_summary as
        select 'a' as analysis, 'all' as rule, 'keep' as kind,
            100 as trips_before, 0 as trips_dropped, 100 as trips_after;
        create table marts.filter_attrition as select *, 2001 as year from marts.filter_summary;
        create table marts.annual_catch as select 'a' as analysis, 2001 as year;
        create table marts.apportioned_landings as
        select 'a' as analysis, 'unclassified' as category, {trips} as trips_on_overall_share;
    """)
    assert [check["status"] for check in input_checks(notes) + attrition_checks(db, "a")] == expected
