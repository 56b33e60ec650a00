"""Times, codes, missing values, positions and stray rows, as they are loaded."""

from datetime import date
from unittest import mock

import duckdb
import pytest

from flows.intake.tables.positions import degrees
from flows.workspace.fields import FOLDED_SQL, fold_case, species_key
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace
from tests.flows.reading.support import CASES, Read, trips_with

TRIP = "trip_id,year\n1,2010\n"
# By column: as written, and as read.
COLUMNS = {
    "glued": (["17MAR200112:43", "17MAR2012:01:02:03"], ["2001-03-17 12:43:00", "2012-03-17 01:02:03"]),
    "american": (["3/17/2001 1:05 PM", "3/18/2001 12:05 am"], ["2001-03-17 13:05:00", "2001-03-18 00:05:00"]),
    "offset": (["2001-03-17T23:30:00-05:00", "2001-03-18 12:30Z"], ["2001-03-17 23:30:00", "2001-03-18 12:30:00"]),
    "midnights": (["2001-03-17 00:00:00", "2001-03-18"], ["2001-03-17", "2001-03-18"]),
    "serial_date": (["40179.75", "40180"], ["2010-01-01 18:00:00", "2010-01-02 00:00:00"]),
    "clock": (["5:30", "1:05:09 PM"], ["05:30:00", "13:05:09"]),
    "soak": (["30:00:00", "6:30"], ["30:00:00", "06:30:00"]),
    "padded": (["007", "12"], ["007", "12"]),
    "half_padded": (["07", "7"], ["07", "07"]),
    "rectangle": (["31E5", "32E0"], ["31E5", "32E0"]),
    "ices": (["27.1", "27.10"], ["27.1", "27.10"]),
    "depth": (["66.90", "12.25"], ["66.9", "12.25"]),
    "hooks": (["1e5", "1200"], ["100000.0", "1200.0"]),
    "month": (["07", "12"], ["7", "12"]),
    "port": (["Cañón", "CAN\u0303O\u0301N"], ["CAÑÓN", "CAÑÓN"]),
    "latitude": (["05S", "27°30'N"], ["-5.0", "27.5"]),
    "longitude": (["130E", "W 80.5"], ["130.0", "-80.5"]),
}


def test_each_column_is_read_as_it_was_meant(tmp_path):
    found = Read(tmp_path, trips_with(**{name: written for name, (written, _) in COLUMNS.items()}))
    assert {name: found.column(name) for name in COLUMNS} == {name: read for name, (_, read) in COLUMNS.items()}
    assert not found.notes  # none of the doubtful columns is used


def test_a_warning_goes_with_its_column(tmp_path):
    found = Read(tmp_path, trips_with(area=["07", "7"]), factors={"area": {"column": "area"}})
    assert "with and without leading zeros, and reads 7 as 07" in found.notes


@pytest.mark.parametrize(
    ("text", "axis", "expected"),
    [
        ("27 30 36 s", "latitude", -27.51),
        ("27-30.6N", "latitude", 27.51),
        ("2730N", "latitude", 27.5),
        ("08030W", "longitude", -80.5),
        ("-0°30'", "longitude", -0.5),
        ("80,5 W", "longitude", -80.5),
        *((text, "latitude", None) for text in ("130E", "95N", "27 61 N", "-5N", "N5S", "north")),
    ],
)
def test_positions(text, axis, expected):
    assert degrees(text, axis) == pytest.approx(expected)


def test_positions_that_are_not_understood_are_told(tmp_path):
    notes = Read(tmp_path, trips_with(latitude=["05S", "5X"], longitude=["8030", "80"])).notes
    assert "There is no map. trips.csv, row 3, column latitude: '5X' is not a latitude" in notes
    assert "row 2, column longitude: '8030' is not a longitude in degrees" in notes


@pytest.mark.parametrize(
    ("machine", "settings", "expected", "is_told"),
    [
        ("America/New_York", {}, "2009-12-31 20:30:00", True),
        ("UTC", {}, "2010-01-01 01:30:00", True),
        ("UTC", {"timezone": "America/New_York"}, "2009-12-31 20:30:00", False),
    ],
)
def test_local_times_of_r(tmp_path, monkeypatch, machine, settings, expected, is_told):
    monkeypatch.setenv("TZ", machine)
    found = Read(tmp_path, CASES / "r-local-posixct/posix_local_west.rds", settings=settings)
    assert found.column("date")[0] == expected
    assert ("Set `timezone`" in found.notes) == is_told


def test_parquet_without_a_zone_is_in_utc_and_says_so(tmp_path):
    duckdb.sql("select 1 as trip_id, timestamptz '2010-01-01 01:30:00+00' as date").write_parquet(
        str(tmp_path / "t.pq")
    )
    found = Read(tmp_path, tmp_path / "t.pq")
    assert found.column("date") == ["2010-01-01 01:30:00"]
    assert "was read in UTC" in found.notes
    assert Read(tmp_path, tmp_path / "t.pq", settings={"timezone": "-05:00"}).column("year") == ["2009"]
    assert "Mars is not a time zone" in Read(tmp_path, TRIP, settings={"timezone": "Mars"}).problems


