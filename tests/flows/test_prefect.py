"""The flow, its schedule and Dask, against servers that these tests start on loopback.

What must not reach a server is marked by words with a digit, since Prefect names its runs with random English words.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from flows.common.errors import InputError
from flows.orchestration.session import _free_port
from models_py.simulation.study import run_replicates, summarise
from tests.flows.helpers import ANALYSIS, QUICK, Space

pytestmark = pytest.mark.slow

TALKATIVE = {
    "PREFECT_LOGGING_LOG_PRINTS": "true",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "library",
    "PREFECT_LOGGING_LEVEL": "DEBUG",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "true",
    "PREFECT_TASKS_DEFAULT_PERSIST_RESULT": "true",
    "PREFECT_TASKS_DEFAULT_RETRIES": "2",
    "PREFECT_FLOWS_DEFAULT_RETRIES": "2",
    "PYTHONIOENCODING": "cp1252",
}
# The flow of a work pool, with a step that prints, logs and raises a row.
IN_A_POOL = """
import logging, sys
from flows.warehouse.building import Marts
from flows.common.errors import RunError
from flows.orchestration.flow import run_workspace

def load(*_):
    row = "mark" + "er_2 \\u03c6"
    print("printed", row)
    logging.getLogger("library").warning(row)
    raise ValueError(row)

Marts.load = load
try:
    run_workspace.with_options(flow_run_name="pool")(sys.argv[1])
except RunError:
    sys.exit(3)
"""


def eventually(find, seconds=180, every=0.3):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(every)
    return found


def fetched(request):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return response.read()


def listed(api, kind, only=None):
    request = urllib.request.Request(
        f"{api}/{kind}/filter", json.dumps(only or {}).encode(), {"Content-Type": "application/json"}
    )
    return json.loads(fetched(request))


def told(api):
    return json.dumps([listed(api, kind) for kind in ("task_runs", "flow_runs", "logs", "artifacts")])


def scheduled_runs(api, having):
    return [run for run in listed(api, "flow_runs") if run["auto_scheduled"] and run[having]]


def allow_one_scheduled_run(api):
    """Otherwise the clock would decide how many there are, and whether one is under way when the server is stopped."""
    [run, *_] = eventually(lambda: scheduled_runs(api, "start_time"), seconds=400, every=2)
    fetched(urllib.request.Request(f"{api}/deployments/{run['deployment_id']}/pause_deployment", method="POST"))


def users_own_prefect(home):
    """Every way to name a database, or another place to write, all of them in one folder."""
    theirs = (home / "theirs").as_posix()
    for name in ("theirs", ".prefect"):
        (home / name).mkdir()
    (home / ".prefect" / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_SERVER_MEMO_STORE_PATH = "{theirs}/memo.toml"\n'
        f'PREFECT_SERVER_DATABASE_CONNECTION_URL = "sqlite+aiosqlite:///{theirs}/profile.db"\n'
        'PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS = "http://localhost"\n'
    )
    (home / "prefect.toml").write_text(
        f'[server]\nmemo_store_path = "{theirs}/toml.toml"\n[results]\nlocal_storage_path = "{theirs}/results"\n'
        f'[server.database]\ndriver = "sqlite+aiosqlite"\nname = "{theirs}/toml.db"\n'
    )
    (home / ".env").write_text(f"PREFECT_SERVER_DATABASE_CONNECTION_URL=sqlite+aiosqlite:///{theirs}/dotenv.db\n")
    older_name = {"PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{theirs}/environment.db"}
    return older_name | {"HOME": str(home), "USERPROFILE": str(home)}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """`cpue serve` amid unhelpful settings. Its server then stands in for a user's own."""
    folder = tmp_path_factory.mktemp("served")
    space = Space(folder / "O'Neil {2024} #73 %41 A&B (φ)", cobia=QUICK, typo={"effort": "marker_2_column"})
    space.home, space.log = folder, folder / "serve.log"
    environment = os.environ | TALKATIVE | users_own_prefect(folder) | {"PREFECT_LOGGING_LEVEL": "INFO"}
    with space.log.open("wb") as output:
        command = space.command("serve", "--cron", "* * * * *", "--timezone", "America/New_York")
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=space.home, env=environment)
    try:
        address = eventually(
            lambda: process.poll() or re.search(r"Prefect UI: (http://127.0.0.1:\d+)", space.log.read_text("utf-8"))
        )
        space.api = f"{address[1]}/api"
        with ThreadPoolExecutor() as pool:
            pausing = pool.submit(allow_one_scheduled_run, space.api)
            yield space
        pausing.result()
        eventually(lambda: scheduled_runs(space.api, "end_time"))
    finally:
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        process.wait(90)
    assert not psutil.wait_procs(children, 30)[1]
    assert "Traceback" not in space.log.read_text("utf-8")


