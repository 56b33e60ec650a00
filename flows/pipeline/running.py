"""The main job: load, dbt build, fit, publish, report. An Executor says how each step is run."""

import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from flows.common.errors import InputError
from flows.common.files import write_text
from flows.common.sql import Connection, Record, records
from flows.intake.loading import Loaded, load_workspace
from flows.report.writing import write_reports
from flows.warehouse.building import build_marts, built_fingerprints
from flows.warehouse.connections import refresh_snapshot, run_lock, writing
from flows.warehouse.publishing import Outcome, data_checks, new_run_id, now, record_run
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace
from models_py.errors import EstimationError, InsufficientDataError
from models_py.settings import FitSettings

if TYPE_CHECKING:
    from models_py.analysis import Sample

Result = TypeVar("Result")


@dataclass(frozen=True)
class RunOptions:
    workspace: Path
    names: list[str] = field(default_factory=list)
    force: bool = False
    with_reports: bool = True
    is_confidential: bool = False
    wait: float = 30


@dataclass
class RunSummary:
    run_id: str
    layout: Layout
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    indices: dict[str, list[Record]] = field(default_factory=dict)  # of those that are published or unchanged
    warnings: dict[str, list[Record]] = field(default_factory=dict)
    report_problems: list[str] = field(default_factory=list)
    reports: Path | None = None

    @property
    def exit_code(self) -> int:
        failed = [outcome for outcome in self.outcomes.values() if outcome.status == "failed"]
        return 2 if any(outcome.is_bad_input for outcome in failed) else int(bool(failed or self.report_problems))


class FitJob:
    """All that a fit needs, so that it can run on a machine without the warehouse."""

    def __init__(self, sample: "Sample", settings: FitSettings) -> None:
        self.sample, self.settings = sample, settings

    def __call__(self) -> Outcome:
        from models_py.tables import analyse

        try:
            return Outcome("published", tables=analyse(self.sample, self.settings))
        except InsufficientDataError as error:
            return Outcome("insufficient_data", str(error))
        except EstimationError as error:
            return Outcome("failed", str(error))
        except MemoryError:
            return Outcome("failed", "The fit ran out of memory. Use fewer levels or covariates, or a larger machine.")
        except Exception as error:  # a fault of ours in one fit must not cost the user the others
            message = f"The fit met a fault in cpue ({error!r}). Please report it, with .cpue/fault.log."
            return Outcome("failed", message, fault=traceback.format_exc())


class Executor:
    """Runs each step at once, in this process."""

    fits_at_once = 1

    def step(self, name: str, work: Callable[[], Result]) -> Result:
        return work()

    def submit(self, name: str, job: FitJob) -> Callable[[], Outcome]:
        """Start a fit. The function that is returned waits for it."""
        outcome = job()
        return lambda: outcome


def run_pipeline(options: RunOptions, executor: Executor, progress: Callable[[str], None]) -> RunSummary:
    layout = Layout.open(options.workspace)
    with run_lock(layout, options.wait, progress):
        workspace = read_workspace(layout)
        names = workspace.choose(options.names)
        with writing(layout.warehouse, options.wait, progress) as db:
            refresh_snapshot(db, layout)
            return _Run(db, Loaded(workspace), options, executor, progress).run(names)


