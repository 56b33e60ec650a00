"""More trip columns from another table. The example's lookup goes on through dbt, in test_installed.py."""

import pytest

from tests.flows.helpers import existing
from tests.flows.reading.support import Read, trips_with

TRIPS = trips_with(
    vessel_id=["A1", "a1", "007", "B2", ""], area=["7", "07", "8", "8", "7"], year=[2010, 2011] * 2 + [2010]
)


def read(root, table, **lookup):
    existing(root).write("registry.csv", table)
    return Read(root, TRIPS, more={"lookups": {"vessels": {"path": "registry.csv", "by": "vessel_id"} | lookup}})


def test_ids_match_in_any_case_but_as_text_and_the_trips_without_a_match_are_counted(tmp_path):
    found = read(tmp_path, "Hull No,length\nA1,30\n7,40\nb2,50\nC3,60\n", columns={"vessel_id": "Hull No"})
    assert found.column("length") == ["30", "30", None, "50", None]
    assert "2 of 5 trips have no row in the lookup vessels" in found.notes
    assert "trips.csv, row 4" in found.notes


def test_several_keys_and_codes_whatever_their_zeros(tmp_path):
    found = read(tmp_path, "area,year,depth\n07,2010,1\n07,2011,2\n08,2010,3\n08,2011,4\n", by=["area", "year"])
    assert found.column("depth") == ["1", "2", "3", "4", "1"]
    assert "no row in the lookup" not in found.notes


def test_the_trips_keep_a_column_that_both_have(tmp_path):
    found = read(tmp_path, "vessel_id,area\nA1,99\n")
    assert found.column("vessels_area")[:3] == ["99", "99", None]
    assert "99" not in found.column("area")


@pytest.mark.parametrize(
    ("table", "lookup", "message"),
    [
        ("vessel_id,x\nA1,1\nB2,2\na1 ,1\n", {}, "registry.csv, row 4: the lookup vessels has vessel_id A1 again"),
        ("area,x\n7,1\n07,2\n", {"by": "area"}, "again, after registry.csv, row 2"),
        ("vessel,x\nA1,1\n", {}, "vessel_id"),
        ("aera,x\n7,1\n", {"by": "aera"}, "is by aera, which the trips lack. Did you mean area?"),
    ],
)
def test_a_mistake_is_named(tmp_path, table, lookup, message):
    assert message in read(tmp_path, table, **lookup).problems
