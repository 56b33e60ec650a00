"""`cpue compare --folds`."""

from pathlib import Path

import pandas as pd

from flows.commands.comparing import print_frame, read_analyses
from flows.common.errors import InputError
from flows.common.sql import Connection
from flows.terminal.printing import progress
from flows.warehouse.connections import reading
from flows.warehouse.published import Published, plan_of
from flows.warehouse.samples import read_sample
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.layout import Layout
from models_py.resampling.cross_validation import Candidate, cross_validate
from models_py.space.domains import domain_of, placed
from models_py.standardization import subsetted
from models_py.targeting.composition import targeted


def cross_validate_command(workspace: Path, names: list[str], folds: int, form: str) -> None:
    """Cross-validate the models of analyses that share their trips, and print their errors."""
    if len(set(names)) < 2:
        raise InputError("compare needs two or more different analyses.")
    with reading(Layout.open(workspace), progress) as db:
        results = read_analyses(db, names)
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
    print_frame(cross_validate(list(candidates), folds), form)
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
