"""From YAML to marts, against pandas. The boundaries of each rule are in test_rules.py."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from models_py import standardize
from tests.flows.helpers import QUICK, SOURCES, Space, logbooks, marts_of

TRIPS, CATCH = logbooks()
TRIPS["items"] = TRIPS["effort"] = TRIPS["O'Neil's \"depth\" {{ 1 }}"] = TRIPS["hooks"]
TRIPS.loc[:4, "hours"] = [0, -1, np.nan, 0, 0]
TRIPS.loc[5, "date"] = pd.NaT
ODD = "x'); drop table y; -- {{ 1+1 }} {% if %} \\"
SHARK_TRIPS = "trip_id,year,area,gear,hours\n1,2001,7,line,1\n"
SHARK_TRIPS += "2,2001,7,line,1\n2,2001,7,trap,2\n3,2001,8,line,1\n4,1990,7,line,1\n"
SHARK_CATCH = (
    "trip_id,species,lb\n1,sharpnose,100\n1,blacknose,200\n1,bull,700\n2,unknown,200\n3,unknown,10\n4,bull,9000\n"
)

ANALYSES = {
    "plain": {},
    "complex": {
        "species": ["cobia", "GAG "],
        "years": [2002, 2004],
        "filters": [{"name": "not south", "keep": "AREA <> 'south' -- why"}],
    },
    "percentile": {
        "filters": [{"keep": "hooks > 1000"}, {"outliers": {"of": "cpue", "among": "positive", "upper_percentile": 90}}]
    },
    "closed": {"filters": [{"closed_seasons": {"path": "closed.csv"}}]},
    "fleet": {
        "filters": [
            {"core_fleet": {"min_trips": 8, "min_years": 3}},
            {"top_vessels": {"species": "gag", "percentile": 40}},
        ]
    },
    "names": {
        "effort": "effort + items",
        "filters": [{"name": ODD, "keep": "area <> '{{ 1+1 }}'"}],
        "factors": {
            "area": {"column": "area", "groups": {ODD: ["north", ODD], "rest": ["SOUTH", "cañón"]}},
            "keys": {"column": "O'Neil's \"depth\" {{ 1 }}", "breaks": [2000]},
        },
    },
    "sharks": {
        "source": "sharks",
        "species": "sharpnose",
        "catch": "lb",
        "years": [2000, 2001],
        "min_trips": 10,
        "apportion": {
            "unclassified": "unknown",
            "identified": "bull",
            "into": ["sharpnose", "blacknose"],
            "shares": {"sharpnose": 0.75, "blacknose": 0.25},
        },
    },
}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    sharks = {
        "trips": {"path": "shark_trips.csv", "row_per": ["area", "gear"], "additive": "hours"},
        "catch": {"path": "shark_catch.csv"},
    }
    analyses = {name: changes | QUICK for name, changes in ANALYSES.items()}
    space = Space(
        tmp_path_factory.mktemp("marts") / "O'Neil {2024} (final)",
        TRIPS,
        CATCH,
        SOURCES | {"sharks": sharks},
        **analyses,
    )
    space.write("shark_trips.csv", SHARK_TRIPS)
    space.write("shark_catch.csv", SHARK_CATCH)
    space.write("species_groups.yml", {"coastal": ["cobia"]})
    space.write(
        "closed.csv",
        "start_date,end_date,area,species_group,every_year\n2002-12-01,2003-02-28,,coastal,yes\n"
        "2001-06-01,2001-08-31,north,,\n2001-08-01,2001-09-30,north,,\n2001-01-01,2005-12-31,,gag,no\n",
    )
    space.run()
    return space


def with_catch(*species):
    amounts = CATCH[CATCH["species"].isin(species)].eval("kept + released").groupby(CATCH["trip_id"]).sum()
    trips = TRIPS.assign(catch=TRIPS["trip_id"].map(amounts).fillna(0), year=TRIPS["date"].dt.year).dropna(
        subset="date"
    )
    return trips.assign(cpue=(trips["catch"] / trips["hours"]).where(trips["hours"] > 0))


def kept(space, name):
    return space.query(f"select * from marts.analysis_trips where analysis = '{name}' order by trip_id")


def test_the_published_index_is_that_of_the_same_trips_in_pandas(space):
    trips = with_catch("COBIA", "GAG").query("hours > 0 and area != 'South' and 2002 <= year <= 2004")
    expected = standardize(trips, effort="hours", formula="area")
    pd.testing.assert_frame_equal(space.shown("complex")[list(expected)], expected)


def test_attrition_accounts_for_every_trip(space):
    totals = space.query(
        "select rule, sum(trips_dropped) as n from marts.filter_attrition where analysis = 'plain' group by all"
    )
    assert dict(totals.to_numpy()) == {"year is known": 1, "effort is positive": 5, "area has a level": 0}
    assert len(kept(space, "plain")) == len(TRIPS) - 6


def test_a_percentile_is_of_the_trips_that_reach_it(space):
    trips = with_catch("COBIA").query("hooks > 1000")
    cutoff = trips.query("cpue > 0")["cpue"].quantile(0.9)
    assert kept(space, "percentile")["trip_id"].tolist() == trips[trips["cpue"] <= cutoff]["trip_id"].tolist()
    recorded = space.query(
        "select distinct upper_cutoff from marts.filter_attrition where analysis = 'percentile' and step = 3"
    )
    assert recorded["upper_cutoff"].tolist() == pytest.approx([cutoff])


def test_closures_by_area_group_and_year(space):
    trips = with_catch("COBIA").query("hours > 0")
    is_winter = trips["date"].dt.month.isin([12, 1, 2]) & (trips["date"] >= "2002-12-01")
    is_summer = trips["date"].between("2001-06-01", "2001-09-30") & (trips["area"] == "North")
    assert kept(space, "closed")["trip_id"].tolist() == trips[~is_winter & ~is_summer]["trip_id"].tolist()


def test_core_fleet_then_top_vessels(space):
    trips = with_catch("GAG")
    busy_years = (trips.groupby(["vessel_id", "year"]).size() >= 8).groupby("vessel_id").sum()
    rates = trips[trips["vessel_id"].map(busy_years) >= 3].groupby("vessel_id")["cpue"].mean()
    assert set(kept(space, "fleet")["vessel_id"]) == set(rates.index[rates > rates.quantile(0.4)])


def test_names_and_labels_stay_text(space):
    trips = kept(space, "names")
    assert set(trips["factor_area"]) == {ODD, "rest"}
    assert set(trips["factor_keys"]) == {"under 2000", "2000 and over"}
    assert trips["effort"].tolist() == (2 * with_catch()["hooks"]).tolist()
    assert ODD in set(space.query("select rule from marts.filter_attrition")["rule"])


def test_apportioning_follows_the_worked_example(space):
    rows = space.query(
        "select species, reported_catch, apportioned_catch, "
        "catch from marts.apportioned_catch where trip_id = '2' order by all"
    )
    assert rows.to_numpy().tolist() == [["BLACKNOSE", 0, 15, 15], ["SHARPNOSE", 0, 45, 45], ["UNKNOWN", 200, -60, 140]]
    assert space.query("select distinct trip_id from marts.apportioned_catch where is_overall_share")[
        "trip_id"
    ].tolist() == ["3"]
    assert kept(space, "sharks")[["catch", "effort"]].to_numpy().tolist() == [[100, 1], [45, 3], [2.25, 1]]
    assert space.statuses()["sharks"] == "insufficient_data"


@pytest.mark.parametrize("name", ANALYSES)
def test_the_explained_query_gives_the_kept_trips_with_a_named_step_for_each_rule(space, name):
    explained = space.cpue("explain", name)
    assert (explained.code, explained.err) == (0, "")
    found = pd.DataFrame(json.loads(space.cpue("sql", explained.out, "--format", "json").out)).sort_values("trip_id")
    columns = ["trip_id", "year", "catch", "effort", "factor_area"]
    assert found[columns].to_numpy().tolist() == kept(space, name)[columns].to_numpy().tolist()
    steps = space.query(f"select step from marts.filter_summary where analysis = '{name}' order by step")["step"]
    assert re.findall(r"^-- Step (\d+): .*\n(?:--.*\n)*(?s:.*?)step_\1_\w+ as", explained.out, re.MULTILINE) == list(
        map(str, steps)
    )
    assert len(explained.out.splitlines()) < 200


@pytest.mark.slow
def test_bare_dbt_builds_the_same_marts_from_the_same_sql_and_documents_them(space):
    before, history = marts_of(space), space.query("select * from results.index_history")
    explained = {name: space.cpue("explain", name).out for name in ANALYSES}
    build = space.dbt("build", "--full-refresh")
    assert build.returncode == 0, build.stdout[-3000:]
    assert "unit tests" in build.stdout
    assert marts_of(space) == before
    pd.testing.assert_frame_equal(space.query("select * from results.index_history"), history)

    assert space.dbt("docs", "generate").returncode == 0
    manifest, catalog = (
        json.loads((space.root / "target" / f"{name}.json").read_text()) for name in ("manifest", "catalog")
    )
    for name, query in explained.items():
        assert manifest["nodes"][f"model.workspace.trips_of_{name}"]["compiled_code"].strip() == query.strip()
    for key, table in catalog["nodes"].items():
        node = manifest["nodes"][key]
        varying = ("factor_", "covariate_", "lower_cutoff_", "upper_cutoff_")
        fixed = {name for name in table["columns"] if not name.startswith(varying)}
        described = {name for name, column in node["columns"].items() if column["description"]}
        assert node["description"]
        assert node["package_name"] == "workspace" or fixed == described, node["name"]
