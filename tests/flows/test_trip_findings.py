"""The findings on freak trips and clustered rows, from the files to the report, and the remedies that they give."""

import re
import zipfile

import numpy as np
import pytest
import yaml

from tests.flows.cases import merged
from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, logbooks

TOW, SKATES = "one-huge-tow.a", "skates-taken-for-trips.a"


def finding(space, analysis, check):
    rows = space.query(f"from results.checks where analysis = '{analysis}' and check_name = '{check}'")
    assert len(rows) == 1
    return rows.iloc[0]


def yaml_in(row):
    return [yaml.safe_load(lines) for lines in re.findall("`(.*?)`", row["next_step"])]


def days_at_sea():
    """Return a logbook whose hauls are alike within a vessel's day, and one in which a vessel stands out in 2003."""
    trips, catch = logbooks(1500)
    generator, day = np.random.default_rng(3), np.arange(1500) // 6
    trips[["vessel_id", "date"]] = trips[["vessel_id", "date"]].to_numpy()[day]
    trips["date"] = trips["date"].where(day % 2 == 0, trips["date"].to_numpy()[np.maximum(day - 1, 0) * 6])
    trips["Haul Weight"] = np.round(generator.lognormal(0, 0.7, 250)[day] * generator.lognormal(3, 0.3, 1500))
    catch = catch.iloc[:0].reindex(range(1500))
    return trips, catch.assign(trip_id=trips["trip_id"], species="COBIA", kept=trips["Haul Weight"], released=0)


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    odd = {"trips": {"path": "odd_trips.csv"}, "catch": {"path": "odd_catch.csv"}}
    space = merged(
        tmp_path_factory.mktemp("findings"), *(f"audit/{name[:-2]}" for name in (TOW, SKATES)), odd=odd, **SOURCES
    )
    for name, frame in zip(("trips.csv", "catch.csv"), days_at_sea(), strict=True):
        space.write(name, frame)
    trips, catch = logbooks(2500)
    in_ounces = trips.query("vessel_id == 'BOAT007' and date.dt.year == 2003")["trip_id"]
    space.write("odd_trips.csv", trips)
    space.write("odd_catch.csv", catch.assign(kept=catch["kept"] * (1 + 39 * catch["trip_id"].isin(in_ounces))))
    gamma = {"model": {"method": "glm", "family": "delta_gamma", "formula": "year + area"}}
    space.write("analyses/odd.yml", ANALYSIS | QUICK | gamma | {"source": "odd"})
    space.write("analyses/days.yml", ANALYSIS | QUICK | {"effort": "1"})
    space.run()
    [[without_tow]], [by_trip] = (yaml_in(finding(space, TOW, check)) for check in ("influential_trip", "heavy_tail"))
    [by_set] = yaml_in(finding(space, SKATES, "clustered_rows"))
    derived, by_day = yaml_in(finding(space, "days", "clustered_rows"))
    for name, changes in {
        "without_tow": {"extends": TOW, "filters": [without_tow]},
        "without_vessel": {"extends": "odd", "filters": yaml_in(finding(space, "odd", "influential_vessel"))[-1]},
        "by_trip": {"extends": TOW, "model": by_trip},
        "by_set": {"extends": SKATES, "model": by_set},
        "by_day": {"extends": "days", "derived": derived, "model": by_day},
        "random_sets": {"extends": SKATES, "model": {"formula": "year + area + (1|set_id)"}},
    }.items():
        space.write(f"analyses/{name}.yml", changes | QUICK)
    space.run()
    return space


def test_a_huge_tow_is_named_with_its_share_and_its_effect(space):
    row = finding(space, TOW, "influential_trip")
    assert (row["status"], list(row["years"])) == ("warn", [2015])
    for words in ("2015", "falls by 67%", "trip_id 177", "83% of its catch (5,700)"):
        assert words in row["message"] + row["detail"]
    expected = [0.907, 1.012, 0.796, 1.082, 1.281, 0.807, 1.099, 1.016]  # from R
    np.testing.assert_allclose(space.shown("without_tow")["relative_index"], expected, atol=1e-3)
    fits = space.query(f"from results.trip_fits where analysis = '{TOW}' order by index_change")
    assert (len(fits), fits["trip_id"][0], fits["year"][0], fits["period"][0]) == (320, "177", 2015, 1)
    assert fits["index_change"][0] == pytest.approx(1.281 / 3.905 - 1, abs=1e-3)


