"""Check each of an analysis's filters against the columns, and put it in the form that dbt reads."""

from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.sql import Record
from flows.intake.expressions.parsing import referenced_columns
from flows.intake.expressions.scope import Scope
from flows.intake.planning.closures import read_closures
from flows.intake.planning.levels import area_labels, label_of, stated_as
from flows.intake.planning.species_roles import SpeciesRoles
from flows.intake.profiles import SourceProfile
from flows.workspace.analysis import AnalysisSettings
from flows.workspace.contents import Analysis
from flows.workspace.fields import species_key
from flows.workspace.filters import ClosedSeasons, Filter
from flows.workspace.inputs import Input


def require_factor(settings: AnalysisSettings, name: str) -> None:
    """Raise InputError unless this name is declared under `factors`."""
    if name not in settings.factors:
        raise InputError(f"{name} is not declared under factors. {nearest(name, settings.factors)}")


class FilterPlanner:
    """A planner of one analysis's filters, which gathers the closures and the catch columns that they use."""

    def __init__(
        self, analysis: Analysis, trips: Scope, catch: Scope, roles: SpeciesRoles, source: SourceProfile, scratch: Path
    ) -> None:
        self.analysis, self.settings, self.source, self.scratch = analysis, analysis.settings, source, scratch
        self.db, self.trips, self.catch, self.roles = trips.db, trips, catch, roles
        self.target_amounts: list[str] = []
        self.closures: list[Record] = []

    def planned(self, rule: Filter, number: int, step: int) -> Record:
        """Return a filter's options for dbt. `number` is its place among the filters, `step` that among all rules."""
        trips = self.trips
        if rule.keep:
            return {"keep": self._condition(rule.keep)}
        if rule.closed_seasons:
            return self._closed_seasons(rule.closed_seasons, self.analysis.closures[number], step)
        options: Record = getattr(rule, rule.kind).model_dump(mode="json")
        if rule.one_per_trip:
            options["columns"] = [trips.day(name) for name in rule.one_per_trip.columns]
            for name in rule.one_per_trip.factors:
                require_factor(self.settings, name)
        elif rule.late_reports:
            trips.column("date")
            trips.column(rule.late_reports.column, "date")
        elif rule.outliers and rule.outliers.column:
            trips.column(rule.outliers.column, "number")
        elif rule.stated_target:
            species = self.roles.named(rule.stated_target.species or self.settings.species)
            options["species"] = stated_as(trips, rule.stated_target.column, species)
        elif rule.top_vessels or rule.core_fleet:
            trips.column("vessel_id")
            if rule.top_vessels:
                self.roles.add("vessel_ranking", rule.top_vessels.species)
        return options

    def _condition(self, sql: str) -> str:
        """Check a `keep`.

        It may test the trip's totals of the target, in catch columns whose names no trip column has.
        """
        names = referenced_columns(self.db, sql, self.trips.forbidden)
        amounts = [name for name in names if name not in self.trips.types and name in self.catch.types]
        for name in (name for name in names if name not in self.trips.types and name not in amounts):
            if species_key(name) in self.source.species_columns:
                raise InputError(
                    f"{name} is a species of a wide file. Write `amount` for the analysis's own; to test another, "
                    "leave it out of species_columns, which makes it a column of the trips."
                )
        for name in amounts:
            if self.catch.column(name) != "number":
                misfit = self.source.catch.misfit_message(self.db, name) or ""
                raise InputError(f"{name} is a column of the catch, of which `keep` can test only numbers. {misfit}")
        planned = self.target_amounts
        planned += [name for name in amounts if name not in planned]
        return self.trips.with_numbers(amounts).expression(sql, "boolean")[0]

    def _closed_seasons(self, rule: ClosedSeasons, table: Input, step: int) -> Record:
        self.trips.column("date")
        groups, known = self.analysis.groups, self.source.species
        closures = read_closures(self.db, table, groups, known, self.scratch, self.trips.notes)
        areas = list(dict.fromkeys(closure["area"] for closure in closures if closure["area"]))
        labels = area_labels(self.trips, rule.area_column, areas) if areas else {}
        for closure in closures:
            if "species" in closure:
                closure["species"] = self.roles.spelled(closure["species"])
            self.closures += [{**closure, "step": step, "area": a} for a in labels.get(closure["area"], [None])]
        return {"area": label_of(self.trips, rule.area_column) if areas else None}
