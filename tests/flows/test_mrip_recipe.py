"""The files of docs/mrip.md, on made-up rows under NOAA's headers."""

import re

import pytest

from tests.flows.helpers import existing
from tests.paths import ROOT

TRIP_HEADER = "prim1_common,AREA_X,CNTRBTRS,HRSF,ID_CODE,MODE_FX,ST,SUB_REG,YEAR,month,DATE1,DATE,LEADER"
CATCH_HEADER = "common,ID_CODE,YEAR,month,CLAIM,CLAIM_UNADJ,HARVEST_UNADJ,RELEASE_UNADJ,tot_cat,wp_catch"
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
GRAY SNAPPER,{ID}1,2019,01,3.0,6,1,2,6.0,1200.5
GRAY SNAPPER,{ID}2,2019,01,0,0,0,3,3,1200.5
,{ID}3,2019,99,0,0,0,0,0,900.1
GRAY SNAPPER,{ID}4,2019,01,1,1,0,0,1,900.1
""",
    "catch_20201": f"{CATCH_HEADER}\nGRAY SNAPPER,{ID}1,2020,01,6,6,0,0,6,1\nGRAY SNAPPER,{ID}9,2020,01,0,0,0,1,1,1\n",
}


def test_the_recipe_gives_the_trips_worked_out_by_hand(tmp_path):
    page = (ROOT / "docs" / "mrip.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"```\w+\n(?:#|--) (\S+)\n(.*?)```", page, re.DOTALL))
    files["analyses/gray_snapper.yml"] += "min_trips: 99\n"
    space = existing(tmp_path)
    for name, text in (files | {f"mrip/{name}.csv": text for name, text in FILES.items()}).items():
        space.write(name, text)
    space.run()
    trips = space.query("from marts.analysis_trips order by trip_id")
    assert trips["trip_id"].tolist() == [f"2019-{ID}1", f"2019-{ID}3", f"2020-{ID}9"]
    assert trips["catch"].tolist() == pytest.approx([6 + (1 + 2 + 3) * 4 / 2, 0, 1])
    assert trips["effort"].tolist() == [4 * 2.5, 4.5, 2]
    dropped = space.query("select rule, trips_dropped from marts.filter_summary where trips_dropped > 0")
    assert dict(dropped.to_numpy()) == {"not imputed": 1, "effort is positive": 1}
