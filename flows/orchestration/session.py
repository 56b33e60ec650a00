"""Give Prefect a server: the user's own if one is configured, and otherwise one that lives in the workspace."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock

from flows.common.errors import InputError, RunError
from flows.common.workers import OWN_GROUP

_STARTUP_SECONDS = 300
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# A client that finds no server would start one of its own, on the user's database.
_NO_DATABASE = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///:memory:",
}
# The only settings of the user's that our server takes: those that guard it.
_GUARDS = ("PREFECT_API_AUTH_", "PREFECT_SERVER_API_AUTH_", "PREFECT_SERVER_API_CSRF_", "PREFECT_SERVER_API_CORS_")


def configure_prefect(state: Path) -> Path:
    """Set Prefect's environment, before it is imported, and return its home in the workspace.

    The user's profiles are read, and nothing is written beside them.
    """
    home = state / "prefect"
    users_home = Path(os.environ.get("PREFECT_HOME", Path.home() / ".prefect")).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("PREFECT_PROFILES_PATH", str(users_home / "profiles.toml"))
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.update(_NO_TELEMETRY | _NO_DATABASE, PREFECT_HOME=str(home))
    direct = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
    os.environ.update(no_proxy=direct, NO_PROXY=direct)
    return home


@contextmanager
def prefect_session(
    state: Path,
    progress: Callable[[str], None],
    dask_address: str | None = None,
    port: int | None = None,
    meanwhile: Callable[[], object] = lambda: None,
) -> Iterator[str]:
    """Yield the API's URL. With a `port` (0 for any), a local server also fires schedules and has the UI."""
    home = configure_prefect(state)
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        _require_answer(url)
        yield url
        return
    scheduler = dask_address and urlsplit(dask_address if "//" in dask_address else f"//{dask_address}").hostname
    if dask_address and scheduler not in _LOOPBACK:
        raise InputError(
            "Dask workers on other machines must report to a Prefect server that they can reach. Set PREFECT_API_URL."
        )
    progress("Starting Prefect")
    with _local_server(home, port, meanwhile) as url, temporary_settings({PREFECT_API_URL: url}):
        try:
            yield url
        finally:
            _flush()


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            raise RunError(
                f"Your Prefect server at {url} does not answer. Start it, unset PREFECT_API_URL, or use --direct."
            )


def _flush() -> None:
    """Deliver the last events and logs while the server is there to take them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=10)


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.5)  # Windows takes seconds to refuse
        return not probe.connect_ex(("127.0.0.1", port))


def _free_port(wanted: int) -> int:
    """Return the wanted port if it is free, or any free one for 0.

    `create_server` ignores a stopped server's last connections, without SO_REUSEADDR on Windows, where it steals.

    Windows and macOS let it bind beside a program that listens on all addresses, so the port is also tried.
    """
    if not (wanted and _answers(wanted)):
        with suppress(OSError), socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is in use. Choose another with --port, or leave it out.")


def _server_environment(home: Path, url: str, is_serving: bool) -> dict[str, str]:
    """Return the environment for our server.

    Our server is given no way to the user's settings, which may name their database, queues and folders.
    """
    from prefect.settings import get_current_settings

    users = get_current_settings().to_environment_variables(exclude_unset=True)
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")}
    environment |= {name: value for name, value in users.items() if name.startswith(_GUARDS)}
    environment |= _NO_TELEMETRY | {
        "PREFECT_HOME": str(home),
        # Relative to the home, where the server works, since a URL cannot hold every folder's name.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_API_URL": url,
        "PREFECT_SERVER_UI_API_URL": url,
        "PREFECT__SERVER_FINAL": "1",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PYTHONIOENCODING": "utf-8:replace",
    }
    return environment if is_serving else environment | {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}


@contextmanager
def _local_server(home: Path, serving_port: int | None, meanwhile: Callable[[], object]) -> Iterator[str]:
    port, log, marker = _free_port(serving_port or 0), home / "server.log", home / "migrated.txt"
    url = f"http://127.0.0.1:{port}/api"
    settings = _server_environment(home, url, is_serving=serving_port is not None)
    with (
        tempfile.TemporaryDirectory(dir=home, ignore_cleanup_errors=True) as folder,
        FileLock(Path(folder) / "alive") as alive,
    ):
        command = [sys.executable, "-P", "-m", "flows.orchestration.server_process", str(port), alive.lock_file]
        process = None
        try:
            with FileLock(home / "startup.lock"):
                if not marker.exists() or not (home / "prefect.db").exists():  # a start cut short leaves half of one
                    for path in home.glob("prefect.db*"):
                        path.unlink()
                elif marker.read_text() == version("prefect"):
                    settings["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
                with log.open("wb") as output:
                    process = subprocess.Popen(
                        command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=settings, **OWN_GROUP
                    )
                meanwhile()
                _await_port(process, port, log)
                marker.write_text(version("prefect"))
            yield url
        finally:
            if process:
                process.kill()
                process.wait()


def _await_port(process: "subprocess.Popen[bytes]", port: int, log: Path) -> None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        if _answers(port):  # uvicorn listens only once the server is ready
            return
        time.sleep(0.05)
    raise RunError(
        f"Prefect's server did not start: see {log}. Delete that file's folder and try again, or use --direct."
    )
