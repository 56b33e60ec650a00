"""What each table that may be shared rests on. A table that is not declared here is withheld whole.

A column that its table does not mention is taken to tell of the catch, which is the strictest reading.
"""

from dataclasses import dataclass, field

NAMES_A_RUN = ("analysis", "run_id", "previous_run_id", "unit", "is_simulated")


@dataclass(frozen=True)
class Basis:
    """A row is shown if enough vessels fished, and its catch columns if enough also reported a catch."""

    effort: tuple[str, ...] = ()  # columns that tell only where, when and how much was fished
    fishing: str | None = "vessels"  # the column that counts the vessels. None: all those of the fit
    catching: str | None = "positive_vessels"  # the column that counts those with a catch. None: all those of the fit
    narrower: dict[str, tuple[str, ...]] = field(default_factory=dict)  # a further count, and the columns that need it
    has_catch: bool = True  # whether it has amounts, of which one vessel could hold too large a share


_OWN_CATCH, _WHOLE_FIT = Basis(), Basis(fishing=None, catching=None)
_BY_YEAR = ("year", "period", "trips", "vessels")
_SPLIT = ("harvest", "released", "released_share")

BASES = {
    "indices": Basis(_BY_YEAR),
    "stratum_indices": Basis(("stratum", *_BY_YEAR)),
    "sample_sizes": Basis(("factor", "level", "position", *_BY_YEAR)),
    "dropped_levels": Basis(("factor", "level", "trips", "vessels")),
    "subsets": Basis(("region", "trips", "vessels")),
    "subset_years": Basis((*_BY_YEAR, "selected_trips")),
    "clusters": Basis(("cluster", "trips", "is_kept", "vessels")),
    "cluster_years": Basis(catching="vessels", has_catch=False),
    **dict.fromkeys(("cluster_species", "component_loadings"), _OWN_CATCH),
    "group_shares": Basis(_BY_YEAR),
    **dict.fromkeys(("subset_coefficients", "subset_curves", "models", "coefficients", "effects"), _OWN_CATCH),
    **dict.fromkeys(("influence_years", "residual_summaries", "residual_quantiles"), _OWN_CATCH),
    **dict.fromkeys(("log_cpue_histogram", "proportion_histogram", "zero_shares"), _OWN_CATCH),
    **dict.fromkeys(("centres_of_gravity", "density_maps", "residual_maps"), _OWN_CATCH),
    # These count only the vessels that caught.
    **dict.fromkeys(("refit_indices", "alternative_indices", "index_changes"), Basis(catching="vessels")),
    **dict.fromkeys(("family_comparison", "selection_steps", "variance_components", "type3_tests"), _WHOLE_FIT),
    **dict.fromkeys(("mixed_model_ladder", "influence", "refits", "changes"), _WHOLE_FIT),
    **dict.fromkeys(("smooths", "deviance_explained", "alternatives", "fields", "meshes", "bootstraps"), _WHOLE_FIT),
    "checks": Basis(
        ("check_name", "status", "next_step"),
        fishing=None,
        catching=None,
        narrower={"vessels": ("detail",), "positive_vessels": ("detail",)},
    ),
    "filter_summary": Basis(
        ("step", "rule", "kind", "trips_before", "trips_dropped", "trips_after", "vessels", "dropped_vessels"),
        narrower={"dropped_vessels": ("trips_dropped",), "cutoff_vessels": ("lower_cutoff", "upper_cutoff")},
        has_catch=False,
    ),
    "annual_catch": Basis(
        _BY_YEAR,
        narrower={"apportioned_vessels": ("reported_catch", "apportioned_catch"), "harvest_release_vessels": _SPLIT},
    ),
    "bag_limits": Basis(("region", "trips_without_anglers", *_BY_YEAR)),
    "apportioned_landings": Basis(narrower={"apportioned_vessels": ("apportioned_catch", "trips_on_overall_share")}),
    "catch_map": Basis(("south", "west", "square_degrees", "trips", "vessels")),
}