def test_its_year_has_too_small_a_cv_until_the_remedy_is_taken(space):
    row = finding(space, TOW, "heavy_tail")
    assert (row["status"], list(row["years"])) == ("warn", [2015])
    assert "is 0.18, and its own residuals give 0.79" in row["detail"]
    assert np.sqrt(np.log1p(space.shown("by_trip")["cv"][4] ** 2)) == pytest.approx(0.79, abs=0.01)
    assert finding(space, "by_trip", "heavy_tail")["status"] == "pass"


def test_skates_are_found_to_lie_in_sets_and_either_remedy_quiets_it(space):
    row = finding(space, SKATES, "clustered_rows")
    assert row["status"] == "warn"
    assert re.search("840 rows fall in 84 groups by set_id.*factor of about 2.7", row["message"])
    clustered = space.shown("by_set")
    np.testing.assert_allclose(clustered["cv"], [0.117, 0.197, 0.246, 0.180, 0.140, 0.190], atol=1e-3)  # from R
    np.testing.assert_allclose(clustered["index_value"], space.shown(SKATES)["index_value"])
    assert {finding(space, name, "clustered_rows")["status"] for name in ("by_set", "random_sets")} == {"pass"}
    effects = space.query("from results.group_effects where analysis = 'random_sets'")
    assert (len(effects), effects["term"][0], effects["level"][0]) == (84, "set_id", "S001")


def test_the_vessel_and_date_together_are_a_grouping_and_a_weight_is_not(space):
    assert "groups by vessel_id and date," in finding(space, "days", "clustered_rows")["message"]
    assert finding(space, "by_day", "clustered_rows")["status"] == "pass"
    assert (space.shown("by_day")["cv"] / space.shown("days")["cv"]).mean() > 2


def test_a_vessel_is_named_with_the_change_that_leaving_it_out_makes(space):
    row = finding(space, "odd", "influential_vessel")
    assert (row["status"], list(row["years"]), "vessel_id BOAT007" in row["detail"]) == ("warn", [2003], True)
    before, after = (space.shown(name)["relative_index"][2] for name in ("odd", "without_vessel"))
    assert f"falls by {1 - after / before:.0%}" in row["message"]


@pytest.mark.slow
def test_no_report_shows_the_trip_the_vessel_or_their_shares(space):
    secrets = {
        TOW: r"trip_id|83%|5,700|67%",
        "without_tow": r"'177'|&#39;177",
        "odd": r"BOAT007|of its catch|falls by",
    }
    assert space.cpue("run", "--direct", *secrets, "by_set").code == 0
    for name, secret in secrets.items():
        word = space.root / f"{name}.docx"
        assert space.cpue("export", name, "--format", "docx", "-o", str(word)).code == 0
        texts = [zipfile.ZipFile(word).read("word/document.xml").decode()]
        files = [path for path in (space.root / "reports" / name).rglob("*") if path.suffix in (".html", ".csv")]
        files.append(space.root / "reports" / f"{name}.html")
        texts += [
            re.sub(r"(?s)<svg.*?</svg>|<style.*?</style>", "", path.read_text(encoding="utf-8")) for path in files
        ]
        assert not [match for text in texts for match in re.findall(secret, text)]
        assert name == "without_tow" or sum("is sensitive to" in text for text in texts) >= 2
    paper = (space.root / "reports" / "by_set.html").read_text(encoding="utf-8")
    assert re.search("cluster-robust .Liang and Zeger 1986.*set_id", paper)


@pytest.mark.slow
def test_trip_fits_are_kept_for_the_latest_run_alone(space):
    space.run("--force", SKATES)
    counts = dict(space.query("select analysis, count(*) from results.trip_fit_history group by all").to_numpy())
    assert (counts[SKATES], counts[TOW]) == (840, 320)
    assert len(space.query(f"from results.trip_fits where analysis = '{SKATES}'")) == 840


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"cluster": "set_di"}}, "model.cluster: the trips table has no column set_di.*set_id"),
        ({"model": {"cluster": "set_id"}, "bootstrap": {}}, "bootstrap and model.cluster each give the CV"),
    ],
)
def test_a_cluster_that_cannot_be_used_is_refused(tmp_path, changes, message):
    space = merged(tmp_path, f"audit/{SKATES[:-2]}")
    space.write("analyses/bad.yml", {"extends": SKATES} | changes)
    assert re.search(message, space.problems())
