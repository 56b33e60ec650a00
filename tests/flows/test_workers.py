"""The processes that fit side by side, and the bar that shows a run's progress."""

import io
import os
import sys
from functools import partial

import pytest

from flows.common import workers
from flows.terminal.bars import showing_progress


def test_jobs_run_elsewhere_and_a_lost_worker_costs_only_its_own_job():
    workers.start_workers(2, "json")
    assert workers.submit(os.getpid).result(60) != os.getpid()
    with pytest.raises(ValueError, match="invalid literal"):
        workers.submit(partial(int, "x")).result(60)
    with pytest.raises(workers.WorkerLostError):
        workers.submit(partial(os._exit, 9)).result(60)
    jobs = [workers.submit(partial(pow, number, 2)) for number in range(6)]
    assert [job.result(60) for job in jobs] == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_gets_a_bar_and_anything_else_plain_lines(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress() as progress:
        progress("Waiting for another run")
        progress("Fitting [cod]")
        progress.advance(1, 4)
    text = screen.getvalue()
    assert ("━" in text) == is_terminal
    assert "Fitting [cod]" in text
    assert is_terminal or text == "Waiting for another run\nFitting [cod]\n"
