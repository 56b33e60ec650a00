"""Write one analysis's working paper, with its figures and tables as files."""

import json
import shutil
from pathlib import Path

from flows.common.files import write_text
from flows.export.spreadsheets import csv_text
from flows.report.blocks import Figure
from flows.report.content import Content
from flows.report.pages import render
from flows.report.sections import report_sections


def write_paper(content: Content, folder: Path) -> None:
    run, name = content.published.run, content.published.name
    sections = report_sections(content)
    for kind in ("figures", "tables"):  # so that nothing now withheld, or no longer fitted, stays behind
        shutil.rmtree(folder / name / kind, ignore_errors=True)
        (folder / name / kind).mkdir(parents=True, exist_ok=True)
    for figure in (block for section in sections for block in section.blocks if isinstance(block, Figure)):
        (folder / name / "figures" / f"{figure.name}.svg").write_bytes(figure.svg)
    marks = {"marking": ", ".join(content.marks)} if content.marks else {}
    for table, rows in content.tables.items():
        if rows:
            stored = [column for column in rows[0] if column != "time"]
            text = csv_text([[*stored, *marks], *([*map(row.get, stored), *marks.values()] for row in rows)])
            write_text(folder / name / "tables" / f"{table}.csv", text)
    page = render(
        "report.html",
        content.is_confidential,
        title=content.settings.get("title", name),
        is_simulated=run["is_simulated"],
        run=run,
        content=content,
        sections=sections,
        withheld={table: count for table, count in content.withheld.items() if count},
        inputs=json.loads(run["input_hashes"]),
        versions=json.loads(run["package_versions"]),
    )
    write_text(folder / f"{name}.html", page)
