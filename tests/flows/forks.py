"""Run scripts in processes of their own, which on Linux are copies of one that has done the slow imports."""

import gc
import json
import marshal
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib import import_module

from tests.paths import ROOT
from tests.templates import COMPILED, remember_templates

_SLOW = ("flows.cli", "flows.commands.running", "dbt.cli.main", "dbt.adapters.duckdb", "models_py.analysis")
_SLOW += ("statsmodels.genmod.generalized_linear_model", "scipy.optimize")
_SECONDS = 400


@contextmanager
def forking():
    """Yields a function that is like `python -c SCRIPT ARGUMENT...`, and returns its exit code and all its output."""
    if sys.platform != "linux":  # Windows has no fork, and on macOS it is not safe
        yield _from_nothing
        return
    command = [sys.executable, "-m", "tests.flows.forks"]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        print(marshal.dumps(COMPILED).hex(), file=parent.stdin, flush=True)

        def forked(script, *arguments):
            print(json.dumps([script, *map(str, arguments)]), file=parent.stdin, flush=True)
            return json.loads(parent.stdout.readline())

        yield forked


def _from_nothing(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=_SECONDS)
    return finished.returncode, finished.stdout + finished.stderr


def _fork_for_each_request():
    """Returns only in a copy, with that copy's request."""
    for line in sys.stdin:
        reading, writing = os.pipe()
        if not (pid := os.fork()):
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(writing, 1)
            os.dup2(writing, 2)
            sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)  # the old one believes that it can seek
            signal.alarm(_SECONDS)
            return json.loads(line)
        os.close(writing)
        with os.fdopen(reading, encoding="utf-8") as pipe:
            output = pipe.read()
        print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), output]), flush=True)
    os._exit(0)


if __name__ == "__main__":
    gc.disable()
    for module in _SLOW:
        import_module(module)
    remember_templates()
    COMPILED.update(marshal.loads(bytes.fromhex(input())))
    gc.freeze()
    gc.enable()
    script, *sys.argv[1:] = _fork_for_each_request()
    exec(script, {"__name__": "__main__"})