class _Run:
    def __init__(
        self, db: Connection, loaded: Loaded, options: RunOptions, executor: Executor, progress: Callable[[str], None]
    ) -> None:
        self.db, self.loaded, self.options, self.executor, self.progress = db, loaded, options, executor, progress
        self.workspace, self.layout = loaded.workspace, loaded.workspace.layout
        self.summary, self.started_at = RunSummary(new_run_id(), self.layout), now()

    def run(self, names: list[str]) -> RunSummary:
        db, layout, analyses = self.db, self.layout, self.workspace.analyses
        settled = {name: outcome for name in names if (outcome := self._settled(name))}
        built = {} if self.options.force else built_fingerprints(db)
        unbuilt = {name for name in names if name in analyses and built.get(name) != analyses[name].fingerprint}
        if len(settled) < len(names) or unbuilt:
            self.loaded = self.executor.step(
                "load", lambda: load_workspace(db, self.workspace, layout.state, self.progress)
            )
            if unbuilt & self.loaded.plans.keys():
                self.progress("Building the marts with dbt")
                self.executor.step("dbt build", lambda: build_marts(db, self.loaded, layout.warehouse, layout.state))

        running: deque[tuple[str, Callable[[], Outcome]]] = deque()
        for name in names:
            problems = self.workspace.problems.get(name) or self.loaded.problems.get(name)
            if problems or name in settled:
                self._record(name, _refused(problems) if problems else settled[name])
                continue
            running.append((name, self._start(name)))
            if len(running) >= self.executor.fits_at_once:
                self._finish(*running.popleft())
        for name, wait in running:
            self._finish(name, wait)
        refresh_snapshot(db, layout)
        self._summarise(names)
        if self.options.with_reports:
            self.executor.step("report", self._report)
        return self.summary

    def _settled(self, name: str) -> Outcome | None:
        """The outcome of an analysis that needs no fit: its YAML is wrong, or nothing has changed."""
        if name in self.workspace.problems:
            return _refused(self.workspace.problems[name])
        query = """
            select * from results.runs where analysis = ? and fingerprint = ? and (
                status = 'insufficient_data' or sequence in (select sequence from results.published)
            ) order by sequence desc limit 1
        """
        for run in (
            [] if self.options.force else records(self.db, query, [name, self.workspace.analyses[name].fingerprint])
        ):
            if run["status"] == "published":
                return Outcome("unchanged", f"Inputs, settings and code are those of run {run['run_id']}.")
            return Outcome(run["status"], run["message"])
        return None

    def _start(self, name: str) -> Callable[[], Outcome]:
        from flows.warehouse.samples import read_sample

        self.progress(f"Fitting {name}")
        settings = self.workspace.analyses[name].settings.fit_settings
        try:
            sample = read_sample(self.db, self.loaded.plans[name].settings, with_species=settings.subset is not None)
        except InputError as error:
            refusal = _refused(error.problems)
            return lambda: refusal
        return self.executor.submit(name, FitJob(sample, settings))

    def _finish(self, name: str, wait: Callable[[], Outcome]) -> None:
        outcome = wait()
        if outcome.fault:
            write_text(self.layout.state / "fault.log", outcome.fault)
        if outcome.status == "published":
            outcome.tables["checks"] += data_checks(self.db, name, self.loaded.plans[name].notes)
        self.executor.step(f"publish {name}", lambda: self._record(name, outcome))

    def _record(self, name: str, outcome: Outcome) -> None:
        record_run(self.db, self.summary.run_id, self.started_at, name, self.workspace.analyses.get(name), outcome)
        self.summary.outcomes[name] = Outcome(outcome.status, outcome.message, is_bad_input=outcome.is_bad_input)

    def _summarise(self, names: list[str]) -> None:
        summary = self.summary
        summary.outcomes = {name: summary.outcomes[name] for name in names}
        current = [name for name, outcome in summary.outcomes.items() if outcome.status in ("published", "unchanged")]
        tables: list[tuple[dict[str, Any], str]] = [
            (summary.indices, "indices where true"),
            (summary.warnings, "checks where status = 'warn'"),
        ]
        for found, source in tables:
            for row in records(self.db, f"select * from results.{source} and list_contains(?, analysis)", [current]):
                found.setdefault(row["analysis"], []).append(row)

    def _report(self) -> None:
        summary, is_confidential = self.summary, self.options.is_confidential
        summary.report_problems = write_reports(
            self.db, self.layout, list(summary.indices), is_confidential, self.progress
        )
        summary.reports = self.layout.reports(is_confidential)


def _refused(problems: list[str]) -> Outcome:
    return Outcome("failed", "\n".join(problems), is_bad_input=True)
