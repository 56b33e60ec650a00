"""Bring a workspace's reports up to date. Matplotlib is imported only if one has to be drawn."""

import os
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote

from flows.common import workers
from flows.common.files import write_text
from flows.common.fingerprints import hash_value
from flows.common.progress import Progress
from flows.common.sql import Connection, records
from flows.report.content import Content, read_content
from flows.report.pages import render
from flows.warehouse.published import Published
from flows.workspace.layout import Layout


def _confine_matplotlib(layout: Layout) -> None:
    """Its font cache would otherwise go in the home folder."""
    os.environ.setdefault("MPLCONFIGDIR", str(layout.state / "matplotlib"))


def _reported_run(folder: Path, name: str) -> str | None:
    marker = folder / name / "run_id.txt"
    return marker.read_text(encoding="utf-8") if marker.is_file() and (folder / f"{name}.html").is_file() else None


def _draw(content: Content, layout: Layout, folder: Path) -> str | None:
    """The traceback, if a fault of ours stops this report."""
    _confine_matplotlib(layout)
    from flows.report.paper import write_paper

    marker = folder / content.published.name / "run_id.txt"
    marker.unlink(missing_ok=True)
    try:
        write_paper(content, folder)
    except OSError:
        raise
    except Exception:
        return traceback.format_exc()
    write_text(marker, content.published.run["run_id"])
    return None


def write_reports(
    db: Connection, layout: Layout, names: list[str], is_confidential: bool, progress: Progress
) -> list[str]:
    """Returns a message for each report that could not be written."""
    folder = layout.reports(is_confidential)
    published = dict(db.execute("select analysis, run_id from results.published").fetchall())
    stale = [name for name in names if _reported_run(folder, name) != published[name]]
    contents = [read_content(db, name, is_confidential) for name in stale]
    if stale:
        progress(f"Writing {len(stale)} report{'s' * (len(stale) > 1)}")
    jobs: list[Callable[[], str | None]] = [partial(_draw, content, layout, folder) for content in contents]
    if len(jobs) > 1 and workers.CORES > 1:
        workers.start_workers(len(jobs), __name__)
        jobs = [future.result for future in list(map(workers.submit, jobs))]
    faults = []
    for number, job in enumerate(jobs):
        progress.advance(number, len(jobs))
        try:
            faults.append(job())
        except workers.WorkerLostError:
            faults.append("The process that drew a report was stopped.")
    if any(faults):
        write_text(layout.state / "fault.log", "\n".join(filter(None, faults)))
    _write_front_page(db, folder, is_confidential)
    return [
        f"The report of {name} met a fault in cpue. Please report it, with .cpue/fault.log."
        for name, fault in zip(stale, faults, strict=True)
        if fault
    ]


def _write_front_page(db: Connection, folder: Path, is_confidential: bool) -> None:
    """Messages of failed runs may quote confidential rows, so only the status is shown."""
    rows = records(
        db,
        """
        select latest.analysis, latest.status, latest.is_simulated, published.run_id,
            latest.settings ->> '$.analysis.title' as title, published.settings ->> '$.analysis.model.method' as method,
            (select min(year) || '-' || max(year) from results.indices where analysis = latest.analysis) as years,
            (select count(*) from results.checks where analysis = latest.analysis and status = 'warn') as warnings
        from (from results.runs qualify row_number() over (partition by analysis order by sequence desc) = 1) as latest
        left join results.published using (analysis)
        order by latest.analysis
        """,
    )
    for row in rows:
        is_current = row["run_id"] and _reported_run(folder, row["analysis"]) == row["run_id"]
        row["link"] = quote(f"{row['analysis']}.html") if is_current else None
    is_simulated = any(row["is_simulated"] for row in rows)
    write_text(
        folder / "index.html",
        render("index.html", is_confidential, title="Indices of abundance", is_simulated=is_simulated, rows=rows),
    )


def write_comparison(layout: Layout, results: list[Published], is_confidential: bool) -> Path:
    _confine_matplotlib(layout)
    from flows.report.comparison import comparison_page

    names = [result.name for result in results]
    stem = "-vs-".join(names)
    path = layout.reports(is_confidential) / f"compare-{stem if len(stem) <= 80 else hash_value(names)[:10]}.html"
    write_text(path, comparison_page(results, is_confidential))
    return path
