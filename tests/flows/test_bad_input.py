import gzip

import pytest

from tests.flows.helpers import ANALYSIS, SOURCES, Space

HEADER = "trip_id,date,area,hours\n"
TRIPS = HEADER + "1,2001-03-14,North,4\n2,2002-03-15,South,5\n"
CATCH = "trip_id,species,kept,released\n1,Cobia,2,0\n2,Red Snapper,1,1\n"


def with_trips(**settings):
    return {"log": SOURCES["log"] | {"trips": {"path": "trips.csv", **settings}}}


@pytest.mark.parametrize(
    ("trips", "message"),
    [
        ("", "trips.csv is empty"),
        ("\n\n", "trips.csv is empty"),
        (HEADER, "trips.csv has a header and no rows"),
        (TRIPS + "3,2002-0", "trips.csv, row 4: there are 2 fields, and the header has 4. The file is truncated"),
        (TRIPS + '3,2002-01-01,"Sou', "trips.csv, row 4: a quoted value is not closed"),
        (TRIPS + "3,2002-01-01,South,4,5\n", "trips.csv, row 4: there are 5 fields"),
        (gzip.compress(TRIPS.encode())[:-9], "trips.csv is truncated"),
        (TRIPS.replace("North", "Cañón").encode() + b"3,2002-01-01,\xe9,4\n", "trips.csv, row 4: this is not UTF-8"),
        (TRIPS.encode() + bytes(50), "trips.csv is damaged"),
        (TRIPS.replace("trip_id", "tripid"), "no header row with the column trip_id. Did you mean tripid?"),
        (TRIPS.replace("date", "landed"), "trips.csv has no column date or year"),
        (TRIPS.replace("hours", "hrs"), "effort: the trips table has no column hours. Did you mean hrs?"),
        (TRIPS.replace("hours", "Area"), "two columns named area"),
        (TRIPS + "3,2002-02-30,South,4\n", "trips.csv, row 4, column date: '2002-02-30' is not a date"),
        ("Title\n\n" + TRIPS + "\n3,2002-01-01,South,4O\n", "trips.csv, row 7, column hours: '4O' is not a number"),
        (TRIPS + ",2002-01-01,South,4\n", "trips.csv, row 4, column trip_id: this is empty"),
        (
            HEADER + "1,03/04/2001,North,4\n2,05/06/2002,South,5\n",
            "is ambiguous, and so is the whole column. Set `date_format: dmy`",
        ),
        (
            HEADER + "1,13/04/2001,North,4\n2,14/04/2001,North,4\n3,05/16/2002,South,5\n",
            "row 4, column date: '05/16/2002' is not a date when",
        ),
        (
            HEADER + "1,20000,North,4\n2,21000,South,5\n",
            "`date_format: excel` (Excel serial numbers) or `date_format: sas`",
        ),
        (
            "trip_id;year;area;hours\n1;2001;North;1,250\n2;2002;South;5\n",
            "row 2, column hours: '1,250' could hold a decimal mark or thousands",
        ),
        (
            TRIPS + '3,2002-01-01,South,4.5\n4,2002-01-01,South,"4,5"\n',
            "row 5, column hours: '4,5' is not a number with a decimal point",
        ),
        ("trip_id,year,area,hours\n1,99,North,4\n", "row 2, column year: '99' is not a year"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, trips, message):
    assert message in Space(tmp_path, trips, CATCH).problems()


@pytest.mark.parametrize(
    ("trips", "setting", "column", "expected"),
    [
        (HEADER + "1,03/04/2001,North,4\n", {"date_format": "dmy"}, "month", 4),
        (HEADER + "1,03/04/2001,North,4\n", {"date_format": "mdy"}, "month", 3),
        (HEADER + "1,20000,North,4\n", {"date_format": "sas"}, "year", 2014),
        ("trip_id,date,year,area,hours\n1,20000,2014,North,4\n", {}, "month", 10),
        ("trip_id;year;area;hours\n1;2001;North;1,250\n", {"decimal": "comma"}, "hours", 1.25),
        ("trip_id;year;area;hours\n1;2001;North;1,250\n", {"decimal": "point"}, "hours", 1250),
        (HEADER + "1,2001-01-01,NA,-9\n", {"missing": [-9]}, "concat(area, hours)", "NA"),
        (HEADER + "1,2001-01-01,007,4\n", {"types": {"area": "text"}}, "area", "007"),
    ],
)
def test_a_setting_settles_what_is_ambiguous(tmp_path, trips, setting, column, expected):
    db, loaded = Space(tmp_path, trips, CATCH, with_trips(**setting)).load()
    assert db.execute(f"select {column} from {loaded.sources['log'].trips.relation}").fetchall() == [(expected,)]


def test_in_one_file_an_amount_without_a_species_is_refused(tmp_path):
    both = "trip_id,year,area,hours,species,kept,released\n1,2001,North,4,Cobia,2,0\n1,2001,North,4,,3,0\n"
    sources = {"log": {"trips": {"path": "trips.csv"}, "catch": {"path": "trips.csv"}}}
    assert "trips.csv, row 3, column species: this is empty" in Space(tmp_path, both, CATCH, sources).problems()


def test_a_guess_is_noted(tmp_path):
    trips = HEADER + '1,37000,Cañón,"1,200"'
    notes = " ".join(Space(tmp_path, trips.encode("cp1252"), CATCH).load()[1].plans["cobia"].notes)
    for guess in ("Windows-1252", "Excel serial numbers", "marking thousands", "does not end with a line break"):
        assert guess in notes


def test_what_could_be_a_mistake_is_noted(tmp_path):
    trips = "Trip ID,date,area,hours,boat\n1,14MAR01,North,4,x\n2,15MAR02,South,4,y\n"
    notes = " ".join(Space(tmp_path, trips, CATCH + "2,Cobia.,1,0\n" * 2).load()[1].plans["cobia"].notes)
    for doubt in ("two-digit years", "If boat is that", "Catch of COBIA. is not counted", "1 catch records repeat"):
        assert doubt in notes


def test_a_column_that_one_yearly_file_lacks_is_an_error_unless_optional(tmp_path):
    for settings, problem in (({}, "trips_2.csv has no column hours"), ({"optional_columns": "hours"}, "")):
        space = Space(tmp_path, TRIPS, CATCH, with_trips(path="trips*.csv", **settings))
        space.write("trips_2.csv", "trip_id,date,area\n3,2003-01-01,North\n")
        assert problem in space.problems()
        assert bool(problem) == bool(space.problems())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"species": ["red snaper"]}, "line 2: species: no catch record is of RED SNAPER. Did you mean RED SNAPPER?"),
        ({"effort": "area"}, "must give a number"),
        ({"effort": "hours; drop table x"}, "not a single SQL expression"),
        ({"effort": "1) from raw.sources --"}, "not a single SQL expression"),
        ({"effort": "hours from raw.sources"}, "not a single SQL expression"),
        ({"effort": "hours, 2"}, "not a single SQL expression"),
        ({"effort": "(select 1)"}, "holds a subquery"),
        ({"effort": "sum(hours) over ()"}, "holds a window function"),
        ({"effort": "avg(hours)"}, "calls avg"),
        ({"effort": "random()"}, "calls random"),
        ({"catch": "hours"}, "the catch table has no column hours"),
        ({"filters": [{"keep": "hours"}]}, "must give true or false"),
        ({"filters": [{"keep": "area = 7"}]}, "trips.csv, row 2, column area: 'North' is not a number"),
        ({"filters": [{"core_fleet": {"min_trips": 1, "min_years": 1}}]}, "no column vessel_id"),
        ({"filters": [{"late_reports": {"column": "hours", "days": 1}}]}, "hours must hold dates"),
        ({"factors": {"area": {"column": "area", "breaks": [1]}}}, "area must hold numbers"),
        ({"factors": {}}, "area is not numeric, so it cannot be a covariate. Declare it under factors"),
        (
            {"model": ANALYSIS["model"] | {"formula": "aera"}},
            "aera is neither a factor nor a trip column. Did you mean area?",
        ),
        ({"subset": {"method": "stephens_maccall", "by": "coast"}}, "coast is not declared under factors"),
        ({"derived": {"hours": {"expression": "1"}}}, "the name hours is taken"),
    ],
)
def test_an_analysis_is_checked_against_its_files(tmp_path, changes, message):
    assert message in Space(tmp_path, TRIPS, CATCH, cobia=changes).problems()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "start_date,end_date\n2001-11-15,2001-02-15\n",
            "closed.csv, row 2: the closure from 2001-11-15 to 2001-02-15 ends before it starts",
        ),
        (
            "start_date,end_date,species_group\n2001-01-01,2001-02-15,cobbia\n",
            "'cobbia' is neither a group nor a species",
        ),
        ("start_date,end_date,areas\n2001-01-01,2001-02-15,North\n", "the column areas would be ignored"),
        ("start_date,end_date\n2001-01-01,\n", "needs both"),
    ],
)
def test_a_bad_table_of_closures_is_refused(tmp_path, table, message):
    space = Space(tmp_path, TRIPS, CATCH, cobia={"filters": [{"closed_seasons": {"path": "closed.csv"}}]})
    space.write("closed.csv", table)
    assert message in space.problems()


