"""Write one analysis's working paper, with its figures and tables as files."""

import shutil
from pathlib import Path

from flows.common.files import write_text
from flows.disclosure.primary import HIDDEN
from flows.export.spreadsheets import csv_text
from flows.report.content.blocks import Figure
from flows.report.content.released import Content
from flows.report.html.pages import render
from flows.report.outline.paper import byline, report_sections, summary_line


def write_paper(content: Content, folder: Path) -> None:
    """Write NAME.html, and the folder NAME of its figures and tables."""
    run, name = content.published.run, content.published.name
    sections = report_sections(content)
    for kind in ("figures", "tables"):  # so that nothing now withheld, or no longer fitted, stays behind
        shutil.rmtree(folder / name / kind, ignore_errors=True)
        (folder / name / kind).mkdir(parents=True, exist_ok=True)
    svgs = {
        block.name: block.image("svg") for section in sections for block in section.blocks if isinstance(block, Figure)
    }
    for figure, svg in svgs.items():
        (folder / name / "figures" / f"{figure}.svg").write_bytes(svg)
    marks = {"marking": ", ".join(content.marks)} if content.marks else {}
    for table, rows in content.tables.items():
        if rows:
            stored = [column for column in rows[0] if column not in ("time", HIDDEN)]
            text = csv_text([[*stored, *marks], *([*map(row.get, stored), *marks.values()] for row in rows)])
            write_text(folder / name / "tables" / f"{table}.csv", text)
    page = render(
        "report.html",
        content.is_confidential,
        title=content.title,
        is_simulated=run["is_simulated"],
        byline=byline(content),
        summary=summary_line(content),
        sections=sections,
        svgs=svgs,
    )
    write_text(folder / f"{name}.html", page)
