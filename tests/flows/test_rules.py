"""The boundaries of each rule, on a few trips whose fate is worked out by hand."""

import pytest

from tests.flows.helpers import existing

TRIPS = """trip_id,date,reported,vessel_id,hours,x,area,type,target
1,2000-06-01,2000-07-16,x,10,2.9,7,Half Day,Cod
2,2000-06-01,2000-07-17,y,20,3,8,half day,GAG
3,2000-06-01,,z,30,5,,overnight,
4,2000-06-02,2000-06-02,z,1000,5.1,8,half day,cod
5,2000-06-03,2000-06-03,,1,,7,half day,cod
6,2001-06-03,2001-06-03,z,0,4,2,half day,cod
7,,,z,1,4,4,half day,cod
"""
CATCH = "trip_id,species,n\n2,cod,40\n3,cod,180\n5,cod,9\n1,gag,1\n"
ROWS = """trip_id,year,area,gear,sets,hooks,days
1,2000,2,line,1,100,3\n1,2000,3,line,2,200,3
2,2000,4,line,1,100,5\n2,2000,5,line,1,100,5
3,2000,2,line,1,100,7\n3,2000,2,trap,,100,7
5,2000,9,line,4,100,1
"""
FLEET = "trip_id,year,vessel_id,hours\n" + "".join(
    f"{number},{2000 + int(year)},{vessel},1\n"
    for number, (vessel, year) in enumerate(zip("xxxxxyyyy", "112231112", strict=True), 1)
)
# Between July and June, x has two trips in each of two years and y has not. By the calendar it is the other way round.
SEASONS = """trip_id,date,vessel_id,hours
1,2000-12-01,x,1\n2,2001-01-01,x,1\n3,2002-12-01,x,1\n4,2003-06-30,x,1
5,2001-06-30,y,1\n6,2001-07-01,y,1\n7,2002-06-30,y,1\n8,2002-07-01,y,1
"""
CORE = {"core_fleet": {"min_trips": 2, "min_years": 2}}
COAST = {"coast": {"column": "area", "ranges": {"east": [2, 4], "west": [5, 9]}}}
BINS = {"column": "x", "breaks": [3, 5], "closed": ["left", "right"], "labels": ["low", "middle", "high"]}
BASE = {"source": "log", "species": "cod", "catch": "n", "effort": "hours", "min_trips": 99}
BASE |= {"model": {"method": "dick", "formula": "year"}}


def rule(**settings):
    return {"filters": [settings]}


# Each analysis, and the step that drops each trip in turn: . if none does. Step 1 is the year's.
FATES = {
    "no_filter": ({}, ".....21"),
    "fixed_limits": (rule(outliers={"column": "x", "min": 3, "max": 5}), "2..2231"),
    "percentiles": (
        {
            "filters": [
                {"keep": "hours between 10 and 30"},
                {"outliers": {"of": "effort", "lower_percentile": 25, "upper_percentile": 50}},
            ]
        },
        "3.32221",
    ),
    "among_positive": (rule(outliers={"of": "catch", "among": "positive", "upper_percentile": 75}), "..2..31"),
    "top_vessels": (rule(top_vessels={"species": "cod", "percentile": 50}), "22..231"),
    "late": (rule(late_reports={"column": "reported", "days": 45}), ".22..31"),
    "unknown_condition": (rule(keep="target <> 'gag'"), ".22..31"),
    "stated": (rule(stated_target={"column": "target"}), ".22..31"),
    "stated_or_caught": (rule(stated_target={"column": "target", "species": "gag", "or_caught": True}), "2..2.21"),
    "closed": (rule(closed_seasons={"path": "closed.csv"}), "2.22.31"),
    "ranges": ({"factors": {"f": {"column": "area", "ranges": {"in": [7, 8]}}}}, "..3..21"),
    "bins": ({"factors": {"f": BINS | {"unknown": "unknown"}}}, ".....21"),
    "looked_up": (
        {
            "derived": {"h": {"column": "type", "lookup": {"half day": 5}}, "both": {"expression": "h * 2"}},
            "effort": '"both"',
        },
        "..2...1",
    ),
    "core_fleet": (rule(**CORE) | {"source": "fleet"}, ".....2222"),
    "core_in_fishing_years": (rule(**CORE) | {"source": "seasons", "time": {"year_starts": 7}}, "....2222"),
    "one_coast": (
        rule(one_per_trip={"columns": ["gear"], "factors": ["coast"]})
        | {"source": "rows", "factors": COAST, "effort": "sets * hooks"},
        ".22.",
    ),
    "split_effort": ({"source": "rows", "effort": "sets * hooks"}, "..2."),
    "total_sets": (rule(outliers={"column": "sets", "min": 3}) | {"source": "rows", "effort": "days"}, ".22."),
    "every_row": (rule(keep="area <= 4") | {"source": "rows", "effort": "days"}, ".2.2"),
}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space, catch = existing(tmp_path_factory.mktemp("rules")), {"catch": {"path": "catch.csv"}}
    closed = "start_date,end_date,area\n2000-06-01,2000-06-01,7\n2000-06-02,2000-06-02,\n"
    files = {"trips": TRIPS, "catch": CATCH, "rows": ROWS, "fleet": FLEET, "seasons": SEASONS, "closed": closed}
    for name, text in files.items():
        space.write(f"{name}.csv", text)
    rows = {"path": "rows.csv", "row_per": ["area", "gear"], "additive": "sets"}
    trips = {
        "log": {"path": "trips.csv"},
        "fleet": {"path": "fleet.csv"},
        "seasons": {"path": "seasons.csv"},
        "rows": rows,
    }
    space.write("sources.yml", {name: {"trips": own} | catch for name, own in trips.items()})
    for name, (changes, _) in FATES.items():
        space.write(f"analyses/{name}.yml", BASE | changes)
    space.run()
    return space


def kept(space, name, column):
    return space.query(f"from marts.analysis_trips where analysis = '{name}' order by trip_id")[column].tolist()


@pytest.mark.parametrize("name", FATES)
def test_the_first_rule_that_a_trip_fails_drops_it(space, name):
    query = f"select coalesce(dropped_at::varchar, '.') as fate from intermediate.trips_of_{name} order by trip_id"
    fates = "".join(space.query(query)["fate"])
    assert fates == FATES[name][1]
    counted = space.query(f"from marts.filter_summary where analysis = '{name}'")
    assert counted["trips_dropped"].tolist() == [fates.count(str(step)) for step in counted["step"]]


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("no_filter", "cpue", [0, 2, 6, 0, 9]),
        ("bins", "factor_f", ["low", "middle", "middle", "high", "unknown"]),
        ("looked_up", "effort", [10] * 5),
        ("one_coast", "factor_coast", ["east", "west"]),
        ("split_effort", "effort", [500, 200, 400]),
        ("every_row", "effort", [3, 7]),
    ],
)
def test_the_values_of_the_kept_trips(space, name, column, expected):
    assert kept(space, name, column) == expected


@pytest.mark.parametrize(
    ("name", "cutoffs"), [("percentiles", [15, 20]), ("among_positive", [110]), ("top_vessels", [2])]
)
def test_cutoffs_are_recorded(space, name, cutoffs):
    found = space.query(f"select lower_cutoff, upper_cutoff from marts.filter_summary where analysis = '{name}'")
    assert found.stack().dropna().tolist() == cutoffs
