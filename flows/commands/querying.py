"""`cpue show`, `cpue sql` and `cpue export`."""

import json
import sys
from pathlib import Path

import yaml

from flows.common.errors import InputError
from flows.common.files import replacing
from flows.common.sql import Record
from flows.disclosure.gate import CONFIDENTIAL, Gate
from flows.export.formats import export_files
from flows.export.series import ExportOptions
from flows.report.content.released import Content
from flows.terminal.printing import SIMULATED, print_rows, progress, shown_path
from flows.warehouse.connections import reading
from flows.warehouse.published import find_run, read_published, run_query
from flows.workspace.author_text import read_author_text
from flows.workspace.confidentiality import read_policy
from flows.workspace.documents import decoded
from flows.workspace.layout import Layout
from models_py.times import with_labels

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
    """Print a published index, its strata, or the settings of its run."""
    with reading(Layout.open(workspace), progress) as db:
        if wants_settings:
            _print_settings(find_run(db, name, run_id) if run_id else read_published(db, name, progress).run, form)
            return
        published = read_published(db, name, progress, run_id)
    if wants_strata and not published.strata:
        raise InputError(f"{name} has no strata. Set index_by under its model, and run it.")
    index = with_labels(published.strata if wants_strata else published.index, published.time)
    if form != "table":
        print_rows(list(index[0]), (list(row.values()) for row in index), form)
        return
    print(f"{name}, in {index[0]['unit']} (run {published.run['run_id']})")
    if index[0]["is_simulated"]:
        print(SIMULATED)
    _print_index(index, published.time["step"])
    if published.strata and not wants_strata:
        print()
        _print_index(with_labels(published.strata, published.time), published.time["step"])


def _print_index(rows: list[Record], step: str) -> None:
    times = {"year": "year"} if step == "year" else {"year": "year", "label" if step == "season" else "period": step}
    names = {name: short for name, short in ({"stratum": "stratum"} | times | _SHORT_NAMES).items() if name in rows[0]}
    if any(row.get("adjusted_cv", row["cv"]) != row["cv"] for row in rows):  # the limits are drawn from it
        names["adjusted_cv"] = "cv of limits"
    print_rows(list(names.values()), ([row[column] for column in names] for row in rows), "table")


def sql_command(workspace: Path, query: str, form: str) -> None:
    """Print the rows of a query, which is read from stdin if it is `-`."""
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


def export_command(
    workspace: Path, names: list[str], form: str, output: Path | None, options: ExportOptions, is_confidential: bool
) -> None:
    """Write what the disclosure gate releases of these analyses, to files or to stdout."""
    if form in ("xlsx", "docx") and not output:
        raise InputError(f"That format cannot go to the terminal. Name a file with -o, such as -o {names[0]}.{form}.")
    layout, names = Layout.open(workspace), list(dict.fromkeys(names))
    if form == "docx" and (len(names) > 1 or options != ExportOptions()):
        raise InputError("A Word paper is of one whole analysis. Name one, with no option but -o and --confidential.")
    policy = read_policy(layout)
    with reading(layout, progress) as db:
        gate = Gate(db, policy, is_confidential, progress)
        releases = [gate.everything(name) if form == "docx" else gate.index(name) for name in names]
        for warning in gate.differencing_warnings(names):
            progress(warning)
    if form == "docx":
        from flows.report.writing import word_paper

        paper = Content.of(releases[0], read_author_text(layout, names[0]))
        for mark in [CONFIDENTIAL] * is_confidential + [SIMULATED] * bool(paper.published.run["is_simulated"]):
            progress(mark)
        files = {"": word_paper(paper, layout)}
    else:
        files = export_files(releases, form, options, progress)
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
