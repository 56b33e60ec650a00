"""reports/index.html: each index as a small plot, with its trend and warnings."""

import csv
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from flows.common.files import write_text
from flows.common.sql import Record
from flows.disclosure.gate import Gate
from flows.report.html.pages import render
from models_py.times import TimeStep, yearly_trend

WIDTH, HEIGHT = 240, 80


def write_front_page(gate: Gate, folder: Path, reported: list[str]) -> None:
    """Write index.html, with links for the analyses `reported`, whose reports are of their latest index."""
    rows = gate.runs()
    for row in rows:
        name, row["plot"] = row["analysis"], None
        row["link"] = quote(f"{name}.html") if name in reported else None
        row["warnings"] = _warnings(folder / name) if row["link"] else []
        if row["published_run_id"]:
            release = gate.index(name)
            index, row["method"] = release.tables["indices"], release.published.settings["model"]["method"]
            row["years"] = f"{index[0]['year']}-{index[-1]['year']}"
            row["plot"] = _plot(index, release.published.time)
    is_simulated = any(row["is_simulated"] for row in rows)
    page = render(
        "index.html",
        gate.is_confidential,
        title="Indices of abundance",
        is_simulated=is_simulated,
        rows=rows,
        size=(WIDTH, HEIGHT),
    )
    write_text(folder / "index.html", page)


def _warnings(folder: Path) -> list[str]:
    """Read the warnings from a report's table, so that this page says no more than that one."""
    if not (path := folder / "tables" / "checks.csv").is_file():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(dict.fromkeys(row["message"] for row in csv.DictReader(file) if row["status"] == "warn"))


def _plot(index: list[Record], time: Record) -> Record | None:
    """Return points in pixels for each unbroken run of steps. The scale starts at zero, and has no numbers."""
    shown = {TimeStep.of(row, time): row for row in index if row["relative_index"] is not None}
    if len(shown) < 2:
        return None
    first, last, values = min(shown), max(shown), [row["relative_index"] for row in shown.values()]
    top = min(max(row["relative_upper"] for row in shown.values()), 1.6 * max(values))

    def point(step: TimeStep, column: str) -> str:
        across = (step.position - first.position) / (last.position - first.position)
        return f"{3 + (WIDTH - 6) * across:.1f},{HEIGHT - 1 - (HEIGHT - 4) * min(shown[step][column] / top, 1):.1f}"

    runs = [list(run) for is_shown, run in groupby(first.through(last), shown.__contains__) if is_shown]
    return {
        "lines": [" ".join(point(step, "relative_index") for step in run + run[-1:]) for run in runs],
        "bands": [
            " ".join(
                [
                    *(point(step, "relative_upper") for step in run),
                    *(point(step, "relative_lower") for step in run[::-1]),
                ]
            )
            for run in runs
        ],
        "trend": yearly_trend(list(shown), values),
    }
