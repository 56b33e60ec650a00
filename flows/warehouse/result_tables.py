"""The tables of the `results` schema, and the format version that they have.

A change to a stored table needs a new version. New tables, and new columns at the end of a table, are added to an
older warehouse as they are declared here. Any other change needs a step in `MIGRATIONS`.
"""

from collections.abc import Callable

from flows.common.errors import InputError
from flows.common.sql import Connection, has_table, values

FORMAT_VERSION = 3


def _fill_adjusted_cvs(db: Connection) -> None:
    """Give earlier runs the CVs that their limits were drawn from."""
    for history in ("index_history", "stratum_index_history"):
        db.execute(f"update results.{history} set adjusted_cv = cv, adjusted_relative_cv = relative_cv")


MIGRATIONS: dict[int, Callable[[Connection], None]] = {2: _fill_adjusted_cvs}  # by the version that each starts from

_PERIOD = "period integer default 1"  # which the rows of format 1 get
_COUNTS = "vessels integer, positive_vessels integer, largest_share double"
_COUNTS_BY_STEP = f"vessels integer, positive_vessels integer, {_PERIOD}, largest_share double"
_DIFFERING = "differing_vessels integer, differing_share double"
_INDEX = f"""year integer, trips bigint, positive_trips bigint, proportion_positive double, nominal_cpue double,
    relative_nominal_cpue double, index_value double, se double, cv double, relative_index double,
    relative_cv double, relative_lower double, relative_upper double, unit text, is_simulated boolean,
    {_COUNTS_BY_STEP}, adjusted_cv double, adjusted_relative_cv double"""

# view: (history table, its columns after analysis and run_id, in their stored order)
RESULT_TABLES = {
    "indices": ("index_history", _INDEX),
    "stratum_indices": ("stratum_index_history", f"stratum text, {_INDEX}"),
    "index_covariances": ("index_covariance_history", f"stratum text, year integer, covariances double[], {_PERIOD}"),
    "vessel_years": (
        "vessel_year_history",
        f"vessel_id text, year integer, trips bigint, catch double, effort double, {_PERIOD}",
    ),
    "trip_fits": (
        "trip_fit_history",
        f"trip_id text, year integer, fitted double, residual double, index_change double, {_PERIOD}",
    ),
    "group_effects": ("group_effect_history", "part text, term text, level text, estimate double, se double"),
    "subsets": (
        "subset_history",
        f"""region text, trips bigint, target_trips bigint, predictors integer, threshold double, selected_trips bigint,
        {_COUNTS}""",
    ),
    "subset_coefficients": (
        "subset_coefficient_history",
        f"region text, species text, status text, trips bigint, coefficient double, se double, {_COUNTS}",
    ),
    "subset_curves": (
        "subset_curve_history",
        f"""region text, threshold double, selected_trips bigint, false_positives bigint, false_negatives bigint,
        {_COUNTS}""",
    ),
    "subset_years": (
        "subset_year_history",
        f"year integer, trips bigint, target_trips bigint, selected_trips bigint, {_COUNTS_BY_STEP}",
    ),
    "clusters": (
        "cluster_history",
        f"cluster text, trips bigint, proportion_positive double, nominal_cpue double, is_kept boolean, {_COUNTS}",
    ),
    "cluster_species": ("cluster_species_history", f"cluster text, species text, share double, {_COUNTS}"),
    "cluster_years": (
        "cluster_year_history",
        f"cluster text, year integer, trips bigint, share double, vessels integer, {_PERIOD}",
    ),
    "component_loadings": (
        "component_loading_history",
        f"component text, variance_share double, species text, loading double, {_COUNTS}",
    ),
    "dropped_levels": (
        "dropped_level_history",
        f"factor text, level text, positive_rows bigint, trips bigint, {_COUNTS}",
    ),
    "sample_sizes": (
        "sample_size_history",
        f"""factor text, level text, position integer, year integer, trips bigint, positive_trips bigint,
        proportion_positive double, nominal_cpue double, {_COUNTS_BY_STEP}""",
    ),
    "group_shares": (
        "group_share_history",
        f"""year integer, trips bigint, trips_with_landings bigint, trips_below bigint, share_below double,
        positive_trips bigint, positive_trips_below bigint, {_COUNTS_BY_STEP}""",
    ),
    "models": (
        "model_history",
        f"""part text, family text, terms text[], aic double, bic double, neg2_reml double, observations bigint,
        dispersion double, power double, theta double, is_firth boolean, covariates text[], {_COUNTS}""",
    ),
    "family_comparison": ("family_comparison_history", "family text, terms text[], aic double, is_chosen boolean"),
    "selection_steps": (
        "selection_step_history",
        """part text, family text, stage text, step integer, term text, decision text, reason text, aic double,
        df integer, deviance double, residual_df bigint, deviance_per_df double, deviance_reduction double,
        chi_square double, p_value double""",
    ),
    "coefficients": ("coefficient_history", f"part text, term text, level text, estimate double, se double, {_COUNTS}"),
    "variance_components": ("variance_component_history", "part text, term text, variance double, levels integer"),
    "smooths": ("smooth_history", "part text, term text, knots integer, effective_df double"),
    "fields": (
        "field_history",
        """part text, range_km double, spatial_sd double, spatiotemporal_sd double, rho double, range_cv double,
        effective_df double""",
    ),
    "meshes": (
        "mesh_history",
        """vertices integer, triangles integer, cutoff_km double, spacing_km double, cells integer, cell_km double,
        lattice text, area double, projection text""",
    ),
    "centres_of_gravity": (
        "centre_of_gravity_history",
        f"year integer, x double, y double, x_se_km double, y_se_km double, {_COUNTS_BY_STEP}",
    ),
    "density_maps": (
        "density_map_history",
        f"""year integer, west double, south double, side double, area double, density double, trips bigint,
        {_COUNTS_BY_STEP}""",
    ),
    "residual_maps": (
        "residual_map_history",
        f"part text, west double, south double, side double, observations bigint, residual double, {_COUNTS}",
    ),
    "deviance_explained": (
        "deviance_history",
        """part text, step integer, term text, df double, deviance double, residual_df double, residual_deviance double,
        share_explained double, total_share_explained double""",
    ),
    "type3_tests": (
        "type3_test_history",
        """part text, term text, num_df integer, den_df bigint, chi_square double, f_value double, p_value double,
        chi_square_p_value double""",
    ),
    "mixed_model_ladder": (
        "mixed_model_ladder_history",
        """part text, step integer, terms text[], neg2_reml double, aic double, bic double, chi_square double,
        p_value double, is_final boolean""",
    ),
    "effects": (
        "effect_history",
        f"part text, term text, position integer, level text, value double, effect double, se double, {_COUNTS}",
    ),
    "influence": ("influence_history", "part text, term text, overall double, trend double"),
    "influence_years": (
        "influence_year_history",
        f"part text, term text, year integer, influence double, {_COUNTS_BY_STEP}",
    ),
    "residual_summaries": (
        "residual_summary_history",
        f"""part text, kind text, variable text, position integer, level text, value double, observations bigint,
        p05 double, p25 double, median double, p75 double, p95 double, {_COUNTS}""",
    ),
    "residual_quantiles": (
        "residual_quantile_history",
        f"part text, kind text, expected double, observed double, observations bigint, {_COUNTS}",
    ),
    "log_cpue_histogram": (
        "log_cpue_histogram_history",
        f"lower double, upper double, observations bigint, normal_observations double, {_COUNTS}",
    ),
    "proportion_histogram": ("proportion_histogram_history", f"lower double, upper double, cells bigint, {_COUNTS}"),
    "bootstraps": ("bootstrap_history", "replicates integer, failures integer"),
    "zero_shares": (
        "zero_share_history",
        f"year integer, observed double, simulated double, lower double, upper double, {_COUNTS_BY_STEP}",
    ),
    "refits": (
        "refit_history",
        f"""kind text, number integer, label text, thresholds double[], trips bigint, largest_change double,
        last_year_change double, failure text, {_DIFFERING}""",
    ),
    "refit_indices": (
        "refit_index_history",
        f"""kind text, number integer, label text, year integer, relative_index double, vessels integer, {_PERIOD},
        largest_share double, {_DIFFERING}""",
    ),
    "alternatives": (
        "alternative_history",
        f"""alternative text, trips bigint, largest_change double, year integer, trend double, trend_change double,
        years_shared integer, years_outside integer, warnings text[], failure text, {_PERIOD}, {_DIFFERING}""",
    ),
    "alternative_indices": (
        "alternative_index_history",
        f"""alternative text, year integer, relative_index double, change double, is_outside boolean, vessels integer,
        {_PERIOD}, largest_share double, {_DIFFERING}""",
    ),
    "checks": (
        "check_history",
        f"""check_name text, status text, message text, detail text, next_step text, {_COUNTS}, years integer[],
        shared_message text, accepted text""",
    ),
    "changes": ("change_history", "previous_run_id text, kind text, item text, previous text, current text"),
    "index_changes": (
        "index_change_history",
        f"""previous_run_id text, year integer, previous_relative_index double, relative_index double, change double,
        vessels integer, {_PERIOD}, largest_share double, {_DIFFERING}""",
    ),
}

