"""The user's own dbt models. One workspace holds the sound ones and each kind of mistake: dbt is slow to start."""

import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from flows.workspace.user_models import UserModels
from tests.flows.cases import CASES
from tests.flows.helpers import QUICK, SOURCES, Space, existing, logbooks, marts_of

pytestmark = pytest.mark.slow

TRIPS, CATCH = logbooks()
# Each trip as two hauls, under other names.
HAULS = pd.concat([TRIPS, TRIPS]).assign(minutes=lambda rows: rows["hours"] * 30).drop(columns="hours")
HAULS = HAULS.rename(columns={"trip_id": "Station"})
SOUND = {
    "macros/hours.sql": "{% macro in_hours(minutes) %}{{ minutes }} / 60{% endmacro %}",
    "models/boats.sql": "select distinct vessel_id from {{ source('survey', 'hauls') }}",
    "models/staging/hauls.sql": "{{ config(materialized='incremental') }} from {{ source('survey', 'hauls') }}",
    "models/stations.sql": (
        "select station as trip_id, date, vessel_id, area, {{ in_hours('sum(minutes)') }} as hours\n"
        "from {{ ref('hauls') }} group by all -- a source (of sorts)"
    ),
    "models/stations.yml": (
        "models:\n- name: stations\n  columns:\n  - {name: trip_id, data_tests: [unique]}\n"
        "  - name: vessel_id\n    data_tests:\n    - unique: {config: {severity: warn}}\n"
        "    - relationships: {arguments: {to: ref('boats'), field: vessel_id}}\n"
    ),
}
MISTAKES = {
    "bad_sql": (
        "select hourz from {{ ref('stations') }}",
        'models/bad_sql.sql: Binder Error: Referenced column "hourz"',
    ),
    "bad_jinja": ("select * from {{ ref('stations' }}", "models/bad_jinja.sql: dbt cannot read it"),
    "bad_ref": ("from {{ ref('analysis_trips') }}", "models/bad_ref.sql: ref('analysis_trips') is not a file"),
    "failed_test": ("from {{ ref('stations') }}", "models/failed_test.sql: the test unique_failed_test_area finds 3"),
    "after_it": ("from {{ ref('failed_test') }}", "The test is in models/failing.yml"),
    "ephemeral": ("{{ config(materialized='ephemeral') }} from {{ ref('stations') }}", "was not stored under its name"),
    "semicolon": ("from {{ ref('stations') }};", "Leave out the semicolon"),
    "repeats": ("from {{ ref('stations') }}, range(2)", "models/repeats.sql, row 2: trip_id T00000"),
}
FAILING = "models:\n- name: failed_test\n  columns:\n  - {name: area, data_tests: [unique]}\n- name: statoins\n"


def workspace(root, mistakes):
    modelled = {"survey": "stations"} | {name: name for name in mistakes}
    sources = {name: {"trips": {"model": model}, "catch": {"path": "catch.csv"}} for name, model in modelled.items()}
    sources["survey"]["tables"] = {"hauls": {"path": "hauls.csv"}}
    space = Space(root, sources=SOURCES | sources, **{name: QUICK | {"source": name} for name in ["log", *modelled]})
    files = SOUND | {f"models/{name}.sql": MISTAKES[name][0] for name in mistakes} | {"hauls.csv": HAULS}
    for name, content in (files | ({"models/failing.yml": FAILING} if mistakes else {})).items():
        space.write(name, content)
    return space


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    space = workspace(tmp_path_factory.mktemp("models"), MISTAKES)
    space.finished = space.run(code=2)
    return space


def test_a_model_gives_the_index_of_the_same_trips_in_a_file(built):
    own, plain = (built.shown(name).drop(columns=["analysis", "run_id"]) for name in ("survey", "log"))
    pd.testing.assert_frame_equal(own, plain)
    details = built.query("select detail from results.checks where analysis = 'survey' and check_name = 'input'")
    assert "the test unique_stations_vessel_id finds 25 rows" in " ".join(details["detail"])


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_names_the_users_file_and_stops_only_what_rests_on_it(built, name):
    run = built.query(f"from results.runs where analysis = '{name}'").iloc[0]
    assert run["status"] == "failed"
    assert MISTAKES[name][1] in run["message"]
    assert "_cpue" not in run["message"]


def test_yaml_for_a_model_that_is_not_there_is_a_problem(built):
    assert (
        "describes a model statoins, and there is none, so its tests do not run. Did you mean stations?"
        in built.finished.err
    )


