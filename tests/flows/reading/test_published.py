"""The cases, and others of their kinds, from the files to the results. They share one run, since dbt is slow to start.

The indices are R's: for each year, the share of positive trips times exp(mean of log CPUE + s2 / 2), over its mean.
"""

import os
from unittest import mock

import pandas as pd
import pytest
import yaml

from tests.flows.cases import merged
from tests.flows.reading.support import ANALYSIS, CASES, trips_with

pytestmark = pytest.mark.slow

TRIPS = trips_with(
    date=["2010-12-31 18:00", "2011-01-01 05:00", "2011-06-01 12:00", "2011-06-01 13:00"],
    report=["2011-01-02 23:00", "2011-01-04 01:00", "2011-06-01 12:00", "2011-06-02 00:00"],
    area=["07", "7", "12", "003"],
    subarea=["27.1", "27.10", "27.10", "27.2"],
    target=["73", "073", "none", "5"],
    port=["Straße", "STRASSE", "weg", ""],
    other_port=["", "", "", "WEG"],
)
CATCH = "trip_id,species,n,kg\n1,073,02,1\n1,73,03,\n2,73,01,2\n2,73,01,3\n3,005,04,\n"
CLOSURES = "start_date,end_date,area,species_group\n2010-12-31,2011-01-01,{},0073\n2011-06-01,2011-06-01,,5\n"
# An analysis of TRIPS, and the trips that it keeps, or the level of each.
KEPT = {
    "late": ({"filters": [{"late_reports": {"column": "report", "days": 2}}]}, "134"),
    "closed_area": ({"filters": [{"closed_seasons": {"path": "area.csv"}}]}, "34"),
    "closed_subarea": ({"filters": [{"closed_seasons": {"path": "subarea.csv", "area_column": "subarea"}}]}, "134"),
    "stated": ({"filters": [{"stated_target": {"column": "target"}}]}, "12"),
    "weighed": ({"filters": [{"keep": "kg is not null"}]}, "234"),
    "light": ({"filters": [{"keep": "kg < 5 and area > 3"}]}, "3"),
    "street": ({"filters": [{"keep": "port = 'strasse'"}]}, "12"),
}
LEVELS = {
    "codes": ({"column": "area"}, ["07", "07", "12", "003"]),
    "subareas": ({"column": "subarea"}, ["27.1", "27.10", "27.10", "27.2"]),
    "grouped": ({"column": "area", "groups": {"a": [7, 3], "b": ["012"]}}, ["a", "a", "b", "a"]),
    "ranged": ({"column": "area", "ranges": {"a": [1, 7], "b": [8, 12]}}, ["a", "a", "b", "a"]),
    "binned": ({"column": "area", "breaks": [7], "labels": ["a", "b"]}, ["b", "b", "b", "a"]),
    "unquoted": ({"column": "subarea", "groups": {"a": ["UNQUOTED"], "b": [27.1, 27.2]}}, ["b", "a", "a", "b"]),
    "days": ({"column": "date"}, ["2010-12-31", "2011-01-01", "2011-06-01", "2011-06-01"]),
    "ports": ({"column": "any_port"}, ["STRASSE", "STRASSE", "WEG", "WEG"]),
    "looked_up": ({"column": "coast"}, ["x", "x", "y"]),
    "weighted": ({"column": "area"}, ["7", "7", "12", "3"]),
}
DERIVED = {
    "any_port": {"expression": "coalesce(port, other_port)"},
    "coast": {"column": "port", "lookup": {"straße": "x", "Weg": "y"}},
}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    cases = [f"reading/{path.parent.name}" for path in sorted(CASES.glob("*/sources.yml"))]
    space = merged(
        tmp_path_factory.mktemp("cases"), *cases, log={"trips": {"path": "trips.csv"}, "catch": {"path": "catch.csv"}}
    )
    # dbt refuses this one, as other tests show, and would then be run again.
    (space.root / "analyses" / "counted-not-weighed.unweighed_blank.yml").unlink()
    files = {"trips": TRIPS, "catch": CATCH, "area": CLOSURES.format("7"), "subarea": CLOSURES.format("27.10")}
    for name, content in files.items():
        space.write(f"{name}.csv", content)
    own = {name: changes for name, (changes, _) in KEPT.items()}
    own |= {name: {"derived": DERIVED, "factors": {"f": factor}} for name, (factor, _) in LEVELS.items()}
    weights = {"factor": "f", "weights": {7: 1, 12: 1, 3: 1}}
    own["weighted"]["model"] = {"method": "dick", "formula": "year + f", "area_weights": weights}
    for name, changes in own.items():
        settings = ANALYSIS | {"species": "73", "min_trips": 99, "regulations": {"harvest": "n"}} | changes
        space.write(f"analyses/{name}.yml", yaml.safe_dump(settings).replace("UNQUOTED", "27.10"))
    with mock.patch.dict(os.environ, TZ="Europe/Oslo"):
        space.finished = space.run(code=2)
    space.trips = space.query("select * from marts.analysis_trips order by analysis, trip_id").groupby("analysis")
    return space


