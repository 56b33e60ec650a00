"""Ctrl+C ends with one plain line, loses nothing and blames no analysis."""

import signal
from contextlib import suppress

import duckdb
import pytest

from flows.intake.tables import text_tables
from flows.warehouse import building
from tests.flows.helpers import QUICK, SOURCES, Space, logbooks

LAST_LINE = "Stopped. Published results are safe."


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell's background jobs ignore it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def as_duckdb_does(*_):
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    raise RuntimeError("Query interrupted")


def assert_stops(space):
    finished = space.cpue("run", "--direct")
    assert finished.code == 130
    *steps, last = finished.err.splitlines()
    assert last == LAST_LINE
    assert all(step.startswith(("Reading", "Building")) for step in steps), steps
    assert space.query("from results.runs").empty


def test_during_dbt(tmp_path, monkeypatch):
    from dbt.task.run import ModelRunner

    execute, pressed = ModelRunner.execute, []

    def interrupted(*arguments):
        if not pressed:
            pressed.append(signal.raise_signal(signal.SIGINT))
        return execute(*arguments)

    monkeypatch.setattr(ModelRunner, "execute", interrupted)
    assert_stops(Space(tmp_path, cobia=QUICK))


@pytest.mark.parametrize(("module", "name"), [(text_tables, "read_parquet"), (building, "write_plans")])
def test_when_a_library_makes_an_error_of_it(tmp_path, monkeypatch, module, name):
    space = Space(tmp_path, sources={"log": SOURCES["log"] | {"trips": {"path": "trips.parquet"}}}, cobia=QUICK)
    duckdb.from_df(logbooks()[0]).to_parquet(str(tmp_path / "trips.parquet"))
    monkeypatch.setattr(module, name, as_duckdb_does)
    assert_stops(space)
