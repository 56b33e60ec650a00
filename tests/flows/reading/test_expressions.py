"""Users' SQL does what the manual says."""

import re

import pytest

from flows.common.errors import InputError
from flows.intake.expressions.scope import Scope
from flows.intake.expressions.signs import guarded_effort
from tests.flows.reading.support import Read, trips_with

TRIPS = trips_with(
    gear=["Gill Net", "Long Line", "NET trap"],
    sought=["NET", "line", "x"],
    street=["Straße", "Ñandú", "weg"],
    area=["07", "12", "021"],
    subarea=["27.1", "27.10", "27.2"],
    rectangle=["31E5", "10E1", "01E2"],
    date=["2010-12-31 18:00", "2011-01-01 00:00", "2010-12-30 23:00"],
    back=["2011-01-01 06:00", "2011-01-01 09:30", "2011-01-02 01:00"],
    report=["2010-12-31", "2011-02-15", "2011-02-14"],
    set=["5:30", "12:00", "18:45"],
    soak=["30:00:00", "6:30:00", "0:45:00"],
    a=[-9, 2, 3],
    b=[-9, 4, -9],
    longitude=[-80, -81, 5],
)


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    return Read(tmp_path_factory.mktemp("expressions"), TRIPS)


@pytest.fixture
def trips(loaded):
    scope = Scope(loaded.db, loaded.loaded.sources["log"].trips, set(), [])
    scope.derive("kind", "case when a > 2 then 'Trap' else 'Other' end")
    scope.derive("place", "coalesce(subarea, 0)")
    scope.derive("product", "a * b")
    scope.notes.clear()
    return scope


def worked_out(trips, sql):
    return [value for (value,) in trips.db.execute(f"select {sql} from ({trips.query}) order by trip_id").fetchall()]


KEPT = {
    "ends_with(gear, 'net')": "1",
    "suffix(gear, sought)": "12",
    "prefix(gear, 'net')": "3",
    "gear ^@ 'net'": "3",
    "contains(gear, 'nEt')": "13",
    "strpos(gear, 'net') = 6": "1",
    "position('net' in gear) = 1": "3",
    "gear like '%n_t'": "1",
    "gear not like '%net%'": "2",
    "gear like 'g%' escape '!'": "1",
    "gear glob 'gill*'": "1",
    "split_part(gear, ' ', 1) <> 'gill'": "23",
    "split_part(gear, 'net', 1) = 'gill '": "1",
    "replace(gear, 'net', 'x') in ('GILL X', 'x trap')": "13",
    "replace(gear, sought, '') = 'long '": "2",
    "trim(gear, 'ten') = 'gill '": "1",
    "translate(gear, 'gl', 'xy') = 'xiyy net'": "1",
    "nullif(gear, 'gill net') is null": "1",
    "levenshtein(gear, 'gill nut') = 1": "1",
    "'net' in string_split(gear, ' ')": "13",
    "gear in ['gill net']": "1",
    "case gear when 'long line' then true else false end": "2",
    "gear between 'h' and 'm'": "2",
    "upper(gear) = 'gill net'": "1",
    "kind = 'TRAP'": "3",
    "regexp_matches(gear, 'Net')": "1",
    "regexp_extract(gear, '^\\w+') = 'long'": "2",
    "street = 'STRASSE'": "1",
    "ends_with(street, 'SSE')": "1",
    "replace(street, 'ss', '') = 'strae'": "1",
    "street = 'N\u0303ANDU\u0301'": "2",
    "area = 7": "1",
    "area = '7'": "1",
    "area in ('07', '21')": "13",
    "area in [7, 12]": "12",
    "area between 8 and 21": "23",
    "area > '8'": "23",
    "area % 2 = 1": "13",
    "greatest(area, '10') = 21": "3",
    "coalesce(area, a) < 10": "1",
    "cast(area as varchar) in ('7', '12')": "12",
    "left(area, 1) = '0'": "13",
    "area like '0%'": "13",
    "length(area) = 3": "3",
    "subarea = '27.10'": "2",
    "place = '27.1'": "1",
    "place > 27.15": "3",
    "rectangle = '10e1'": "2",
    "date <= '2010-12-31'": "13",
    "date = date '2010-12-31'": "1",
    "date > '2010-12-31'": "2",
    "date in ('2010-12-30', '2010-12-31')": "13",
    "date between '2010-12-01' and '2010-12-31'": "13",
    "date between '2010-12-30 23:30' and '2010-12-31'": "1",
    "date < '2010-12-31 12:00'": "3",
    "report = date": "1",
    "cast(date as varchar) = '2010-12-31'": "1",
    "report - date <= 45": "12",
    "report <= date + 45": "12",
    "date <= report - interval 46 day": "3",
    "back - date + 1 = 2": "1",
    "back - date > interval 10 hour": "13",
    "back - date < '10:00:00'": "2",
    "epoch(back - date) / 3600 = 9.5": "2",
    "date_diff('hour', date, back) = 12": "1",
    "hour(date) = 18": "1",
    "hour(set) < 12": "1",
    "set >= '12:00'": "23",
    "left(set, 2) = '05'": "1",
    "epoch(set - time '05:00') = 1800": "1",
    "epoch(soak) / 3600 = 30": "1",
    "soak > time '06:00'": "12",
    "date_diff('minute', soak, set) = 330": "2",
}