def warnings(space, name):
    return " ".join(
        space.query(f"select detail from results.checks where analysis = '{name}' and check_name = 'input'")["detail"]
    )


@pytest.mark.parametrize(
    ("name", "trips", "index", "warning"),
    [
        ("counted-not-weighed.unweighed_zero", 320, [0.7328, 0.7459, 1.1971, 1.3243], "(36 more rows are like it)"),
        ("counted-not-weighed.unweighed_filter", 283, [0.8371, 0.8947, 1.0769, 1.1913], ""),
        ("counted-not-weighed.unweighed_imputed", 320, [0.9289, 0.9787, 0.9934, 1.0990], ""),
        ("sentinel-values.depth_declared", 264, [0.9642, 1.0402, 1.0339, 0.9617], ""),
        ("sentinel-values.depth_workaround", 264, [0.9642, 1.0402, 1.0339, 0.9617], ""),
        ("sentinel-values.effort_declared", 280, [0.9390, 0.9542, 1.0910, 1.0158], ""),
        ("sentinel-values.effort_two_codes", 280, [0.9390, 0.9542, 1.0910, 1.0158], "(39 more rows are like it)"),
        ("species-code-zeros.code_padded", 320, [1.0482, 0.9622, 1.0197, 0.9699], "073 and 73"),
        ("species-code-zeros.code_both", 320, [1.0482, 0.9622, 1.0197, 0.9699], "read as one species"),
    ],
)
def test_indices(space, name, trips, index, warning):
    found = space.query(f"select * from results.indices where analysis = '{name}' order by year")
    assert found["trips"].sum() == trips
    assert list(found["relative_index"]) == pytest.approx(index, abs=6e-5)
    assert warning in warnings(space, name) if warning else not warnings(space, name)


@pytest.mark.parametrize(
    ("name", "trips"),
    [
        ("csv-header-line-break.a", 24),
        ("mrip-row-without-species.a", 24),
        ("mrip-unused-month-99.a", 24),
        ("sas-datetime-no-space.a", 24),
        ("text-semantics.ends", 200),
        ("text-semantics.split", 200),
        ("text-semantics.starts", 200),
        ("text-semantics.morning", sum(pd.read_csv(CASES / "text-semantics/trips.csv")["set_time"] < "12")),
    ],
)
def test_trips_kept(space, name, trips):
    assert len(space.trips.get_group(name)) == trips


@pytest.mark.parametrize("name", ["parquet-timezone.cod", "r-local-posixct.cod"])
def test_a_date_is_the_day_that_its_author_saw(space, name):
    assert space.trips.get_group(name)["year"].value_counts().to_dict() == dict.fromkeys(range(2010, 2015), 60)
    assert ("Europe/Oslo" in warnings(space, name)) == name.startswith("r-")


def test_only_error_cells_are_refused(space):
    failed = space.query("select analysis, message from results.runs where status = 'failed' order by 1")
    failed = failed[failed["analysis"] != "text-semantics.sharp_s"]  # its one fish is too few to fit
    assert list(failed["analysis"]) == ["excel-error-cells.cod", "excel-error-cells.cod_csv"]
    assert all("column kept: '#REF!'" in text and "(15 more rows" in text for text in failed["message"])


def test_a_sharp_s_is_a_double_s(space):
    assert space.trips.get_group("text-semantics.sharp_s")["is_positive"].sum() == 1


def test_hemispheres_are_on_the_map(space):
    written = pd.read_csv(CASES / "hemisphere-positions/sets.csv")
    squares = space.query("select * from marts.catch_map where analysis = 'hemisphere-positions.a'")
    assert squares["trips"].sum() == len(written)
    assert squares.query("south == -5")["trips"].sum() == sum(written["latitude"] == "05S")
    assert squares.query("west == 360 - 175")["trips"].sum() == sum(written["longitude"] == "175W")


@pytest.mark.parametrize("name", KEPT)
def test_rules(space, name):
    assert "".join(space.trips.get_group(name)["trip_id"]) == KEPT[name][1]


@pytest.mark.parametrize("name", LEVELS)
def test_levels(space, name):
    assert list(space.trips.get_group(name)["factor_f"]) == LEVELS[name][1]


def test_padded_amounts_are_numbers(space):
    trips = space.trips.get_group("codes")
    assert list(trips["catch"]) == list(trips["harvest"]) == [5, 2, 0, 0]
