"""The checks of the data, from the files to the paper: each finding, its remedy, and the analyst's answer."""

import re
import shutil
import zipfile

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml

from flows.disclosure.gate import Gate
from flows.disclosure.ids import IdFinder
from flows.workspace.analysis import CHECK_NAMES
from flows.workspace.confidentiality import Policy
from tests.flows.cases import CASES, merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, existing, logbooks

# By case: its check, the years that it names, words of its finding, and R's relative index once it is mended.
FAULTY = {
    "catch-category": (
        "catch_categories",
        [2016],
        ["catch_category DIS", "before 2016", "44%"],
        [1.213, 1.067, 1.090, 1.014, 0.966, 0.872, 1.087, 0.692],
    ),
    "effort-jump-no-warning": (
        "effort_jump",
        [2010],
        ["hooks rises", "in 2010", "median of 25, then 80", "a mean of 81, then 92.9"],
        [0.837, 0.902, 0.812, 0.976, 1.028, 1.140, 1.135, 0.998, 1.082, 1.089],
    ),
    "effort-unit-changes": (
        "effort_jump",
        [2015],
        ["duration falls by a factor of 60 in 2015", "median of 30, then 0.5"],
        [1.407, 1.091, 1.294, 0.983, 0.954, 0.908, 0.710, 0.653],
    ),
    "not-yet-counted": (
        "uncounted_catch",
        [2023],
        ["35 of the 50 trips of 2023 (70%)", "no catch record of any species", "sorted_on is empty"],
        [0.732, 1.089, 1.100, 1.025, 0.982, 1.028, 1.088, 0.956],
    ),
    "total-on-length-rows": (
        "repeated_totals",
        [],
        ["total_kg", "200 of the 200", "length_cm"],
        [1.229, 1.164, 1.253, 0.988, 0.894, 0.849, 0.817, 0.806],
    ),
}
UNITS = "effort-unit-changes"


def warnings(space, name):
    return space.query(f"from results.checks where analysis = '{name}' and status = 'warn'").set_index("check_name")


def mend(space, case):
    """Paste the lines that the finding gives. Only the analyst knows that the hooks were those of one line."""
    lines, changes = warnings(space, f"{case}.a")["next_step"][FAULTY[case][0]].split("\n", 1)[1], {}
    if case == "total-on-length-rows":
        sources = yaml.safe_load((space.root / "sources.yml").read_text(encoding="utf-8"))
        source = sources[f"{case}.s"]
        sources["once"] = source | {"tables": {"records": source["catch"]}, "catch": {"model": "catch_once"}}
        space.write("sources.yml", sources)
        space.write("models/catch_once.sql", lines.replace(f"{case}.s", "once"))
        changes = {"source": "once"}
    elif case == "effort-jump-no-warning":
        changes = {"effort": "case when year < 2010 then hooks * lines else hooks end"}
    space.write(f"analyses/{case}.mended.yml", {"extends": f"{case}.a"} | (changes or yaml.safe_load(lines)) | QUICK)


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = merged(tmp_path_factory.mktemp("data"), *(f"audit/{case}" for case in FAULTY), **SOURCES)
    for name, frame in zip(("trips.csv", "catch.csv"), logbooks(), strict=True):
        space.write(name, frame)
    space.write("analyses/sound.yml", ANALYSIS | QUICK | {"effort": "1", "model": {"method": "lo", "formula": "area"}})
    space.printed = space.run().out
    for case in FAULTY:
        mend(space, case)
    space.run()
    return space


@pytest.fixture
def copy(space, tmp_path):
    return existing(shutil.copytree(space.root, tmp_path / "copy"))


