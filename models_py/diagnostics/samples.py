"""What the trips themselves show: sample sizes, dropped levels, and the Stephens-MacCall step."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from models_py.diagnostics.vessels import Vessels, fewest
from models_py.methods.fits import Record
from models_py.notes import Counts
from models_py.rows import Rows
from models_py.standardization import Selected, Standardized
from models_py.targeting.stephens_maccall import RegionSubset, Subset
from models_py.times import TimeStep
from models_py.trips.sample import Sample

MAX_LISTED_LEVELS = 60
_CURVE_POINTS = 150


def sample_sizes(trips: Rows, is_pooled: bool) -> Iterator[Record]:
    """Yield the trips and the nominal CPUE by year and level, for each factor of modest size."""
    vessels = Vessels.of(trips)
    for name, factor in trips.factors.items():
        if name == "year" or len(factor.labels) > MAX_LISTED_LEVELS:
            continue
        cells = trips.cells([name, "year"])
        positives, cpue = cells.sum(trips.is_positive), trips.nominal_cpue(cells.index, len(cells), is_pooled)
        counts = vessels.count(cells.index, len(cells))
        for cell, (code, year) in enumerate(zip(cells.rows.factors[name].codes, cells.rows.year.codes, strict=True)):
            yield {
                "factor": name,
                "level": factor.labels[code],
                "position": code,
                **TimeStep.parse(trips.year.labels[year]).columns,
                "trips": int(cells.sizes[cell]),
                "positive_trips": int(positives[cell]),
                "proportion_positive": positives[cell] / cells.sizes[cell],
                "nominal_cpue": cpue[cell],
                **counts[cell],
            }


def dropped_levels(selected: Selected) -> Iterator[Record]:
    """Yield the rows of results.dropped_levels."""
    for level in selected.prepared.dropped:
        yield {
            "factor": level.factor,
            "level": level.level,
            "positive_rows": level.positive_rows,
            "trips": len(level.trips),
            **Vessels.of(selected.trips.take(level.trips)).total(),
        }


def group_shares(result: Standardized) -> Iterator[Record]:
    """Yield by year the fitted trips whose species group is under its share, as McCarthy (2012) counts them."""
    if result.sample.is_group_below is None:
        return
    trips, verdicts = result.selected.prepared.trips, result.sample.is_group_below[result.selected.positions]
    flags = {
        "trips": np.ones(len(trips)),
        "trips_with_landings": ~np.isnan(verdicts),
        "trips_below": verdicts == 1,
        "positive_trips": trips.is_positive,
        "positive_trips_below": trips.is_positive & (verdicts == 1),
    }
    totals = {name: trips.year.count(flag).astype(int) for name, flag in flags.items()}
    for code, (year, counts) in enumerate(Vessels.of(trips).by_level(trips, "year").items()):
        in_year = {name: total[code] for name, total in totals.items()}
        share = in_year["trips_below"] / in_year["trips_with_landings"] if in_year["trips_with_landings"] else None
        yield {**TimeStep.parse(year).columns, **in_year, "share_below": share, **counts}


def subset_tables(sample: Sample, subset: Subset) -> dict[str, list[Record]]:
    """Return the tables of Stephens-MacCall: its regions, coefficients, threshold curves and years."""
    tables: dict[str, list[Record]] = {name: [] for name in ("subsets", "subset_coefficients", "subset_curves")}
    vessels = Vessels.of(sample.trips)
    for region in subset.regions:
        total = vessels.take(region.trips).total()
        common = {"region": region.region, **total}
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
            {**common, **vars(predictor), **fewest([total, by_species.get(predictor.species, total)])}
            for predictor in region.predictors
        ]
        tables["subset_curves"] += [{**common, **point} for point in _curve(region)]
    year = sample.trips.year
    counts = year.count(), year.count(sample.trips.is_positive), year.count(subset.is_selected)
    behind = (fleet.count(year.codes, len(year.labels)) for fleet in (vessels.only(subset.is_selected), vessels))
    tables["subset_years"] = [
        {**TimeStep.parse(label).columns, "trips": trips, "target_trips": int(target), "selected_trips": int(kept)}
        | {**of_all, "vessels": of_kept["vessels"]}
        for label, trips, target, kept, of_kept, of_all in zip(year.labels, *counts, *behind, strict=True)
    ]
    return tables


def subset_removals(subset: Subset) -> Iterator[Record]:
    """Yield a row of results.selection_steps for each species that backward selection removed."""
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


def vessels_by_species(sample: Sample, positions: np.ndarray) -> dict[str, Counts]:
    """Return the vessels that caught each species on these trips, and those that caught the target with it."""
    vessels, patterns = Vessels.of(sample.trips.take(positions)), sample.patterns
    if (vessel := vessels.vessel) is None or patterns is None:
        return {}
    pattern, shape = patterns.index[positions], (int(vessel.max(initial=0)) + 1, patterns.presence.shape[0])

    def distinct(is_counted: np.ndarray) -> list[int]:
        pairs = sparse.csr_array((np.ones(is_counted.sum()), (vessel[is_counted], pattern[is_counted])), shape)
        return ((pairs @ patterns.presence) > 0).sum(axis=0).tolist()

    has_target = np.bincount(pattern, vessels.is_positive, shape[1]) @ patterns.presence
    counts = distinct(vessel >= 0), distinct((vessel >= 0) & vessels.is_reported), has_target
    share = vessels.total()["largest_share"]  # a coefficient tells of presence, not of anyone's amount
    return {
        species: {"vessels": fishing, "positive_vessels": catching if caught else None, "largest_share": share}
        for species, fishing, catching, caught in zip(patterns.species, *counts, strict=True)
    }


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