def test_what_decides_a_day_is_in_the_fingerprint(tmp_path, monkeypatch):
    def fingerprints(zone):
        monkeypatch.setenv("TZ", zone)
        analyses = [read_workspace(Layout.open(tmp_path / name)).analyses["a"] for name in ("r", "set", "csv")]
        return [own for analysis in analyses for own in (analysis.fingerprint, analysis.source.fingerprint)]

    def changed(other):
        return [old != new for old, new in zip(before, other, strict=True)]

    Read(tmp_path / "r", CASES / "r-types/posix_int.rds")
    Read(tmp_path / "set", CASES / "r-types/posix_int.rds", settings={"timezone": "UTC"})
    Read(tmp_path / "csv", TRIP)
    before = fingerprints("UTC")
    assert changed(fingerprints("Europe/Oslo")) == [True, True, False, False, False, False]
    with mock.patch("flows.workspace.surroundings.date", today=lambda: date(2099, 1, 1)):
        assert all(changed(fingerprints("UTC")))


def test_python_and_sql_fold_case_alike():
    letters = [chr(code) for code in [*range(33, 0x180), *range(0x384, 0x460), 0x1E9E] if not chr(code).isspace()]
    words = [*letters, "ΟΔΟΣ", "Weißer Thun", "N\u0303"]
    folded = FOLDED_SQL.format("word")
    found = duckdb.execute(f"select {folded}, upper({folded}) from unnest(?) as words(word)", [words]).fetchall()
    assert found == [(fold_case(word), species_key(word)) for word in words]


def test_a_numeric_marker_matches_however_it_is_written(tmp_path):
    written = {
        "a": ["-9.0", "1.5"],
        "b": ["-9,0", "1,5"],
        "c": ["-9.000", "1.5"],
        "d": ["-09", "x"],
        "e": ["-9,000", "1,200.5"],
    }
    found = Read(tmp_path, trips_with(**written), settings={"missing": [-9]})
    assert [found.column(name)[0] for name in written] == [None, None, None, None, "-9000.0"]


def test_a_marker_for_one_column(tmp_path):
    trips = trips_with(month=["99", "NA"], depth=["99", "NA"])
    found = Read(tmp_path, trips, settings={"missing": {"month": 99}})
    assert (found.column("month"), found.column("depth")) == ([None, None], ["99", None])
    assert Read(tmp_path, trips, settings={"missing": [".", {"month": ["NA", 99]}]}).column("depth") == ["99", "NA"]
    assert "`missing` names moth" in Read(tmp_path, trips, settings={"missing": {"moth": 99}}).problems


def test_a_marker_spares_ids(tmp_path):
    trips = "trip_id,year,vessel_id,depth\n99,2010,99,99\n1,2010,-9,5\n"
    found = Read(tmp_path, trips, settings={"missing": [99, -9]})
    assert [found.column(name) for name in ("trip_id", "vessel_id", "depth")] == [
        ["99", "1"],
        ["99", None],
        [None, "5"],
    ]
    assert "has 99, read as an id" in found.notes
    assert Read(tmp_path, trips, settings={"missing": {"vessel_id": 99}}).column("vessel_id") == [None, "-9"]


def test_a_marker_that_becomes_zero_is_told(tmp_path):
    found = Read(tmp_path, TRIP, "trip_id,species,n\n1,cod,-9\n", of_catch={"missing": -9, "blank_is_zero": True})
    assert "has '-9' in 1 rows, which blank_is_zero makes 0" in found.notes


@pytest.mark.parametrize(
    ("columns", "settings", "keep", "message"),
    [
        ({"month": [1, 99, 99]}, {}, "month = 1", "row 3, column month: '99' is not a month from 1 to 12"),
        ({"month": [2], "day": [30]}, {}, "date > '2001-01-01'", "row 2, column day: '30' is not a day of its month"),
        ({"year": [2010] * 3, "date": ["x", "a", "x"]}, {}, "month = 1", "row 2, column date: 'x' is not a date"),
        ({"crew": [1, "z", "a"]}, {"types": {"crew": "number"}}, "crew > 1", "under `missing` (1 more row is like it)"),
        ({"area": ["north", "#REF!"]}, {}, "area = 'north'", "row 3, column area: '#REF!' is a spreadsheet error"),
        ({"set": ["5:30", "5:30", "dawn"]}, {}, "hour(set) < 9", "row 4, column set: 'dawn' is not a time"),
    ],
)
def test_a_bad_value_stops_only_what_uses_it(tmp_path, columns, settings, keep, message):
    assert not Read(tmp_path, trips_with(**columns), settings=settings).problems
    assert message in Read(tmp_path, trips_with(**columns), settings=settings, filters=[{"keep": keep}]).problems


