"""Totals, false zeros and codes that could be misread are read rightly or told of, and sound data are left in peace."""

import pytest

from tests.flows.reading.support import Read, trips_with

TRIP = "trip_id,year\n1,2010\n"


def graded(label):
    rows = (f"{n},cod,Large,{n}\n{n},cod,Small,4\n{n},cod,{label},{n + 4}\n" for n in range(1, 13))
    return "trip_id,species,grade,n\n" + "".join(rows)


@pytest.mark.parametrize(
    ("catch", "sql", "note"),
    [
        (graded("Total"), "n", "row 4, column grade: 'Total' is added to the other records"),
        (graded("Yhteensä"), "n", "row 4, column n: '5' is the sum of the other records"),
        (graded("Total"), "case when grade = 'Total' then 0 else n end", ""),
        ("trip_id,species,grade,n\n1,cod,Total,2\n2,cod,Large,1\n2,cod,Small,1\n2,cod,Tiny,2\n", "n", ""),
    ],
    ids=["labelled", "summed", "left out", "sound"],
)
def test_totals_in_the_catch(tmp_path, catch, sql, note):
    notes = Read(tmp_path, TRIP, catch, catch_sql=sql).notes
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("last", "note"),
    [
        ("2011,2011,All vessels,9", "row 14, column vessel_id: 'All vessels' labels a row"),
        ("x,2011,,78", "row 14, column hours: '78' is the sum of the other rows of its year"),
        ("2011,2011,All In,9", ""),
        ("13,2011,Total,9\n14,2011,Total,5", ""),
        ("13,2011,Total,70\n14,2011,Total,8", "row 14, column vessel_id: 'Total' labels a row"),
    ],
)
def test_totals_in_the_trips(tmp_path, last, note):
    trips = "trip_id,year,vessel_id,hours\n" + "".join(f"{n},2011,V,{n}\n" for n in range(1, 13))
    notes = Read(tmp_path, f"{trips}{last}\n").notes
    assert note in notes if note else not notes


IDS, RELEASES, SURVEY_WEIGHTS = range(20, 0, -1), [2, 2, 0, 0, 1] * 4, [1.5, 7.25] * 10


@pytest.mark.parametrize(
    ("last", "zeros", "is_told"),
    [([3] * 20, 2, True), ([1, 5, 2, 3] * 5, 2, True), ([1, 2] * 10, 9, False)],
    ids=["one count", "counts", "a code in a table with its zeros"],
)
def test_a_zero_weight_under_any_heading(tmp_path, last, zeros, is_told):
    """The first column that counts is named, so those before the last were passed over."""
    others = enumerate(zip(IDS, RELEASES, SURVEY_WEIGHTS, last, strict=True))
    rows = "".join(f"{n},cod,{(n >= zeros) * (n + 0.5)},{','.join(map(str, own))}\n" for n, own in others)
    notes = Read(tmp_path, TRIP, f"trip_id,species,paino,a,b,c,kpl\n{rows}", catch_sql="paino").notes
    assert "row 2, column kpl" in notes if is_told else not notes


def test_namibia(tmp_path):
    trips = trips_with(flag=["NA", "ZA"], **dict.fromkeys("abc", ("NA", "Spain")))
    uses = {
        "filters": [{"keep": "flag <> 'ES' and a in ('na', 'Spain')"}],
        "factors": {"f": {"column": "b", "groups": {"south": ["NA"]}}},
        "derived": {"d": {"column": "c", "lookup": {"NA": 1}}},
    }
    notes = Read(tmp_path, trips, **uses).notes
    assert "flag of trips.csv has 'NA' in 1 rows, read as missing. If it is a code" in notes
    assert all(f"looks for {sought}," in notes for sought in ("'na' in a", "'NA' in b", "'NA' in c"))


def test_namibia_is_settled_by_missing(tmp_path):
    trips, keep = trips_with(flag=["NA", "ZA"], state=["NA", "FL"]), "flag = 'NA' and coalesce(state, 'NA') = 'NA'"
    found = Read(tmp_path, trips, settings={"missing": [{"state": "NA"}, "NULL"]}, filters=[{"keep": keep}])
    assert found.column("flag") + found.column("state") == ["NA", "ZA", None, "FL"]
    assert not found.notes


def test_codes_that_r_writes_with_an_exponent(tmp_path):
    trips = "trip_id,year,vessel_id\n1e+05,2010,1.2e+07\n2,2010,12000000\n"
    found = Read(tmp_path, trips, "trip_id,species,n\n100000,1e+05,1\n2,100000,1\n", species="1e+05")
    assert found.column("trip_id") == found.column("trip_id", "catch") == ["100000", "2"]
    assert found.column("vessel_id") == ["12000000"] * 2
    assert found.column("species", "catch") == ["100000"] * 2
    assert not found.notes


def test_doubtful_codes(tmp_path):
    trips = trips_with(area=["07A", "7A", "27.05a", "27.5a"], vessel_id=["1.23457E+11", "a", "b", "c"])
    notes = Read(tmp_path, trips, filters=[{"keep": "area = '7A'"}]).notes
    assert "leading zeros (07A and 7A), read as different" in notes
    assert "1.23457E+11, a code that a spreadsheet may have rounded" in notes


def test_a_text_function_of_a_number(tmp_path):
    trips, remedy = trips_with(area=[7, 107]), "lpad(cast(area as varchar), 3, '0')"
    problems = Read(tmp_path, trips, filters=[{"keep": "left(area, 1) = '0'"}]).problems
    assert "area holds numbers, and is used as text" in problems
    assert remedy in problems
    assert not Read(tmp_path, trips, filters=[{"keep": f"left({remedy}, 1) = '0'"}]).problems


def test_settings_under_the_names_of_the_file(tmp_path):
    settings = {"columns": {"hours": "HRS", "area": "Ar"}, "missing": {"HRS": 99}, "types": {"Ar": "text"}}
    found = Read(tmp_path, trips_with(HRS=[4, 99], Ar=["07", "7"]), settings=settings)
    assert found.column("hours") + found.column("area") == ["4", None, "07", "7"]
