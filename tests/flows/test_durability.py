"""Nothing is lost: not to a kill, a full disk, a second run, another program, or another version."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pandas as pd
import pytest

from flows.warehouse import connections, result_tables
from flows.warehouse.connections import writing
from flows.warehouse.result_tables import RESULT_TABLES, ensure_results
from flows.warehouse.snapshots import refresh_snapshot
from flows.workspace.layout import Layout
from tests.flows.forks import forking
from tests.flows.helpers import QUICK, Space, existing, logbooks, marts_of
from tests.paths import ROOT

pytestmark = pytest.mark.slow

TRIPS, _ = logbooks()
# `cpue run`, stopped dead or made to wait just before the Nth statement that holds some text.
INTERRUPTED = """
import os, sys, time, duckdb
from flows import cli
text, count, action = sys.argv.pop(1), int(sys.argv.pop(1)), sys.argv.pop(1)
real_connect = duckdb.connect

class Watched:
    def __init__(self, db): self.db = db
    def __getattr__(self, name): return getattr(self.db, name)
    def __enter__(self): return self
    def __exit__(self, *error): self.db.close()
    def cursor(self): return Watched(self.db.cursor())
    def execute(self, query, *more):
        global count
        count -= text in query
        if text in query and not count:
            print("reached", flush=True)
            time.sleep(300) if action == "wait" else os.kill(os.getpid(), 9)
        return self.db.execute(query, *more)

