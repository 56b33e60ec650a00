"""What each table and column that may be shared rests on. One that is not declared here does not pass the gate."""

from dataclasses import dataclass, field
from functools import cached_property

from flows.common.sql import Record

Tables = dict[str, list[Record]]

NAMES_A_RUN = ("analysis", "run_id", "previous_run_id", "unit", "is_simulated")
# The gate judges by these. With the catch, a share would give one vessel's own.
NEVER_SHARED = ("largest_share", "differing_vessels", "differing_share", "years", "shared_message")
# Result tables that are in no report, however it is marked.
FOR_THE_ANALYST = ("vessel_years", "index_covariances", "trip_fits", "group_effects")


@dataclass(frozen=True)
class Basis:
    """The vessels that a table's columns rest on.

    A row is shown if enough vessels fished, and its catch columns if enough also reported a catch.

    Columns are given as words. A table without effort columns loses the whole row with its catch.
    """

    catch: str  # the columns that tell of what was caught
    effort: str = ""  # those that tell only where, when and how much was fished
    fishing: str | None = "vessels"  # the column that counts the vessels. None: all those of the fit
    catching: str | None = "positive_vessels"  # the column that counts those with a catch. None: all those of the fit
    narrower: dict[str, str] = field(default_factory=dict)  # a further count, and the columns that need it
    has_amounts: bool = True  # of which one vessel could hold too large a share

    @cached_property
    def columns(self) -> frozenset[str]:
        """Return every column that may pass the gate."""
        return frozenset([*NAMES_A_RUN, *self.effort.split(), *self.catch.split()])


def _of_its_cell(columns: str) -> Basis:
    return Basis(f"{columns} vessels positive_vessels")


def _of_the_fit(columns: str, **narrower: str) -> Basis:
    return Basis(columns, fishing=None, catching=None, narrower=narrower)


def _another_series(columns: str) -> Basis:
    """Return the basis of a series beside the index.

    Its `vessels` are only those that caught. It also rests on the vessels by which it differs from the others.
    """
    return Basis(f"{columns} year period vessels", catching="vessels", narrower={"differing_vessels": "*"})


_BY_STEP = "year period trips vessels"
_NOMINAL = "positive_trips proportion_positive nominal_cpue positive_vessels"
_INDEX = f"""{_NOMINAL} relative_nominal_cpue index_value se cv relative_index relative_cv relative_lower relative_upper
    adjusted_cv adjusted_relative_cv"""
_SPLIT = "harvest released released_share"
_REFIT = "thresholds trips largest_change last_year_change"
_ALTERNATIVE = "trips largest_change year period trend trend_change years_shared years_outside"

