"""What the trips themselves show: sample sizes, dropped levels, and the Stephens-MacCall step."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from models_py.diagnostics.vessels import Vessels
from models_py.results import Record
from models_py.rows import Rows
from models_py.standardization import Sample, Selected
from models_py.stephens_maccall import RegionSubset, Subset

MAX_LISTED_LEVELS = 60
_CURVE_POINTS = 150


def sample_sizes(trips: Rows) -> Iterator[Record]:
    """By year and level, for each factor of modest size."""
    everyone, catchers = Vessels.of(trips), Vessels.of(trips, trips.is_positive)
    for name, factor in trips.factors.items():
        if name == "year" or len(factor.labels) > MAX_LISTED_LEVELS:
            continue
        cells = trips.cells([name, "year"])
        positives, cpue = cells.sum(trips.is_positive), cells.sum(trips.cpue)
        vessels, positive_vessels = everyone.count(cells.index, len(cells)), catchers.count(cells.index, len(cells))
        for cell, (code, year) in enumerate(zip(cells.rows.factors[name].codes, cells.rows.year.codes, strict=True)):
            yield {
                "factor": name,
                "level": factor.labels[code],
                "position": code,
                "year": int(trips.year.labels[year]),
                "trips": int(cells.sizes[cell]),
                "positive_trips": int(positives[cell]),
                "proportion_positive": positives[cell] / cells.sizes[cell],
                "nominal_cpue": cpue[cell] / cells.sizes[cell],
                "vessels": vessels[cell],
                "positive_vessels": positive_vessels[cell] if positives[cell] else None,
            }


def dropped_levels(selected: Selected) -> Iterator[Record]:
    for level in selected.prepared.dropped:
        yield {
            "factor": level.factor,
            "level": level.level,
            "positive_rows": level.positive_rows,
            "trips": len(level.trips),
            "vessels": Vessels.of(selected.trips.take(level.trips)).total(),
        }


def subset_tables(sample: Sample, subset: Subset) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {name: [] for name in ("subsets", "subset_coefficients", "subset_curves")}
    vessels = Vessels.of(sample.trips)
    for region in subset.regions:
        own = vessels.take(region.trips)
        common = {"region": region.region, "vessels": own.total()}
        tables["subsets"].append(
            {
                **common,
                "trips": len(region.trips),
                "target_trips": region.target_trips,
                "predictors": region.predictor_count,
                "threshold": region.threshold,
                "selected_trips": int(subset.is_selected[region.trips].sum()),
            }
        )
        by_species = vessels_by_species(sample, region.trips)
        tables["subset_coefficients"] += [
            {**common, **vars(predictor), "vessels": by_species.get(predictor.species, own.total())}
            for predictor in region.predictors
        ]
        tables["subset_curves"] += [{**common, **point} for point in _curve(region)]
    year = sample.trips.year
    counts = year.count(), year.count(sample.trips.is_positive), year.count(subset.is_selected)
    selectors = Vessels.of(sample.trips, subset.is_selected).count(year.codes, len(year.labels))
    tables["subset_years"] = [
        {"year": int(label), "trips": trips, "target_trips": int(target), "selected_trips": int(kept), "vessels": count}
        for label, trips, target, kept, count in zip(year.labels, *counts, selectors, strict=True)
    ]
    return tables


def subset_removals(subset: Subset) -> Iterator[Record]:
    for region in subset.regions:
        for step, (species, aic) in enumerate(region.removals, 1):
            yield {
                "part": "subset",
                "family": "binomial",
                "stage": region.region,
                "step": step,
                "term": species,
                "aic": aic,
                "decision": "removed",
                "reason": "its removal lowers AIC most",
            }


def vessels_by_species(sample: Sample, positions: np.ndarray) -> dict[str, int]:
    if sample.trips.vessels is None or sample.patterns is None:
        return {}
    known = positions[sample.trips.vessels[positions] >= 0]
    vessel, patterns = sample.trips.vessels[known], sample.patterns
    shape = (int(vessel.max(initial=0)) + 1, patterns.presence.shape[0])
    caught = (
        sparse.csr_array((np.ones(len(known), np.float32), (vessel, patterns.index[known])), shape) @ patterns.presence
    )
    return dict(zip(patterns.species, (caught > 0).sum(axis=0).tolist(), strict=True))


def _curve(region: RegionSubset) -> Iterator[Record]:
    curve = region.curve
    wanted = np.append(np.linspace(0, 1, _CURVE_POINTS), region.threshold)
    for point in np.unique(np.maximum(np.searchsorted(curve.thresholds, wanted, side="right") - 1, 0)):
        yield {
            "threshold": curve.thresholds[point],
            "selected_trips": int(curve.kept[point]),
            "false_positives": int(curve.false_positives[point]),
            "false_negatives": int(curve.false_negatives[point]),
        }