@pytest.mark.slow
def test_check_lists_every_problem_at_once_and_stores_nothing(tmp_path):
    sources = SOURCES | {
        "twice": {"trips": {"path": "twice.csv"}, "catch": {"path": "catch.csv"}},
        "orphans": {"trips": {"path": "trips.csv"}, "catch": {"path": "orphans.csv"}},
        "amounts": {"trips": {"path": "trips.csv"}, "catch": {"path": "amounts.csv"}},
        "lost": {"trips": {"path": "trip.csv"}, "catch": {"path": "catch.csv"}},
    }
    analyses = {
        "sound": {},
        "typo": {"unti": "x"},
        "negative": {"source": "amounts"},
        "blank": {"source": "amounts", "catch": "kept"},
    }
    space = Space(tmp_path, TRIPS, CATCH, sources, **analyses)
    space.write("twice.csv", TRIPS + "1,2003-01-01,North,4\n")
    space.write("orphans.csv", CATCH + "001,Cobia,1,0\n")
    space.write("amounts.csv", CATCH + "1,Gag,3,-1\n2,Cobia,,0\n")
    finished = space.cpue("check")
    assert finished.code == 2
    for problem in (
        "Did you mean unit?",
        "no file matches trip.csv",
        "twice.csv, row 4: trip_id 1",
        "orphans.csv, row 4: trip_id 001",
        "amounts.csv, row 4: trip_id 1, species GAG",
        "amounts.csv, row 5: trip_id 2, species COBIA",
    ):
        assert problem in finished.err
    assert finished.out.splitlines()[-1].split() == ["sound", "2", "2"]
    assert not list(tmp_path.rglob("*.duckdb"))
