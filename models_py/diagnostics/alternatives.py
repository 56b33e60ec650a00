"""How far the index moves under each of an analysis's named alternatives.

See docs/methods.md#diagnostics.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from models_py.diagnostics.differences import Differences
from models_py.diagnostics.refits import Scaled
from models_py.diagnostics.vessels import behind_years, fewest, of_catch
from models_py.errors import EstimationError, listed
from models_py.methods.fits import Record, confidence_limits
from models_py.methods.fitting import fit_model
from models_py.notes import Note
from models_py.settings.fitting import FitSettings
from models_py.standardization import Standardized, select
from models_py.times import TimeStep, yearly_trend
from models_py.trips.sample import Sample

Alternatives = Mapping[str, tuple[Sample, FitSettings]]


def alternative_tables(
    result: Standardized, index: list[Record], alternatives: Alternatives, differences: Differences
) -> dict[str, list[Record]]:
    """Fit each alternative and compare it with `index`, the rows of results.indices. One that fails has the reason."""
    summary, indices = list[Record](), list[Record]()
    published = dict(zip(result.fit.years, index, strict=True))
    for name, (sample, settings) in alternatives.items():
        try:
            outcome, rows = _compared(result, published, sample, settings, differences)
        except EstimationError as error:
            outcome, rows = {"failure": str(error)}, []
        summary.append({"alternative": name, **outcome})
        indices += [{"alternative": name, **row} for row in rows]
    return {"alternatives": summary, "alternative_indices": indices}


def _compared(
    result: Standardized, published: dict[str, Record], sample: Sample, settings: FitSettings, differences: Differences
) -> tuple[Record, list[Record]]:
    model, selected = settings.model.without_strata, select(sample, settings)
    fit = fit_model(selected.prepared.rows, model, with_uncertainty=False)
    scaled, counts = Scaled.of(fit, result.fit), behind_years(selected.prepared.trips, model)
    difference = differences.add(selected.prepared.trips, sample.vessel_ids)
    rows = [
        {**TimeStep.parse(year).columns, "relative_index": value, **of_catch(counts[year]), **difference.at(year)}
        for year, value in zip(fit.years, scaled.index, strict=True)
    ]
    for position, change in zip(scaled.shared, scaled.changes, strict=True):
        limits, row = published[fit.years[position]], rows[position]
        # Both series have a mean of 1, so an error that all years share is no part of their difference.
        lower, upper = confidence_limits(
            limits["relative_index"], limits["adjusted_relative_cv"], result.settings.model.method
        )
        row.update(change=change, is_outside=not lower <= row["relative_index"] <= upper)
        if row["vessels"] is not None:
            row["vessels"] = min(row["vessels"], limits["positive_vessels"] or 0)
            row["largest_share"] = max(row["largest_share"] or 0, limits["largest_share"] or 0)
    steps = [TimeStep.parse(fit.years[position]) for position in scaled.shared]
    trend, reference = yearly_trend(steps, scaled.index[scaled.shared]), yearly_trend(steps, scaled.reference)
    largest = int(np.abs(scaled.changes).argmax())
    summary = {
        "trips": len(selected.prepared.trips),
        "largest_change": scaled.changes[largest],
        **steps[largest].columns,
        "trend": trend,
        "trend_change": trend - reference,
        "years_shared": len(steps),
        "years_outside": sum(row.get("is_outside", False) for row in rows),
        "warnings": sorted({note.check for note in selected.prepared.notes + fit.notes if not note.is_minor}),
        **difference.overall,
    }
    return summary, rows


def alternative_notes(summary: list[Record], indices: list[Record], noun: str) -> Iterator[Note]:
    """Yield a finding for each alternative that leaves the limits, and one for those that could not be fitted."""
    for row in (row for row in summary if row.get("years_outside")):
        years = [year for year in indices if year["alternative"] == row["alternative"]]
        yield Note(
            "alternatives",
            f"The alternative '{row['alternative']}' is outside the limits of the published trend.",
            f"That is so in {row['years_outside']} of {row['years_shared']} {noun}s. It moves one by "
            f"{row['largest_change']:+.0%}, and the trend by {100 * row['trend_change']:+.1f} points a year.",
            behind=fewest(
                {"vessels": None, "positive_vessels": year["vessels"], "largest_share": year["largest_share"]}
                for year in years
            ),
        )
    if failed := [f"'{row['alternative']}'" for row in summary if "failure" in row]:
        yield Note("failed_alternatives", f"No index could be had under {listed(failed)}.")
