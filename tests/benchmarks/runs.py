"""Whole runs of the command, on simulated headboat logbooks."""

import os
import shutil
import sys
from pathlib import Path

from flows.simulation.logbooks import write_logbooks
from flows.workspace.creating import create_workspace, example_settings
from models_py.simulation.headboat import TRIPS_A_YEAR, YEARS, headboat
from tests.benchmarks.measuring import duration, measure, print_heading, print_row
from tests.paths import ROOT

BIN = Path(sys.executable).parent
EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
# What a report adds to a run, with the imports that only it needs.
REPORT_ALONE = """
import pathlib, sys, time
import numpy
from flows.common.progress import Progress
from flows.disclosure.gate import Gate
from flows.report.writing import Reports
from flows.warehouse.connections import reading
from flows.workspace.confidentiality import Policy
from flows.workspace.layout import Layout
layout = Layout.open(sys.argv[1])
(layout.reports() / "red_snapper.html").unlink()
with reading(layout, print) as db:
    start = time.perf_counter()
    Reports(Gate(db, Policy()), layout).write(["red_snapper"], Progress(bool))
    print(time.perf_counter() - start)
"""


def _workspace(folder, trips, species=20):
    root = folder / "workspace"
    shutil.rmtree(root, ignore_errors=True)
    write_logbooks(root, {"headboat": headboat(species)}, trips / (TRIPS_A_YEAR * len(YEARS)), 1, bool)
    files = example_settings(["headboat"])
    del files["analyses/vermilion_snapper_vessels.yml"]
    if species > 20:  # so that every species is a candidate predictor
        files["analyses/red_snapper.yml"] = files["analyses/red_snapper.yml"].replace(b"candidates:", b"# candidates:")
    create_workspace(root, files)
    return root


def _report_seconds(root):
    return float(measure(sys.executable, "-c", REPORT_ALONE, root).output)


def overheads(folder):
    root = _workspace(folder, 144_000)
    run = (BIN / "cpue", "run", "-w", root)
    dbt = (
        BIN / "dbt",
        "build",
        "--project-dir",
        "dbt_project",
        "--target-path",
        folder / "dbt",
        "--log-path",
        folder / "dbt",
    )
    in_workspace = os.environ | {"CPUE_WORKSPACE": str(root)}
    prefect = os.environ | {
        "PREFECT_HOME": str(folder / "prefect"),
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    }
    prefect["PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"] = "120"

    def warm(*command, **options):
        measure(*command, **options)
        return measure(*command, repeats=3, **options).seconds

    flow, direct = warm(*run, "--force"), warm(*run, "--force", "--direct")
    unchanged, report = warm(*run, "--direct"), _report_seconds(root)
    build, empty = warm(*dbt, env=in_workspace), warm(sys.executable, "-c", EMPTY_FLOW, env=prefect)
    without_units = warm(*dbt, "--exclude-resource-type", "unit_test", env=in_workspace)
    print_heading("One analysis, 144,000 trips, warm", "Time", "Beside", "Ratio", "Target")
    print_row(
        "`cpue run --direct`, with report",
        duration(direct),
        f"`dbt build`: {duration(build)}",
        f"{direct / build:.2f}",
        "2 or less",
    )
    print_row(
        "The same",
        duration(direct),
        f"`dbt build` without unit tests: {duration(without_units)}",
        f"{direct / without_units:.2f}",
        "",
    )
    print_row(
        "`cpue run`",
        duration(flow),
        f"the direct run and an empty flow ({duration(empty)})",
        f"{flow / (direct + empty):.2f}",
        "1 or less",
    )
    print_row("`cpue run --direct`, nothing changed", duration(unchanged), "", "", "about 1 s")
    print_row("Writing the report", duration(report), "", "", "3 s")
    print_row("`cpue --help`", duration(warm(BIN / "cpue", "--help")), "", "", "0.5 s")


def scaling(folder):
    print_heading("Trips (60 species)", "Whole first run", "For each million", "Its report", "Main process's memory")
    for trips in (100_000, 1_000_000, 10_000_000):
        root = _workspace(folder, trips, species=60)
        run = measure(BIN / "cpue", "run", "-w", root, "--direct")
        times = (duration(seconds) for seconds in (run.seconds, run.seconds / trips * 1e6, _report_seconds(root)))
        print_row(f"{trips:,}", *times, f"{run.megabytes:,.0f} MB")


def many_analyses(folder):
    print_heading("Analyses (50,000 trips)", "Whole first run", "For each", "Main process's memory")
    for count in (10, 50):
        root = _workspace(folder, 50_000)
        for number in range(1, count):
            variant = f"extends: red_snapper\nmore_filters: [{{keep: anglers < {200 - 2 * number}}}]\n"
            (root / "analyses" / f"variant_{number}.yml").write_text(variant)
        run = measure(BIN / "cpue", "run", "-w", root, "--direct")
        print_row(count, duration(run.seconds), duration(run.seconds / count), f"{run.megabytes:,.0f} MB")


def _without_checks(folder):
    """A copy of cpue in which the checks of the data and of the fitted rows do nothing."""
    for name in ("flows", "models_py", "dbt_project", "data"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("target", "*.duckdb", "reports"))
    shutil.copy(ROOT / "profiles.yml", folder)
    for path, function in (
        ("flows/warehouse/findings.py", "data_checks = lambda *_: []"),
        ("models_py/diagnostics/scrutiny.py", "scrutinise = lambda _: Scrutiny({}, [], {})"),
    ):
        (folder / path).write_text((ROOT / path).read_text(encoding="utf-8") + function, encoding="utf-8")
    return folder


def checks(folder):
    root = _workspace(folder, 200_000)
    cpue, run = (BIN / "cpue",), ("run", "-w", root, "--direct", "--force")
    measure(*cpue, *run)
    first, again = (measure(*cpue, "explore", "headboat", "-w", root, repeats=count).seconds for count in (1, 3))
    print_heading("200,000 trips, once loaded", "Time", "Beside", "Ratio", "Target")
    print_row("`cpue explore` of the source, the first time", duration(first), "", "", "10 s")
    print_row("The same again", duration(again), "", "", "10 s")
    measure(*cpue, "explore", "red_snapper", "-w", root)
    seconds = measure(*cpue, "explore", "red_snapper", "-w", root, repeats=3).seconds
    print_row("`cpue explore` of an analysis", duration(seconds), "", "", "10 s")
    without = _without_checks(folder / "without")
    for name, flags in (("A run", ()), ("A run without its report", ("--no-report",))):
        checked, unchecked = (
            measure(*cpue, *run, *flags, repeats=3, env=os.environ | changes).seconds
            for changes in ({}, {"PYTHONPATH": str(without)})
        )
        beside = f"without the checks: {duration(unchecked)}"
        print_row(name, duration(checked), beside, f"{checked / unchecked:.2f}", "1.15")
