import shutil

import pandas as pd
import pytest
import yaml

from tests.flows.helpers import ANALYSIS, QUICK, SOURCES, Space, existing, logbooks

TRIPS, CATCH = logbooks()
ALIASED = {
    "factors": {"area": {"column": "area"}, "zone": {"column": "area"}},
    "model": ANALYSIS["model"] | {"formula": "area + zone"},
}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    sources = SOURCES | {"other": {"trips": {"path": "other.csv"}, "catch": {"path": "catch.csv"}}}
    space = Space(
        tmp_path_factory.mktemp("runs"), sources=sources, cobia=QUICK, gag=QUICK | {"species": "gag", "source": "other"}
    )
    space.write("other.csv", TRIPS)
    space.run()
    return space


@pytest.fixture
def space(published, tmp_path):
    return existing(shutil.copytree(published.root, tmp_path / "moved"))


@pytest.mark.slow
def test_an_unchanged_analysis_is_not_refitted_unless_forced(space):
    first = space.shown("cobia")
    space.write("analyses/cobia.yml", "# only a comment\n" + yaml.safe_dump(ANALYSIS | QUICK, sort_keys=False))
    assert "dbt" not in space.run().err
    assert space.statuses() == {"cobia": "unchanged", "gag": "unchanged"}
    pd.testing.assert_frame_equal(space.shown("cobia"), first)
    space.run("cobia", "--force")
    assert space.statuses() == {"cobia": "published", "gag": "unchanged"}
    assert space.shown("cobia")["run_id"][0] != first["run_id"][0]


@pytest.mark.slow
def test_a_change_is_published_and_recorded_and_the_past_can_be_shown(space):
    first = space.shown("cobia")
    space.write("trips.csv", TRIPS.eval("hours = hours * 2").sample(frac=1, random_state=0))
    space.analysis("cobia", **QUICK, years=[2001, 2004])
    space.run()
    assert space.statuses() == {"cobia": "published", "gag": "unchanged"}
    assert space.shown("cobia")["nominal_cpue"].tolist() == pytest.approx((first["nominal_cpue"][:4] / 2).tolist())
    assert space.query("select kind, item from results.changes").to_numpy().tolist() == [
        ["input", "trips.csv"],
        ["setting", "years"],
    ]
    assert space.query("select change from results.index_changes")["change"].isna().tolist() == [False] * 4 + [True]
    pd.testing.assert_frame_equal(space.shown("cobia", "--run", first["run_id"][0]), first)
    past = yaml.safe_load(space.cpue("show", "cobia", "--settings", "--run", first["run_id"][0]).out)
    assert "years" not in past["analysis"]
    assert past["analysis"]["model"]["min_positives"] == 2


@pytest.mark.slow
def test_a_failed_fit_spares_the_others_and_its_own_earlier_result(space):
    before = space.shown("cobia")
    space.analysis("cobia", **ALIASED)
    space.analysis("scup", **QUICK, species="scup")
    space.analysis("few", min_trips=10_000)
    assert "cannot tell area from zone" in space.run(code=1).err
    assert space.statuses() == {"cobia": "failed", "gag": "unchanged", "scup": "published", "few": "insufficient_data"}
    pd.testing.assert_frame_equal(space.shown("cobia"), before)
    assert "latest run of cobia ended failed" in space.cpue("show", "cobia").err
    assert space.cpue("show", "few").code == 2
    space.run("few", "scup")


@pytest.mark.slow
def test_a_failed_dbt_test_shows_its_rows_and_stops_only_what_depends_on_them(space):
    before = space.shown("gag")
    space.write("other.csv", pd.concat([TRIPS, TRIPS[3:4]]))
    space.analysis("cobia", **QUICK, unit="fish an hour")
    assert "other.csv, row 902: trip_id T00003" in space.run(code=2).err
    assert space.statuses() == {"cobia": "published", "gag": "failed"}
    pd.testing.assert_frame_equal(space.shown("gag"), before)


@pytest.mark.slow
def test_lost_years_and_trips_are_named(space):
    space.analysis(
        "gaps", **QUICK, filters=[{"keep": "year not in (2001, 2003)"}], effort="nullif(floor(hours / 3), 2)"
    )
    space.analysis("none", filters=[{"keep": "false"}], subset={"method": "stephens_maccall"})
    finished = space.run("gaps", "none", code=1)
    for warning in ("Years: 2001.", "Years: 2003.", "reached the rule 'effort is positive'"):
        assert warning in finished.out
    assert "No trip is left after the filters" in finished.err