@pytest.mark.parametrize("condition", KEPT)
def test_conditions(trips, condition):
    kept = worked_out(trips, trips.expression(condition, "boolean")[0])
    assert kept == [trip in KEPT[condition] for trip in "123"]


@pytest.mark.parametrize(
    "sql", ["gear  =  'gill net' -- nets", "a*b > 1 and gear like 'g%'", "area = '07'", "hour(date)<9"]
)
def test_what_needs_no_rewriting_stays_as_written(trips, sql):
    assert trips.expression(sql, "boolean")[0] == sql
    assert not trips.notes


def test_a_long_sum(tmp_path):
    assert not Read(tmp_path, TRIPS, effort=" + ".join(["a"] * 150)).problems
    assert "nested too deeply" in Read(tmp_path, TRIPS, effort=" + ".join(["a"] * 900)).problems


@pytest.mark.parametrize(
    ("sql", "note"),
    [
        ("back - date + 1 > 1", "drops the time of day. For hours, write date_diff"),
        ("subarea = 27.10", "matches the codes 27.1 and 27.10"),
        ("back = date", "compares times of day too"),
        ("epoch(back - date) > 1", ""),
    ],
)
def test_doubts(trips, sql, note):
    trips.expression(sql, "boolean")
    assert note in "".join(trips.notes) if note else not trips.notes


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("hour(report)", "asks for the time of day, and report has none"),
        ("extract(minute from report + interval 1 day)", "report has none"),
        ("strftime(report, '%H')::int", "report has none"),
        ("soak", "write epoch(...) / 3600"),
    ],
)
def test_refusals(trips, sql, message):
    with pytest.raises(InputError, match=re.escape(message)):
        trips.expression(sql, "number")


@pytest.mark.parametrize(
    ("effort", "expected", "note"),
    [
        ("a * b", [None, 8, None], "row 2, column a: '-9' is negative, and is part of the effort"),
        ("product / 2", [None, 4, None], "column b: '-9' is negative"),
        ("20 + b", [None, 24, None], "(1 more row is like it)"),
        ("20 - a", [None, 18, 17], "column a"),
        ("abs(a)", [9, 2, 3], "goes into the effort as it is"),
        ("case when a < 0 then 1 else a end", [1, 2, 3], ""),
        ("coalesce(nullif(b, -9), 1)", [1, 4, 1], ""),
        ("case when longitude < 0 then 2 else 1 end * abs(longitude)", [160, 162, 5], ""),
        ("area * 2", [14, 24, 42], ""),
    ],
)
def test_a_negative_ingredient_of_effort(trips, effort, expected, note):
    assert worked_out(trips, guarded_effort(trips, trips.expression(effort, "number")[0])) == expected
    assert note in "".join(trips.notes) if note else not trips.notes
