"""Bring a workspace's reports up to date. Matplotlib is imported only if one has to be drawn."""

import os
import re
import shutil
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

from flows.common import workers
from flows.common.errors import InputError
from flows.common.files import write_text
from flows.common.fingerprints import hash_file, hash_value
from flows.common.progress import Progress
from flows.disclosure.gate import Gate
from flows.report.content.released import Compared, Content, Exploration
from flows.report.html.front_page import write_front_page
from flows.workspace.author_text import read_author_text, text_path
from flows.workspace.confidentiality import Policy
from flows.workspace.layout import Layout


def _confine_matplotlib(layout: Layout) -> None:
    """Keep matplotlib's font cache out of the home folder."""
    os.environ.setdefault("MPLCONFIGDIR", str(layout.state / "matplotlib"))


def _draw(content: Content, layout: Layout, folder: Path, stamp: list[str]) -> str | None:
    """Write one report, and return the traceback if a fault of ours stops it."""
    _confine_matplotlib(layout)
    from flows.report.html.paper import write_paper

    marker = folder / content.published.name / "run_id.txt"
    marker.unlink(missing_ok=True)
    try:
        write_paper(content, folder)
    except OSError:
        raise
    except Exception:
        return traceback.format_exc()
    write_text(marker, "\n".join(stamp).strip())
    return None


class Reports:
    """The reports of a workspace. Each is stamped with the run, policy and text that it was drawn from."""

    def __init__(self, gate: Gate, layout: Layout) -> None:
        self.gate, self.layout, self.folder = gate, layout, layout.reports(gate.is_confidential)
        self.rule = gate.policy.phrase * (gate.policy != Policy())
        self.runs = {run["analysis"]: run["published_run_id"] for run in gate.runs() if run["published_run_id"]}
        self.text_problems: list[str] = []
        self.faults: list[str] = []

    def _stamp(self, name: str) -> list[str]:
        path = text_path(self.layout, name)
        return [self.runs[name], self.rule, hash_file(path) if path else ""]

    def _stored_stamp(self, name: str) -> list[str] | None:
        marker = self.folder / name / "run_id.txt"
        if not (marker.is_file() and (self.folder / f"{name}.html").is_file()):
            return None
        return [*marker.read_text(encoding="utf-8").splitlines(), "", "", ""][:3]

    def write(self, names: list[str], progress: Progress) -> bool:
        """Write those of these reports that are out of date, and say whether any was."""
        self._remove_those_of_another_policy()
        jobs: dict[str, Callable[[], str | None]] = {}
        for name in (name for name in names if self._stored_stamp(name) != self._stamp(name)):
            try:
                content = Content.of(self.gate.everything(name), read_author_text(self.layout, name))
                jobs[name] = partial(_draw, content, self.layout, self.folder, self._stamp(name))
            except InputError as error:
                self.text_problems += error.problems
        if jobs:
            progress(f"Writing {len(jobs)} report{'s' * (len(jobs) > 1)}")
        if len(jobs) > 1 and workers.CORES > 1:
            workers.start_workers(len(jobs), __name__)
            jobs = {name: workers.submit(job).result for name, job in jobs.items()}
        self._finish(jobs, progress)
        current = [name for name, run in self.runs.items() if (self._stored_stamp(name) or [""])[0] == run]
        write_front_page(self.gate, self.folder, current)
        return bool(jobs)

    def _finish(self, jobs: dict[str, Callable[[], str | None]], progress: Progress) -> None:
        faults = {}
        for number, (name, job) in enumerate(jobs.items()):
            progress.advance(number, len(jobs))
            try:
                faults[name] = job()
            except workers.WorkerLostError:
                faults[name] = "The process that drew a report was stopped."
        if any(faults.values()):
            write_text(self.layout.state / "fault.log", "\n".join(filter(None, faults.values())))
        self.faults = [
            f"The report of {name} met a fault in cpue. Please report it, with .cpue/fault.log."
            for name, fault in faults.items()
            if fault
        ]

    def _remove_those_of_another_policy(self) -> None:
        """Remove the reports of an earlier rule of confidentiality, which may show what is now withheld."""
        outdated = [name for name in self.runs if (stamp := self._stored_stamp(name)) and stamp[1] != self.rule]
        for name in outdated:
            (self.folder / f"{name}.html").unlink()
            shutil.rmtree(self.folder / name)
        for path in self.folder.glob("compare-*.html") if outdated else ():
            path.unlink()


def word_paper(content: Content, layout: Layout) -> bytes:
    _confine_matplotlib(layout)
    from flows.report.word.paper import word_bytes

    return word_bytes(content)


def write_exploration(layout: Layout, exploration: Exploration, path: Path) -> None:
    _confine_matplotlib(layout)
    from flows.report.html.exploration import exploration_page

    write_text(path, exploration_page(exploration))


def write_comparison(layout: Layout, compared: Compared) -> Path:
    """Write the page that compares these indices, and return its path."""
    _confine_matplotlib(layout)
    from flows.report.html.comparison import comparison_page

    names = compared.names
    stem = "-vs-".join(names)
    is_plain = re.fullmatch(r"[\w .-]{1,80}", stem)
    folder = layout.reports(compared.is_confidential)
    path = folder / f"compare-{stem if is_plain else hash_value(names)[:10]}.html"
    write_text(path, comparison_page(compared))
    return path