RESULT_BASES = {
    "indices": Basis(_INDEX, _BY_STEP),
    "stratum_indices": Basis(_INDEX, f"stratum {_BY_STEP}"),
    "subsets": Basis("target_trips predictors threshold selected_trips positive_vessels", "region trips vessels"),
    "subset_coefficients": _of_its_cell("region species status trips coefficient se"),
    "subset_curves": _of_its_cell("region threshold selected_trips false_positives false_negatives"),
    "subset_years": Basis("target_trips positive_vessels", f"{_BY_STEP} selected_trips"),
    "clusters": Basis("proportion_positive nominal_cpue positive_vessels", "cluster trips is_kept vessels"),
    "cluster_species": _of_its_cell("cluster species share"),
    "cluster_years": Basis(f"cluster share {_BY_STEP}", catching="vessels", has_amounts=False),
    "component_loadings": _of_its_cell("component variance_share species loading"),
    "dropped_levels": Basis("positive_rows positive_vessels", "factor level trips vessels"),
    "sample_sizes": Basis(_NOMINAL, f"factor level position {_BY_STEP}"),
    "group_shares": Basis(
        "trips_with_landings trips_below share_below positive_trips positive_trips_below positive_vessels", _BY_STEP
    ),
    "models": _of_its_cell(
        "part family terms aic bic neg2_reml observations dispersion power theta is_firth covariates"
    ),
    "family_comparison": _of_the_fit("family terms aic is_chosen"),
    "selection_steps": _of_the_fit(
        """part family stage step term decision reason aic df deviance residual_df deviance_per_df deviance_reduction
        chi_square p_value"""
    ),
    "coefficients": _of_its_cell("part term level estimate se"),
    "variance_components": _of_the_fit("part term variance levels"),
    "smooths": _of_the_fit("part term knots effective_df"),
    "fields": _of_the_fit("part range_km spatial_sd spatiotemporal_sd rho range_cv effective_df"),
    "meshes": _of_the_fit("vertices triangles cutoff_km spacing_km cells cell_km lattice area projection"),
    "centres_of_gravity": _of_its_cell("year period x y x_se_km y_se_km"),
    "density_maps": _of_its_cell("year period west south side area density trips"),
    "residual_maps": _of_its_cell("part west south side observations residual"),
    "deviance_explained": _of_the_fit(
        "part step term df deviance residual_df residual_deviance share_explained total_share_explained"
    ),
    "type3_tests": _of_the_fit("part term num_df den_df chi_square f_value p_value chi_square_p_value"),
    "mixed_model_ladder": _of_the_fit("part step terms neg2_reml aic bic chi_square p_value is_final"),
    "effects": _of_its_cell("part term position level value effect se"),
    "influence": _of_the_fit("part term overall trend"),
    "influence_years": _of_its_cell("part term year period influence"),
    "residual_summaries": _of_its_cell("part kind variable position level value observations p05 p25 median p75 p95"),
    "residual_quantiles": _of_its_cell("part kind expected observed observations"),
    "log_cpue_histogram": _of_its_cell("lower upper observations normal_observations"),
    "proportion_histogram": _of_its_cell("lower upper cells"),
    "bootstraps": _of_the_fit("replicates failures"),
    "zero_shares": _of_its_cell("year period observed simulated lower upper"),
    "refits": _of_the_fit(f"kind number label failure {_REFIT}", differing_vessels=_REFIT),
    "refit_indices": _another_series("kind number label relative_index"),
    "alternatives": _of_the_fit(f"alternative warnings failure {_ALTERNATIVE}", differing_vessels=_ALTERNATIVE),
    "alternative_indices": _another_series("alternative relative_index change is_outside"),
    "checks": Basis(
        "message detail vessels positive_vessels",
        "check_name status next_step accepted",
        fishing=None,
        catching=None,
        narrower={"vessels": "detail", "positive_vessels": "detail"},
    ),
    "changes": _of_the_fit("kind item previous current"),
    "index_changes": _another_series("previous_relative_index relative_index change"),
}
MART_BASES = {
    "filter_summary": Basis(
        "lower_cutoff upper_cutoff positive_vessels cutoff_vessels",
        "step rule kind trips_before trips_dropped trips_after vessels dropped_vessels",
        narrower={"dropped_vessels": "trips_dropped", "cutoff_vessels": "lower_cutoff upper_cutoff"},
        has_amounts=False,
    ),
    "annual_catch": Basis(
        f"""positive_trips catch reported_catch apportioned_catch {_SPLIT} stated_target_share positive_vessels
        apportioned_vessels harvest_release_vessels""",
        _BY_STEP,
        narrower={"apportioned_vessels": "reported_catch apportioned_catch", "harvest_release_vessels": _SPLIT},
    ),
    "fishery_years": Basis(
        "year period vessels entering_vessels leaving_vessels effort_p25 effort_median effort_p75",
        catching="vessels",
        has_amounts=False,
    ),
    "bag_limits": Basis(
        "positive_trips directed_trips trips_at_limit share_of_positive share_of_directed positive_vessels",
        f"region trips_without_anglers {_BY_STEP}",
    ),
    "apportioned_landings": Basis(
        """year period category reported_catch apportioned_catch trips_on_overall_share vessels positive_vessels
        apportioned_vessels""",
        narrower={"apportioned_vessels": "apportioned_catch trips_on_overall_share"},
    ),
    "catch_map": Basis("catch nominal_cpue positive_vessels", "south west square_degrees trips vessels"),
}
BASES = RESULT_BASES | MART_BASES
