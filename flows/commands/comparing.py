"""`cpue compare`."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from flows.common.errors import InputError
from flows.common.sql import OFFLINE, Connection, Record, frame_records, records
from flows.disclosure.gate import Gate, Release
from flows.terminal.printing import SIMULATED, print_rows, progress, shown_path
from flows.warehouse.connections import reading
from flows.warehouse.published import Published, read_published
from flows.workspace.confidentiality import read_policy
from flows.workspace.inputs import locate
from flows.workspace.layout import Layout
from flows.workspace.sources import FileSettings
from models_py.errors import EstimationError, listed
from models_py.series.combining import combine
from models_py.series.comparison import compare_pairs, scale_on_shared_years, with_cv
from models_py.times import TimeStep, with_labels

_TAKEN_NAMES = ("year", "period", "label")


@dataclass(frozen=True)
class CompareOptions:
    """The choices that a user makes for a comparison."""

    form: str
    is_pairs_only: bool
    is_combined: bool
    cv: str
    with_report: bool
    is_confidential: bool


def print_frame(frame: pd.DataFrame, form: str) -> None:
    """Print a frame as a table, CSV or JSON."""
    print_rows(list(frame.columns), (tuple(row.values()) for row in frame_records(frame)), form)


def read_analyses(db: Connection, names: list[str]) -> list[Published]:
    """Read published indices, and say which of them are of simulated data."""
    results = [read_published(db, name, progress) for name in dict.fromkeys(names)]
    if simulated := [result.name for result in results if result.run["is_simulated"]]:
        progress(f"{SIMULATED} ({', '.join(simulated)})")
    return results


def compare_command(workspace: Path, items: list[str], options: CompareOptions) -> None:
    """Print analyses and files on one scale, or combined into one index, and write their overlay."""
    items = list(dict.fromkeys(items))
    names = [item for item in items if not _is_file(workspace, item)]
    layout = Layout.open(workspace) if names or Layout.is_workspace(workspace) else None
    results: list[Published] = []
    releases: list[Release] = []
    if layout and names:
        with reading(layout, progress) as db:
            results = read_analyses(db, names)
            gate = Gate(db, read_policy(layout), options.is_confidential)
            releases = gate.side_by_side(names) if options.with_report else []
    ours = {result.name: with_cv(pd.DataFrame(result.index), options.cv) for result in results}
    indices: dict[str, pd.DataFrame] = {}
    for item in items:
        for name, series in ({item: ours[item]} if item in ours else _read_file(workspace, item, results)).items():
            is_taken = name in (*indices, *_TAKEN_NAMES) or (item not in ours and name in ours)
            indices[f"{name} ({item})" if is_taken else name] = series
    if len(indices) < 2:
        raise InputError("compare needs two or more different analyses, or series in files.")
    time = _shared_time(results, indices)
    indices = {name: series.fillna({"period": 1}).astype({"period": int}) for name, series in indices.items()}
    files = {name: series for name, series in indices.items() if name not in ours}
    _check_pairing(files, time)
    try:
        (_print_combined if options.is_combined else _print_scaled)(indices, time, options)
    except EstimationError as error:
        raise (InputError if files else EstimationError)(str(error)) from None
    if options.with_report and not layout:
        progress("No overlay is drawn outside a workspace. For one, name a workspace with -w.")
    elif options.with_report and layout:
        from flows.report.content.released import Compared
        from flows.report.writing import write_comparison

        compared = Compared(
            list(indices), releases, files, time, options.cv, options.is_combined, options.is_confidential
        )
        progress(f"Overlay: {shown_path(write_comparison(layout, compared))}")


def _is_file(workspace: Path, item: str) -> bool:
    """Tell a file from an analysis, whose name may also have a dot."""
    is_analysis = any((workspace / "analyses" / f"{item}{suffix}").is_file() for suffix in (".yml", ".yaml"))
    if is_analysis or not Path(item).suffix[1:2].isalpha():
        return False
    layout = Layout(workspace.resolve())
    if Path(item).is_file() or (workspace / item).is_file() or not layout.warehouse.exists():
        return True
    with reading(layout, progress) as db:  # results outlast their YAML
        return not records(db, "select 1 from results.runs where analysis = ? limit 1", [item])


def _read_file(workspace: Path, item: str, results: list[Published]) -> dict[str, pd.DataFrame]:
    """Read the series of a file, which is looked for here and then in the workspace."""
    from flows.intake.other_indices import read_indices
    from flows.intake.tables.small_tables import TableReader

    folder = Path() if Path(item).is_file() else workspace
    origin = locate(Layout(folder.resolve()), FileSettings(path=[item]), "compare", str)
    periods = TimeStep.of({"year": 0, "period": 1}, results[0].time).steps_a_year if results else 12
    notes: list[str] = []
    with TemporaryDirectory() as scratch, duckdb.connect(config=OFFLINE) as db:
        try:
            series = read_indices(TableReader(db, Path(scratch), notes), origin, Path(item).stem, periods)
        except InputError as error:  # a file that is named on the command line has no options
            problems = (problem.replace("list it under `missing`", "leave it blank") for problem in error.problems)
            raise InputError(*problems) from None
    for note in notes:
        progress(note)
    return series


def _shared_time(results: list[Published], indices: dict[str, pd.DataFrame]) -> Record:
    """Return the time steps of all the series, or refuse those that cannot be paired."""
    if results:
        first, time = results[0].name, results[0].time
    else:
        first = max(indices, key=lambda name: indices[name]["period"].fillna(0).max())
        most = indices[first]["period"].fillna(0).max()
        time = {"step": "year" if most <= 1 else "quarter" if most <= 4 else "month"}
    for result in (result for result in results if result.time != time):
        pair = f"{first} and {result.name}"
        if (time["step"], result.time["step"]) != ("year", "year"):
            raise InputError(f"{pair} differ in `time`, so their steps cannot be paired. Make it alike.")
        progress(f"The years of {pair} do not cover the same months, and are paired by name.")
    for name in (name for name, series in indices.items() if series["period"].isna().any() and time["step"] != "year"):
        raise InputError(f"{first} is by {time['step']}, and {name} by year. Give {name} a column period.")
    return time


def _check_pairing(files: dict[str, pd.DataFrame], time: Record) -> None:
    """Refuse quarters beside months, and say what is assumed of the files, which do not define their steps."""
    for name, series in files.items():
        if time["step"] == "month" and set(series["period"]) == {1, 2, 3, 4}:
            raise InputError(
                f"{name} has periods 1 to 4, as quarters do, and another series is by month. Make them alike."
            )
    if files and (time["step"] == "season" or time.get("year_starts", 1) != 1):
        progress(
            f"The steps of {listed(list(files))} are taken to be those of the analysis, which are not the calendar's. "
            "If they are not, give the analysis the same `time`."
        )


def _with_steps(frame: pd.DataFrame, time: Record) -> pd.DataFrame:
    if time["step"] == "season":
        frame.insert(2, "label", [row["label"] for row in with_labels(frame_records(frame), time)])
    return frame.drop(columns="period") if time["step"] == "year" else frame


def _print_scaled(indices: dict[str, pd.DataFrame], time: Record, options: CompareOptions) -> None:
    scaled, pairs = _with_steps(scale_on_shared_years(indices), time), compare_pairs(indices)
    print_frame(pairs if options.is_pairs_only else scaled, options.form)
    if options.form == "table" and not options.is_pairs_only:
        print()
        print_frame(pairs.rename(columns={"r_squared": "r²"}), options.form)


def _print_combined(indices: dict[str, pd.DataFrame], time: Record, options: CompareOptions) -> None:
    combination = combine(indices)
    print_frame(_with_steps(combination.index, time), options.form)
    if options.form == "table":
        print("\nProcess error: the standard deviation of ln index that a series' own CVs leave unexplained")
        print_frame(combination.series, options.form)
    else:
        sigmas = ", ".join(f"{row.name} {row.sigma:.4f}" for row in combination.series.itertuples())
        progress(f"Process error (sigma): {sigmas}")
    for note in combination.notes:
        progress(note)
