"""A verdict on each thing that a reviewer will ask. What could change the conclusion warns, and the rest is a note."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from models_py.diagnostics.advice import next_step
from models_py.diagnostics.alternatives import alternative_notes
from models_py.diagnostics.predictions import prediction_notes
from models_py.diagnostics.samples import vessels_by_species
from models_py.diagnostics.scrutiny import Scrutiny
from models_py.diagnostics.small_counts import small_count_notes
from models_py.diagnostics.space import field_notes, grid_notes
from models_py.diagnostics.vessels import Vessels, fewest
from models_py.errors import listed
from models_py.methods.fits import Record
from models_py.notes import LARGE_CHANGE, NOBODY, Counts, Note, mohns_rho, shared_error
from models_py.standardization import Standardized
from models_py.times import TimeStep

THIN_YEAR_POSITIVES = 10
POSITIVE_RANGE = (0.2, 0.8)
MAX_DISPERSION = 1.5
MAX_SMOOTH_SHARE = 0.9
MAX_THRESHOLD_CHANGE = 0.25
MIN_PHI = 0.5
MAX_RETROSPECTIVE_CHANGE = 0.2
_SENSITIVITIES = (
    ("threshold", "threshold_sensitivity", "A subset threshold that keeps 0.5 to 1.5 times the trips"),
    ("mesh", "mesh_sensitivity", "A mesh of twice the spacing"),
)
_CHECK_OF_REFITS = {"step": "convergence", "retrospective": "retrospective"} | {
    kind: check for kind, check, _ in _SENSITIVITIES
}


def check_records(
    result: Standardized,
    tables: dict[str, list[Record]],
    dispersions: dict[str, float],
    is_confirmed: bool,
    scrutiny: Scrutiny,
) -> list[Record]:
    """Return the rows of results.checks: each check's findings, or else its pass."""
    rho = mohns_rho(tables["refits"])
    ratios = ", ".join(f"{value:.2f} in the {part} model" for part, value in dispersions.items())
    noun = TimeStep.parse(result.fit.years[0]).kind
    passes = {
        "convergence": "Every fit converged." + " statsmodels confirms both parts." * is_confirmed,
        "separation": "No species, and no level of a factor other than year, separates a logistic regression.",
        "dropped_levels": "No level was dropped.",
        "thin_years": f"Every {noun} has {THIN_YEAR_POSITIVES} positive trips or more.",
        "overdispersion": f"Dispersion is {ratios}." if ratios else "Dispersion is a fitted parameter, or has no df.",
        "zero_variances": "No variance is estimated at zero.",
    }
    if result.settings.model.method != "glm":
        passes["proportion_positive"] = f"The proportion positive is within 20-80% in every {noun}."
    if not (result.selected.subset or "presence" in result.fit.formulas):
        del passes["separation"]
    if not (result.settings.model.random_names or result.settings.model.family == "negative_binomial"):
        del passes["zero_variances"]
    if any(note.check == "held_dispersion" for note in result.notes):
        del passes["overdispersion"]
    for kind, check, subject in _SENSITIVITIES:
        if changes := _changes(tables["refits"], kind):
            percent = math.ceil(round(100 * abs(changes[-1]["largest_change"]), 6))  # up, since it is a bound
            passes[check] = f"{subject} moves no {noun} by more than {percent}%."
    if rho is not None:
        passes["retrospective"] = f"Mohn's rho is {rho:.3f}, and no last year moves by more than 20%."
    if fields := [part.fields for part in result.fit.parts if part.fields]:
        gradient = max(estimates.largest_gradient for estimates in fields)
        passes["convergence"] += f" The Hessian is positive definite, and the largest gradient is {gradient:.0e}."
        passes["field_estimates"] = "The data determine every range and correlation, and no SE is over 100."
        passes["field_variance"] = "Every field has a standard deviation of 0.01 or more."
        passes["field_range"] = "No range is over 1.5 times the span of the trips."
        passes["mesh_spacing"] = "No range is under twice the spacing of the mesh."
    if tables["alternative_indices"]:
        passes["alternatives"] = (
            f"No alternative that was fitted leaves the limits of the published trend in any {noun}."
        )
    notes = [*result.notes, *_findings(result, tables, dispersions), *_refit_notes(tables["refits"], noun)]
    notes, passes = notes + scrutiny.notes, passes | scrutiny.passes
    fewest_vessels = _VesselsNamed(result)
    records: list[Record] = []
    for name in dict.fromkeys([*passes, *(note.check for note in notes)]):
        verdicts = [
            {
                "status": "note" if note.is_minor else "warn",
                "message": note.message,
                "detail": note.detail,
                "next_step": note.next_step
                or next_step(name, result.settings, any(term == "(species)" for term, _ in note.levels)),
                "shared_message": note.shared_message,
                "years": sorted({TimeStep.parse(label).year for term, label in note.levels if term == "year"}),
                **fewest_vessels(note),
            }
            for note in notes
            if note.check == name
        ] or [{"status": "pass", "message": passes[name]}]
        records += [{"check_name": name, **verdict} for verdict in verdicts]
    return records


