"""The order of work for one analysis: targeting, subset, prepare, fit, and the index table.

See docs/methods.md#order-of-work.
"""

from dataclasses import dataclass, replace

import numpy as np

from models_py.arrays import Integers
from models_py.errors import EstimationError, InsufficientDataError
from models_py.methods.fits import Fit, confidence_limits
from models_py.methods.fitting import fit_model, refit_model
from models_py.methods.penalty import with_separation_sizes
from models_py.notes import Note
from models_py.rows import Rows
from models_py.sensitivity.sandwich import clustered
from models_py.settings.fitting import FitSettings
from models_py.space.domains import domain_of, placed
from models_py.targeting.composition import Targeting, targeted
from models_py.targeting.stephens_maccall import Subset, subset_trips
from models_py.times import TimeStep
from models_py.trips.preparation import Prepared, prepare, require_modest_size
from models_py.trips.sample import Sample


@dataclass(frozen=True)
class Selected:
    """The trips of an analysis at each step between the SQL rules and the fit."""

    sample: Sample  # after targeting
    targeting: Targeting | None
    subset: Subset | None
    trips: Rows  # after subsetting
    prepared: Prepared

    @property
    def positions(self) -> Integers:
        """Return where the trips that are fitted stand in the sample."""
        chosen = np.flatnonzero(self.subset.is_selected) if self.subset else np.arange(len(self.trips))
        return chosen[self.prepared.is_kept]

    @property
    def logbook_positions(self) -> Integers:
        """Return where the trips that are fitted stand in the sample's logbook."""
        return self.sample.logbook_positions[self.positions]

    def clusters(self, name: str) -> Integers:
        """Return each fitted trip's code in `model.cluster`, which is a factor or else a column of the logbook."""
        if name in self.prepared.trips.factors:
            return self.prepared.trips.factors[name].codes
        assert self.sample.logbook.clusters is not None
        return self.sample.logbook.clusters[self.logbook_positions]


@dataclass(frozen=True)
class Standardized:
    """A fit, with the settings and the trips that gave it."""

    settings: FitSettings
    selected: Selected
    fit: Fit

    @property
    def sample(self) -> Sample:
        return self.selected.sample

    @property
    def notes(self) -> list[Note]:
        """Return the findings of every step, in the order of work."""
        subset = self.selected.subset
        domain = self.selected.trips.domain
        return (
            (subset.notes if subset else [])
            + (domain.notes if domain else [])
            + self.selected.prepared.notes
            + self.fit.notes
        )

    def refit(self, trips: Rows, min_positives: int | None = None) -> Fit:
        """Fit the same terms to other subsetted trips."""
        model = self.settings.model
        return refit_model(prepare(trips, model, min_positives).rows, model, self.fit)


def subsetted(sample: Sample, settings: FitSettings) -> tuple[Subset | None, Rows]:
    """Return the Stephens-MacCall subset, if one is asked for, and the trips that it keeps."""
    if not (settings.subset and sample.patterns and len(sample.trips)):
        return None, sample.trips
    subset = subset_trips(sample.trips, sample.patterns, settings.subset)
    return subset, sample.trips.take(subset.is_selected)


def select(sample: Sample, settings: FitSettings) -> Selected:
    """Take the sample through targeting, subsetting and preparation. Refuse it if too few trips are left."""
    require_modest_size(sample.trips, settings.model)
    _require_enough(sample.trips, settings, "the filters")
    sample, targeting = targeted(sample, settings.targeting)
    subset, trips = subsetted(sample, settings)
    _require_enough(trips, settings, "subsetting")
    if settings.model.space:
        sample, trips = _in_their_domain(sample, trips, settings)
    prepared = prepare(trips, settings.model)
    _require_enough(prepared.trips, settings, "dropping levels with too few positive trips")
    return Selected(sample, targeting, subset, trips, prepared)


def _in_their_domain(sample: Sample, trips: Rows, settings: FitSettings) -> tuple[Sample, Rows]:
    """Place the trips on a mesh and a grid that are made for those which are fitted. Every refit keeps both."""
    model = settings.model
    fitted = prepare(trips, model).trips
    _require_enough(fitted, settings, "dropping levels with too few positive trips")
    domain = domain_of(fitted, sample.given, model)
    whole = placed(sample.trips, domain, model)
    return replace(sample, trips=whole, given=None), whole if trips is sample.trips else placed(trips, domain, model)


def _require_enough(trips: Rows, settings: FitSettings, stage: str) -> None:
    if len(trips) < settings.min_trips:
        raise InsufficientDataError(
            f"{len(trips):,} trips are left after {stage}; min_trips is {settings.min_trips:,}."
        )
    if not len(trips):
        raise EstimationError(
            f"No trip is left after {stage}. See marts.filter_attrition, and check the species, years, "
            "filters and subset."
        )


def standardize_sample(sample: Sample, settings: FitSettings) -> Standardized:
    """Select the trips, fit the model, and return the index with any cluster-robust CVs."""
    selected = select(sample, settings)
    fit = fit_model(selected.prepared.rows, settings.model, with_uncertainty=settings.bootstrap is None)
    if name := settings.model.cluster:
        fit = clustered(fit, selected.prepared.rows, settings.model, selected.clusters(name))
    return Standardized(settings, selected, with_separation_sizes(fit, selected.prepared.rows, settings.model))


def index_columns(result: Standardized, stratum: str | None = None) -> dict[str, np.ndarray]:
    """Return the columns of the whole index, or of one stratum's, which may have years without a trip."""
    trips, years, series = result.selected.prepared.trips, result.fit.years, result.fit.series[stratum]
    assert series.uncertainty is not None
    if stratum is not None:
        trips = trips.take(trips.factors[str(result.settings.model.index_by)].codes_in([stratum]) == 0)
    year = trips.year.codes_in(years)
    counts, positives = (np.bincount(codes, minlength=len(years)) for codes in (year, year[trips.is_positive]))
    relative, cv = series.index / series.index.mean(), series.uncertainty.se / series.index
    adjusted_cv, adjusted_relative_cv = series.uncertainty.adjusted(series.index)
    lower, upper = confidence_limits(relative, adjusted_cv, result.settings.model.method)
    with np.errstate(invalid="ignore"):
        nominal = trips.nominal_cpue(year, len(years), result.settings.is_nominal_pooled)
        return {
            "year": np.array([TimeStep.parse(label).year for label in years]),
            "trips": counts,
            "positive_trips": positives,
            "proportion_positive": positives / counts,
            "nominal_cpue": nominal,
            "relative_nominal_cpue": nominal / np.nanmean(nominal),
            "index_value": series.index,
            "se": series.uncertainty.se,
            "cv": cv,
            "relative_index": relative,
            "relative_cv": series.uncertainty.relative_cv,
            "relative_lower": lower,
            "relative_upper": upper,
            "adjusted_cv": adjusted_cv,
            "adjusted_relative_cv": adjusted_relative_cv,
        }
