from datetime import date

import pytest

from flows.intake.tables.dates import readings
from flows.intake.tables.positions import degrees
from tests.flows.reading.support import Read, trips_with

DATES = """14 March 2009|March 14, 2009|Mar. 14th, 2009|Mar-14-2009|MAR/14/09|2009-Mar-14|2009 March 14|2009MAR14
14th of March, 2009|14. Mar. 2009|Saturday, March 14, 2009|Sat 14 Mar '09|Sat Mar 14 10:30:00 EST 2009
March 14, 2009 at 3:05 PM|2009-Mar-14 10:30|2009, 14 March"""
POSITIONS = """27 30.6 S|S27 30.6|27°30.6'S|27° 30,6′ S|-27 30.6|27-30.6S|27:30.6 S|27S30.6|27°30'.6S|27d30.6mS|2730.6S
27 deg 30.6 min South|27*30.6'S|27o30.6'S|27.30.6'S|27°30.6', S|273036S|27°30´36"S"""


@pytest.mark.parametrize("text", DATES.replace("\n", "|").split("|"))
def test_a_month_may_be_named_in_any_usual_order(text):
    assert [moment.date() for moment in readings(text).values()] == [date(2009, 3, 14)]


@pytest.mark.parametrize("text", ["March 2009", "Mar 09", "31 April 2009", "14 Marlin 2009"])
def test_what_is_not_a_day_is_not_read_as_one(text):
    assert not readings(text)


@pytest.mark.parametrize("text", POSITIONS.replace("\n", "|").split("|"))
def test_degrees_and_decimal_minutes(text):
    assert degrees(text, "latitude") == pytest.approx(-27.51)


@pytest.mark.parametrize(
    "columns",
    [
        {"latitude": [2730.6], "longitude": [-8015]},
        {"latitude": [27], "latitude_minutes": [30.6], "longitude": [-80], "longitude_minutes": [15]},
        {"latitude": [27.51], "latitude_minutes": [30.6], "longitude": [80.25], "longitude_hemisphere": ["w"]},
    ],
)
def test_minutes_may_be_run_on_or_stand_apart(tmp_path, columns):
    read = Read(tmp_path, trips_with(**columns))
    assert [float(read.column(axis)[0]) for axis in ("latitude", "longitude")] == pytest.approx([27.51, -80.25])
    assert ("run together" in read.notes) == (len(columns) == 2)
