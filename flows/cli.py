"""The `cpue` command. Each command imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.common.errors import InputError
from flows.common.garbage import collect_garbage_seldom
from flows.common.interrupts import watching_for_interrupts
from flows.terminal.printing import write_utf8

app = typer.Typer(
    help="Standardized indices of abundance from fishing logbooks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # a pretty traceback could print confidential values
    rich_markup_mode=None,
)


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class ExportForm(StrEnum):
    ss3 = "ss3"
    bam = "bam"
    jabba = "jabba"
    spict = "spict"
    csv = "csv"
    xlsx = "xlsx"
    docx = "docx"


class Value(StrEnum):
    relative_index = "relative_index"
    index_value = "index_value"


class Cv(StrEnum):
    cv = "cv"
    relative_cv = "relative_cv"


class Programme(StrEnum):
    longline = "longline"
    headboat = "headboat"
    charterboat = "charterboat"
    handline = "handline"


Workspace = Annotated[Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace folder.")]
Format = Annotated[Form, typer.Option("--format", help="How to print the rows.")]
Names = Annotated[list[str], typer.Argument(metavar="NAME...", help="Published analyses.")]
OneName = Annotated[str, typer.Argument(metavar="NAME", help="An analysis.")]
SomeNames = Annotated[list[str] | None, typer.Argument(metavar="[NAME...]", help="Analyses; by default all.")]
NewFolder = Annotated[Path | None, typer.Argument(metavar="DIR", help="The folder to make the workspace in.")]
Confidential = Annotated[bool, typer.Option("--confidential", help="Also show what rests on too few vessels.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write reports.")]
Strict = Annotated[bool, typer.Option("--strict", help="Publish nothing that has an unanswered warning.")]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on this Dask scheduler (needs cpue[dask]).")]
HERE = Path()


@app.command()
def init(
    folder: NewFolder = None,
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help="With --from: your logbooks.")] = None,
    example: Annotated[bool, typer.Option("--example", help="Copy the shipped example (simulated data).")] = False,
    from_files: Annotated[bool, typer.Option("--from", help="Draft the YAML from the files that follow.")] = False,
    species: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="With --from: a species, or its column. Repeat to sum.")
    ] = None,
    catch: Annotated[str | None, typer.Option(metavar="SQL", help="With --from: the amount's column, or SQL.")] = None,
    effort: Annotated[str | None, typer.Option(metavar="SQL", help="With --from: the effort's column, or SQL.")] = None,
    sheet: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="With --from: the sheet or R data frame. May be repeated.")
    ] = None,
    workspace: Workspace = HERE,
) -> None:
    """Start a workspace: commented templates, the example, or a draft from your own files."""
    from flows.commands.starting import init_command

    if bool(files) != from_files or (example and from_files):
        raise InputError("Use one of: cpue init DIR, cpue init DIR --example, cpue init DIR --from FILE...")
    if not from_files and (species or sheet or catch is not None or effort is not None):
        raise InputError("--species, --catch, --effort and --sheet go with --from FILE... Add it, or leave them out.")
    init_command(folder or workspace, example, files or [], species or [], catch, effort, sheet or [])


@app.command()
def explore(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A source, or an analysis.")],
    workspace: Workspace = HERE,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, in reports/confidential/.")
    ] = None,
) -> None:
    """Check the data and draw them on one page, before any model is fitted."""
    from flows.commands.running import explore_command

    explore_command(workspace, name, output)


@app.command()
def check(names: SomeNames = None, workspace: Workspace = HERE) -> None:
    """Check the YAML, the files and the data without fitting, and list every problem."""
    from flows.commands.running import check_command

    check_command(workspace, names or [])


@app.command()
def run(
    names: SomeNames = None,
    workspace: Workspace = HERE,
    direct: Annotated[bool, typer.Option("--direct", help="Run the same steps without a Prefect server.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Refit even if nothing has changed.")] = False,
    no_report: NoReport = False,
    confidential: Confidential = False,
    wait: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for a lock.")] = 30,
    dask: Dask = None,
    watch: Annotated[bool, typer.Option("--watch", help="Stay, and run again what each saved change affects.")] = False,
    strict: Strict = False,
) -> None:
    """Load, dbt build, subset, fit, publish and report."""
    from flows.commands.running import run_command, watch_command
    from flows.pipeline.running import RunOptions

    options = RunOptions(workspace, names or [], force, not no_report, confidential, wait, is_strict=strict)
    if watch:
        watch_command(options, dask)
    else:
        raise typer.Exit(run_command(options, direct, dask))


@app.command()
def explain(name: OneName, workspace: Workspace = HERE) -> None:
    """Print the SQL that chooses an analysis's trips: one step for each rule."""
    from flows.commands.running import explain_command

    explain_command(workspace, name)


