"""The way in for a run: one analysis's trips in, and the rows of all its result tables out."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from threadpoolctl import threadpool_limits

from models_py.diagnostics import residuals, samples, terms
from models_py.diagnostics.alternatives import Alternatives, alternative_tables
from models_py.diagnostics.checks import check_records
from models_py.diagnostics.compositions import targeting_tables
from models_py.diagnostics.confirmation import confirm
from models_py.diagnostics.differences import Differences, vessel_years
from models_py.diagnostics.refits import refit_tables
from models_py.diagnostics.scrutiny import scrutinise
from models_py.diagnostics.space import space_tables
from models_py.diagnostics.vessels import Vessels, behind_years
from models_py.methods.deviance import deviance_records
from models_py.methods.fits import Part, Record
from models_py.resampling.bootstrap import bootstrapped
from models_py.rows import Rows
from models_py.settings.fitting import FitSettings
from models_py.standardization import Standardized, index_columns, standardize_sample
from models_py.times import TimeStep
from models_py.trips.preparation import Prepared
from models_py.trips.sample import Sample

Tables = dict[str, list[Record]]


def analyse(sample: Sample, settings: FitSettings, alternatives: Alternatives | None = None) -> dict[str, Any]:
    """Return the rows of each table of `results`, or a long one's columns. Raises EstimationError without an index."""
    # The matrices are small, so BLAS threads only get in the way of the jackknife's own.
    with threadpool_limits(1):
        result = standardize_sample(sample, settings)
        if settings.bootstrap:
            result = bootstrapped(result, settings.bootstrap)
        return _tables(result, alternatives or {})


def _tables(result: Standardized, alternatives: Alternatives) -> dict[str, Any]:
    prepared = result.selected.prepared
    tables: Tables = defaultdict(list, {name: list(rows) for name, rows in result.fit.tables.items()})
    tables["indices"] = _index_records(result)
    for stratum in list(result.fit.series)[1:]:
        tables["stratum_indices"] += [{"stratum": stratum, **row} for row in _index_records(result, stratum)]
    tables["sample_sizes"] = list(samples.sample_sizes(prepared.trips, result.settings.is_nominal_pooled))
    tables["dropped_levels"] = list(samples.dropped_levels(result.selected))
    tables["group_shares"] = list(samples.group_shares(result))
    if subset := result.selected.subset:
        tables |= samples.subset_tables(result.sample, subset)
        tables["selection_steps"][:0] = samples.subset_removals(subset)
    if targeting := result.selected.targeting:
        tables |= targeting_tables(targeting, result.settings.is_nominal_pooled)
    dispersions, quantiles = {}, dict[str, residuals.Residuals]()
    for part in result.fit.parts:
        if (dispersion := _add_part(tables, part, prepared, quantiles)) is not None:
            dispersions[part.name] = dispersion
    if result.settings.model.space:
        tables |= space_tables(result, quantiles)
    catchers = Vessels.of_part(prepared, "positive")
    tables["log_cpue_histogram"] = list(residuals.log_cpue_histogram(prepared.rows.positives, catchers))
    tables["vessel_years"] = list(vessel_years(prepared.trips, result.sample.vessel_ids))
    tables["index_covariances"] = list(_covariance_records(result)) if tables["vessel_years"] else []
    differences = Differences(prepared.trips, result.sample.vessel_ids)
    tables |= alternative_tables(result, tables["indices"], alternatives, differences)
    tables |= refit_tables(result, differences)
    is_dick = result.settings.model.method == "dick"
    confirmed = [is_dick and confirm(part, _rows_of(part, prepared)) for part in result.fit.parts]
    scrutiny = scrutinise(result)
    tables["checks"] = check_records(result, tables, dispersions, all(confirmed), scrutiny)
    return {**tables, **scrutiny.tables}


def _index_records(result: Standardized, stratum: str | None = None) -> list[Record]:
    counts = behind_years(result.selected.prepared.trips, result.settings.model, stratum)
    columns = index_columns(result, stratum).items()
    return [
        {name: column[position].item() for name, column in columns} | TimeStep.parse(year).columns | {**vessel_counts}
        for position, (year, vessel_counts) in enumerate(counts.items())
    ]


def _covariance_records(result: Standardized) -> Iterator[Record]:
    for stratum, series in result.fit.series.items():
        assert series.uncertainty is not None
        for year, covariances in zip(result.fit.years, series.uncertainty.relative_covariance.tolist(), strict=True):
            yield {"stratum": stratum, **TimeStep.parse(year).columns, "covariances": covariances}


def _rows_of(part: Part, prepared: Prepared) -> Rows:
    return prepared.rows.positives if part.name == "positive" else prepared.rows


def _add_part(
    tables: Tables, part: Part, prepared: Prepared, quantiles: dict[str, residuals.Residuals]
) -> float | None:
    """Add a part's tables and quantile residuals. Return its variance over its family's, where that can be told."""
    rows, vessels = _rows_of(part, prepared), Vessels.of_part(prepared, part.name)
    tables["models"].append(terms.model_record(part, rows, vessels))
    tables["variance_components"] += terms.variance_components(part)
    if not part.covariance.any():  # every row is positive, and there was nothing to fit
        return None
    tables["smooths"] += terms.smooths(part)
    tables["deviance_explained"] += deviance_records(part, rows)
    tables["coefficients"] += terms.coefficients(part, rows, vessels)
    if part.is_firth or not part.separation:  # or else some effects are infinite
        tables["effects"] += terms.effects(part, rows, vessels)
        summary, yearly = terms.influence(part, rows, vessels)
        tables["influence"] += summary
        tables["influence_years"] += yearly
    pearson, quantile = residuals.residuals_of(part, rows, vessels)
    quantiles[part.name] = quantile
    for kind in (pearson, quantile):
        tables["residual_summaries"] += residuals.summaries(part, kind)
        tables["residual_quantiles"] += residuals.normal_quantiles(part, kind)
    if part.name == "presence":
        tables["proportion_histogram"] += residuals.proportion_histogram(part, rows, vessels)
    if part.distribution.fits_zeros:
        tables["zero_shares"] += residuals.zero_shares(part, rows, vessels)
    if part.has_free_scale:
        return part.dispersion
    # The cells of a year that is all positive were not fitted, and have no residual.
    residual_df = float(part.design.knows(pearson.rows).sum()) - part.design.fixed_width
    if part.distribution.is_binary:  # whose cells are those of the formula, so that fields act within them
        residual_df -= part.random_df
    else:  # the residuals may be of a sample
        residual_df -= (part.fields.effective_df if part.fields else part.random_df) * len(pearson.rows) / len(rows)
    if not part.distribution.can_be_overdispersed or residual_df < 1:
        return None
    return float(pearson.values @ pearson.values) / residual_df
