"""Queries as tables: on SQLite, and on the PostgreSQL server that .ci/run starts."""

import os
import shutil
import socket
import sqlite3
import tracemalloc
from datetime import datetime
from types import SimpleNamespace
from unittest import mock

import pandas as pd
import pytest
import sqlalchemy

from flows.common.errors import InputError, RunError
from flows.intake.formats.database_faults import connection_fault
from flows.intake.formats.databases import fetch_rows
from flows.workspace.sources import Database
from tests.flows.cases import CASES
from tests.flows.helpers import QUICK, SOURCES, Space, existing, logbooks, marts_of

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


@pytest.mark.slow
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


def test_a_query_that_fails_on_a_late_row_leaves_no_rows_and_is_no_outage(tmp_path, url, caplog):
    with pytest.raises(InputError, match=r"failed: (integer overflow|bigint out of range)"):
        fetch(numbers(40_000, "abs(-9223372036854775807 - n / 25000) as n"), tmp_path / "rows.extract")
    assert not list(tmp_path.iterdir())
    assert not caplog.records


@needs_postgres
@pytest.mark.parametrize("row", [1, 25_000])
def test_a_read_that_is_cut_off_leaves_no_rows_and_is_an_outage(tmp_path, monkeypatch, caplog, row):
    monkeypatch.setenv("LOGBOOK_URL", POSTGRES)
    column = f"case when n = {row} then pg_terminate_backend(pg_backend_pid())::int else n end as n"
    with pytest.raises(RunError, match=r"was cut off.*Nothing was changed"):
        fetch(numbers(40_000, column), tmp_path / "rows.extract")
    assert not list(tmp_path.iterdir())
    assert not caplog.records


def test_a_locked_sqlite_file_is_an_outage(tmp_path, monkeypatch):
    holder = sqlite3.connect(tmp_path / "logs.db", isolation_level=None)
    holder.executescript("create table trips (n); begin exclusive")
    monkeypatch.setenv("LOGBOOK_URL", f"sqlite:///{tmp_path / 'logs.db'}?timeout=0")
    with pytest.raises(RunError, match="database is locked"):
        fetch("select * from trips", tmp_path / "rows.extract")
    holder.close()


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


@needs_postgres
def test_a_query_that_postgresql_refuses_gives_the_message_alone(tmp_path):
    space = existing(shutil.copytree(CASES / "outside" / "postgres-tracebacks", tmp_path / "case"))
    finished = space.spawn("check", env=os.environ | {"LOGBOOK_URL": POSTGRES})
    assert finished.returncode == 2
    assert 'relation "no_such_table" does not exist' in finished.stderr
    assert len(finished.stderr.splitlines()) < 6


@needs_postgres
@pytest.mark.parametrize(
    ("options", "query", "expected"),
    [
        ("sslmode=disable", "select ssl from pg_stat_ssl where pid = pg_backend_pid()", "False"),
        ("sslmode=prefer&gssencmode=disable&client_encoding=UTF8", "select 1", "1"),
        ("connect_timeout=1", "select 1 from pg_sleep(1.2)", "1"),  # it limits only the wait for a connection
        ("timeout=30", "select 1", "1"),
        ("options=-csearch_path%3Dlogs", "select current_setting('search_path')", "logs"),
        ("application_name=indices", "select current_setting('application_name')", "indices"),
    ],
)
def test_the_options_of_a_postgresql_url_are_followed(tmp_path, monkeypatch, options, query, expected):
    monkeypatch.setenv("LOGBOOK_URL", f"{POSTGRES}?{options}")
    fetch(query, tmp_path / "rows.extract")
    assert (tmp_path / "rows.extract").read_text() == f'"{expected}"\n'


