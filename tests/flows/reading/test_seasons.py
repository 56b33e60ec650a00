import io
import shutil

import pandas as pd
import pytest

from flows.intake.seasons import split_label
from models_py.times import TimeStep
from tests.flows.helpers import existing
from tests.flows.reading.support import Read, trips_with
from tests.flows.test_init import Draft
from tests.paths import ROOT

CASE = ROOT / "tests/cases/intake/season-labels"
LABELS = ["Spring 2018", "Fall 2018", "Spring 2019", "Fall 2019", "Fall 2020", "Spring 2021", "Fall 2021"]


@pytest.mark.slow
def test_labelled_steps_give_the_index_of_r_and_keep_their_labels(tmp_path):
    space = existing(shutil.copytree(CASE, tmp_path / "work"))
    assert space.cpue("run", "--direct").code == 0
    index = space.shown("a")
    assert index["label"].tolist() == LABELS
    assert index["year"].tolist() == [int(label[-4:]) for label in LABELS]
    # MASS::glm.nb(flounder ~ survey + area + offset(log(hours)))
    assert index["index_value"].tolist() == pytest.approx([65.35, 31.79, 48.58, 30.98, 17.72, 42.64, 14.41], abs=0.01)
    assert "Fall 2020" in space.cpue("show", "a").out
    missing = space.query("select message from results.checks where check_name = 'missing_years'")["message"]
    assert missing.tolist() == ["No trip is left to fit in 1 of the seasons."]
    assert "Fall 2020" in (space.root / "reports/a.html").read_text(encoding="utf-8")
    exported = pd.read_csv(io.StringIO(space.cpue("export", "a", "--format", "csv", "--years", "2020", "2020").out))
    assert exported["label"].tolist() == ["Spring 2020", "Fall 2020"]
    assert exported["index_value"].isna().tolist() == [True, False]
    rows = [line.split()[:2] for line in space.cpue("export", "a", "--format", "ss3").out.splitlines()]
    assert [row for row in rows if row[0] == "2018"] == [["2018", "4"], ["2018", "10"]]


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("2018_spring", (2018, "spring")),
        ("2018Q3", (2018, "Q3")),
        ("Fall '18", (2018, "Fall")),
        ("Jan-18", (2018, "Jan")),
        ("Winter 2018/19", (2018, "Winter")),
        ("1999-2000", (1999, "")),
        ("Leg 2 2018", (2018, "Leg 2")),
        ("14 Mar 2018", None),
        ("2O18", None),
    ],
)
def test_a_label_is_a_year_and_a_season(label, parts):
    assert split_label(label) == parts


@pytest.mark.parametrize(
    ("columns", "order"),
    [
        ({"year": ["Fall 2018", "SPRING 2018", "Winter 2018"]}, ["Winter", "SPRING", "Fall"]),
        ({"year": ["Winter 2018/19", "Summer 2018"]}, ["Summer", "Winter"]),
        ({"year": ["Spring 2018", "Autumn 2018"], "latitude": [-40, -41]}, ["Autumn", "Spring"]),
        ({"year": ["Dry 2018", "Wet 2018"], "month": [8, 2]}, ["Wet", "Dry"]),
        ({"year": ["Q3 2018", "2019 Q1"]}, ["Q1", "Q3"]),
        ({"year": ["2011-12", "2011-11"]}, ["11", "12"]),
    ],
)
def test_seasons_are_put_in_the_order_of_time(tmp_path, columns, order):
    periods = Read(tmp_path, trips_with(**columns)).plan.settings["time"]["periods"]
    assert periods == {season: place for place, season in enumerate(order, 1)}


def test_an_order_that_cannot_be_told_is_asked_for(tmp_path):
    trips = trips_with(year=["Wet 2018", "Dry 2018", "Rains 2019"])
    assert "seasons: {Dry: MONTH, Rains: MONTH, Wet: MONTH}" in Read(tmp_path, trips).problems
    time = {"step": "season", "seasons": {"dry": 8, "wet": 2}}
    assert "seasons lacks Rains" in Read(tmp_path, trips, time=time).problems
    time["seasons"]["rains"] = 2
    assert Read(tmp_path, trips, time=time).plan.settings["time"]["periods"] == {"Wet": 1, "Rains": 1, "Dry": 2}
    assert Read(tmp_path, trips, time={"step": "year"}).plan.settings["time"] is None


def test_a_year_among_labels_is_named(tmp_path):
    problems = Read(tmp_path, trips_with(year=["Fall 2018", "Spring 2018", "2019"])).problems
    assert "row 4, column year: '2019' is not a year and a season" in problems


def test_a_level_keeps_its_place_in_time():
    step = TimeStep(2018, 2, "season", ("Spring", "Late (wet) 2", "Fall"))
    parsed = TimeStep.parse(step.level)
    assert (parsed, str(parsed), parsed.position) == (step, "Late (wet) 2 2018", 2018.5)


def test_a_draft_notices_labels(tmp_path):
    draft = Draft(tmp_path, tows=pd.read_csv(CASE / "tows.csv").rename(columns={"survey": "campaign"}))
    assert draft.trips["columns"] == {"year": "campaign"}
    assert draft.analysis["time"] == {"step": "season", "seasons": {"Spring": 4, "Fall": 10}}
    assert set(draft.loaded()["year_label"]) == set(LABELS)
