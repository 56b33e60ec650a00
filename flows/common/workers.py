"""Processes that fit and draw side by side. They start when first needed, are kept, and end with their parent.

multiprocessing would run a user's script again in each of them, and leave them behind after a kill.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from typing import IO, Any, TypeVar, cast

from flows.common.garbage import collect_garbage_seldom

Result = TypeVar("Result")

CORES = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
# Ctrl+C must reach only the parent, which does the talking.
OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from flows.common.workers import serve; serve()"

_jobs: "queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]]" = queue.SimpleQueue()
_threads: list[threading.Thread] = []


class WorkerLostError(Exception):
    """A worker's process ended during the job, as it does when the machine runs out of memory."""


def start_workers(count: int, module: str) -> None:
    """Start workers up to this many, and at most one a core. New ones import `module` while the parent goes on."""
    while len(_threads) < min(count, CORES):
        _threads.append(threading.Thread(target=_drive, args=[module], daemon=True))
        _threads[-1].start()


def submit(job: Callable[[], Result]) -> "Future[Result]":
    """Queue a job for the workers, which must have been started. The job and its result are pickled."""
    future: Future[Result] = Future()
    _jobs.put((job, future))
    return future


def _spawn(module: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-c", _START, json.dumps([os.path.abspath(path) for path in sys.path]), module]  # noqa: PTH100
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, **OWN_GROUP)


def _drive(module: str) -> None:
    process = None
    while True:
        try:
            process = process or _spawn(module)
        except OSError:
            process = None  # the job is then done here
        job, future = _jobs.get()
        try:
            if process and process.poll() is not None:
                process = _spawn(module)
            is_done, outcome = _exchange(process, job) if process else (True, job())
        except Exception as error:
            is_done, outcome = False, error
        (future.set_result if is_done else future.set_exception)(outcome)
        del job, future, outcome


def _exchange(process: "subprocess.Popen[bytes]", job: Callable[[], Any]) -> tuple[bool, Any]:
    requests, replies = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
    message = pickle.dumps(job)
    try:
        pickle.dump(message, requests)
        requests.flush()
        return cast(tuple[bool, Any], pickle.load(replies))
    except (OSError, EOFError, pickle.UnpicklingError):
        process.kill()
        process.wait()
        raise WorkerLostError from None


def serve() -> None:
    """Do a worker's jobs until its parent ends. Whatever a library prints goes to stderr, not among the replies."""
    replies, waiting = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    os.dup2(2, 1)
    collect_garbage_seldom()
    import_module(sys.argv[2])  # before a thread reads stdin, which on Windows would hold up the loading of DLLs

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            reply = True, pickle.loads(waiting.get())()
        except Exception as error:
            reply = False, error
        pickle.dump(reply, replies)
        replies.flush()