@needs_postgres
@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("?sslmode=require", "does not offer SSL"),
        ("?sslmode=verify-full&sslrootcert=system", "does not offer SSL"),
        ("?sslmode=verify-ca&sslrootcert=hunter2.crt", "certificate .* is missing"),
        ("?sslmode=hunter2", "sslmode in LOGBOOK_URL must be one of"),
        ("?connect_timeout=hunter2", "connect_timeout in LOGBOOK_URL is not a whole number"),
        ("?channel_binding=require", "option channel_binding in LOGBOOK_URL.*psycopg"),
        ("?options=-chunter2%3D1", "refused an option"),
        ("hunter2", "was not found"),
    ],
)
def test_what_cannot_be_followed_in_a_postgresql_url_is_named(tmp_path, monkeypatch, ending, message):
    monkeypatch.setenv("LOGBOOK_URL", POSTGRES.replace("postgresql:", "postgresql+pg8000:") + ending)
    with pytest.raises(InputError, match=message) as caught:
        fetch("select 1", tmp_path / "rows.extract")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("words", "kind", "cause"),
    [
        (("HYT00", "[HYT00] [Microsoft]Login timeout expired (0)"), RunError, "does not answer (HYT00)"),
        (("08001", "[08001] Unable to complete login process due to delay"), RunError, "does not answer (08001)"),
        (("28000", "[28000] Login failed for user 'hunter2'. (18456)"), InputError, "refused the login (28000)"),
        (("42000", 'Cannot open database "hunter2". The login failed. (4060)'), InputError, "was not found"),
        (("IM002", "[IM002] Data source name not found"), InputError, "ODBC driver or data source"),
        (("08001", "SSL Provider: certificate verify failed"), InputError, "certificate that is not trusted"),
        (("DPY-6005: cannot connect\nDPY-6001: Service hunter2 is not registered",), RunError, "not a service"),
        (("DPY-6005: cannot connect to database. [Errno 111] Connection refused",), RunError, "does not answer"),
        (("ORA-12154: TNS:could not resolve the connect identifier",), InputError, "alias"),
        (('DPY-4000: unable to find "hunter2" in tnsnames.ora',), InputError, "alias"),
        (("DPY-3010: connections to this server version are not supported",), InputError, "version"),
        (("ORA-28000: The account is locked.",), InputError, "locked the account (ORA-28000)"),
        (("ORA-28001: the password has expired",), InputError, "has expired"),
        (("DPY-3015: password verifier type 0x939 is not supported",), InputError, "too old for its driver"),
        (("ORA-01017: invalid username/password; logon denied",), InputError, "refused the login"),
        (("ORA-01033: ORACLE initialization or shutdown in progress",), RunError, "starting, stopping or full"),
        (({"C": "57P03", "M": "the database system is starting up"},), RunError, "starting, stopping or full"),
        (("Can't create a connection to host password.hunter2 and port 28000",), RunError, "does not answer"),
        (("connect() got an unexpected keyword argument 'colour'",), InputError, "the option colour"),
    ],
)
def test_a_drivers_error_is_given_its_own_cause(words, kind, cause):
    fault = connection_fault(sqlalchemy.exc.OperationalError(None, None, Exception(*words)), "LOGBOOK_URL")
    assert isinstance(fault, kind)
    assert cause in str(fault)
    assert "hunter2" not in str(fault)


def test_an_outage_exits_with_1_unless_there_is_bad_input_too(tmp_path, monkeypatch):
    space = Space(tmp_path, sources={"log": SOURCES["log"] | {"trips": queried("select * from trips")}})
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("LOGBOOK_URL", f"postgresql://reader@127.0.0.1:{closed.getsockname()[1]}/logs")
        assert "does not answer" in space.run(code=1).err
        assert [space.cpue(*command).code for command in (["check"], ["explain", "cobia"])] == [1, 1]
        space.analysis("mistaken", colour="red")
        assert [space.cpue("check").code, space.cpue("run", "--direct", "--no-report").code] == [2, 2]


def test_a_zone_that_oracles_driver_drops_is_warned_of_and_the_remedy_keeps_it(tmp_path, monkeypatch):
    engine = mock.MagicMock()
    result = engine.connect().__enter__().execution_options().exec_driver_sql()
    types = {"trip_id": "VARCHAR", "hauled": "TIMESTAMP_TZ", "landed": "TIMESTAMP", "date": "VARCHAR"}
    result.keys.return_value = list(types)
    result.cursor.description = [(name, SimpleNamespace(name=f"DB_TYPE_{kind}")) for name, kind in types.items()]
    moment = datetime(2011, 1, 1, 3)
    result.partitions.return_value = [[("A", moment, moment, "2011-01-01T03:00:00+00:00")]]
    monkeypatch.setattr(sqlalchemy, "create_engine", lambda *_, **__: engine)
    monkeypatch.setenv("LOGBOOK_URL", "oracle+oracledb://mock")
    trips = queried("select * from trips", timezone="America/New_York")
    db, loaded = Space(tmp_path, sources={"log": SOURCES["log"] | {"trips": trips}}).load()
    profile = loaded.sources["log"].trips
    assert [name for name in types if "driver drops" in str(profile.columns[name].notes)] == ["hauled"]
    assert db.execute(f"select year from {profile.relation}").fetchall() == [(2010,)]