def test_a_run_uses_the_users_server_with_a_task_for_each_step_and_keeps_failures_private(served, tmp_path):
    aliased = {
        "factors": {"area": {"column": "area"}, "marker_1": {"column": "area"}},
        "model": ANALYSIS["model"] | {"formula": "area + marker_1"},
    }
    space = Space(tmp_path / "space", gag=QUICK | {"species": "gag"}, broken=aliased)
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{served.api}"\n'
    )
    finished = space.spawn("run", env=os.environ | TALKATIVE | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)})
    assert finished.returncode == 1
    assert "cannot tell area from marker_1" in finished.stderr
    assert not re.search("Traceback|Starting Prefect", finished.stderr)
    assert space.statuses() == {"gag": "published", "broken": "failed"}

    def has_every_task():
        states = {task["name"].rsplit("-", 1)[0]: task["state_type"] for task in listed(served.api, "task_runs")}
        return (
            states.get("report") == states.get("publish gag") == "COMPLETED"
            and states.get("fit broken") == "FAILED"
            and {"load", "dbt build", "fit gag"} <= states.keys()
        )

    eventually(has_every_task)
    assert "marker_1" not in told(served.api)
    assert not (space.root / ".cpue" / "prefect" / "storage").exists()


def test_the_work_pool_flow_tells_the_server_nothing_and_survives_a_narrow_output(served, tmp_path):
    environment = os.environ | TALKATIVE | {"PREFECT_API_URL": served.api, "PREFECT_HOME": str(tmp_path / "prefect")}
    command = [sys.executable, "-c", IN_A_POOL, Space(tmp_path / "space").root]
    finished = subprocess.run(command, env=environment | {"DO_NOT_TRACK": "1"}, capture_output=True, timeout=200)
    assert finished.stdout.count(rb"printed marker_2 \u03c6") == 1, finished.stderr
    assert rb"ValueError('marker_2 \u03c6')" in finished.stderr
    assert finished.returncode == 3
    [run] = listed(served.api, "flow_runs", {"flow_runs": {"name": {"any_": ["pool"]}}})
    assert "could not start or finish" in run["state"]["message"]
    logs = listed(served.api, "logs", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})
    assert logs
    assert "marker_2" not in json.dumps(logs) + told(served.api)
    assert not (tmp_path / "prefect" / "storage").exists()