@pytest.mark.parametrize("case", FAULTY)
def test_a_fault_is_named_and_its_remedy_gives_the_index_of_r(space, case):
    check, years, phrases, expected = FAULTY[case]
    row = warnings(space, f"{case}.a").loc[check]
    assert list(row["years"]) == years
    assert [phrase for phrase in phrases if phrase not in row["message"]] == []
    assert row["message"] in space.printed
    mended = space.shown(f"{case}.mended").set_index("year")["relative_index"]
    np.testing.assert_allclose(mended, expected, atol=1e-3)
    assert warnings(space, f"{case}.mended").empty
    year, amount = re.search(r"index of (\d+) by about ([+\-\d.]*\d)", row["detail"]).groups()
    said = 1 + float(amount) / 100 if "%" in row["detail"] else float(amount)
    ratio = mended[int(year)] / space.shown(f"{case}.a").set_index("year")["relative_index"][int(year)]
    assert said == pytest.approx(ratio, rel=0.08)


def test_sound_data_pass_every_check_and_each_can_be_answered(space):
    checks = space.query("from results.checks")
    assert set(checks["check_name"]) <= set(CHECK_NAMES)
    sound = checks.query("analysis == 'sound'").set_index("check_name")["status"]
    assert set(sound[["repeated_totals", "zeros_change", "vessel_spellings", "partial_year"]]) == {"pass"}
    assert "effort_jump" not in sound  # there is no effort to check


@pytest.mark.slow
def test_check_gives_the_same_findings_and_says_what_it_checked(space):
    finished = space.cpue("check", f"{UNITS}.a", "sound")
    assert finished.code == 0
    assert warnings(space, f"{UNITS}.a")["message"]["effort_jump"] in finished.out + finished.err
    assert re.search("(?s)with 1 warning.*Checks of the data: .*vessel_spellings", finished.out)


@pytest.mark.slow
def test_strict_publishes_nothing_with_a_warning_until_it_is_answered(copy):
    name = f"{UNITS}.a"
    copy.write("analyses/new.yml", {"extends": name} | QUICK)
    refused = copy.run("--strict", "new", name, "sound", code=1)
    assert "duration falls by a factor of 60" in refused.out + refused.err
    assert [copy.statuses()[one] for one in ("new", name, "sound")] == ["failed", "failed", "unchanged"]
    assert copy.query("from results.indices where analysis = 'new'").empty
    copy.write("analyses/new.yml", {"extends": name, "accepted": {"effort_jump": "The net changed."}} | QUICK)
    copy.run("--strict", "new")
    row = copy.query("from results.checks where analysis = 'new' and check_name = 'effort_jump'").iloc[0]
    assert (row["status"], row["accepted"]) == ("note", "The net changed.")


@pytest.mark.slow
def test_an_answer_is_printed_and_lapses_when_the_finding_spreads(copy):
    name, reason = "not-yet-counted.a", "The larvae were late: see tow 177."
    checks = ["uncounted_catch", "zero_fit", "spread_fit"]
    copy.write("analyses/new.yml", {"extends": name, "accepted": dict.fromkeys(checks, reason)} | QUICK)
    assert copy.cpue("run", "--direct", "--strict", "new").code == 0
    assert copy.cpue("export", "new", "--format", "docx", "-o", str(copy.root / "new.docx")).code == 0
    word = zipfile.ZipFile(copy.root / "new.docx").read("word/document.xml").decode()
    for text in (word, (copy.root / "reports" / "new.html").read_text(encoding="utf-8")):
        assert "The larvae were late: see tow (withheld)." in text
        assert "may not have been counted (2023)" in text
        assert not re.search("35 of the 50|sorted_on", text)

    samples, catch = (pd.read_csv(copy.root / name[:-2] / file) for file in ("samples.csv", "catch.csv"))
    is_lost = samples["date"].str.startswith("2022") & (samples.index % 2 == 0)
    copy.write(f"{name[:-2]}/samples.csv", samples.assign(sorted_on=samples["sorted_on"].mask(is_lost)))
    copy.write(f"{name[:-2]}/catch.csv", catch[~catch["trip_id"].isin(samples["trip_id"][is_lost])])
    copy.run("new")
    assert "was given before 2022 was found" in warnings(copy, "new").loc["uncounted_catch", "detail"]
    copy.write("analyses/new.yml", {"extends": name, "accepted": dict.fromkeys(checks, "Twice late.")} | QUICK)
    copy.run("--strict", "new")