LATEST_RUN_ONLY = ("trip_fits",)  # too long to keep for every run

_RUNS = """
    create table results.runs (
        analysis text not null, run_id text not null, status text not null, message text,
        started_at timestamp, finished_at timestamp, settings json, input_hashes json, package_versions json,
        is_simulated boolean, fingerprint text, sequence bigint not null
    );
    create view results.published as
    select * from results.runs where status = 'published'
    qualify row_number() over (partition by analysis order by sequence desc) = 1;
"""


def stored_version(db: Connection) -> int | None:
    """Return the warehouse's format version, or None if it has no results. A newer one raises InputError."""
    if not has_table(db, "results", "format"):
        return None
    [version] = values(db, "select version from results.format")
    if version > FORMAT_VERSION:
        raise InputError(
            f"warehouse.duckdb has format version {version}, and this cpue knows up to {FORMAT_VERSION}. "
            "Nothing was changed. Upgrade cpue."
        )
    return int(version)


def ensure_results(db: Connection) -> None:
    """Create the schema, or bring an older one up to date, in one transaction."""
    version = stored_version(db)
    if version == FORMAT_VERSION:
        return
    db.begin()
    if version is None:
        db.execute("create schema if not exists results; create table results.format (version integer not null)")
        db.execute("insert into results.format values (?)", [FORMAT_VERSION])
        db.execute(_RUNS)
    for view, (history, columns) in RESULT_TABLES.items():
        _declare(db, view, history, columns)
    for step in range(version or FORMAT_VERSION, FORMAT_VERSION):
        if step in MIGRATIONS:
            MIGRATIONS[step](db)
    db.execute("update results.format set version = ?", [FORMAT_VERSION])
    db.commit()


def _declare(db: Connection, view: str, history: str, columns: str) -> None:
    if has_table(db, "results", history):
        for column in columns.split(","):
            db.execute(f"alter table results.{history} add column if not exists {column}")
    else:
        db.execute(f"create table results.{history} (analysis text not null, run_id text not null, {columns})")
    db.execute(f"""
        create or replace view results.{view} as
        select * from results.{history} semi join results.published using (analysis, run_id)
        order by analysis, {history}.rowid
    """)