def test_dask_gives_identical_results_though_a_worker_is_killed(served, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))  # the scheduler and workers import Prefect too
    monkeypatch.setenv("DO_NOT_TRACK", "1")
    distributed = pytest.importorskip("distributed")
    analyses = {f"seed_{seed}": QUICK | {"bootstrap": {"replicates": 50, "seed": seed}} for seed in range(2)}
    space, environment = Space(tmp_path, **analyses), os.environ | {"PREFECT_API_URL": served.api}
    query = "select * exclude (run_id) from results.indices order by analysis, year"
    space.run()
    direct = space.query(query)
    study = [sys.executable, "-m", "flows.study", "lo", "--replicates", "3"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    killed = tmp_path / "killed"

    class KillOnce(distributed.WorkerPlugin):
        """The first worker to start a fit dies, and another takes its place."""

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                with suppress(FileExistsError):
                    killed.touch(exist_ok=False)
                    psutil.Process().kill()

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(KillOnce())
        finished = space.spawn("run", "--force", "--no-report", "--dask", cluster.scheduler_address, env=environment)
        assert killed.exists(), finished.stderr
        on_dask = subprocess.run(
            [*study, "--dask", cluster.scheduler_address], env=environment, capture_output=True, text=True
        )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert len(space.query("select distinct run_id from results.index_history")) == 2
    pd.testing.assert_frame_equal(space.query(query), direct, check_exact=True)
    here = summarise("lo", run_replicates("lo", range(3), 1))
    assert f"| {here.bias:+.1%} | {here.worst_relative_bias:+.1%} | {here.rmse:.3f} |" in on_dask.stdout


def test_a_scheduled_run_fires_publishes_and_shows_its_index_as_an_artifact(served):
    [artifact, *_] = eventually(
        lambda: [found for found in listed(served.api, "artifacts") if found["key"] == "index-cobia"]
    )
    [run] = [run for run in listed(served.api, "flow_runs") if run["id"] == artifact["flow_run_id"]]
    assert run["auto_scheduled"]
    assert b"<html" in fetched(served.api.removesuffix("api"))
    assert [row["relative_index"] for row in json.loads(artifact["data"])] == served.shown("cobia")[
        "relative_index"
    ].tolist()
    assert listed(served.api, "deployments")[0]["schedules"][0]["schedule"]["timezone"] == "America/New_York"


def test_a_scheduled_run_prints_any_letter_and_keeps_its_reasons_from_the_server(served):
    [run, *_] = eventually(lambda: scheduled_runs(served.api, "end_time"))
    assert "An analysis failed" in run["state"]["message"]
    eventually(lambda: "marker_2_column" in served.log.read_text("utf-8"))
    eventually(lambda: re.search(r"Results: .*\(φ\)", served.log.read_text("utf-8")))
    assert "marker_2" not in told(served.api)


def test_our_server_keeps_to_the_workspace_and_takes_only_the_users_guards(served):
    assert list((served.home / "theirs").iterdir()) == []
    assert [path.name for path in (served.home / ".prefect").iterdir()] == ["profiles.toml"]
    assert (served.root / ".cpue" / "prefect" / "prefect.db").stat().st_size
    assert json.loads(fetched(f"{served.api}/admin/settings"))["server"]["api"]["cors_allowed_origins"] != "*"


def test_a_bad_schedule_is_refused_before_a_server_starts(tmp_path):
    script = """
import sys
from flows import cli
for cron in ("at six", "0 6 * *", "0 0 6 * * *", "0 6 * * * * 2030", "0 6 30 2 *", "0 6 31 4,6 *"):
    try:
        sys.argv[2:] = ["--cron", cron]
        cli.main()
    except SystemExit as stop:
        print(stop.code)
from flows.orchestration.serving import _schedule
assert all(_schedule(cron, "UTC") for cron in ("0 6 29 2 *", "0 6 * * mon-fri", "@daily"))
"""
    command = [sys.executable, "-c", script, "serve"]
    finished = subprocess.run(command, cwd=Space(tmp_path).root, capture_output=True, text=True, timeout=100)
    assert (finished.returncode, finished.stdout.split()) == (0, ["2"] * 6), finished.stderr
    assert re.findall("not a schedule|never run", finished.stderr) == ["not a schedule"] * 4 + ["never run"] * 2
    assert "Starting Prefect" not in finished.stderr


def test_a_port_is_refused_while_in_use_and_free_as_soon_as_its_server_stops():
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        with socket.create_connection(("127.0.0.1", port)) as client:
            server.accept()[0].close()  # the side that closes first lingers
            client.recv(1)
        with pytest.raises(InputError, match="in use"):
            _free_port(port)
    assert _free_port(port) == port
