"""DuckDB 1.x clients open the warehouse, old or new, in whatever folder it lies."""

import os
import stat
import subprocess
import sys

import duckdb
import pytest

from flows.common.errors import InputError
from flows.common.sql import values
from flows.warehouse import storage
from flows.warehouse.connections import writing
from flows.warehouse.result_tables import FORMAT_VERSION, ensure_results
from tests.flows.helpers import QUICK, Space
from tests.flows.old_workspace import unpack_old_workspace

ODD_FOLDER = "SEDAR #73 100% A&B %41 O'Neil {{x}} [1] Cañón φ" + ' "final"' * (sys.platform != "win32")
USERS_OWN = """
    create schema mine;
    create type mine.gear as enum ('hook', 'net');
    create sequence mine.numbers;
    create table mine.notes (id integer primary key default nextval('mine.numbers'), gear mine.gear);
    insert into mine.notes (gear) values ('net'), ('hook');
    comment on table mine.notes is 'Mine';
    create table mine.shuffled as select hash(range) as x from range(300000);
    create view mine.years as select distinct year from results.indices;
    create macro mine.twice(x) as 2 * x;
"""
OLD_CLIENT = """
import sys, duckdb
assert duckdb.__version__.startswith("1."), duckdb.__version__
db = duckdb.connect(sys.argv[1], read_only=True)
for schema, name in db.execute("select table_schema, table_name from information_schema.tables").fetchall():
    db.execute(f'select * from "{schema}"."{name}"').fetchall()
    print(f"{schema}.{name}")
"""
# Opens the warehouse as a run does, with a limit on the size of files, or killed as the copy is about to replace it.
HINDERED = """
import os, pathlib, sys
from flows.warehouse.connections import writing
if sys.argv[2] == "kill":
    pathlib.Path.replace = lambda *_: os._exit(9)
else:
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
with writing(pathlib.Path(sys.argv[1]), 0, print) as db:
    db.execute("from results.indices")
"""


def header_version(path):
    """64 is the version that DuckDB has read since before 1.0."""
    with path.open("rb") as file:
        return int.from_bytes(file.read(20)[12:], "little")


def stored_rows(path, columns=None):
    """Every table of `results` and `mine`, in its stored order."""
    query = """
        select schema_name || '.' || table_name, string_agg('"' || column_name || '"', ', ' order by column_index)
        from duckdb_columns() semi join duckdb_tables() using (table_oid)
        where schema_name in ('results', 'mine') and table_name <> 'format' group by all
    """
    with duckdb.connect(str(path), read_only=True) as db:
        return {
            (table, names): db.execute(f"select {names} from {table} order by rowid").fetchall()
            for table, names in columns or db.execute(query).fetchall()
        }


@pytest.fixture
def old(tmp_path):
    return unpack_old_workspace(tmp_path).root / "warehouse.duckdb"


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    space = unpack_old_workspace(tmp_path_factory.mktemp("old") / ODD_FOLDER)
    space.path = space.root / "warehouse.duckdb"
    space.answers = [
        space.cpue("show", "cobia"),
        space.cpue("sql", "select count(*) from results.index_history", "--format", "csv"),
        space.cpue("export", "cobia", "gag", "--format", "ss3"),
    ]
    with duckdb.connect(str(space.path)) as db:
        db.execute(USERS_OWN)
    space.path.chmod(0o600)
    space.before, space.version_before = stored_rows(space.path), header_version(space.path)
    space.finished = space.run()
    return space


def test_the_first_releases_warehouse_is_read_as_it_is(upgraded):
    assert [(answer.code, answer.err) for answer in upgraded.answers] == [(0, "")] * 3
    assert upgraded.answers[1].out.split()[1] == "20"


def test_its_results_become_period_1_and_can_be_set_beside_the_new(upgraded):
    assert upgraded.query("select distinct period from results.index_history")["period"].tolist() == [1]
    changes = upgraded.query("from results.index_changes")
    assert len(changes) == 10
    assert changes["change"].abs().max() < 1e-9


def test_a_run_rewrites_it_and_keeps_every_row_in_order(upgraded):
    assert upgraded.version_before > header_version(upgraded.path) == 64
    assert upgraded.statuses() == {"cobia": "published", "gag": "published"}
    after = stored_rows(upgraded.path, upgraded.before)
    assert {key: after[key][: len(rows)] for key, rows in upgraded.before.items()} == upgraded.before
    assert len(upgraded.query("select distinct analysis, run_id from results.index_history")) == 6
    assert sys.platform == "win32" or stat.S_IMODE(upgraded.path.stat().st_mode) == 0o600
    assert "Rewriting" in upgraded.finished.err
    assert "Rewriting" not in upgraded.run().err