@pytest.mark.parametrize(
    ("answers", "message"),
    [({"efort_jump": "x"}, "no check efort_jump.*effort_jump"), ({"effort_jump": " "}, "effort_jump.*empty")],
)
def test_an_answer_needs_a_check_and_a_reason(tmp_path, answers, message):
    space = merged(tmp_path, f"audit/{UNITS}")
    space.write("analyses/bad.yml", {"extends": f"{UNITS}.a", "accepted": answers})
    assert re.search(message, space.problems())


@pytest.mark.parametrize(
    ("reason", "shared"),
    [
        ("The Sea-Hawk II changed gear in 2015.", "The (withheld) changed gear in 2015."),
        ("boat007 and FL 123456 left", "(withheld) and (withheld) left"),
        ("Haul no. T-17 was checked, as were 12 more", "Haul no. (withheld) was checked, as were 12 more"),
        ("Longer sets in 2015 are real.", "Longer sets in 2015 are real."),
    ],
)
def test_an_answer_loses_the_ids_that_it_holds(reason, shared):
    assert IdFinder(frozenset(), frozenset({"seahawkii", "boat7", "fl123456", "12"})).without_ids(reason) == shared


@pytest.mark.slow
def test_an_answer_loses_the_id_of_a_trip(copy):
    reason = "T00017 agrees with its receipt, as T99999 does."
    copy.write(
        "analyses/new.yml",
        {"extends": "sound", "model": {"variance": "pre_2013"}, "accepted": dict.fromkeys(CHECK_NAMES, reason)},
    )
    copy.run("new")
    with duckdb.connect(str(copy.root / "warehouse.duckdb"), read_only=True) as db:
        reasons = {check["accepted"] for check in Gate(db, Policy()).everything("new").tables["checks"]}
    assert reasons == {None, reason.replace("T00017", "(withheld)")}


def test_a_draft_checks_years_that_are_labels(tmp_path):
    tows, space = pd.read_csv(CASES / "audit" / UNITS / "tows.csv"), existing(tmp_path / "new")
    tows.assign(year="Spring " + tows["year"].astype(str)).to_csv(tmp_path / "tows.csv", index=False)
    finished = space.cpue("init", str(space.root), "--from", str(tmp_path / "tows.csv"), "--species", "haddock")
    assert "CHOOSE effort: duration falls by a factor of 60 in 2015" in finished.out


@pytest.mark.slow
def test_a_fault_in_a_check_costs_no_index_and_does_not_pass_for_sound_data(copy, monkeypatch):
    monkeypatch.setattr("models_py.audit.checks.audit", lambda *_: 1 / 0)
    copy.run("--force", "sound")
    assert "met a fault in cpue" in warnings(copy, "sound").loc["input", "detail"]
    assert "ZeroDivisionError" in (copy.root / ".cpue" / "fault.log").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("case", "file", "species", "key", "words"),
    [
        (UNITS, "tows.csv", "haddock", "effort", "duration falls by a factor of 60 in 2015"),
        ("total-on-length-rows", "*.csv", "PLAICE", "catch", "total_kg"),
    ],
)
def test_a_draft_leaves_open_what_a_check_puts_in_doubt(tmp_path, case, file, species, key, words):
    space, files = existing(tmp_path / "new"), sorted((CASES / "audit" / case).glob(file))
    finished = space.cpue("init", str(space.root), "--from", *map(str, files), "--species", species)
    assert finished.code == 0, finished.err
    [draft] = [path.read_text(encoding="utf-8") for path in space.root.glob("analyses/*.yml")]
    assert yaml.safe_load(draft)[key] == "CHOOSE"
    assert words in " ".join(draft.replace("#", "").split())
