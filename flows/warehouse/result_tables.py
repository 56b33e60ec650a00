"""The tables of the `results` schema, and the format version that they have.

A change to a stored table needs a new version. New tables, and new columns at the end of a table, are added to an
older warehouse as they are declared here. Any other change needs a step in `MIGRATIONS`.
"""

from collections.abc import Callable

from flows.common.errors import InputError
from flows.common.sql import Connection, has_table, values

FORMAT_VERSION = 3

# Columns that were added after `period` and `largest_share`, by view.
_LATER_COLUMNS = dict.fromkeys(("indices", "stratum_indices"), ", adjusted_cv double, adjusted_relative_cv double")
_LATER_COLUMNS |= dict.fromkeys(
    ("refits", "refit_indices", "alternatives", "alternative_indices", "index_changes"),
    ", differing_vessels integer, differing_share double",
)
_LATER_COLUMNS["checks"] = ", years integer[], shared_message text, accepted text"


def _fill_adjusted_cvs(db: Connection) -> None:
    """Give earlier runs the CVs that their limits were drawn from."""
    for history in ("index_history", "stratum_index_history"):
        db.execute(f"update results.{history} set adjusted_cv = cv, adjusted_relative_cv = relative_cv")


MIGRATIONS: dict[int, Callable[[Connection], None]] = {2: _fill_adjusted_cvs}  # by the version that each starts from

_INDEX = """year integer, trips bigint, positive_trips bigint, proportion_positive double, nominal_cpue double,
    relative_nominal_cpue double, index_value double, se double, cv double, relative_index double,
    relative_cv double, relative_lower double, relative_upper double, unit text, is_simulated boolean,
    vessels integer, positive_vessels integer"""

