"""`cpue compare`."""

from pathlib import Path

import pandas as pd

from flows.common.errors import InputError
from flows.common.sql import Connection, frame_records
from flows.disclosure.gate import Gate
from flows.terminal.printing import SIMULATED, print_rows, progress, shown_path
from flows.warehouse.connections import reading
from flows.warehouse.published import Published, plan_of, read_published
from flows.warehouse.samples import read_sample
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.confidentiality import read_policy
from flows.workspace.layout import Layout
from models_py.diagnostics.comparison import compare_pairs, scale_on_shared_years
from models_py.resampling.cross_validation import Candidate, cross_validate
from models_py.space.domains import domain_of, placed
from models_py.standardization import subsetted
from models_py.targeting.composition import targeted
from models_py.times import with_labels


def _print_frame(frame: pd.DataFrame, form: str) -> None:
    print_rows(list(frame.columns), (tuple(row.values()) for row in frame_records(frame)), form)


def _read(db: Connection, names: list[str]) -> list[Published]:
    if len(set(names)) < 2:
        raise InputError("compare needs two or more different analyses.")
    results = [read_published(db, name, progress) for name in dict.fromkeys(names)]
    if simulated := [result.name for result in results if result.run["is_simulated"]]:
        progress(f"{SIMULATED} ({', '.join(simulated)})")
    return results


def _shared_step(results: list[Published]) -> str:
    first = results[0]
    for result in (result for result in results if result.time != first.time):
        pair = f"{first.name} and {result.name}"
        if (first.time["step"], result.time["step"]) != ("year", "year"):
            raise InputError(f"{pair} differ in `time`, so their steps cannot be paired. Make it alike.")
        progress(f"The years of {pair} do not cover the same months, and are paired by name.")
    return str(first.time["step"])


def compare_command(
    workspace: Path, names: list[str], form: str, is_pairs_only: bool, with_report: bool, is_confidential: bool
) -> None:
    """Print published indices on one scale with the statistics of each pair, and write their overlay."""
    layout = Layout.open(workspace)
    with reading(layout, progress) as db:
        results = _read(db, names)
        gate = Gate(db, read_policy(layout), is_confidential)
        releases = gate.side_by_side([result.name for result in results]) if with_report else []
    step = _shared_step(results)
    indices = {result.name: pd.DataFrame(result.index) for result in results}
    scaled, pairs = scale_on_shared_years(indices), compare_pairs(indices)
    scaled = scaled.drop(columns="period") if step == "year" else scaled
    if step == "season":
        scaled.insert(2, "label", [row["label"] for row in with_labels(frame_records(scaled), results[0].time)])
    _print_frame(pairs if is_pairs_only else scaled, form)
    if form == "table" and not is_pairs_only:
        print()
        _print_frame(pairs.rename(columns={"r_squared": "r²"}), form)
    if with_report:
        from flows.report.writing import write_comparison

        progress(f"Overlay: {shown_path(write_comparison(layout, releases))}")


def cross_validate_command(workspace: Path, names: list[str], folds: int, form: str) -> None:
    """Cross-validate the models of analyses that share their trips, and print their errors."""
    with reading(Layout.open(workspace), progress) as db:
        results = _read(db, names)
        candidates, identities = zip(*(_candidate(db, result) for result in results), strict=True)
    first = candidates[0]
    for candidate, identity in zip(candidates, identities, strict=True):
        if not identity.equals(identities[0]):
            raise InputError(
                f"{first.name} ({len(first.trips):,} trips) and {candidate.name} ({len(candidate.trips):,}) "
                "do not share "
                "their trips and CPUE, so their errors cannot be compared. "
                "Let one extend the other and change only `model`."
            )
    progress(f"Fitting {len(candidates)} analyses to each of {folds} folds")
    _print_frame(cross_validate(list(candidates), folds), form)
    if form == "table":
        print("\nLower is better. An excess deviance within twice its standard error is no real difference.")


def _candidate(db: Connection, result: Published) -> tuple[Candidate, pd.DataFrame]:
    """Return an analysis's trips after subsetting, and their ids and CPUE."""
    plan = plan_of(db, result)
    settings = AnalysisSettings.model_validate(result.settings).fit_settings
    sample, targeting = targeted(read_sample(db, plan, settings), settings.targeting)
    subset, trips = subsetted(sample, settings)
    if space := settings.model.space:
        if space.mesh.vertices:
            raise InputError(
                f"Cross-validation makes its own mesh, and {result.name} has one in a file. Use cutoff_km."
            )
        plain = settings.model.model_copy(update={"index_by": None, "at": None})
        trips = placed(trips, domain_of(trips, None, plain), plain)
    query = (
        "select hash(trip_id) as trip, "
        "cast(cpue as float) as cpue from marts.analysis_trips where analysis = ? order by trip_number"
    )
    identity = db.execute(query, [result.name]).df()
    identity = identity[targeting.is_kept] if targeting else identity
    identity = identity[subset.is_selected] if subset else identity
    return Candidate(result.name, trips, settings.model), identity.reset_index(drop=True)
