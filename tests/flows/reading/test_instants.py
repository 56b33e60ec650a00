"""An instant keeps its zone, and the time between two is the time that passed."""

import shutil

import duckdb
import pytest

from flows.intake.expressions.scope import Scope
from tests.flows.reading.support import CASES, Read, trips_with

# Ten hours each: over the spring change, over the autumn one, between zones, and without zones.
TRIPS = trips_with(
    a=["2011-03-12T20:00-05:00", "2011-11-05T16:30-04:00", "2011-06-01T08:00+05:30", "2011-06-01 08:00"],
    b=["2011-03-13T07:00-04:00", "2011-11-06T01:30-05:00", "2011-06-01T12:30Z", "2011-06-01 18:00"],
)


def efforts(found):
    """From the columns that the plan asks for, as dbt has no others."""
    columns = ", ".join(f'"{name}"' for name in found.plan.settings["columns"])
    trips = f"select {columns} from {found.loaded.sources['log'].trips.relation} order by trip_id"
    return [hours for (hours,) in found.db.execute(f"select {found.plan.settings['effort']} from ({trips})").fetchall()]


@pytest.mark.parametrize(
    ("name", "zone", "date", "clock"),
    [
        ("nanoseconds", None, "2011-12-31 21:30:00", "2011-12-31 21:30:00"),
        ("int96", None, "2011-12-31 21:30:00", "2011-12-31 21:30:00"),
        ("int96", "Europe/Oslo", "2012-01-01 03:30:00", "2011-12-31 21:30:00"),
        ("int96_bare", "America/New_York", "2011-12-31 21:30:00", "2011-12-31 16:30:00"),
        ("int96_bare", None, "2012-01-01 02:30:00", "2011-12-31 21:30:00"),
    ],
)
def test_parquet_timestamps(tmp_path, name, zone, date, clock):
    found = Read(tmp_path, CASES / f"arrow/{name}.parquet", settings={"timezone": zone} if zone else {})
    assert found.column("date") + found.column("clock") == [date, clock]
    assert ("does not say its time zone" in found.notes) == (name == "int96_bare" and not zone)


@pytest.fixture(scope="module", params=[{}, {"timezone": "America/New_York"}])
def loaded(request, tmp_path_factory):
    return Read(tmp_path_factory.mktemp("instants"), TRIPS, settings=request.param)


@pytest.mark.parametrize(
    "sql",
    [
        "date_diff('minute', a, b) / 60",
        "epoch(b - a) / 3600",
        "epoch(b) / 3600 - extract(epoch from a) / 3600",
        "date_sub('hour', a, later) - 1",
        "if(b = a + interval 10 hour, 10, 0)",
    ],
)
def test_elapsed_time(loaded, sql):
    trips = Scope(loaded.db, loaded.loaded.sources["log"].trips, set(), [])
    trips.derive("later", "coalesce(b, a) + interval 1 hour")
    found = trips.db.execute(f"select {trips.expression(sql, 'number')[0]} from ({trips.query})").fetchall()
    assert [hours for (hours,) in found] == pytest.approx([10] * 4)
    assert not trips.notes


def test_elapsed_time_in_r(tmp_path):
    effort = "date_diff('minute', set, haul) + date_diff('minute', set, haul_utc)"
    assert efforts(Read(tmp_path, CASES / "r-more/soak_hours.rds", effort=effort)) == [1200]


def test_elapsed_time_in_one_parquet_file_of_trips_and_catch(tmp_path):
    duckdb.connect().execute(f"""
        copy (
            select 1 as trip_id, 2011 as year, unnest(['cod', 'gag']) as species, 1 as n,
                timestamptz '2011-03-13 05:30Z' as a, unnest([a + interval 10 hour, a + interval 11 hour]) as b
        ) to '{tmp_path / "log.parquet"}'
    """)
    path, effort = tmp_path / "log.parquet", "epoch(b - a) / 3600"
    assert efforts(Read(tmp_path, path, path, {"timezone": "America/New_York"}, effort=effort)) == [10]


def test_a_marker_matches_an_instant(tmp_path):
    settings = {"missing": {"date": "2011-12-31 21:30:00"}}
    assert Read(tmp_path, CASES / "arrow/nanoseconds.parquet", settings=settings).column("date") == [None]


def test_durations_in_two_units_are_refused_where_used(tmp_path):
    shutil.copy(CASES / "r-more/soak_mins.rds", tmp_path)
    tables = {"trips": CASES / "r-more/soak_hours.rds", "settings": {"path": "soak_*.rds"}}
    assert not Read(tmp_path, **tables).problems
    assert "in hours in soak_hours.rds and in mins in soak_mins.rds" in Read(tmp_path, **tables, effort="soak").problems


def test_times_written_with_points(tmp_path):
    written = ["19-JAN-11 09.30.00.000000 PM", "19-JAN-11 12.05.00,000000000 AM -05:00", "2011-01-19-21.30.07.000000"]
    found = Read(tmp_path, trips_with(date=[*written, "19.01.2011 21.30", "19.01.11"])).column("date")
    assert found == [f"2011-01-19 {time}" for time in ("21:30:00", "00:05:00", "21:30:07", "21:30:00", "00:00:00")]


def test_a_haul_after_midnight(tmp_path):
    trips = trips_with(t0=["08:00", "20:00"], t1=["12:30", "02:00"])
    notes = Read(tmp_path, trips, effort="date_diff('minute', t0, t1) / 60").notes
    assert "row 3, column t1: '02:00:00' gives a negative effort" in notes
    mended = Read(tmp_path, trips, effort="(date_diff('minute', t0, t1) + 1440) % 1440 / 60")
    assert efforts(mended) == [4.5, 6]
    assert not mended.notes