# view: (history table, columns besides analysis and run_id). One that has a year gains `period`, and one that
# counts vessels then `largest_share`.
RESULT_TABLES = {
    "indices": ("index_history", _INDEX),
    "stratum_indices": ("stratum_index_history", f"stratum text, {_INDEX}"),
    "index_covariances": ("index_covariance_history", "stratum text, year integer, covariances double[]"),
    "vessel_years": ("vessel_year_history", "vessel_id text, year integer, trips bigint, catch double, effort double"),
    "trip_fits": (
        "trip_fit_history",
        "trip_id text, year integer, fitted double, residual double, index_change double",
    ),
    "group_effects": ("group_effect_history", "part text, term text, level text, estimate double, se double"),
    "subsets": (
        "subset_history",
        """region text, trips bigint, target_trips bigint, predictors integer, threshold double,
        selected_trips bigint, vessels integer, positive_vessels integer""",
    ),
    "subset_coefficients": (
        "subset_coefficient_history",
        """region text, species text, status text, trips bigint, coefficient double, se double, vessels integer,
        positive_vessels integer""",
    ),
    "subset_curves": (
        "subset_curve_history",
        """region text, threshold double, selected_trips bigint, false_positives bigint, false_negatives bigint,
        vessels integer, positive_vessels integer""",
    ),
    "subset_years": (
        "subset_year_history",
        """year integer, trips bigint, target_trips bigint, selected_trips bigint, vessels integer,
        positive_vessels integer""",
    ),
    "clusters": (
        "cluster_history",
        """cluster text, trips bigint, proportion_positive double, nominal_cpue double, is_kept boolean,
        vessels integer, positive_vessels integer""",
    ),
    "cluster_species": (
        "cluster_species_history",
        "cluster text, species text, share double, vessels integer, positive_vessels integer",
    ),
    "cluster_years": (
        "cluster_year_history",
        "cluster text, year integer, trips bigint, share double, vessels integer",
    ),
    "component_loadings": (
        "component_loading_history",
        """component text, variance_share double, species text, loading double, vessels integer,
        positive_vessels integer""",
    ),
    "dropped_levels": (
        "dropped_level_history",
        "factor text, level text, positive_rows bigint, trips bigint, vessels integer, positive_vessels integer",
    ),
    "sample_sizes": (
        "sample_size_history",
        """factor text, level text, position integer, year integer, trips bigint, positive_trips bigint,
        proportion_positive double, nominal_cpue double, vessels integer, positive_vessels integer""",
    ),
    "group_shares": (
        "group_share_history",
        """year integer, trips bigint, trips_with_landings bigint, trips_below bigint, share_below double,
        positive_trips bigint, positive_trips_below bigint, vessels integer, positive_vessels integer""",
    ),
    "models": (
        "model_history",
        """part text, family text, terms text[], aic double, bic double, neg2_reml double, observations bigint,
        dispersion double, power double, theta double, is_firth boolean, covariates text[], vessels integer,
        positive_vessels integer""",
    ),
    "family_comparison": ("family_comparison_history", "family text, terms text[], aic double, is_chosen boolean"),
    "selection_steps": (
        "selection_step_history",
        """part text, family text, stage text, step integer, term text, decision text, reason text, aic double,
        df integer, deviance double, residual_df bigint, deviance_per_df double, deviance_reduction double,
        chi_square double, p_value double""",
    ),
    "coefficients": (
        "coefficient_history",
        "part text, term text, level text, estimate double, se double, vessels integer, positive_vessels integer",
    ),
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
        "year integer, x double, y double, x_se_km double, y_se_km double, vessels integer, positive_vessels integer",
    ),
    "density_maps": (
        "density_map_history",
        """year integer, west double, south double, side double, area double, density double, trips bigint,
        vessels integer, positive_vessels integer""",
    ),
    "residual_maps": (
        "residual_map_history",
        """part text, west double, south double, side double, observations bigint, residual double, vessels integer,
        positive_vessels integer""",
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
        """part text, term text, position integer, level text, value double, effect double, se double, vessels integer,
        positive_vessels integer""",
    ),
    "influence": ("influence_history", "part text, term text, overall double, trend double"),
    "influence_years": (
        "influence_year_history",
        "part text, term text, year integer, influence double, vessels integer, positive_vessels integer",
    ),
    "residual_summaries": (
        "residual_summary_history",
        """part text, kind text, variable text, position integer, level text, value double, observations bigint,
        p05 double, p25 double, median double, p75 double, p95 double, vessels integer, positive_vessels integer""",
    ),
    "residual_quantiles": (
        "residual_quantile_history",
        """part text, kind text, expected double, observed double, observations bigint, vessels integer,
        positive_vessels integer""",
    ),
    "log_cpue_histogram": (
        "log_cpue_histogram_history",
        """lower double, upper double, observations bigint, normal_observations double, vessels integer,
        positive_vessels integer""",
    ),
    "proportion_histogram": (
        "proportion_histogram_history",
        "lower double, upper double, cells bigint, vessels integer, positive_vessels integer",
    ),
    "bootstraps": ("bootstrap_history", "replicates integer, failures integer"),
    "zero_shares": (
        "zero_share_history",
        """year integer, observed double, simulated double, lower double, upper double, vessels integer,
        positive_vessels integer""",
    ),
    "refits": (
        "refit_history",
        """kind text, number integer, label text, thresholds double[], trips bigint, largest_change double,
        last_year_change double, failure text""",
    ),
    "refit_indices": (
        "refit_index_history",
        "kind text, number integer, label text, year integer, relative_index double, vessels integer",
    ),
    "alternatives": (
        "alternative_history",
        """alternative text, trips bigint, largest_change double, year integer, trend double, trend_change double,
        years_shared integer, years_outside integer, warnings text[], failure text""",
    ),
    "alternative_indices": (
        "alternative_index_history",
        "alternative text, year integer, relative_index double, change double, is_outside boolean, vessels integer",
    ),
    "checks": (
        "check_history",
        """check_name text, status text, message text, detail text, next_step text, vessels integer,
        positive_vessels integer""",
    ),
    "changes": ("change_history", "previous_run_id text, kind text, item text, previous text, current text"),
    "index_changes": (
        "index_change_history",
        """previous_run_id text, year integer, previous_relative_index double, relative_index double,
        change double, vessels integer""",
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
    columns += ", period integer default 1" * ("year integer" in columns)
    columns += ", largest_share double" * ("vessels integer" in columns and view != "cluster_years")
    columns += _LATER_COLUMNS.get(view, "")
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