def test_a_check_of_one_analysis_builds_what_its_tests_read_and_a_broken_macro_is_named(tmp_path):
    space = workspace(tmp_path, [])
    assert space.cpue("check", "survey").code == 0
    space.write("macros/bad.sql", "{% macro x( %}")
    assert space.cpue("check", "survey").err.count("macros/bad.sql: dbt cannot read it") == 1


def test_nothing_is_built_again_until_something_changes_and_then_only_that(built, tmp_path):
    space = existing(shutil.copytree(built.root, tmp_path / "copy"))
    again = space.run(code=2)
    assert "with dbt" not in again.err
    assert MISTAKES["failed_test"][1] in again.err
    space.write("hauls.csv", HAULS.eval("minutes = minutes * 2"))
    space.write("models/bad_sql.sql", "from {{ ref('stations') }}")
    space.write("models/failed_test.sql", "{{ config(enabled=false) }} from {{ ref('stations') }}")
    (space.root / "models" / "repeats.sql").unlink()
    assert "there is no models/repeats.sql" in space.run(code=2).err
    statuses = space.statuses()
    assert [statuses[name] for name in ("log", "survey", "bad_sql")] == ["unchanged", "published", "published"]
    assert statuses["failed_test"] == "failed"
    assert space.shown("survey")["index_value"].tolist() == pytest.approx(
        (built.shown("log")["index_value"] / 2).tolist()
    )
    assert "repeats" not in set(space.query("from duckdb_tables() where schema_name = 'models'")["table_name"])


def test_a_bare_dbt_build_runs_them_and_shows_them_in_the_lineage(built, tmp_path):
    space = workspace(tmp_path, [])
    build = space.dbt("build", "--exclude-resource-type", "unit_test")
    assert build.returncode == 0, build.stdout[-3000:]
    assert "unique_stations_trip_id" in build.stdout
    assert marts_of(space)["analysis_trips"] == marts_of(built)["analysis_trips"]
    parents = json.loads((space.root / "target" / "manifest.json").read_text())["parent_map"]
    lineage = ["model.cpue.analysis_trips"]
    for node in lineage:
        lineage += [parent for parent in parents[node] if parent not in lineage]
    assert {"source.workspace.survey.hauls", "model.workspace.hauls", "model.workspace.stations"} <= set(lineage)


def outside_case(name, tmp_path):
    return existing(shutil.copytree(CASES / "outside" / name, tmp_path / name))


def test_a_model_sees_the_environment_and_is_rebuilt_when_what_it_reads_there_changes(tmp_path, monkeypatch):
    space = outside_case("dbt-env-var-hidden", tmp_path)
    for name, value in {"DBT_REGION": "north", "DBT_TARGET": "prod", "DBT_ENGINE_EMPTY": "true"}.items():
        monkeypatch.setenv(name, value)
    for region in ("north", "south"):
        monkeypatch.setenv("REGION", region)
        space.run()
        seen = space.query("select distinct with_prefix, without_prefix from models.trips")
        assert seen.to_numpy().tolist() == [["north", region]]
    monkeypatch.setenv("UNREAD", "1")
    assert "with dbt" not in space.run().err


def test_a_variable_that_a_macro_reads_for_a_model_is_in_its_fingerprint(monkeypatch):
    macro = "{% macro setting(name) %}{{ env_var(name) }}{% endmacro %}"
    files = UserModels({"macros/setting.sql": macro, "models/trips.sql": "select {{ setting('FIRST_YEAR') }}"})
    unset = files.hashes_of(["trips"])
    monkeypatch.setenv("FIRST_YEAR", "1999")
    assert files.hashes_of(["trips"]) != unset


def test_a_view_is_stored_as_a_table_which_an_old_client_can_read(tmp_path):
    space = outside_case("user-view-old-duckdb", tmp_path)
    space.run()
    kinds = space.query("select table_schema, table_type from information_schema.tables where table_name ~ 'trips.*'")
    assert {("models", "BASE TABLE"), ("staging", "VIEW")} <= set(map(tuple, kinds.to_numpy()))
    if client := os.environ.get("DUCKDB_1_CLIENT"):
        script = "import duckdb; print(duckdb.connect('warehouse.duckdb').sql('from models.trips').columns)"
        environment = os.environ | {"PYTHONPATH": client}
        assert b"hours" in subprocess.check_output([sys.executable, "-c", script], cwd=space.root, env=environment)