@pytest.mark.slow
def test_an_empty_amount_matters_only_where_it_is_used(space):
    first_cobia = CATCH.index == 0
    space.write("catch.csv", CATCH.assign(released=CATCH["released"].mask(first_cobia)))
    space.analysis("harvest", **QUICK, catch="kept")
    space.analysis("releases", **QUICK, catch="kept", regulations={"released": "released"})
    space.analysis("filtered", **QUICK, filters=[{"keep": f"trip_id <> '{CATCH['trip_id'][0]}'"}])
    assert "catch.csv, row 2" in space.run(code=2).err
    assert {name for name, status in space.statuses().items() if status == "failed"} == {"cobia", "releases"}


@pytest.mark.slow
def test_sql_that_fails_on_a_row_and_an_id_as_a_factor_fail_alone(space):
    space.analysis("logs", effort="cast(hooks as tinyint)")
    space.write("other.csv", logbooks(1_200)[0])
    space.analysis("ids", source="other", factors={"area": {"column": "trip_id"}})
    finished = space.run("logs", "ids", "gag", code=2)
    assert "analyses/logs.yml: dbt could not build" in finished.err
    assert "1,200 levels" in finished.err
    assert space.statuses() == {"cobia": "published", "gag": "published", "logs": "failed", "ids": "failed"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "cobai"], "Did you mean cobia?"),
        (["show", "cobai"], "Did you mean cobia?"),
        (["show", "cobia", "--run", "1"], "has no run 1"),
        (["sql", "delete from results.runs"], "read-only"),
        (["sql", "select 1; drop table results.runs"], "read-only"),
        (["sql", "copy results.runs to 'leak.csv'"], "read-only"),
        (["sql", "select * from results.indice"], 'Did you mean "indices"'),
        (["compare", "cobia"], "two or more"),
        (["compare", "cobia", "gag", "--folds", "3"], "do not share"),
        (["export", "cobia", "--format", "xlsx"], "Name a file with -o"),
        (["serve", "--cron", "0 6 * * *", "--timezone", "America/New_Yrok"], "America/New_York"),
        (["init"], "already has sources.yml"),
    ],
)
def test_a_mistake_gets_its_remedy_and_exit_code_2(published, arguments, message):
    finished = published.cpue(*arguments)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err


def test_sql_prints_each_format(published):
    query = "select analysis, count(*) as years, '=1+1' as note from results.indices group by all order by all"
    assert published.cpue("sql", query, "--format", "csv").out == "analysis,years,note\ncobia,5,'=1+1\ngag,5,'=1+1\n"
    assert yaml.safe_load(published.cpue("sql", query, "--format", "json").out)[1] == {
        "analysis": "gag",
        "years": 5,
        "note": "=1+1",
    }
    assert published.cpue("sql", "pivot results.indices on analysis using first(cv) group by year").out.split()[:3] == [
        "year",
        "cobia",
        "gag",
    ]


@pytest.mark.slow
def test_compare_overlays_and_cross_validates(space):
    space.analysis("tweedie", **QUICK, model={"method": "glm", "family": "tweedie", "formula": "area"})
    space.run()
    scaled = pd.DataFrame(yaml.safe_load(space.cpue("compare", "cobia", "tweedie", "--format", "json").out))
    assert scaled["cobia"].tolist() == pytest.approx(space.shown("cobia")["relative_index"].tolist())
    assert "<figcaption>" in (space.root / "reports" / "compare-cobia-vs-tweedie.html").read_text(encoding="utf-8")
    errors = yaml.safe_load(space.cpue("compare", "cobia", "tweedie", "--folds", "5", "--format", "json").out)
    assert [(row["analysis"], row["folds_by"], row["trips"]) for row in errors] == [
        ("cobia", "vessel", 900),
        ("tweedie", "vessel", 900),
    ]


@pytest.mark.slow
def test_init_drafts_a_workspace_from_a_workbook_and_a_csv_file(tmp_path):
    TRIPS.rename(columns={"trip_id": "Schedule No", "date": "Landing Date", "hooks": "Total Hooks"}).to_excel(
        tmp_path / "t.xlsx", index=False
    )
    CATCH.rename(columns={"trip_id": "SCHEDULE", "species": "Common Name"}).to_csv(
        tmp_path / "c.csv", sep=";", index=False
    )
    space, files = existing(tmp_path / "new"), [str(tmp_path / name) for name in ("t.xlsx", "c.csv")]
    choices = ["--species", "gag", "--catch", "kept", "--effort", "hours"]
    assert space.cpue("init", str(space.root), "--from", *files, *choices).code == 0
    space.run()
    assert space.shown("gag")["trips"].sum() == len(TRIPS)


def test_the_templates_are_valid_and_ask_only_for_files(tmp_path):
    space = existing(tmp_path)
    assert space.cpue("init").code == 0
    finished = space.cpue("check")
    assert finished.code == 2
    assert "1 problem:\n- sources.yml, line 6: no file matches logbooks/trips.csv" in finished.err
