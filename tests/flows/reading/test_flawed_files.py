"""Flaws that published files have, and that matter only to what uses them."""

import duckdb
import pytest

from flows.intake.tables.reading import read_table
from flows.workspace.column_use import column_use
from flows.workspace.sources import FileSettings
from flows.workspace.user_models import UserModels
from tests.flows.helpers import Space

HEADER = "trip_id,date,area,hours,note\n"
TRIPS = HEADER + "1,2001-03-14,North,4,a\n2,2002-03-15,South,5,b\n"
CATCH_HEADER = "trip_id,species,kept,released\n"
CATCH = CATCH_HEADER + "1,Cobia,1,0\n2,Cobia,2,0\n"
GLOBS = {"log": {"trips": {"path": "trips*.csv"}, "catch": {"path": "catch*.csv"}}}


def test_a_nul_byte_in_an_unused_column_stops_nothing(tmp_path):
    db, loaded = Space(tmp_path, TRIPS.replace(",a\n", ",\0 0\n").replace(",b", ",b\0\0"), CATCH).load()
    assert not loaded.all_problems
    trips = loaded.sources["log"].trips
    assert db.execute(f"select sum(hours) from {trips.relation}").fetchall() == [(9,)]
    assert trips.columns["note"].flaw.startswith("trips.csv, row 2, column note: this holds a NUL byte")
    assert "1 more row" in trips.columns["note"].flaw


@pytest.mark.parametrize(
    ("sound", "damaged", "message"),
    [
        (",5,", ",5\0,", "row 3, column hours: this holds a NUL"),
        ("South", "S\0uth", "row 3, column area: this holds a NUL"),
        ("\n2,", "\n2\0,", "row 3, column trip_id: this holds a NUL"),
        ("2002-", "200\0-", "row 3, column date: this holds a NUL"),
        (",a\n", "," + "\0" * 512 + "\n", "is damaged"),  # rows may have been there
        ("trip_id", "PK\3\4\0", "is not a text file"),
    ],
)
def test_a_nul_byte_that_could_change_a_number_is_refused(tmp_path, sound, damaged, message):
    assert message in Space(tmp_path, TRIPS.replace(sound, damaged), CATCH).problems()


@pytest.mark.parametrize("rowless", [HEADER, "date_published\n", "a;b\r\n\r\n", "Title\n" + HEADER, HEADER + ",,,,\n"])
def test_a_file_without_rows_among_others_gives_one_warning(tmp_path, rowless):
    space = Space(tmp_path, TRIPS, CATCH, GLOBS)
    space.write("trips-0.csv", rowless)
    space.write("catch-0.csv", CATCH_HEADER)
    _, loaded = space.load()
    assert not loaded.all_problems
    notes = [note.split(". ")[0] for note in loaded.plans["cobia"].notes]
    assert notes == [f"{role}-0.csv has a header and no rows" for role in ("trips", "catch")]


def test_a_catch_file_without_rows_does_not_turn_a_year_into_zeros(tmp_path):
    space = Space(tmp_path, TRIPS, CATCH_HEADER + "1,Cobia,1,0\n", GLOBS)
    space.write("catch_2002.csv", CATCH_HEADER)
    assert "catch_2002.csv has a header and no rows, and no trip of 2002 in trips.csv" in space.problems()


@pytest.mark.parametrize(
    ("second", "kind", "note"),
    [("2.50\nb,4.00", "DOUBLE", ""), ("2.50\nb,4.5", "VARCHAR", "of second was read as codes")],
)
def test_a_last_zero_is_judged_within_its_own_file(tmp_path, second, kind, note):
    files = {label: tmp_path / f"{label}.csv" for label in ("first", "second")}
    for path, rows in zip(files.values(), ("2.5\nb,1.25", second), strict=True):
        path.write_text(f"id,hours\na,{rows}\n")
    table = read_table(duckdb.connect(), files, FileSettings(path=["*.csv"]), [], tmp_path, lambda _: {})
    assert table.columns["hours"].type == kind
    assert note in " ".join(table.columns["hours"].notes)


HAULS, BOATS = "{{ source('s', 'hauls') }}", "{{ source('s', 'boats') }}"


@pytest.mark.parametrize(
    ("first", "second", "is_used"),
    [
        (f"select depth from {HAULS}", "from {{ ref('first') }}", True),
        (f"from {HAULS}", "select depth from {{ ref('first') }}", True),
        (f"select 1, h.* from {HAULS} h", "select depth from {{ ref('first') }}", True),
        (f"select {{{{ deep() }}}} from {HAULS}", "select 1", True),
        (f"select '--', h.depth from {HAULS} as h, {BOATS} as b", "select 1", True),
        (f"select b.depth from {HAULS} as h, {BOATS} as b", "select 1", False),
        (f"select id from {HAULS} -- not depth", "select 1", False),
        (f"from {HAULS}", f"select depth from {BOATS}", False),
        (f"select count(*), 2 * id from {HAULS}", f"select depth from {{{{ ref('first') }}}}, {BOATS}", False),
    ],
)
def test_a_column_counts_as_used_only_for_a_table_that_it_may_be_read_from(first, second, is_used):
    macro = "{% macro deep() %}depth > 50{% endmacro %}"
    files = UserModels({"models/second.sql": second, "models/first.sql": first, "macros/deep.sql": macro})
    assert column_use(files, ["second", "first"], ("s", "hauls")).names("depth") == is_used


@pytest.mark.slow
def test_a_flaw_that_a_model_passes_on_unnamed_is_told_to_the_analysis_that_uses_its_column(tmp_path):
    modelled = {"tables": {"sets": {"path": "trips.csv"}}, "trips": {"model": "sets"}, "catch": {"path": "catch.csv"}}
    space = Space(tmp_path, TRIPS.replace("South", "S\0uth").replace(",b\n", ",\0\n"), CATCH, {"log": modelled})
    space.write("models/sets.sql", "from {{ source('log', 'sets') }}")
    warnings = space.cpue("check").out
    assert "trips.csv, row 3, column area: this holds a NUL" in warnings
    assert "column note" not in warnings