def _findings(result: Standardized, tables: dict[str, list[Record]], dispersions: dict[str, float]) -> Iterator[Note]:
    first, *_, last = map(TimeStep.parse, result.sample.trips.year.labels)
    steps, index = f"{first.kind}s", dict(zip(result.fit.years, tables["indices"], strict=True))

    def years_note(check: str, problem: str, years: list[str], is_minor: bool = False) -> Iterator[Note]:
        if years:
            message, detail = f"{problem} in {len(years)} of {len(index)} {steps}.", listed(years, 12)
            yield Note(
                check,
                message,
                f"{steps.capitalize()}: {detail}.",
                tuple(("year", year) for year in years),
                is_minor=is_minor,
            )

    thin = [year for year, row in index.items() if row["positive_trips"] < THIN_YEAR_POSITIVES]
    yield from years_note("thin_years", f"There are fewer than {THIN_YEAR_POSITIVES} positive trips", thin)
    if sparse := [row for row in tables.get("stratum_indices", []) if _is_thin_stratum(row, result)]:
        factor, strata = str(result.settings.model.index_by), list(dict.fromkeys(row["stratum"] for row in sparse))
        message = f"{len(sparse)} of the strata's values rest on fewer than {THIN_YEAR_POSITIVES} positive trips."
        yield Note("thin_years", message, f"Strata: {listed(strata, 20)}.", tuple((factor, name) for name in strata))
    prepared = result.selected.prepared
    dropped = (level.level for level in prepared.dropped if level.factor == "year")
    accounted = {TimeStep.parse(level) for level in (*index, *dropped)}
    if lost := [str(step) for step in first.through(last) if step not in accounted]:
        message = f"No trip is left to fit in {len(lost)} of the {steps}."
        yield Note("missing_years", message, f"{steps.capitalize()}: {listed(lost, 40)}.")
    yield from prediction_notes(result.fit, prepared.rows, result.settings.model, tables.get("stratum_indices", []))
    if unknown := int(np.isnan(result.selected.prepared.trips.catch).sum()):
        yield Note(
            "unknown_amounts",
            f"{unknown:,} positive trips have no amount, and count in the presence part alone.",
            is_minor=unknown <= 0.05 * prepared.trips.is_positive.sum(),
        )
    yield from small_count_notes(result.fit, result.selected.prepared.rows)
    low, high = POSITIVE_RANGE
    extreme = [year for year, row in index.items() if not low <= row["proportion_positive"] <= high]
    if result.settings.model.method != "glm":  # the rule of thumb is for the two delta methods
        yield from years_note("proportion_positive", "The proportion positive is outside 20-80%", extreme, True)
    if sentence := shared_error(tables["indices"]):
        groups = [name for name in result.settings.model.random_names if name != "year"]
        yield Note("shared_error", sentence + f" The level is that of a median {listed(groups)}." * bool(groups))
    for part, ratio in dispersions.items():
        has_free_scale = any(fitted.has_free_scale for fitted in result.fit.parts if fitted.name == part)
        if ratio > MAX_DISPERSION:
            effect = (
                "The CVs allow for it." if has_free_scale else f"Its errors may be {ratio**0.5:.1f} times too small."
            )
            message = f"The {part} model varies {ratio:.1f} times as much as its family allows. {effect}"
            yield Note("overdispersion", message, is_minor=has_free_scale)
        if ratio < MIN_PHI and has_free_scale:
            yield Note(
                "underdispersion", f"φ is {ratio:.2g}, which shrinks the presence variance below the binomial's."
            )
    for row in tables["variance_components"]:
        if not row["variance"]:
            yield Note(
                "zero_variances",
                f"The variance of {row['term']} in the {row['part']} model is estimated at zero.",
                is_minor=True,
            )
    for row in tables["smooths"]:
        if row["effective_df"] > MAX_SMOOTH_SHARE * (row["knots"] - 1):
            used = f"{row['effective_df']:.1f} of its {row['knots'] - 1} df"
            yield Note("smooth_knots", f"{row['term']} in the {row['part']} model uses {used}.", is_minor=True)
    if (targeting := result.settings.targeting) and targeting.include_target:
        yield Note("targeting", "The target is in the composition, so its own trend is partly standardized away.")
    yield from alternative_notes(tables["alternatives"], tables["alternative_indices"], first.kind)
    if domain := prepared.trips.domain:
        yield from (note for part in result.fit.parts for note in field_notes(part, domain))
        yield from grid_notes(result)


