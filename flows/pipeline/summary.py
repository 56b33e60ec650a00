"""How a run ended, and its summary for the terminal."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flows.common.sql import Record
from flows.terminal.findings import finding_text
from flows.terminal.printing import SIMULATED, print_table, progress, shown_path
from flows.warehouse.publishing import Outcome
from flows.workspace.layout import Layout

_MAX_WARNING_LINES = 20
_KINDS = {"warn": "warning", "note": "note"}


@dataclass
class RunSummary:
    """The outcomes, indices, warnings and problems of one run."""

    run_id: str
    layout: Layout
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    indices: dict[str, list[Record]] = field(default_factory=dict)  # of those that are published or unchanged
    warnings: dict[str, list[Record]] = field(default_factory=dict)  # with the notes
    model_problems: list[str] = field(default_factory=list)  # of the user's models that no analysis rests on
    has_bad_models: bool = False  # or else those problems are outages
    text_problems: list[str] = field(default_factory=list)  # of the author's text
    report_problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # of reports that must not be released together
    has_new_reports: bool = False
    reports: Path | None = None

    @property
    def exit_code(self) -> int:
        """Return 2 for bad input, 1 for any other failure, and otherwise 0."""
        failed = [outcome for outcome in self.outcomes.values() if outcome.status == "failed"]
        if self.has_bad_models or self.text_problems or any(outcome.is_bad_input for outcome in failed):
            return 2
        return int(bool(failed or self.model_problems or self.report_problems))


def print_summary(summary: RunSummary) -> None:
    """Print the table of analyses and their warnings to stdout, and the failures to stderr."""
    rows = []
    for name, outcome in summary.outcomes.items():
        row: list[Any] = [name, outcome.status, *[None] * 5]
        if index := summary.indices.get(name):
            row[2:] = [
                f"{index[0]['year']}-{index[-1]['year']}",
                sum(year["trips"] for year in index),
                index[0]["relative_index"],
                index[-1]["relative_index"],
                sum(year["cv"] for year in index) / len(index),
            ]
        rows.append(row)
    print()
    print_table(["analysis", "status", "years", "trips", "first index", "last index", "mean cv"], rows)
    notes = [
        f"{name}: {outcome.message}"
        for name, outcome in summary.outcomes.items()
        if outcome.status == "insufficient_data"
    ]
    notes += _warning_lines(summary.warnings) + summary.cautions
    if notes:
        print("", *notes, sep="\n")
    if simulated := [name for name, index in summary.indices.items() if index[0]["is_simulated"]]:
        print(f"\n{SIMULATED}" + (f" ({', '.join(simulated)})" if len(simulated) < len(summary.indices) else ""))
    print(
        f"\nRun {summary.run_id}\nResults: {shown_path(summary.layout.warehouse)} (results.indices, "
        "results.checks, ...)"
    )
    if summary.reports:
        print(f"Reports: {shown_path(summary.reports / 'index.html')}")
    sys.stdout.flush()
    failures: dict[str, list[str]] = {}
    for name, outcome in summary.outcomes.items():
        if outcome.status == "failed":
            failures.setdefault(outcome.message, []).append(name)
    for message, names in failures.items():
        progress(f"\n{', '.join(names)} failed:\n{message}")
    for problem in (*summary.model_problems, *summary.text_problems, *summary.report_problems):
        progress(f"\n{problem}")


def _warning_lines(findings: dict[str, list[dict[str, Any]]]) -> list[str]:
    """Return the warnings in full if they fit on a screen, with the notes if those do too, or else by name."""
    checks = [check for of_analysis in findings.values() for check in of_analysis]
    warnings, notes = ([check for check in checks if check["status"] == status] for status in ("warn", "note"))
    shown = warnings + notes * (len(checks) <= _MAX_WARNING_LINES)
    if len(shown) <= _MAX_WARNING_LINES:
        return [f"{check['analysis']}: {_KINDS[check['status']]}: {finding_text(check)}" for check in shown] + [
            f"{len(notes)} notes are in the reports and in results.checks."
        ] * (len(shown) < len(checks))
    names: dict[str, dict[str, None]] = {}
    for check in warnings:
        names.setdefault(check["analysis"], {})[check["check_name"].replace("_", " ")] = None
    lines = [f"  {name}: {', '.join(check_names)}" for name, check_names in names.items()]
    return ["Warnings, which are given in full in results.checks:", *lines]
