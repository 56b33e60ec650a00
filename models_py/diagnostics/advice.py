"""What to do about each finding of a check, with the method that is in use."""

from models_py.settings.fitting import FitSettings

_NEXT_STEPS = {
    "family": "Use that family, or family: best, or say why not.",
    "shared_error": "An assessment that estimates catchability needs only the trend: export with --cv relative_cv.",
    "threshold_sensitivity": "Defend the threshold, and show the index at others. See results.refits.",
    "failed_alternatives": "The reason is in results.alternatives.",
    "unknown_amounts": "The index is biased if those catches were smaller or larger than the measured ones.",
    "tweedie_power": "Compare with family negative_binomial for counts, or with gamma or a delta method for weights.",
    "dropped_levels": "See results.dropped_levels. Group sparse levels to keep their trips; a dropped year is a gap.",
    "thin_years": "Give those years little weight, or end the series before them.",
    "underdispersion": "The CVs may be too small: φ rests on few cells. Compare them with a bootstrap's.",
    "zero_variances": "The term adds nothing to the fit, and may be left out.",
    "subset": (
        "The other species do not predict the target there. Try another threshold or min_share, or merge regions."
    ),
    "threshold_ties": "Trips with the same species go or stay together. See how the index responds to the threshold.",
    "missing_years": "The index has a gap there. See results.subset_years and marts.filter_attrition.",
    "strata": "A trend of a stratum's own needs year:FACTOR or (1|year:FACTOR), and trips there.",
    "chosen_levels": "Choose a level or value that the fitted trips have, or leave it out of `at`.",
    "held_dispersion": "Overdispersion cannot be seen. Compare with a presence model that has fewer terms.",
    "variance_form": "Use variance: independent for a new assessment.",
    "alternatives": "The limits understate what the choice of method leaves open. Defend the choice, or give both.",
    "smooth_knots": "The smooth may be too stiff for the data. Raise its k, and compare.",
    "targeting": "A fall in the target can pass for a change of targeting. Compare with include_target: false.",
    "field_variance": "That field adds nothing, and the index is as without it. It may be turned off.",
    "field_estimates": "The data hardly determine this model. Try one field fewer, iid or rw, or fewer terms.",
    "field_range": "The field is a broad slope, which a covariate may explain. Check that the coordinates are in km.",
    "mesh_spacing": "The mesh cannot follow so fine a pattern. Lower mesh.cutoff_km until the index settles.",
    "mesh_sensitivity": "The index depends on the mesh. Lower mesh.cutoff_km until it settles.",
    "far_positions": "Look for a wrong sign or a zero. They are fitted until a `keep` filter drops them.",
    "projection": "The range is not the same everywhere. Fit parts of the fishery apart, or give coordinates in km.",
    "grid_area": "The index moves with the area. Give every step the same cells, unless the habitat itself changes.",
    "grid_covariates": "Check its sign, unit and missing values in the grid, or take those cells out.",
    "grid_coverage": "The index there rests on the covariates alone. Compare with a grid of the grounds fished.",
    "nesting": "If that is a matter of catchability and not of place, hold it at one value with `at`.",
    "grid_factors": "If it is a property of the place, give a grid with a column for it. If not, hold it with `at`.",
    "convergence": "The reasons are in results.refits.",
    "few_levels": "The limits may be too narrow. Compare with a model that has fewer random terms.",
    "bootstrap": "The CV may be too small. Group sparse levels or raise min_positives.",
}
_BY_METHOD = (
    "separation",
    "small_counts",
    "all_positive_years",
    "proportion_positive",
    "overdispersion",
    "retrospective",
)
_ADVISED_BY_THE_NOTE = (
    "influential_trip",
    "influential_vessel",
    "clustered_rows",
    "cluster",
    "heavy_tail",
    "zero_fit",
    "spread_fit",
)
FIT_CHECKS = (*_NEXT_STEPS, *_BY_METHOD, *_ADVISED_BY_THE_NOTE)


def next_step(check: str, settings: FitSettings, is_of_species: bool) -> str:
    """Return the advice for a finding. `is_of_species` says that it is about a predictor of the subset."""
    model = settings.model
    is_glm = model.method == "glm"
    tweedie = "a family without a presence part, such as tweedie" if is_glm else "method: glm, family tweedie"
    fitting = {
        "separation": "Exclude the species under `subset`, and compare the two indices."
        if is_of_species
        else "Group the level with a neighbour, and compare the two indices."
        + " To match an earlier delta-GLM, see model.separation." * (model.method == "dick"),
        "small_counts": f"Compare with {'method: glm, ' * (not is_glm)}family negative_binomial for counts "
        "or tweedie for weights.",
        "all_positive_years": f"Those years' index and CV rest on this rule. Compare with {tweedie}.",
        "proportion_positive": "Check the subset. " * bool(settings.subset) + f"Compare with {tweedie}.",
        "overdispersion": "Use family negative_binomial."
        if model.family == "poisson"
        else f"Look for a missing factor{' or random effect' * (model.method != 'dick')}"
        + ("." if model.space or settings.bootstrap else ", and compare the CVs with a bootstrap's."),
        "retrospective": f"Look for a late change in the fishery{' or in the subset' * bool(settings.subset)}.",
    }
    return fitting.get(check) or _NEXT_STEPS[check]
