"""The files of docs/mrip.md, on made-up rows under NOAA's headers."""

import re
import shutil

import pytest

from tests.flows.cases import CASES
from tests.flows.helpers import existing
from tests.paths import ROOT

TRIP_HEADER = "prim1_common,AREA_X,CNTRBTRS,HRSF,ID_CODE,MODE_FX,ST,SUB_REG,YEAR,month,DATE1,DATE,LEADER"
CATCH_HEADER = "common,ID_CODE,YEAR,month,CLAIM,CLAIM_UNADJ,HARVEST_UNADJ,RELEASE_UNADJ,tot_cat,wp_catch,ST"
ID = "100002019011900"
# Two of four anglers who pooled their fish; one with no catch; one without hours or month; and an imputed copy.
FILES = {
    "trip_20191": f"""{TRIP_HEADER}
,1,4,2,{ID}1,5,12,6,2019,01,21AUG91:15:40,190119,{ID}1
,1,1,3,{ID}2,5,12,6,2019,01,21AUG91:15:40,190119,{ID}1
COBIA,2,1,4.5,{ID}3,7,12,6,2019,99,21AUG91:15:40,1901xx,{ID}3
,2,1,99.8,{ID}4,7,12,6,2019,01,,190119,
""",
    "trip_20201": f"""{TRIP_HEADER},IMP_REC
,1,1,2,{ID}1,5,12,6,2020,01,,,{ID}1,1
,1,1,2,{ID}9,7,12,6,2020,01,,,{ID}9,0
""",
    "catch_20191": f"""{CATCH_HEADER}
GRAY SNAPPER,{ID}1,2019,01,3.0,6,1,2,6.0,1200.5,12
GRAY SNAPPER,{ID}2,2019,01,0,0,0,3,3,1200.5,12
,{ID}3,2019,99,0,0,0,0,0,900.1,12
GRAY SNAPPER,{ID}4,2019,01,1,1,0,0,1,900.1,12
""",
    "catch_20201": f"""{CATCH_HEADER}
GRAY SNAPPER,{ID}1,2020,01,6,6,0,0,6,1,12
GRAY SNAPPER,{ID}9,2020,01,0,0,0,1,1,1,12
""",
    # A charter boat and a headboat in their shared mode, and two interviews that nothing tells apart.
    "trip_19841": f"""{TRIP_HEADER},MODE_F
,1,1,2,{ID}1,6,12,6,1984,01,,,,7
,1,1,2,{ID}2,6,12,6,1984,01,,,,6
,1,1,2,{ID}3,7,12,6,1984,01,,,,8
,1,1,5,{ID}3,7,12,6,1984,01,,,,8
""",
}


def recipe(root):
    page = (ROOT / "docs" / "mrip.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"```\w+\n(?:#|--) (\S+)\n(.*?)```", page, re.DOTALL))
    files["analyses/gray_snapper.yml"] += "min_trips: 99\n"
    space = existing(root)
    for name, text in files.items():
        space.write(name, text)
    return space


def warnings_of(space):
    finished = space.cpue("check")
    assert finished.code == 0, finished.err
    return [line for line in finished.out.splitlines() if line.startswith("Warning") and "gray_snapper:" not in line]


@pytest.mark.slow
def test_the_recipe_gives_the_trips_worked_out_by_hand(tmp_path):
    space = recipe(tmp_path)
    for name, text in FILES.items():
        space.write(f"mrip/{name}.csv", text)
    space.run()
    trips = space.query("from marts.analysis_trips order by trip_id")
    assert trips["trip_id"].tolist() == [f"1984-12-{ID}1", f"2019-12-{ID}1", f"2019-12-{ID}3", f"2020-12-{ID}9"]
    assert trips["catch"].tolist() == pytest.approx([0, 6 + (1 + 2 + 3) * 4 / 2, 0, 1])
    assert trips["effort"].tolist() == [2, 4 * 2.5, 4.5, 2]
    assert trips["factor_mode"].tolist() == ["5", "5", "7", "7"]
    dropped = space.query("select rule, trips_dropped from marts.filter_summary where trips_dropped > 0")
    rules = ("not imputed", "has an id of its own", "charter and private boats", "effort is positive")
    assert dict(dropped.to_numpy()) == dict.fromkeys(rules, 1)


@pytest.mark.slow
def test_the_recipe_reads_files_with_each_flaw_that_noaas_have(tmp_path):
    space = recipe(tmp_path)
    for case in sorted((CASES / "outside").glob("mrip-*")):  # of two that have 2021, the later stands
        shutil.copytree(case / "mrip", tmp_path / "mrip", dirs_exist_ok=True)
    space.run()
    trips = space.query(
        "select year, list([catch, effort] order by trip_id) as trips from marts.analysis_trips group by 1"
    )
    by_year = {year: [list(trip) for trip in rows] for year, rows in trips.to_numpy()}
    assert by_year.pop(1993) == [[1, 2], [1, 2], [3, 5]]
    assert by_year.pop(2005) == [[1, 2.5], [2, 1.25]]
    assert by_year == {year: [[1, 2], [2, 3]] for year in (1981, 1982, 1985, 1986, 1997, 1998, 1999, 2019, 2021)}
    assert sorted(warning.split(". ")[0] for warning in warnings_of(space)) == [
        "Warning: mrip/catch_19811.csv has a header and no rows",
        "Warning: mrip/trip_19811.csv has a header and no rows",
        "Warning: tests/interviews_are_unique.sql: the test interviews_are_unique finds 1 row",
    ]
