"""The flow, its schedule and Dask, against servers that these tests start on loopback."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.request

import pandas as pd
import psutil
import pytest

from tests.flows.helpers import ANALYSIS, QUICK, Space


def eventually(find, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return found


def fetched(request):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return response.read()


def listed(api, kind):
    request = urllib.request.Request(f"{api}/{kind}/filter", b"{}", {"Content-Type": "application/json"})
    return json.loads(fetched(request))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """`cpue serve`, whose server then stands in for a user's own."""
    folder = tmp_path_factory.mktemp("served")
    space, log = Space(folder / "O'Neil {2024} (final)", cobia=QUICK), folder / "serve.log"
    with log.open("w") as output:
        command = space.command("serve", "--cron", "* * * * *", "--timezone", "America/New_York")
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        address = eventually(
            lambda: process.poll() or re.search(r"Prefect UI: (http://127.0.0.1:\d+)", log.read_text())
        )
        space.api = f"{address[1]}/api"
        yield space
    finally:
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        process.wait(90)
    assert not psutil.wait_procs(children, 30)[1]
    assert "Traceback" not in log.read_text()


def test_a_run_uses_the_users_server_with_a_task_for_each_step_and_keeps_failures_private(served, tmp_path):
    aliased = {
        "factors": {"area": {"column": "area"}, "secret": {"column": "area"}},
        "model": ANALYSIS["model"] | {"formula": "area + secret"},
    }
    space = Space(tmp_path / "space", gag=QUICK | {"species": "gag"}, broken=aliased)
    (tmp_path / ".prefect").mkdir()
    (tmp_path / ".prefect" / "profiles.toml").write_text(
        f'active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "{served.api}"\n'
    )
    finished = space.spawn("run", env=os.environ | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)})
    assert finished.returncode == 1
    assert "cannot tell area from secret" in finished.stderr
    assert not re.search("Traceback|Starting Prefect", finished.stderr)
    assert space.statuses() == {"gag": "published", "broken": "failed"}

    def tasks():
        states = {task["name"].rsplit("-", 1)[0]: task["state_type"] for task in listed(served.api, "task_runs")}
        return (
            states.get("report") == states.get("publish gag") == "COMPLETED"
            and states.get("fit broken") == "FAILED"
            and states
        )

    assert {"load", "dbt build", "fit gag"} <= eventually(tasks).keys()
    assert "secret" not in json.dumps([listed(served.api, kind) for kind in ("task_runs", "flow_runs", "logs")])


def test_dask_gives_identical_results_though_a_worker_is_killed(served, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))  # the scheduler and workers import Prefect too
    monkeypatch.setenv("DO_NOT_TRACK", "1")
    distributed = pytest.importorskip("distributed")
    analyses = {f"seed_{seed}": QUICK | {"bootstrap": {"replicates": 150, "seed": seed}} for seed in range(4)}
    space, environment = Space(tmp_path, **analyses), os.environ | {"PREFECT_API_URL": served.api}
    query = "select * exclude (run_id) from results.indices order by analysis, year"
    space.run()
    direct = space.query(query)
    study = [sys.executable, "-m", "flows.study", "lo", "--replicates", "30"]
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        command = space.command("run", "--force", "--no-report", "--dask", cluster.scheduler_address)
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            busy = eventually(
                lambda: [worker for worker, tasks in client.processing().items() if tasks] or process.poll() is not None
            )
            psutil.Process(pids[busy[0]]).kill()
            output = process.communicate(timeout=300)[0]
        on_dask = subprocess.run(
            [*study, "--dask", cluster.scheduler_address], env=environment, capture_output=True, text=True
        )
    assert process.returncode == 0, output
    assert len(space.query("select distinct run_id from results.index_history")) == 2
    pd.testing.assert_frame_equal(space.query(query), direct, check_exact=True)
    assert on_dask.stdout == subprocess.run(study, capture_output=True, text=True, check=True).stdout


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


def test_a_bad_schedule_is_refused(tmp_path):
    finished = Space(tmp_path).spawn("serve", "--cron", "at six")
    assert finished.returncode == 2
    assert "is not a schedule" in finished.stderr
    assert "Traceback" not in finished.stderr