def test_a_bad_date_that_gives_the_year_names_the_first_row_and_the_count(tmp_path):
    problems = Read(tmp_path, trips_with(date=["z", "y", "2001-01-01", "x"])).problems
    assert "row 2, column date: 'z' is not a date" in problems
    assert "(2 more rows are like it)" in problems


@pytest.mark.parametrize("bad", ["lots", "-9", "#REF!"])
def test_a_bad_column_of_wide_catch_stops_only_what_uses_its_species(tmp_path, bad):
    def problems(**analysis):
        wide = f"trip_id,cod,gag,scup\n1,2,{bad},0\n"
        return Read(tmp_path, TRIP, wide, of_catch={"layout": "wide"}, catch_sql="amount", **analysis).problems

    assert not problems(subset={"method": "stephens_maccall", "exclude": "gag"})
    assert f"row 2, column gag: '{bad}'" in problems(subset={"method": "stephens_maccall"})


def test_a_row_without_a_species(tmp_path):
    catch = "trip_id,species,n,kg,wp\n1,cod,2,1,9.5\n1,,0,4,9.5\n1,,,,9.5\n"
    assert "2 catch rows have no species and no amount" in Read(tmp_path, TRIP, catch, catch_sql="n * wp").notes
    assert "row 3, column species: this is empty" in Read(tmp_path, TRIP, catch, catch_sql="kg").problems


@pytest.mark.parametrize(
    ("chosen", "other", "is_told"),
    [
        ("kg", "number", True),
        ("n", "total_lbs", True),
        ("vekt", "antall", True),
        *(("kept", name, False) for name in ("released", "total", "record_id", "wp_int", "sample_weight")),
        ("kept_kg", "discarded_number", False),
    ],
)
def test_a_zero_beside_another_amount(tmp_path, chosen, other, is_told):
    unit = 1 if chosen == "kept" else 1.5
    rows = "".join(f"1,cod,{fish * unit},{fish + 1}\n" for fish in range(15))
    notes = Read(tmp_path, TRIP, f"trip_id,species,{chosen},{other}\n{rows}", catch_sql=chosen).notes
    assert (f"row 2, column {other}: '1' is positive" in notes) == is_told


def test_stray_rows_are_left_out_of_trips_and_catch(tmp_path):
    trips = "trip_id,year,port,hours\n(id),,,h\n1,2010,Total Marine,4\n2010 Total,,,4\ntrip_id,year,port,hours\n"
    trips += "Total,2011,Destin,5\n,Grand total,,9\n"
    found = Read(tmp_path, trips, "trip_id,species,n\n,,fish\n1,cod,2\nTotal,cod,3\nSum,,5\n", effort="hours")
    assert found.column("trip_id") == found.column("trip_id", "catch") == ["1", "Total"]
    for note in (
        "trips.csv, row 2 holds units",
        "trips.csv, row 4 is a total, and was left out, as were 1 more (row 7)",
        "trips.csv, row 5 repeats the header",
        "A trip is called 'total'",
        "catch.csv, row 2 holds units",
        "catch.csv, row 5 is a total",
    ):
        assert note in found.notes


def test_a_closure_is_not_taken_for_a_total(tmp_path):
    (tmp_path / "closed.csv").write_text("name,start_date,end_date\nTotal closure,2010-01-01 8:00,2010-02-01\n")
    found = Read(tmp_path, trips_with(date=["2010-01-01"]), filters=[{"closed_seasons": {"path": "closed.csv"}}])
    assert [closure["start_date"] for closure in found.plan.closures] == [date(2010, 1, 1)]


def test_rectangles_are_never_numbers(tmp_path):
    factors = {"f": {"column": "rectangle", "groups": {"a": ["31E5"]}}}
    assert not Read(tmp_path, trips_with(rectangle=["31E5", "31F2"]), factors=factors).problems
    model = {"method": "dick", "formula": "rectangle"}
    assert "Declare it under factors" in Read(tmp_path, trips_with(rectangle=["31E5"]), model=model).problems


def test_a_sparse_first_trip_is_not_taken_for_units(tmp_path):
    assert Read(tmp_path, "trip_id,year,hours\nA,,?\n1,2010,4\n").column("trip_id") == ["A", "1"]


def test_records_of_one_trip_may_each_have_their_time(tmp_path):
    (tmp_path / "both.csv").write_text("trip_id,date,species,n\n1,2010-01-01 9:00,cod,2\n1,2010-01-01 8:00,gag,1\n")
    assert Read(tmp_path, tmp_path / "both.csv", tmp_path / "both.csv").column("date") == ["2010-01-01 08:00:00"]
