"""A progress bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flows.common.interrupts import stop_if_interrupted
from flows.common.progress import Progress
from flows.terminal.printing import progress

_STAGES = ("Reading", "Drafting", "Building", "Checking", "Fitting", "Writing")


class _Bar(Progress):
    """A bar on which each stage takes the place of the one before. Anything else that is said stays on the screen."""

    def __init__(self, display: Any) -> None:
        self.display, self.task = display, None

    def __call__(self, stage: str) -> None:
        stop_if_interrupted()
        if not stage.startswith(_STAGES):
            self.display.console.print(stage, markup=False, highlight=False)
            return
        if self.task is not None:
            self.display.remove_task(self.task)
        self.task = self.display.add_task(stage, total=None)

    def advance(self, done: int, total: int) -> None:
        if self.task is not None and total > 1:
            self.display.update(self.task, completed=done, total=total)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Yield a bar if stderr is an interactive terminal, and otherwise a printer of plain lines."""
    if not sys.stderr.isatty():
        yield Progress(progress)
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TimeElapsedColumn()
    with bars.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ) as display:
        yield _Bar(display) if console.is_interactive else Progress(progress)