@pytest.mark.slow
def test_a_workspace_of_format_2_is_read_as_it_is_and_runs_with_every_row_kept(tmp_path):
    space, path = unpack_old_workspace(tmp_path, version=2), tmp_path / "warehouse.duckdb"
    before = stored_rows(path)
    for arguments in (("show", "gag"), ("export", "cobia", "gag", "--format", "ss3")):
        answer = space.cpue(*arguments)
        assert (answer.code, "2005" in answer.out) == (0, True), answer.err
    space.run()
    after = stored_rows(path, before)
    assert {key: after[key][: len(rows)] for key, rows in before.items()} == before
    assert space.query("from results.format")["version"].tolist() == [FORMAT_VERSION]
    assert space.statuses() == {"cobia": "published", "gag": "published"}
    for history in ("index_history", "stratum_index_history"):
        assert space.query(f"select bool_and(coalesce(adjusted_cv >= cv, false)) from results.{history}").squeeze()
    changes = space.query("from results.index_changes")["change"]
    assert (len(changes), changes.abs().max() < 1e-4) == (10, True)


def test_the_users_own_objects_survive(upgraded):
    with duckdb.connect(str(upgraded.path)) as db:
        assert values(db, "insert into mine.notes (gear) values ('net') returning id")[0] > 2
        assert values(db, "select comment from duckdb_tables() where table_name = 'notes'") == ["Mine"]
        assert values(db, "select mine.twice(count(*)) from mine.years") == [10]
        with pytest.raises(duckdb.ConstraintException):
            db.execute("insert into mine.notes values (1, 'net')")


@pytest.fixture(scope="module")
def built_by_dbt(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("bare") / ODD_FOLDER, cobia=QUICK)
    finished = space.dbt("build", "--select", "trips_in_log", "--indirect-selection", "empty")
    assert finished.returncode == 0, finished.stdout
    return space


def test_a_bare_dbt_build_makes_a_portable_warehouse_in_any_folder(built_by_dbt):
    assert header_version(built_by_dbt.root / "warehouse.duckdb") == 64
    assert len(built_by_dbt.query("from staging.trips_in_log")) == 900


@pytest.mark.slow
def test_check_works_in_any_folder(built_by_dbt):
    assert "The YAML, the files and the SQL can be used" in built_by_dbt.cpue("check").out


@pytest.mark.skipif("DUCKDB_1_CLIENT" not in os.environ, reason="DUCKDB_1_CLIENT names no folder with duckdb 1.x")
def test_a_real_old_client_reads_every_table_and_view(upgraded, built_by_dbt):
    environment = os.environ | {"PYTHONPATH": os.environ["DUCKDB_1_CLIENT"]}
    for space in (upgraded, built_by_dbt):
        command = [sys.executable, "-c", OLD_CLIENT, space.root / "warehouse.duckdb"]
        finished = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert finished.returncode == 0, finished.stderr
        assert {"results.indices", "staging.trips_in_log"} <= set(finished.stdout.split())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such folders")
def test_a_folder_that_duckdb_cannot_write_in_is_named(tmp_path):
    space = Space(tmp_path / "final?" / "work")
    for finished in (space.run(code=2), space.cpue("check")):
        assert "inside the folder 'final?'. Rename it" in finished.err
    assert [path.name for path in tmp_path.iterdir()] == ["final?"]


@pytest.mark.parametrize("mishap", ["kill", "full disk"])
def test_a_rewrite_that_is_cut_short_loses_nothing_and_is_tried_again(old, mishap):
    if mishap == "full disk" and sys.platform == "win32":
        pytest.skip("a limit on file size is POSIX")
    before = stored_rows(old)
    with duckdb.connect(str(old)) as db:
        ensure_results(db)  # so that it is the rewrite that meets the mishap
    finished = subprocess.run([sys.executable, "-c", HINDERED, old, mishap], capture_output=True, text=True)
    assert finished.returncode == (9 if mishap == "kill" else 0), finished.stderr
    assert mishap == "kill" or "It is unharmed" in finished.stdout
    assert header_version(old) > 64
    assert stored_rows(old, before) == before
    with writing(old, 0, print) as db:
        assert storage.is_portable(db)
    assert stored_rows(old, before) == before
    assert not list(old.parent.glob(".partial*"))


def test_a_table_that_old_clients_cannot_hold_stops_the_rewrite_and_not_the_run(old):
    with duckdb.connect(str(old)) as db:
        db.execute("create table mine as select 1::variant as x")
    said = []
    with writing(old, 0, said.append) as db:
        assert values(db, "select x::integer from mine") == [1]
    assert "could not be rewritten" in said[-1]
    assert not list(old.parent.glob(".partial*"))


def test_a_newer_warehouse_is_not_rewritten(old):
    with duckdb.connect(str(old)) as db:
        db.execute("update results.format set version = 99")
    with pytest.raises(InputError, match="format version 99"), writing(old, 0, print):
        pass
    assert header_version(old) > 64
