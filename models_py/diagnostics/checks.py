"""A verdict on each thing that a reviewer will ask, with a next step where it warns."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from models_py.analysis import Standardized
from models_py.diagnostics.alternatives import alternative_notes
from models_py.diagnostics.predictions import prediction_notes
from models_py.diagnostics.refits import mohns_rho
from models_py.diagnostics.samples import vessels_by_species
from models_py.diagnostics.small_counts import small_count_notes
from models_py.diagnostics.space import field_notes
from models_py.diagnostics.vessels import Counts, Vessels, fewest
from models_py.errors import listed
from models_py.methods.fits import Record
from models_py.notes import Note
from models_py.times import TimeStep

THIN_YEAR_POSITIVES = 10
POSITIVE_RANGE = (0.2, 0.8)
MAX_DISPERSION = 1.5
MAX_SMOOTH_SHARE = 0.9
MAX_MESH_CHANGE = 0.1
MIN_PHI = 0.5
MAX_RETROSPECTIVE_CHANGE = 0.2

_NEXT_STEPS = {
    "separation": (
        "Group the level with a neighbour, or exclude the species, and compare the two indices. "
        "To match an earlier delta-GLM, see the setting model.separation of method dick."
    ),
    "small_counts": "Compare with method: glm, family negative_binomial for counts or tweedie for weights.",
    "unknown_amounts": "The index is biased if those catches were smaller or larger than the measured ones.",
    "tweedie_power": "Compare with family negative_binomial for counts, or with gamma or a delta method for weights.",
    "all_positive_years": "Those years' index and CV rest on this rule. Compare with method: glm.",
    "dropped_levels": "See results.dropped_levels. Group sparse levels to keep their trips; a dropped year is a gap.",
    "thin_years": "Give those years little weight, or end the series before them.",
    "proportion_positive": "Check the subset. With very few or very many zeros, compare with method: glm.",
    "overdispersion": (
        "Look for a missing factor or random effect, and compare the CVs with a bootstrap's. "
        "In place of family poisson, use negative_binomial."
    ),
    "underdispersion": "The CVs may be too small: φ rests on few cells. Compare them with a bootstrap's.",
    "zero_variances": "The term adds nothing to the fit, and may be left out.",
    "retrospective": "Look for a change in the fishery or in the subset in the last years.",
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
    "grid_coverage": "The index there rests on the covariates alone. Compare with a grid of the grounds fished.",
    "bootstrap": "The CV may be too small. Group sparse levels or raise min_positives.",
}


def check_records(
    result: Standardized, tables: dict[str, list[Record]], dispersions: dict[str, float], is_confirmed: bool
) -> list[Record]:
    rho = mohns_rho(tables["refits"])
    ratios = ", ".join(f"{value:.2f} in the {part} model" for part, value in dispersions.items())
    noun = TimeStep.parse(result.fit.years[0]).kind
    passes = {
        "convergence": "Every fit converged." + " statsmodels confirms both parts." * is_confirmed,
        "separation": "No species, and no level of a factor other than year, separates a logistic regression.",
        "dropped_levels": "No level was dropped.",
        "thin_years": f"Every {noun} has {THIN_YEAR_POSITIVES} positive trips or more.",
        "proportion_positive": f"The proportion positive is within 20-80% in every {noun}.",
        "overdispersion": f"Dispersion is {ratios}." if ratios else "Dispersion is a fitted parameter, or has no df.",
        "zero_variances": "No variance is estimated at zero.",
    }
    if rho is not None:
        passes["retrospective"] = f"Mohn's rho is {rho:.3f}, and no last year moves by more than 20%."
    if fields := [part.fields for part in result.fit.parts if part.fields]:
        gradient = max(own.largest_gradient for own in fields)
        passes["convergence"] += f" The Hessian is positive definite, and the largest gradient is {gradient:.0e}."
        passes["field_estimates"] = "Every parameter has a standard error, and none is over 100."
        passes["field_variance"] = "Every field has a standard deviation of 0.01 or more."
        passes["field_range"] = "No range is over 1.5 times the span of the trips."
        passes["mesh_spacing"] = "No range is under twice the spacing of the mesh."
    if tables["alternatives"]:
        passes["alternatives"] = f"Every alternative is within the published limits in every {noun}."
    notes = result.notes + list(_findings(result, tables, dispersions))
    fewest_vessels = _VesselsNamed(result)
    records: list[Record] = []
    for name in dict.fromkeys([*passes, *(note.check for note in notes)]):
        warnings = [
            {
                "message": note.message,
                "detail": note.detail,
                "next_step": _NEXT_STEPS[name],
                **fewest_vessels(note),
            }
            for note in notes
            if note.check == name
        ]
        verdicts = [{"status": "warn", **warning} for warning in warnings] or [
            {"status": "pass", "message": passes[name]}
        ]
        records += [{"check_name": name, **verdict} for verdict in verdicts]
    return records


def _findings(result: Standardized, tables: dict[str, list[Record]], dispersions: dict[str, float]) -> Iterator[Note]:
    first, *_, last = map(TimeStep.parse, result.sample.trips.year.labels)
    steps, index = f"{first.kind}s", dict(zip(result.fit.years, tables["indices"], strict=True))

    def years_note(check: str, problem: str, years: list[str]) -> Iterator[Note]:
        if years:
            message, detail = f"{problem} in {len(years)} of {len(index)} {steps}.", listed(years, 12)
            yield Note(check, message, f"{steps.capitalize()}: {detail}.", tuple(("year", year) for year in years))

    thin = [year for year, row in index.items() if row["positive_trips"] < THIN_YEAR_POSITIVES]
    yield from years_note("thin_years", f"There are fewer than {THIN_YEAR_POSITIVES} positive trips", thin)
    prepared = result.selected.prepared
    accounted = {*index, *(level.level for level in prepared.dropped if level.factor == "year")}
    if lost := [str(step) for step in first.through(last) if str(step) not in accounted]:
        message = f"No trip is left to fit in {len(lost)} of the {steps}."
        yield Note("missing_years", message, f"{steps.capitalize()}: {listed(lost, 40)}.")
    yield from prediction_notes(result.fit, prepared.rows, result.settings.model, tables.get("stratum_indices", []))
    if unknown := int(np.isnan(result.selected.prepared.trips.catch).sum()):
        yield Note(
            "unknown_amounts", f"{unknown:,} positive trips have no amount, and count in the presence part alone."
        )
    yield from small_count_notes(result.fit, result.selected.prepared.rows)
    low, high = POSITIVE_RANGE
    extreme = [year for year, row in index.items() if not low <= row["proportion_positive"] <= high]
    yield from years_note("proportion_positive", "The proportion positive is outside 20-80%", extreme)
    for part, ratio in dispersions.items():
        if ratio > MAX_DISPERSION:
            yield Note("overdispersion", f"The {part} model varies {ratio:.1f} times as much as its family allows.")
        if ratio < MIN_PHI and any(own.has_free_scale for own in result.fit.parts if own.name == part):
            yield Note(
                "underdispersion", f"φ is {ratio:.2g}, which shrinks the presence variance below the binomial's."
            )
    for row in tables["variance_components"]:
        if not row["variance"]:
            yield Note(
                "zero_variances", f"The variance of {row['term']} in the {row['part']} model is estimated at zero."
            )
    for row in tables["smooths"]:
        if row["effective_df"] > MAX_SMOOTH_SHARE * (row["knots"] - 1):
            used = f"{row['effective_df']:.1f} of its {row['knots'] - 1} df"
            yield Note("smooth_knots", f"{row['term']} in the {row['part']} model uses {used}.")
    if (targeting := result.settings.targeting) and targeting.include_target:
        yield Note("targeting", "The target is in the composition, so its own trend is partly standardized away.")
    yield from alternative_notes(tables["alternatives"], first.kind)
    if domain := prepared.trips.domain:
        yield from (note for part in result.fit.parts for note in field_notes(part, domain))
    for row in (row for row in tables["refits"] if row["kind"] == "mesh"):
        if "failure" in row:
            yield Note("mesh_sensitivity", "The refit on a coarser mesh failed: see results.refits.")
        elif abs(row["largest_change"]) > MAX_MESH_CHANGE:
            yield Note(
                "mesh_sensitivity",
                f"A mesh of twice the spacing moves one {first.kind} by {row['largest_change']:+.0%}.",
            )
    peels = [row for row in tables["refits"] if row["kind"] == "retrospective"]
    largest = max((abs(row.get("last_year_change", 0)) for row in peels), default=0)
    if largest > MAX_RETROSPECTIVE_CHANGE:
        rho = mohns_rho(peels)
        yield Note(
            "retrospective", f"Mohn's rho is {rho:.3f}, and a last year moves by {largest:.0%} as years are added."
        )
    if failed := sum("failure" in row for row in peels):
        yield Note("retrospective", f"{failed} of {len(peels)} retrospective refits failed: see results.refits.")


class _VesselsNamed:
    """The fewest vessels behind any level that a note names, or else those behind the whole fit."""

    def __init__(self, result: Standardized) -> None:
        self.sample, self.fitted = result.sample, result.selected.prepared.trips
        self.counts, self.total = cache(self._counts), Vessels.of(self.fitted).total()

    def __call__(self, note: Note) -> Counts:
        if self.sample.trips.vessels is None:
            return self.total
        unknown: Counts = {"vessels": 0, "positive_vessels": 0}
        if note.is_private:
            return unknown
        return fewest([self.total, *(self.counts(term).get(label, unknown) for term, label in note.levels)])

    def _counts(self, term: str) -> dict[str, Counts]:
        trips = self.sample.trips
        if term == "(species)":
            return vessels_by_species(self.sample, np.arange(len(trips)))
        names = term.split(":")
        counts = Vessels.of(trips).by_level(trips, *names)
        if set(names) <= set(self.fitted.factors):
            fitted = Vessels.of(self.fitted).by_level(self.fitted, *names)
            counts |= {label: fewest([counts[label], own]) for label, own in fitted.items()}
        return counts
