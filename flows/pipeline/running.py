"""The main job: load, dbt build, fit, publish, report. An Executor says how each step is run."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from flows.common.errors import InputError
from flows.common.files import write_text
from flows.common.interrupts import stop_if_interrupted
from flows.common.progress import Progress
from flows.common.sql import Connection, Record, records
from flows.disclosure.gate import Gate
from flows.intake.loading import extracts_of
from flows.pipeline.fitting import Executor, FitJob
from flows.pipeline.summary import RunSummary
from flows.report.writing import Reports
from flows.terminal.findings import finding_text
from flows.warehouse.building import Marts
from flows.warehouse.connections import run_lock, writing
from flows.warehouse.findings import data_checks, with_answers
from flows.warehouse.publishing import Outcome, Recorder
from flows.warehouse.snapshots import mark_snapshot_stale, refresh_snapshot
from flows.workspace.contents import Workspace
from flows.workspace.dbt_files import add_dbt_files
from flows.workspace.layout import Layout
from flows.workspace.reading import read_workspace


@dataclass(frozen=True)
class RunOptions:
    """The choices that a user makes for one run."""

    workspace: Path
    names: list[str] = field(default_factory=list)
    force: bool = False
    with_reports: bool = True
    is_confidential: bool = False
    wait: float = 30
    only_changed: bool = False  # pass over, without a record, what is as it was in its latest run
    is_strict: bool = False  # publish nothing that has an unanswered warning


@contextmanager
def opened(
    layout: Layout, chosen: list[str], wait: float, progress: Progress, may_be_source: bool = False
) -> Iterator[tuple[Marts, list[str]]]:
    """Lock a workspace, and yield its marts and the analyses that are meant, whose queries have been fetched.

    If the one name `may_be_source` and is no analysis's, then no analysis is meant.
    """
    with run_lock(layout, wait, progress):
        workspace = read_workspace(layout)
        source = workspace.source_named(chosen[0]) if may_be_source and chosen[0] not in workspace.names else None
        names = [] if source else workspace.choose(chosen)
        with writing(layout.warehouse, wait, progress) as db:
            refresh_snapshot(db, layout)
            marts = Marts(db, workspace, progress)
            inputs = [origin for analysis in workspace.chosen(names + marts.unfinished()) for origin in analysis.inputs]
            if not chosen:
                inputs += [table for model in workspace.models.values() for table in model.tables.values()]
            with extracts_of(workspace, inputs + (source.inputs if source else []), progress):
                yield marts, names


def run_pipeline(options: RunOptions, executor: Executor, progress: Progress) -> RunSummary:
    """Load, build, fit, publish and report, and return how each analysis ended."""
    with opened(Layout.open(options.workspace), options.names, options.wait, progress) as (marts, names):
        for remark in add_dbt_files(marts.workspace.layout.root):
            progress(remark)
        return _Run(marts, options, executor).run(names)


class _Run:
    def __init__(self, marts: Marts, options: RunOptions, executor: Executor) -> None:
        self.marts, self.options, self.executor, self.progress = marts, options, executor, marts.progress
        self.db: Connection = marts.db
        self.workspace: Workspace = marts.workspace
        self.layout, self.recorder = self.workspace.layout, Recorder(marts.db)
        self.data_checks: dict[str, Future[list[Record]]] = {}
        self.summary = RunSummary(self.recorder.run_id, self.layout)

    def run(self, names: list[str]) -> RunSummary:
        marts, options, problems = self.marts, self.options, self.workspace.problems
        chosen, names = names, self._changed(names) if options.only_changed else names
        settled = {} if options.force else self._settled(names)
        for name in (name for name, outcome in settled.items() if options.is_strict and outcome.status == "unchanged"):
            query = "from results.checks where analysis = ?"
            settled[name] = self._unless_warned(settled[name], records(self.db, query, [name]))
        fresh = [name for name in names if name not in settled]
        wanted = list(dict.fromkeys([*fresh, *marts.behind(names), *marts.unfinished()]))
        self.executor.step("load", lambda: marts.load(wanted, not options.names, options.force))
        self.executor.expect(len(self.workspace.chosen(fresh)), is_after_dbt=bool(marts.unfinished()))
        self.executor.step("dbt build", marts.build)

        self._record(
            {
                name: self._refused(problems[name]) if name in problems else settled[name]
                for name in names
                if name in problems or name in settled
            }
        )
        with ThreadPoolExecutor(1) as beside_the_fits:
            fits = [name for name in fresh if name not in problems]
            self.data_checks = {
                name: beside_the_fits.submit(data_checks, self.db.cursor(), marts, name) for name in fits
            }
            try:
                self._fit(fits)
            finally:
                beside_the_fits.shutdown(cancel_futures=True)
        refresh_snapshot(self.db, self.layout)
        self._summarise(names)
        self.executor.share(Gate(self.db, self.workspace.policy), list(self.summary.indices))
        if options.with_reports:
            self.executor.step("report", lambda: self._report(chosen))
        return self.summary

    def _fit(self, names: list[str]) -> None:
        running: deque[tuple[str, Callable[[], Outcome]]] = deque()
        for number, name in enumerate(names):
            self.progress(f"Fitting {name}")
            self.progress.advance(number - len(running), len(names))
            running.append((name, self._start(name)))
            if len(running) >= self.executor.fits_at_once:
                self._finish(*running.popleft())
        for name, wait in running:
            self._finish(name, wait)

    def _changed(self, names: list[str]) -> list[str]:
        query = "from results.runs qualify row_number() over (partition by analysis order by sequence desc) = 1"
        latest = {
            run["analysis"]: run for run in records(self.db, f"select analysis, fingerprint, message from ({query})")
        }

        def has_changed(name: str) -> bool:
            if name in self.workspace.problems:
                return bool(latest[name]["message"] != self._refused(self.workspace.problems[name]).message)
            return bool(latest[name]["fingerprint"] != self.workspace.analyses[name].fingerprint)

        return [name for name in names if name not in latest or has_changed(name)]

    def _settled(self, names: list[str]) -> dict[str, Outcome]:
        """Return the outcomes of the analyses that need no fit, since nothing has changed."""
        query = """
            select analysis, fingerprint, run_id, status, message from results.runs
            where status = 'insufficient_data' or sequence in (select sequence from results.published)
            order by sequence
        """
        runs = {(run["analysis"], run["fingerprint"]): run for run in records(self.db, query)}
        return {
            run["analysis"]: Outcome("unchanged", f"Inputs, settings and code are those of run {run['run_id']}.")
            if run["status"] == "published"
            else Outcome(run["status"], run["message"])
            for analysis in self.workspace.chosen(names)
            if (run := runs.get((analysis.name, analysis.fingerprint)))
        }

    def _start(self, name: str) -> Callable[[], Outcome]:
        from flows.warehouse.samples import read_logbook, read_planned_sample, require_fittable

        analysis, plans, alternatives = self.workspace.analyses[name], self.marts.plans, {}
        settings = analysis.settings.fit_settings
        try:
            sample = read_planned_sample(self.db, plans[name], settings)
            for label, alternative in analysis.alternatives.items():
                changed_settings, plan = alternative.settings.fit_settings, plans[alternative.name]
                require_fittable(self.db, plan.settings, changed_settings)
                trips = sample if alternative.name == name else read_planned_sample(self.db, plan, changed_settings)
                alternatives[label] = trips, changed_settings
        except InputError as error:
            refusal = self._refused(error.problems)
            return lambda: refusal
        sample = replace(sample, logbook=read_logbook(self.db, plans[name].settings, plans[name].headings))
        return self.executor.submit(name, FitJob(sample, settings, alternatives))

    def _finish(self, name: str, wait: Callable[[], Outcome]) -> None:
        outcome = wait()
        if outcome.fault:
            write_text(self.layout.state / "fault.log", outcome.fault)
        if outcome.status == "published":
            checks = self.data_checks[name].result() + outcome.tables["checks"]  # a cause before its symptoms
            checks = with_answers(self.db, name, checks, self.workspace.analyses[name].settings.accepted)
            outcome = self._unless_warned(replace(outcome, tables=outcome.tables | {"checks": checks}), checks)
            mark_snapshot_stale(self.layout)
        self.executor.step(f"publish {name}", lambda: self._record({name: outcome}))

    def _unless_warned(self, outcome: Outcome, checks: list[Record]) -> Outcome:
        warnings = [check for check in checks if check["status"] == "warn"]
        if not (self.options.is_strict and warnings):
            return outcome
        heading = "With --strict, these warnings must be mended, or answered under `accepted`:"
        return Outcome("failed", "\n".join([heading, *(finding_text(check) for check in warnings)]))

    def _record(self, outcomes: dict[str, Outcome]) -> None:
        stop_if_interrupted()  # a library may have made a failure of Ctrl+C
        self.recorder.record(outcomes, self.workspace.analyses | self.workspace.rejected)
        for name, outcome in outcomes.items():
            self.summary.outcomes[name] = Outcome(outcome.status, outcome.message, is_bad_input=outcome.is_bad_input)

    def _summarise(self, names: list[str]) -> None:
        summary = self.summary
        summary.outcomes = {name: summary.outcomes[name] for name in names}
        told = "\n".join(problem for problems in self.workspace.problems.values() for problem in problems)
        unused = [] if self.options.names else self.workspace.model_problems.values()
        untold = [problem for problems in unused for problem in problems if problem not in told]
        summary.model_problems = list(dict.fromkeys(untold))
        summary.has_bad_models = self.workspace.is_bad_input(summary.model_problems)
        current = [name for name, outcome in summary.outcomes.items() if outcome.is_current]
        tables: list[tuple[dict[str, Any], str]] = [
            (summary.indices, "indices where true"),
            (summary.warnings, "checks where status <> 'pass'"),
        ]
        for by_analysis, source in tables:
            for row in records(self.db, f"select * from results.{source} and list_contains(?, analysis)", [current]):
                by_analysis.setdefault(row["analysis"], []).append(row)

    def _report(self, names: list[str]) -> None:
        """Write the report of each current index, since its text or what may be shared can change without a fit."""
        summary, gate = self.summary, Gate(self.db, self.workspace.policy, self.options.is_confidential)
        outcomes = self._settled([name for name in names if name not in summary.outcomes]) | summary.outcomes
        current = [name for name in names if name in outcomes and outcomes[name].is_current]
        reports = Reports(gate, self.layout)
        summary.has_new_reports = reports.write(current, self.progress)
        summary.text_problems, summary.report_problems = reports.text_problems, reports.faults
        summary.reports = reports.folder
        summary.cautions = gate.differencing_warnings(list(reports.runs)) if summary.has_new_reports else []

    def _refused(self, problems: list[str]) -> Outcome:
        return Outcome("failed", "\n".join(problems), is_bad_input=self.workspace.is_bad_input(problems))
