"""A run builds only what has changed, and ends with the marts of a build from nothing."""

import os
import queue
import signal
import subprocess
import sys
import threading

import pytest

from flows.warehouse import building
from tests.flows.helpers import ANALYSIS, QUICK, Space, logbooks, marts_from_nothing, marts_of

pytestmark = pytest.mark.slow

TRIPS, CATCH = logbooks()
GAG = QUICK | {"species": "gag"}
SUBSET = {"method": "stephens_maccall"}


@pytest.fixture(scope="module")
def space(tmp_path_factory):
    space = Space(tmp_path_factory.mktemp("rebuilds"), cobia=QUICK, gag=GAG, scup=QUICK | {"species": "scup"})
    space.run()
    return space


@pytest.fixture
def built(monkeypatch):
    """The analyses whose own query dbt has run, for each time that it was started."""
    real, starts = building.dbt_build, []

    def recorded(*arguments):
        results = real(*arguments)
        names = [result.node.name for result in results]
        starts.append([name.removeprefix("trips_of_") for name in names if name.startswith("trips_of_")])
        return results

    monkeypatch.setattr(building, "dbt_build", recorded)
    return starts


def test_after_any_edits_the_marts_are_those_of_a_build_from_nothing(space, built, tmp_path):
    for edit in (
        {"model": {"method": "glm", "family": "tweedie", "formula": "year"}},
        {"subset": SUBSET},
        {"subset": SUBSET | {"exclude": "scup"}},
        {"subset": SUBSET, "diagnostics": QUICK["diagnostics"] | {"retrospective_years": 1}, "unit": "fish"},
    ):
        space.analysis("gag", **GAG | edit)
        space.run()
        assert space.statuses() == {"cobia": "unchanged", "gag": "published", "scup": "unchanged"}
    assert built == []

    space.analysis("cobia", **QUICK, filters=[{"keep": "hooks > 1000"}], factors={"area": {"column": "month"}})
    space.analysis("negative", **QUICK, catch="kept - 2")
    (space.root / "analyses" / "scup.yml").unlink()
    assert "negative" in space.run(code=2).err
    assert [sorted(names) for names in built] == [["cobia", "negative"], []]
    space.run(code=2)
    assert len(built) == 2
    assert space.statuses()["gag"] == "unchanged"
    assert marts_of(space) == marts_from_nothing(space, tmp_path / "fresh")


def test_check_takes_one_analysis(space, built):
    space.analysis("typo", effort="hourz")
    finished = space.cpue("check", "gag")
    assert (finished.code, built) == (0, [["gag"]])
    assert "cobia" not in finished.out
    assert space.cpue("check", "typo").code == 2


def test_the_warehouse_stays_level(tmp_path):
    """What it holds is compared exactly. The file's size wanders by a few blocks with the order of DuckDB's threads."""
    space, held, sizes = Space(tmp_path, *logbooks(30_000)), [], []
    stored_rows = "select schema_name, table_name, estimated_size from duckdb_tables() where table_name <> 'runs'"
    for hooks in range(550, 1_050, 100):  # no trip has these, so each edit keeps the same trips
        space.analysis("cobia", min_trips=10**6, filters=[{"keep": f"hooks <> {hooks}"}])
        space.run()
        held.append(space.query(f"{stored_rows} order by all").to_numpy().tolist())  # deleted rows too
        sizes.append((tmp_path / "warehouse.duckdb").stat().st_size)
    assert max(rows for *_, rows in held[0]) >= 30_000
    assert held == [held[0]] * 5
    # A rebuild writes its tables before it frees the old ones. Four that reused no room would triple the file.
    assert max(sizes) < 2 * sizes[0]


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C cannot be sent to one process there")
def test_watch_follows_saves_survives_a_mistake_and_holds_no_lock(tmp_path):
    space, lines = Space(tmp_path, cobia=QUICK, gag=GAG), queue.SimpleQueue()
    process = subprocess.Popen(
        space.command("run", "--watch", "--no-report"),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    threading.Thread(target=lambda: [lines.put(line) for line in process.stdout], daemon=True).start()

    def said():
        return "".join(iter(lambda: lines.get(timeout=120), "Watching for changes. Stop with Ctrl+C.\n"))

    def save(**changes):
        """In one step, so that the watcher cannot see the file while it is empty."""
        space.write(".saving", ANALYSIS | QUICK | changes)
        (tmp_path / ".saving").replace(tmp_path / "analyses" / "cobia.yml")

    try:
        assert "Fitting gag" in said()
        before = space.shown("cobia")["index_value"]
        save(effort="hourz")
        assert "hourz" in said()
        save(model=ANALYSIS["model"] | {"formula": "year"})
        text = said()
        assert ("published" in text, "gag" in text, "dbt" in text) == (True, False, False)
        assert not space.shown("cobia")["index_value"].equals(before)
        space.run()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    finally:
        process.kill()