@app.command()
def show(
    name: OneName,
    workspace: Workspace = HERE,
    form: Format = Form.table,
    run_id: Annotated[
        str | None, typer.Option("--run", metavar="RUN_ID", help="A past run, from results.runs.")
    ] = None,
    settings: Annotated[bool, typer.Option("--settings", help="Print the resolved settings instead.")] = False,
    strata: Annotated[bool, typer.Option("--strata", help="With index_by: print the strata's indices alone.")] = False,
) -> None:
    """Print a published index."""
    from flows.commands.querying import show_command

    show_command(workspace, name, form, run_id, settings, strata)


@app.command()
def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="A query, in DuckDB's SQL; or - to read it from stdin.")
    ],
    workspace: Workspace = HERE,
    form: Format = Form.table,
) -> None:
    """Run read-only SQL on the warehouse."""
    from flows.commands.querying import sql_command

    sql_command(workspace, query, form)


@app.command()
def export(
    names: Names,
    form: Annotated[ExportForm, typer.Option("--format", help="An assessment model, a table, or Word.")],
    workspace: Workspace = HERE,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, stdout.")] = None,
    fleet: Annotated[list[int] | None, typer.Option(min=1, help="ss3: the first fleet, or one for each index.")] = None,
    month: Annotated[float | None, typer.Option(min=1, max=12.99, help="A yearly index's month (7).")] = None,
    fishing_fleet: Annotated[
        bool, typer.Option("--fishing-fleet", help="ss3: write 1000 + month, so that a fishing fleet's months hold.")
    ] = False,
    years: Annotated[tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Pad or cut to these.")] = None,
    no_strata: Annotated[bool, typer.Option("--no-strata", help="With index_by: the whole index instead.")] = False,
    value: Annotated[Value, typer.Option(help="Which index the assessment model gets.")] = Value.relative_index,
    cv: Annotated[Cv, typer.Option(help="Which CV it gets.")] = Cv.cv,
    confidential: Confidential = False,
) -> None:
    """Write inputs for an assessment model, or the working paper for Word."""
    from flows.commands.querying import export_command
    from flows.export.series import ExportOptions

    options = ExportOptions(tuple(fleet or [1]), month, value, cv, years, not no_strata, fishing_fleet)
    export_command(workspace, names, form, output, options, confidential)


@app.command()
def compare(
    names: Annotated[list[str], typer.Argument(metavar="NAME_OR_FILE...", help="Published analyses, or files.")],
    workspace: Workspace = HERE,
    form: Format = Form.table,
    folds: Annotated[int | None, typer.Option(min=2, max=100, metavar="K", help="Cross-validate instead.")] = None,
    pairs: Annotated[bool, typer.Option("--pairs", help="Print only the r² and CVs of each pair.")] = False,
    combine: Annotated[bool, typer.Option("--combine", help="Make one index of them (Conn 2010).")] = False,
    cv: Annotated[Cv, typer.Option(help="Which CV of an analysis is used.")] = Cv.cv,
    no_report: NoReport = False,
    confidential: Confidential = False,
) -> None:
    """Put indices side by side, scaled on the years that they share."""
    if combine and (folds or pairs):
        raise InputError("--combine does not go with --folds or --pairs. Give one of them.")
    if folds:
        from flows.commands.cross_validating import cross_validate_command

        cross_validate_command(workspace, names, folds, form)
    else:
        from flows.commands.comparing import CompareOptions, compare_command

        compare_command(workspace, names, CompareOptions(form, pairs, combine, cv, not no_report, confidential))


@app.command()
def serve(
    cron: Annotated[str, typer.Option(metavar='"0 6 * * *"', help="When to run: minute, hour, day, month, weekday.")],
    names: SomeNames = None,
    workspace: Workspace = HERE,
    timezone: Annotated[str | None, typer.Option(help="Such as America/New_York; by default this machine's.")] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="For the local Prefect server; 0 takes any free one.")
    ] = 0,
    strict: Strict = False,
) -> None:
    """Run on a schedule with Prefect, until stopped."""
    from flows.orchestration.serving import serve_workspace

    serve_workspace(workspace, names or [], cron, timezone, port, strict)


@app.command()
def simulate(
    folder: NewFolder = None,
    workspace: Workspace = HERE,
    programme: Annotated[list[Programme] | None, typer.Option(help="Only these; by default all.")] = None,
    scale: Annotated[float, typer.Option(min=0.001, max=1000, help="Trips, as a multiple of the example's.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 1,
) -> None:
    """Make a workspace of simulated logbooks with known true abundance."""
    from flows.commands.starting import simulate_command

    simulate_command(folder or workspace, [str(name) for name in programme or Programme], scale, seed)


def main() -> None:
    """Run the command line. An error that the user can mend is printed without a traceback."""
    write_utf8()
    # BLAS threads only slow our small matrices down. DuckDB and the jackknife use the cores themselves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_seldom()
    atexit.register(gc.freeze)
    try:
        with watching_for_interrupts():
            app()
    except KeyboardInterrupt:
        print("Stopped. Published results are safe.", file=sys.stderr)
        sys.exit(130)
    except Exception as error:
        from flows.pipeline import failures

        known = failures.explain(error)
        if known is None:
            raise
        print(known, file=sys.stderr)
        sys.exit(2 if isinstance(known, InputError) else 1)