def _is_thin_stratum(row: Record, result: Standardized) -> bool:
    """Return whether a stratum's step has few trips of its own, where a fixed interaction lets it borrow none."""
    terms = [set(term.names) for formula in result.fit.formulas.values() for term in formula.fixed]
    stands_alone = any({"year", result.settings.model.index_by} <= names for names in terms)
    return stands_alone and row["positive_trips"] < THIN_YEAR_POSITIVES


def _changes(refits: list[Record], kind: str) -> list[Record]:
    """Return the refits of a kind that succeeded, the largest change last. Doing without a subset is no threshold."""
    fitted = [row for row in refits if row["kind"] == kind and "failure" not in row]
    fitted = [row for row in fitted if kind != "threshold" or row.get("thresholds")]
    return sorted(fitted, key=lambda row: abs(row["largest_change"]))


def _refit_notes(refits: list[Record], noun: str) -> Iterator[Note]:
    for row in _changes(refits, "threshold")[-1:]:
        if abs(row["largest_change"]) > MAX_THRESHOLD_CHANGE:
            message = f"A subset threshold that keeps {row['label']} moves one {noun} by {row['largest_change']:+.0%}."
            yield Note("threshold_sensitivity", message)
    for row in _changes(refits, "mesh"):
        if abs(row["largest_change"]) > LARGE_CHANGE:
            message = f"A mesh of twice the spacing moves one {noun} by {row['largest_change']:+.0%}."
            yield Note("mesh_sensitivity", message)
    peels = [row for row in refits if row["kind"] == "retrospective"]
    largest = max((abs(row.get("last_year_change", 0)) for row in peels), default=0)
    if largest > MAX_RETROSPECTIVE_CHANGE:
        rho = mohns_rho(peels)
        yield Note(
            "retrospective", f"Mohn's rho is {rho:.3f}, and a last year moves by {largest:.0%} as years are added."
        )
    for kind, check in _CHECK_OF_REFITS.items():
        tried = [row for row in refits if row["kind"] == kind]
        if failed := sum("failure" in row for row in tried):
            yield Note(check, f"{failed} of {len(tried)} {kind} refits failed: see results.refits.", is_minor=True)


class _VesselsNamed:
    """The fewest vessels behind any level that a note names, or else those behind the whole fit."""

    def __init__(self, result: Standardized) -> None:
        self.sample, self.fitted = result.sample, result.selected.prepared.trips
        self.counts, self.total = cache(self._counts), Vessels.of(self.fitted).total()

    def __call__(self, note: Note) -> Counts:
        if self.sample.trips.vessels is None:
            return self.total
        named = (self.counts(term).get(label, NOBODY) for term, label in note.levels)
        return fewest([self.total, note.behind or self.total, *named])

    def _counts(self, term: str) -> dict[str, Counts]:
        trips = self.sample.trips
        if term == "(species)":
            return vessels_by_species(self.sample, np.arange(len(trips)))
        names = term.split(":")
        counts = Vessels.of(trips).by_level(trips, *names)
        if set(names) <= set(self.fitted.factors):
            fitted = Vessels.of(self.fitted).by_level(self.fitted, *names)
            counts |= {label: fewest([counts[label], fitted_counts]) for label, fitted_counts in fitted.items()}
        return counts
