"""Tables without an id, with an id in several columns, and with an id twice."""

import pytest

from tests.flows.reading.support import Read

WIDE = {"path": "trips.csv", "layout": "wide", "species_columns": ["cod"]}


def wide(root, text, catch_sql="amount", **settings):
    return Read(root, text, settings=settings, of_catch=WIDE, catch_sql=catch_sql)


def amounts(read):
    assert not read.problems
    relation = read.loaded.sources["log"].catch.relation
    return dict(read.db.execute(f"select trip_id, amount from {relation} where amount > 0").fetchall())


def test_each_row_of_a_wide_file_is_a_trip_but_for_titles_headers_and_totals(tmp_path):
    text = (
        "Survey,2010\n\nboat,year,cod\nMean Machine,2010,1\nA,2010,2\nA,2010,2\n,,\nboat,year,cod\nB,2011,0\nTotal,,5\n"
    )
    read = wide(tmp_path, text)
    assert read.column("trip_id") == ["4", "5", "6", "9"]
    assert amounts(read) == {"4": 1, "5": 2, "6": 2}
    assert "row 8 repeats the header" in read.notes
    assert "row 10 is a total" in read.notes


def test_a_labelled_subtotal_without_an_id_is_warned_of(tmp_path):
    assert "labels a row" in wide(tmp_path, "year,area,cod\n2010,N,1\n2010,S,2\n2010,All areas,3\n").notes


def test_rows_of_several_files_keep_apart(tmp_path):
    (tmp_path / "trips2.csv").write_text("cod,year\n7,2011\n")
    both = {"path": "trips*.csv"}
    read = Read(tmp_path, "year,cod\n2010,1\n", settings=both, of_catch=WIDE | both, catch_sql="amount")
    assert amounts(read) == {"trips.csv:2": 1, "trips2.csv:2": 7}


def test_a_key_matches_across_files_whatever_its_spelling(tmp_path):
    trips = "Cruise,haul,date\n2004a,07,2004-05-01\n2004a,12,2004-05-01\n2004b,07,2004-06-01\n"
    catch = "cr,tow,day,species,n\n2004A,7,1 May 2004,cod,2\n2004B,7,1 Jun 2004,cod,3\n"
    read = Read(tmp_path, trips, catch, {"key": ["cruise", "haul", "date"]}, {"key": ["cr", "tow", "day"]})
    assert read.column("trip_id") == ["2004A|7|2004-05-01", "2004A|12|2004-05-01", "2004B|7|2004-06-01"]
    assert read.column("trip_id", "catch") == ["2004A|7|2004-05-01", "2004B|7|2004-06-01"]
    assert read.column("haul") == ["07", "12", "07"]


def test_a_key_may_hold_the_files_own_id_and_the_catch_inherits_it(tmp_path):
    trips, catch = "trip_id,Set No,year\nA,1,2010\nA,2,2010\n", "trip_id,set,cod,ling\nA,2,5,0\n"
    settings = {"key": ["trip_id", "set"], "columns": {"set": "Set No"}}
    read = Read(tmp_path, trips, catch, settings, {"layout": "wide"}, catch_sql="amount")
    assert amounts(read) == {"A|2": 5}
    assert read.loaded.sources["log"].species == ["COD", "LING"]


def test_a_key_folds_one_long_file(tmp_path):
    text = "year,haul,species,n\n2010,1,cod,2\n2010,1,ling,1\n2011,1,cod,4\n"
    read = Read(tmp_path, text, settings={"key": ["year", "haul"]}, of_catch={"path": "trips.csv"})
    assert read.column("trip_id") == ["2010|1", "2011|1"]


def test_rows_that_share_an_id_are_separated_with_their_own_catch(tmp_path):
    read = wide(tmp_path, "trip_id,year,cod\n1,2010,1\n2,2010,2\n2,2010,3\n", repeated_ids="separate")
    assert amounts(read) == {"1": 1, "2": 2, "2 (2)": 3}
    assert read.column("has_repeated_id") == ["false", "true", "true"]
    assert "2 rows share their id with another" in read.notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "under `key`"),
        ({"key": ["year", "hual"]}, "no column hual. Did you mean haul? Correct `key`"),
        ({"key": ["year", "haul"]}, "trips.csv, row 3, column haul: this is empty, and is part of the trip's `key`"),
        ({"columns": {"trip_id": ["year", "haul"]}}, "has both haul and year"),
        ({"key": "year", "repeated_ids": "separate"}, "Use repeated_ids: drop"),
    ],
)
def test_a_mistake_is_named(tmp_path, settings, message):
    catch = "year,haul,species,n\n2010,1,cod,2\n"
    assert message in Read(tmp_path, "year,haul\n2010,1\n2010,\n", catch, settings).problems


@pytest.mark.parametrize(
    ("sql", "message"), [("amount + ling", "must be 0 where amount is"), ("ling", "no column ling")]
)
def test_a_trip_column_cannot_make_a_catch_of_a_zero(tmp_path, sql, message):
    assert message in wide(tmp_path, "year,cod,ling\n2010,0,2\n2011,1,0\n", sql).problems
