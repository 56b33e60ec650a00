"""reports/index.html: each index as a small plot, with its trend and warnings."""

import csv
import json
import re
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from flows.common.files import write_text
from flows.common.sql import Connection, Record, records
from flows.export.disclosure import withhold_years
from flows.report.hidden_years import yearly_trend
from flows.report.pages import render
from flows.warehouse.published import time_of
from flows.workspace.confidentiality import Policy
from models_py.times import TimeStep

WIDTH, HEIGHT = 240, 80
_LATEST = """
    select latest.analysis, latest.status, latest.message, latest.is_simulated, published.settings,
        latest.settings ->> '$.analysis.title' as title
    from (from results.runs qualify row_number() over (partition by analysis order by sequence desc) = 1) as latest
    left join results.published using (analysis)
    order by latest.analysis
"""
# A message may quote rows, levels or counts. These parts of one never do, and only they are shared.
_PLAIN_REASONS = (
    (
        r"[\d,]+ trips are left after (.*); min_trips is ([\d,]+)\.",
        r"Fewer than \2 trips (min_trips) are left after \1.",
    ),
    (r"(No trip is left after [a-z ]+\.).*", r"\1"),
    (r"(The model did not converge\.|The fit ran out of memory\.|The fit met a fault in cpue).*", r"\1"),
    (
        r"([\w/. -]+\.ya?ml(?:, line \d+)?: [\w.: ]*(?:this key is (?:unknown|required)|this is not valid YAML)).*",
        r"\1.",
    ),
    (r"([\w/. -]+\.ya?ml(?:, line \d+)?): .*no file matches.*", r"\1 names a file that is missing."),
    (r"([\w/. -]+\.(?:ya?ml|sql)(?:, line \d+)?):.*", r"There is a problem at \1."),
    (r"([\w/. -]+\.\w+), row \d+.*", r"A row of \1 cannot be used."),
)
_NO_REASON = "The reason may tell of single vessels or trips, so it is only in results.runs."


def write_front_page(db: Connection, folder: Path, reported: list[str], policy: Policy | None) -> None:
    """`reported` have a report of their latest index. Without a policy the page is confidential."""
    rows, indices = records(db, _LATEST), dict[str, list[Record]]()
    for year in records(db, "select * from results.indices"):
        indices.setdefault(year["analysis"], []).append(year)
    counts = dict(
        db.execute("select analysis, count(*) from results.checks where status = 'warn' group by all").fetchall()
    )
    for row in rows:
        name, is_sound = row["analysis"], row["status"] in ("published", "unchanged")
        row["link"] = quote(f"{name}.html") if name in reported else None
        row["reason"] = "" if is_sound else _reason(row["message"]) if policy else row["message"]
        row["warnings"] = _warnings(folder / name) if row["link"] else []
        row["warning_count"], row["plot"] = counts.get(name, 0), None
        if index := indices.get(name):
            settings = json.loads(row["settings"])["analysis"]
            row["method"], step = settings["model"]["method"], time_of(settings)["step"]
            row["years"] = f"{index[0]['year']}-{index[-1]['year']}"
            row["plot"] = _plot(withhold_years(index, policy)[0] if policy else index, step)
    is_simulated = any(row["is_simulated"] for row in rows)
    page = render(
        "index.html",
        not policy,
        title="Indices of abundance",
        is_simulated=is_simulated,
        rows=rows,
        size=(WIDTH, HEIGHT),
    )
    write_text(folder / "index.html", page)


def _reason(message: str) -> str:
    line = message.partition("\n")[0]
    found = (match.expand(form) for pattern, form in _PLAIN_REASONS if (match := re.fullmatch(pattern, line)))
    return next(found, _NO_REASON)


def _warnings(folder: Path) -> list[str]:
    """From the report's own table, so that this page says no more than that one."""
    if not (path := folder / "tables" / "checks.csv").is_file():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(dict.fromkeys(row["message"] for row in csv.DictReader(file) if row["status"] == "warn"))


def _plot(index: list[Record], kind: str) -> Record | None:
    """Points in pixels for each unbroken run of steps. The scale starts at zero, and has no numbers."""
    shown = {TimeStep.of(row, kind): row for row in index if row["relative_index"] is not None}
    if len(shown) < 2:
        return None
    first, last, values = min(shown), max(shown), [row["relative_index"] for row in shown.values()]
    top = min(max(row["relative_upper"] for row in shown.values()), 1.6 * max(values))

    def point(step: TimeStep, column: str) -> str:
        across = (step.position - first.position) / (last.position - first.position)
        return f"{3 + (WIDTH - 6) * across:.1f},{HEIGHT - 1 - (HEIGHT - 4) * min(shown[step][column] / top, 1):.1f}"

    runs = [list(own) for is_shown, own in groupby(first.through(last), shown.__contains__) if is_shown]
    return {
        "lines": [" ".join(point(step, "relative_index") for step in own + own[-1:]) for own in runs],
        "bands": [
            " ".join(
                [
                    *(point(step, "relative_upper") for step in own),
                    *(point(step, "relative_lower") for step in own[::-1]),
                ]
            )
            for own in runs
        ],
        "trend": yearly_trend([step.position for step in shown], values),
    }
