"""`cpue show`, `cpue sql` and `cpue export`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import yaml

from flows.common.errors import InputError
from flows.common.files import replacing
from flows.common.sql import Connection, Record
from flows.export.disclosure import CONFIDENTIAL
from flows.export.formats import export_files
from flows.export.series import ExportOptions
from flows.report.content import Content, read_content
from flows.terminal.printing import SIMULATED, print_rows, progress, shown_path
from flows.warehouse.connections import reading
from flows.warehouse.published import Published, find_run, plan_of, read_published, run_query
from flows.workspace.author_text import read_author_text
from flows.workspace.confidentiality import read_policy
from flows.workspace.documents import decoded
from flows.workspace.layout import Layout

_SHORT_NAMES = {
    "trips": "trips",
    "proportion_positive": "positive",
    "nominal_cpue": "nominal",
    "index_value": "index",
    "cv": "cv",
    "relative_cv": "relative cv",
    "relative_index": "relative",
    "relative_lower": "lower",
    "relative_upper": "upper",
}


def _print_settings(run: Record, form: str) -> None:
    shown = {key: run[key] for key in ("run_id", "status")} | json.loads(run["settings"] or "{}")
    shown |= {key: json.loads(run[key] or "{}") for key in ("input_hashes", "package_versions")}
    print(json.dumps(shown, indent=1) if form == "json" else yaml.safe_dump(shown, sort_keys=False, allow_unicode=True))


def show_command(
    workspace: Path, name: str, form: str, run_id: str | None, wants_settings: bool, wants_strata: bool
) -> None:
    with reading(Layout.open(workspace), progress) as db:
        if wants_settings:
            _print_settings(find_run(db, name, run_id) if run_id else read_published(db, name, progress).run, form)
            return
        published = read_published(db, name, progress, run_id)
    if wants_strata and not published.strata:
        raise InputError(f"{name} has no strata. Set index_by under its model, and run it.")
    index = published.strata if wants_strata else published.index
    if form != "table":
        print_rows(list(index[0]), (list(row.values()) for row in index), form)
        return
    print(f"{name}, in {index[0]['unit']} (run {published.run['run_id']})")
    if index[0]["is_simulated"]:
        print(SIMULATED)
    _print_index(index, published.time["step"])
    if published.strata and not wants_strata:
        print()
        _print_index(published.strata, published.time["step"])


def _print_index(rows: list[Record], step: str) -> None:
    times = {"year": "year"} if step == "year" else {"year": "year", "period": step}
    names = {name: short for name, short in ({"stratum": "stratum"} | times | _SHORT_NAMES).items() if name in rows[0]}
    print_rows(list(names.values()), ([row[column] for column in names] for row in rows), "table")


def sql_command(workspace: Path, query: str, form: str) -> None:
    query = decoded(sys.stdin.buffer.read()) if query == "-" else query
    with reading(Layout.open(workspace), progress) as db:
        simulated = db.execute(
            "select count(*) filter (where is_simulated), count(*) from results.published"
        ).fetchall()[0]
        names, rows = run_query(db, query)
    print_rows(names, rows, form)
    if simulated[0]:
        progress(
            SIMULATED if simulated[0] == simulated[1] else "Some analyses here use SIMULATED DATA: see is_simulated."
        )


def _paper(db: Connection, layout: Layout, results: list[Published], options: ExportOptions) -> Content:
    if len(results) > 1 or options != ExportOptions(
        [1], None, "relative_index", "cv", options.is_confidential, policy=options.policy
    ):
        raise InputError("A Word paper is of one whole analysis. Name one, with no option but -o and --confidential.")
    [result] = results
    plan_of(db, result)
    for mark in [CONFIDENTIAL] * options.is_confidential + [SIMULATED] * bool(result.run["is_simulated"]):
        progress(mark)
    return read_content(db, result.name, options.is_confidential, options.policy, read_author_text(layout, result.name))


def export_command(workspace: Path, names: list[str], form: str, output: Path | None, options: ExportOptions) -> None:
    if form in ("xlsx", "docx") and not output:
        raise InputError(f"That format cannot go to the terminal. Name a file with -o, such as -o {names[0]}.{form}.")
    layout = Layout.open(workspace)
    options = replace(options, policy=read_policy(layout))
    with reading(layout, progress) as db:
        results = [read_published(db, name, progress) for name in dict.fromkeys(names)]
        paper = _paper(db, layout, results, options) if form == "docx" else None
    if paper:
        from flows.report.writing import word_paper

        files = {"": word_paper(paper, layout)}
    else:
        files = export_files(results, form, options, progress)
    if not output:
        print("\n".join(content.decode() for content in files.values()), end="")
        return
    if output.resolve() == layout.warehouse:
        raise InputError("-o names the warehouse itself. Choose another file.")
    for suffix, content in files.items():
        path = output.with_name(f"{output.stem}{suffix}{output.suffix}")
        with replacing(path) as partial:
            partial.write_bytes(content)
        progress(f"Wrote {shown_path(path.resolve())}")