duckdb.connect = lambda *given, **options: Watched(real_connect(*given, **options))
cli.main()
"""
# Put before a script, this keeps the fits in its own process, since each worker takes seconds to start.
ONE_CORE = "from flows.common import workers; workers.CORES = 1"
# `cpue`, with a limit on the size of a file.
CRAMPED = """
import resource, sys
from flows import cli
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
cli.main()
"""


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("durability"), cobia=QUICK, gag=QUICK | {"species": "gag"})
    space.run()
    space.old = {name: space.shown(name)["index_value"] for name in ("cobia", "gag")}
    return space


@pytest.fixture
def space(published, tmp_path):
    """A published workspace whose effort has since doubled."""
    space = existing(shutil.copytree(published.root, tmp_path / "copy"))
    space.old = published.old
    space.write("trips.csv", TRIPS.eval("hours = hours * 2"))
    return space


@pytest.fixture(scope="module")
def fresh_marts(tmp_path_factory):
    """Those of `space`, built from nothing."""
    analyses = {"cobia": {"min_trips": 9_999}, "gag": {"species": "gag", "min_trips": 9_999}}
    space = Space(tmp_path_factory.mktemp("fresh"), TRIPS.eval("hours = hours * 2"), **analyses)
    space.run()
    return marts_of(space)


@pytest.fixture(scope="module")
def python(published):
    """After `published`, so that it starts with the templates which that has compiled."""
    with forking() as python:
        yield python


def run_arguments(space, *more):
    return space.command("run", "--direct", "--no-report", *more)[1:]


def kill(python, space, text, count, has_workers=False):
    script = INTERRUPTED if has_workers else ONE_CORE + INTERRUPTED
    code, output = python(script, text, count, "kill", *run_arguments(space))
    assert (abs(code), "reached" in output.splitlines()) == (9, True), output


def states(space):
    """Whether each analysis shows its old result or its new one. Anything else, or a part of either, fails."""
    with duckdb.connect(str(space.root / "warehouse.duckdb"), read_only=True) as db:
        for history, _ in RESULT_TABLES.values():
            assert not db.execute(f"from results.{history} anti join results.runs using (analysis, run_id)").fetchall()
        assert len(db.execute("from results.models").fetchall()) == 4
    ratios = {name: set((space.shown(name)["index_value"] / old).round(6)) for name, old in space.old.items()}
    return [{(1,): "old", (0.5,): "new"}[tuple(ratio)] for ratio in ratios.values()]


def test_a_kill_at_any_stage_leaves_whole_results_and_the_next_run_works(python, space, fresh_marts):
    """Each run starts from the wreck of the one before."""
    for text, count, expected in [
        ("create or replace table raw.trips", 1, ["old", "old"]),
        ("insert into raw.plans", 1, ["old", "old"]),
        ('marts"."filter_attrition', 1, ["old", "old"]),
        ("insert into results.model_history", 1, ["old", "old"]),
        ("insert into results.runs", 2, ["new", "old"]),
        ("create table snapshot", 5, ["new", "old"]),  # as the run starts
        ("create table snapshot.results.indices ", 2, ["new", "new"]),  # as it ends
    ]:
        kill(python, space, text, count, has_workers=text == "insert into results.runs")
        assert states(space) == expected
    space.run()
    assert states(space) == ["new", "new"]
    assert marts_of(space) == fresh_marts


def test_a_kill_in_a_partial_rebuild_is_mended_though_the_edit_is_undone_and_another_is_run(
    python, published, tmp_path
):
    space = existing(shutil.copytree(published.root, tmp_path / "copy"))
    space.analysis("gag", **QUICK, species="gag", filters=[{"keep": "hooks > 1000"}])
    kill(python, space, 'insert into "warehouse"."marts"', 3)
    space.analysis("gag", **QUICK, species="gag")
    space.run("cobia")
    assert marts_of(space) == marts_of(published)


def test_a_kill_while_the_warehouse_is_first_made_does_no_harm(python, tmp_path):
    space = Space(tmp_path, cobia=QUICK)
    kill(python, space, "create table results.check_history", 1)
    space.run()
    assert len(space.shown("cobia")) == 5


@pytest.mark.skipif(sys.platform == "win32", reason="a limit on file size, which stands in for a full disk, is POSIX")
def test_a_full_disk_leaves_whole_results_and_the_next_run_works(python, space, fresh_marts):
    import resource

    def leave_no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    finished = space.spawn("run", "gag", "--direct", "--no-report", "--force", preexec_fn=leave_no_room)
    assert (finished.returncode, "The disk is full" in finished.stderr) == (1, True), finished.stderr
    assert "Traceback" not in finished.stderr
    assert states(space) == ["old", "old"]
    for limit in (30_000, 400_000, 3_000_000):
        code, output = python(CRAMPED, limit, *run_arguments(space, "gag", "--force"))
        assert code == 0 or "The disk is full" in output, output
        assert "Traceback" not in output
        assert set(states(space)) <= {"old", "new"}
    space.run()
    assert states(space) == ["new", "new"]
    assert marts_of(space) == fresh_marts


def test_during_a_run_a_second_is_refused_and_readers_get_the_last_results(space):
    command = [sys.executable, "-c", INTERRUPTED, "insert into raw.plans", "1", "wait", *run_arguments(space)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout.readline() == "reached\n"
            second = space.run("--wait", "0.2", code=1)
            shown, counted = (
                space.shown("cobia"),
                space.cpue("sql", "select count(*) as n from results.indices", "--format", "csv"),
            )
        finally:
            process.kill()
    assert "Another cpue run is using this workspace" in second.err
    pd.testing.assert_series_equal(shown["index_value"], space.old["cobia"])
    assert counted.out == "n\n10\n"
    assert "last published results" in counted.err


def test_a_snapshot_that_cannot_be_replaced_is_called_stale_and_tried_again(space, monkeypatch):
    def refuse(*_):
        raise PermissionError("as on Windows, while a reader has the file open")

    layout, query = Layout.open(space.root), ["sql", "select count(*) as n from results.runs", "--format", "csv"]
    with writing(layout.warehouse, 0, print) as db:
        db.execute("insert into results.runs select * replace (sequence + 2 as sequence) from results.runs")
        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", refuse)
            refresh_snapshot(db, layout)
        stale = space.cpue(*query)
        refresh_snapshot(db, layout)
        current = space.cpue(*query)
    assert (stale.out, "stale copy" in stale.err) == ("n\n2\n", True)
    assert (current.out, "stale" in current.err) == ("n\n4\n", False)


def test_a_run_waits_for_another_program_and_then_says_who_it_is(space, monkeypatch):
    holder = (
        "import duckdb, os, sys; db = duckdb.connect(sys.argv[1], read_only=True); "
        "print(os.getpid(), flush=True); sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", holder, space.root / "warehouse.duckdb"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        pid = int(process.stdout.readline())  # on Windows, `process` is only a launcher
        start = time.monotonic()
        refused = space.run("--wait", "0.6", code=1)
        assert time.monotonic() - start >= 0.6

        def let_go(seconds):
            process.stdin.close()
            time.sleep(seconds)

        # The program holds the file until the run has begun to wait.
        monkeypatch.setattr(connections, "time", SimpleNamespace(monotonic=time.monotonic, sleep=let_go))
        assert "Waiting" in space.run().err
    assert f"(process {pid}). Close it there" in refused.err.splitlines()[-1]
    assert states(space) == ["new", "new"]


def test_a_damaged_or_newer_warehouse_is_left_alone(space):
    path = space.root / "warehouse.duckdb"
    with duckdb.connect(str(path)) as db:
        db.execute("update results.format set version = 99")
    assert "format version 99" in space.run(code=2).err
    assert len(space.query("from results.runs")) == 2
    path.write_bytes(b"not a database" * 1000)
    assert "It was left as it is" in space.run(code=2).err
    assert path.read_bytes() == b"not a database" * 1000


def test_stored_tables_change_only_with_the_format_version():
    """If this fails, add a version, its migration, and its own listing. Never edit the listing of a released one."""
    db = duckdb.connect()
    ensure_results(db)
    query = """
        select table_name || ': ' || string_agg(column_name || ' ' || lower(data_type), ', ' order by column_index)
        from duckdb_columns() semi join duckdb_tables() using (table_oid) group by table_name order by table_name
    """
    listing = ROOT / "tests" / "fixtures" / f"results_format_{result_tables.FORMAT_VERSION}.txt"
    assert [row[0] for row in db.execute(query).fetchall()] == listing.read_text().splitlines()


def test_an_older_warehouse_is_migrated_with_its_history(space, monkeypatch):
    version = result_tables.FORMAT_VERSION
    monkeypatch.setattr(result_tables, "FORMAT_VERSION", version + 1)
    monkeypatch.setitem(result_tables.MIGRATIONS, version, lambda db: db.execute("create table results.added (x int)"))
    with duckdb.connect(str(space.root / "warehouse.duckdb")) as db:
        ensure_results(db)
    assert space.query("select version from results.format")["version"].tolist() == [version + 1]
    assert space.query("from results.added").empty
    assert states(space) == ["old", "old"]
