"""Queries as tables: on SQLite, and on the PostgreSQL server that .ci/run starts."""

import os
import tracemalloc

import pandas as pd
import pytest
import sqlalchemy

from flows.common.errors import InputError
from flows.intake.formats.databases import fetch_rows
from flows.workspace.sources import Database
from tests.flows.helpers import QUICK, SOURCES, Space, logbooks, marts_of

TRIPS, CATCH = logbooks()
POSTGRES = os.environ.get("CPUE_TEST_POSTGRES")
needs_postgres = pytest.mark.skipif(not POSTGRES, reason="CPUE_TEST_POSTGRES names no server")


def queried(query, **settings):
    return {"database": {"url_env": "LOGBOOK_URL", "query": query}, **settings}


def store(url, **tables):
    engine = sqlalchemy.create_engine(url.replace("postgresql:", "postgresql+pg8000:"), poolclass=sqlalchemy.NullPool)
    for name, frame in tables.items():
        frame.to_sql(name, engine, if_exists="replace", index=False, method="multi", chunksize=500)


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=needs_postgres)])
def url(request, tmp_path_factory, monkeypatch):
    url = POSTGRES if request.param == "postgres" else f"sqlite:///{tmp_path_factory.mktemp('db') / 'secret_name.db'}"
    monkeypatch.setenv("LOGBOOK_URL", url)
    store(url, trips=TRIPS, catch=CATCH)
    return url


def test_a_query_gives_the_files_index_and_is_refitted_only_when_its_rows_change(tmp_path, url, monkeypatch):
    sources = SOURCES | {"db": {"trips": queried("select * from trips;"), "catch": queried("select * from catch")}}
    space = Space(tmp_path, sources=sources, files=QUICK, rows=QUICK | {"source": "db"})
    outputs = [space.run()]
    first = space.shown("rows")
    pd.testing.assert_series_equal(first["index_value"], space.shown("files")["index_value"])

    store(url, trips=TRIPS.sample(frac=1, random_state=0))
    outputs.append(space.run())
    assert space.statuses()["rows"] == "unchanged"

    marts, parts = marts_of(space), sqlalchemy.make_url(url)
    with monkeypatch.context() as patch:
        wrong = parts.set(password=f"{parts.password}x") if parts.password else parts.set(database=f"{parts.database}x")
        patch.setenv("LOGBOOK_URL", wrong.render_as_string(False))
        outputs.append(space.run(code=2))
    assert f"LOGBOOK_URL names {'refused the login' if parts.password else 'does not exist'}" in outputs[-1].err
    assert space.statuses() == {"files": "unchanged", "rows": "failed"}
    assert marts_of(space) == marts
    pd.testing.assert_frame_equal(space.shown("rows"), first)

    store(url, trips=TRIPS.eval("hours = hours * 2"))
    outputs.append(space.run())
    assert space.shown("rows")["index_value"].tolist() == pytest.approx((first["index_value"] / 2).tolist())

    texts = [finished.out + finished.err for finished in outputs] + [space.query("from results.runs").to_csv()]
    texts += [path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    secrets = [parts.password, parts.username, f":{parts.port}/"] if parts.password else ["secret_name"]
    assert not [secret for secret in secrets for text in texts if secret in text]
    assert not list(tmp_path.rglob("*.extract"))


def numbers(count, column="n"):
    return f"with recursive t(n) as (select 1 union all select n + 1 from t where n < {count}) select {column} from t"


def fetch(query, path):
    return fetch_rows(Database(url_env="LOGBOOK_URL", query=query), "query", path)


def test_a_read_that_is_cut_off_leaves_no_rows(tmp_path, url):
    stop = "pg_terminate_backend(pg_backend_pid())::int" if url == POSTGRES else "abs(-9223372036854775807 - n / n)"
    with pytest.raises(InputError, match=r"was cut off.*Nothing was changed"):
        fetch(numbers(40_000, f"case when n = 25000 then {stop} else n end as n"), tmp_path / "rows.extract")
    assert not list(tmp_path.iterdir())


def test_rows_are_streamed(tmp_path, url, monkeypatch):
    monkeypatch.setattr("flows.intake.formats.databases._BATCH_ROWS", 200)
    fetch("select 1", tmp_path / "rows.extract")  # for the imports
    tracemalloc.start()
    fetch(numbers(8_000, f"n, '{'x' * 2_000}' as padding"), tmp_path / "rows.extract")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "rows.extract").stat().st_size / 3


@pytest.mark.parametrize(
    ("query", "message"), [("select * from tripz", "failed: .*tripz"), ("select * from trips where 1 = 0", "no row")]
)
def test_a_bad_query_is_explained(tmp_path, url, query, message):
    with pytest.raises(InputError, match=message):
        fetch(query, tmp_path / "rows.extract")


@pytest.mark.parametrize(
    ("written", "message"), [("", "is not set"), ("hunter2", "does not hold"), ("nothing://u:hunter2@h/d", "driver")]
)
def test_a_bad_url_is_not_quoted(tmp_path, monkeypatch, written, message):
    monkeypatch.setenv("LOGBOOK_URL", written)
    with pytest.raises(InputError, match=message) as caught:
        fetch("select 1", tmp_path / "rows.extract")
    assert "hunter2" not in str(caught.value)
    assert caught.value.__context__ is None


@needs_postgres
def test_typed_values_arrive_as_they_are(tmp_path, monkeypatch):
    monkeypatch.setenv("LOGBOOK_URL", POSTGRES)
    query = """select 12345678901234567890::numeric as trip_id, timestamptz '2011-01-01 03:00Z' as date,
        1.250::numeric as hours, '007' as area, true as is_night, E'a,"b"\\n50%' as note, null::int as crew"""
    sources = {"log": {"trips": queried(query, timezone="America/New_York"), "catch": {"path": "catch.csv"}}}
    db, loaded = Space(tmp_path, sources=sources).load()
    columns = "trip_id, year, hours, area, is_night, note, crew"
    row = db.execute(f"select {columns} from {loaded.sources['log'].trips.relation}").fetchone()
    assert row == ("12345678901234567890", 2010, 1.25, "007", True, 'a,"b" 50%', None)
