"""Check an analysis against its source's columns and species, and put it in the form that the dbt models read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from flows.common.errors import InputError, nearest
from flows.common.fingerprints import hash_value
from flows.common.sql import Connection, Record
from flows.intake.expressions.parsing import kind_of, referenced_columns
from flows.intake.expressions.scope import Scope
from flows.intake.expressions.signs import guarded_effort
from flows.intake.planning.amounts import check_unnamed, note_false_zeros
from flows.intake.planning.closures import read_closures
from flows.intake.planning.levels import area_labels, label_of, look_up, plan_factor, stated_as
from flows.intake.planning.species_roles import SpeciesRoles
from flows.intake.profiles import SourceProfile
from flows.intake.tables.positions import position_notes
from flows.workspace.factors import FactorSettings
from flows.workspace.filters import ClosedSeasons, Filter
from flows.workspace.layout import Layout
from flows.workspace.reading import Analysis


@dataclass
class Plan:
    """`settings` is documented in dbt_project/macros/workspace.sql."""

    settings: Record
    species: list[Record] = field(default_factory=list)  # role, species, share
    closures: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Planner:
    def __init__(
        self,
        db: Connection,
        layout: Layout,
        analysis: Analysis,
        source: SourceProfile,
        forbidden: set[str],
        scratch: Path,
    ) -> None:
        self.db, self.layout, self.analysis, self.source, self.scratch = db, layout, analysis, source, scratch
        self.settings = analysis.settings
        self.plan = Plan({"name": analysis.name, "source": analysis.source.name}, notes=list(source.notes))
        self.trips = Scope(db, source.trips, forbidden, self.plan.notes)
        self.catch = Scope(db, source.catch, forbidden, self.plan.notes)
        self.roles = SpeciesRoles(analysis, source, self.plan.species, self.plan.notes)
        self.problems: list[str] = []

    def run(self) -> Plan:
        """Raises InputError with every problem found."""
        plan = self.plan.settings
        plan["derived"] = self.trips.derived
        for name, derived in self.settings.derived.items():
            with self._at("derived", name):
                if derived.expression:
                    self.trips.derive(name, derived.expression)
                else:
                    look_up(self.trips, name, derived.column or "", derived.lookup or {})
        if not self.problems:  # or else each use of a broken column would be reported too
            self._measures()
            self._variables()
            self._rules()
            self._regulations()
        self._species()
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        optional = {"month": "number", "date": "date", "vessel_id": "text", "latitude": "number", "longitude": "number"}
        plan["has"] = [
            name for name, kind in optional.items() if kind_of(self.trips.types.get(name, "BOOLEAN")) == kind
        ]
        always = [name for name in ("year", *plan["has"]) if name in self.source.trips.columns]
        self.plan.notes += self.source.trips.columns["year"].notes + position_notes(self.db, self.source.trips)
        self.plan.notes = list(dict.fromkeys(self.plan.notes))
        plan["columns"] = self.trips.used | {name: self.trips.types[name] for name in always}
        plan["columns"].pop("trip_id", None)
        plan["has_several_rows"] = bool(self.analysis.source.settings.trips.row_per)
        plan["additive"] = [name for name in self.analysis.source.settings.trips.additive if name in plan["columns"]]
        return self.plan

    @contextmanager
    def _at(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            path = ".".join(part for part in key if isinstance(part, str))
            self.problems += [f"{self.analysis.document.place(*key)}: {path}: {problem}" for problem in error.problems]
        except RecursionError:
            self.problems.append(f"{self.analysis.document.place(*key)}: this is nested too deeply. Write it in parts.")

    def _measures(self) -> None:
        plan, settings, catch = self.plan.settings, self.settings, self.catch
        measure: Record = {"source": plan["source"], "catch": None}
        with self._at("catch"):
            measure["catch"], _ = catch.expression(settings.catch, "number")
        for key in ("harvest", "released"):
            measure[key] = getattr(settings.regulations, key)
            for name in measure[key]:
                with self._at("regulations", key):
                    catch.column(name, "number")
        measure["columns"] = {name: kind for name, kind in catch.used.items() if name not in ("trip_id", "species")}
        measure["amounts"] = [name for name in measure["columns"] if self.source.catch.columns[name].is_numeric]
        plan["measure"] = {"key": hash_value(measure)[:12], **measure}
        plan["target_species"] = self.roles.named(settings.species)
        if not self.problems:
            with self._at("catch"):
                if self.source.unnamed:
                    check_unnamed(
                        catch, self.source.unnamed, measure["catch"], measure["harvest"] + measure["released"]
                    )
                note_false_zeros(catch, measure["catch"], plan["target_species"], measure["released"])
        with self._at("effort"):
            effort, sources = self.trips.expression(settings.effort, "number")
            plan["effort"] = guarded_effort(self.trips, effort)
            plan["is_effort_additive"] = bool(sources & set(self.analysis.source.settings.trips.additive))

    def _variables(self) -> None:
        plan, settings, model = self.plan.settings, self.settings, self.settings.model
        plan["factors"], plan["covariates"], plan["fixed_names"] = [], [], model.fixed_names
        for name, factor in settings.factors.items():
            with self._at("factors", name):
                plan["factors"].append(self._factor(name, factor))
        for name in (name for name in model.names if name != "year" and name not in settings.factors):
            part = next(part for part, formula in model.formulas.items() if name in formula.names)
            with self._at("model", part if getattr(model, part, None) else "formula"):
                if name not in self.trips.types:
                    raise InputError(
                        f"{name} is neither a factor nor a trip column. "
                        f"{nearest(name, [*settings.factors, *self.trips.types])}"
                    )
                if name in model.random_names:
                    plan["factors"].append(self._factor(name, FactorSettings(column=name)))
                elif self.trips.column(name) == "number":
                    plan["covariates"].append(name)
                else:
                    misfit = self.source.trips.misfit_message(self.db, name)
                    remedy = f"Declare it under factors, as `{name}: {{column: {name}}}`."
                    remedy += f" Or else: {misfit}" if misfit else ""
                    raise InputError(f"{name} is not numeric, so it cannot be a covariate. {remedy}")
        if settings.subset and settings.subset.by not in (None, "year"):
            with self._at("subset", "by"):
                self._require_factor(settings.subset.by or "")
        if settings.bootstrap and settings.bootstrap.by == "vessel":
            with self._at("bootstrap", "by"):
                self.trips.column("vessel_id")

    def _factor(self, name: str, factor: FactorSettings) -> Record:
        weighted = self.settings.model.area_weights
        return plan_factor(
            self.trips, name, factor, list(weighted.weights) if weighted and weighted.factor == name else []
        )

    def _require_factor(self, name: str) -> None:
        if name not in self.settings.factors:
            raise InputError(f"{name} is not declared under factors. {nearest(name, self.settings.factors)}")

    def _rules(self) -> None:
        plan, years = self.plan.settings, self.settings.years
        first, last = years or (None, None)
        rules: list[Record] = [
            {
                "name": f"years {first}-{last}" if years else "year is known",
                "kind": "years",
                "first": first,
                "last": last,
            }
        ]
        plan["target_amounts"] = []
        for number, rule in enumerate(self.settings.filters):
            with self._at("filters", number, rule.kind):
                rules.append({"name": rule.label(number + 1), "kind": rule.kind, **self._rule(rule, number + 2)})
        rules.append({"name": "effort is positive", "kind": "effort"})
        rules += [
            {"name": f"{factor['name']} has a level", "kind": "factor", "factor": factor["name"]}
            for factor in plan["factors"]
        ]
        rules += [
            {"name": f"{name} has a value", "kind": "covariate", "covariate": name} for name in plan["covariates"]
        ]
        plan["rules"] = [{"step": step, **rule} for step, rule in enumerate(rules, 1)]

    def _rule(self, rule: Filter, step: int) -> Record:
        trips = self.trips
        if rule.keep:
            return {"keep": self._condition(rule.keep)}
        if rule.closed_seasons:
            return self._closed_seasons(rule.closed_seasons, step)
        options: Record = getattr(rule, rule.kind).model_dump(mode="json")
        if rule.one_per_trip:
            options["columns"] = [trips.day(name) for name in rule.one_per_trip.columns]
            for name in rule.one_per_trip.factors:
                self._require_factor(name)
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
        """It may test the trip's totals of the target, in catch columns whose names no trip column has."""
        names = referenced_columns(self.db, sql, self.trips.forbidden)
        amounts = [name for name in names if name not in self.trips.types and name in self.catch.types]
        for name in amounts:
            if self.catch.column(name) != "number":
                misfit = self.source.catch.misfit_message(self.db, name) or ""
                raise InputError(f"{name} is a column of the catch, of which `keep` can test only numbers. {misfit}")
        planned = self.plan.settings["target_amounts"]
        planned += [name for name in amounts if name not in planned]
        return self.trips.with_numbers(amounts).expression(sql, "boolean")[0]

    def _closed_seasons(self, rule: ClosedSeasons, step: int) -> Record:
        self.trips.column("date")
        groups, known = self.analysis.groups, self.source.species
        closures = read_closures(self.db, self.layout, rule, groups, known, self.scratch, self.plan.notes)
        areas = list(dict.fromkeys(closure["area"] for closure in closures if closure["area"]))
        labels = area_labels(self.trips, rule.area_column, areas) if areas else {}
        for closure in closures:
            if "species" in closure:
                closure["species"] = self.roles.spelled(closure["species"])
            self.plan.closures += [{**closure, "step": step, "area": a} for a in labels.get(closure["area"], [None])]
        return {"area": label_of(self.trips, rule.area_column) if areas else None}

    def _regulations(self) -> None:
        plan, regulations = self.plan.settings, self.settings.regulations
        if regulations.target_column:
            with self._at("regulations", "target_column"):
                plan["stated_targets"] = stated_as(self.trips, regulations.target_column, plan["target_species"])
                plan["target_column"] = regulations.target_column
        if bag := regulations.bag_limit:
            plan["bag_limit"] = bag.model_dump()
            with self._at("regulations", "bag_limit"):
                if bag.per:
                    self.trips.column(bag.per, "number")
                if bag.by:
                    self._require_factor(bag.by)
        if share := regulations.group_share:
            with self._at("regulations", "group_share"):
                self.roles.add("share_group", share.species)
        if apportion := self.settings.apportion:
            with self._at("apportion", "area_column"):
                plan["apportion_area"] = label_of(self.trips, apportion.area_column)

    def _species(self) -> None:
        settings = self.settings
        with self._at("species"):
            self.roles.add("target", settings.species)
        if settings.subset:
            with self._at("subset", "candidates"):
                self.roles.add("candidate", settings.subset.candidates or [])
            self.roles.add("excluded", settings.subset.exclude)
        if settings.apportion:
            with self._at("apportion"):
                self.roles.add_apportioning(settings.apportion)
        with self._at("species"):
            self.roles.check_used()
