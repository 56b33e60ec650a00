"""Check an analysis against its source's columns and species, and put it in the form that the dbt models read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from flows.errors import InputError, nearest
from flows.fingerprints import hash_value
from flows.intake.closures import read_closures
from flows.intake.expressions import Scope, kind_of
from flows.intake.profiles import SourceProfile
from flows.intake.species_roles import SpeciesRoles
from flows.sql import Connection, Record, identifier, values
from flows.workspace.factors import Derived, FactorSettings
from flows.workspace.filters import ClosedSeasons, Filter
from flows.workspace.layout import Layout
from flows.workspace.reading import Analysis
from models_py.errors import listed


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
        self.trips, self.catch = Scope(db, source.trips, forbidden), Scope(db, source.catch, forbidden)
        self.plan = Plan({"name": analysis.name, "source": analysis.source.name}, notes=list(source.notes))
        self.roles = SpeciesRoles(analysis, source.species, self.plan.species, self.plan.notes)
        self.problems: list[str] = []

    def run(self) -> Plan:
        """Raises InputError with every problem found."""
        plan = self.plan.settings
        plan["derived"] = []
        for name, derived in self.settings.derived.items():
            with self._at("derived", name):
                plan["derived"].append(self._derived(name, derived))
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

    def _matched(self, column: str, written: list[str]) -> list[float] | list[str]:
        """Values as SQL compares them with this column: numbers with numbers, and text in lower case."""
        try:
            numbers = [
                float(value) for value in written if value.strip().lower() not in ("nan", "inf", "-inf", "infinity")
            ]
        except ValueError:
            numbers = []
        stored = self.source.trips.columns.get(column)
        is_numeric = len(numbers) == len(written)
        if self.trips.column(column, "number" if is_numeric and stored and stored.misfit else None) != "number":
            return [" ".join(value.lower().split()) for value in written]
        if not is_numeric:
            raise InputError(f"{column} holds numbers, and not all of {listed(written)} are numbers. Correct them.")
        return numbers

    def _derived(self, name: str, derived: Derived) -> Record:
        if derived.expression:
            self.trips.derive(name, derived.expression, *self.trips.expression(derived.expression))
            return {"name": name, "expression": derived.expression}
        column, lookup = derived.column or "", derived.lookup or {}
        is_numeric = all(isinstance(value, float) for value in lookup.values())
        results = [value if is_numeric or isinstance(value, str) else f"{value:.15g}" for value in lookup.values()]
        cases = [
            {"values": [key], "label": result}
            for key, result in zip(self._matched(column, list(lookup)), results, strict=True)
        ]
        sql_type = "DOUBLE" if is_numeric else "VARCHAR"
        self.trips.derive(name, f"cast(null as {sql_type})", sql_type, self.trips.sources_of([column]))
        return {"name": name, "column": column, "groups": cases}

    def _measures(self) -> None:
        plan, settings = self.plan.settings, self.settings
        measure: Record = {"source": plan["source"], "catch": settings.catch}
        with self._at("catch"):
            self.catch.expression(settings.catch, "number")
        for key in ("harvest", "released"):
            measure[key] = getattr(settings.regulations, key)
            for name in measure[key]:
                with self._at("regulations", key):
                    self.catch.column(name, "number")
        measure["columns"] = {
            name: kind for name, kind in self.catch.used.items() if name not in ("trip_id", "species")
        }
        plan["measure"] = {"key": hash_value(measure)[:12], **measure}
        with self._at("effort"):
            sources = self.trips.expression(settings.effort, "number")[1]
            plan["effort"] = settings.effort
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
        if ":" in name or name.startswith("("):
            raise InputError("a factor's name cannot hold a colon or start with a bracket. Rename it.")
        kind = self.trips.column(factor.column, "number" if factor.breaks or factor.ranges else None)
        planned: Record = {
            "name": name,
            "column": factor.column,
            "is_number": kind == "number",
            "unknown": factor.unknown,
            "levels": factor.levels,
        }
        if factor.groups:
            matched = iter(self._matched(factor.column, [value for group in factor.groups.values() for value in group]))
            planned["groups"] = [
                {"label": label, "values": [next(matched) for _ in group]} for label, group in factor.groups.items()
            ]
        if factor.ranges:
            planned["ranges"] = [
                {"label": label, "low": low, "high": high}
                for label, spans in factor.ranges.items()
                for low, high in spans
            ]
        if factor.breaks:
            planned["breaks"] = [
                {"value": value, "closed": side} for value, side in zip(factor.breaks, factor.sides, strict=True)
            ]
        return planned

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
            trips.expression(rule.keep, "boolean")
            return {"keep": rule.keep}
        if rule.closed_seasons:
            return self._closed_seasons(rule.closed_seasons, step)
        options: Record = getattr(rule, rule.kind).model_dump(mode="json")
        if rule.one_per_trip:
            for name in rule.one_per_trip.columns:
                trips.column(name)
            for name in rule.one_per_trip.factors:
                self._require_factor(name)
        elif rule.late_reports:
            trips.column("date")
            trips.column(rule.late_reports.column, "date")
        elif rule.outliers and rule.outliers.column:
            trips.column(rule.outliers.column, "number")
        elif rule.stated_target:
            options["species"] = self.analysis.species(rule.stated_target.species or self.settings.species)
            self._note_unstated(rule.stated_target.column, options["species"])
        elif rule.top_vessels or rule.core_fleet:
            trips.column("vessel_id")
            if rule.top_vessels:
                self.roles.add("vessel_ranking", rule.top_vessels.species)
        return options

    def _distinct_values(self, column: str) -> list[str]:
        query = (
            rf"select distinct regexp_replace(upper(cast({identifier(column)} as varchar)), '\.0$', "
            rf"'') from ({self.trips.query})"
        )
        return [value for value in values(self.db, query) if value is not None]

    def _note_unstated(self, column: str, species: list[str]) -> None:
        self.trips.column(column)
        stated = self._distinct_values(column)
        if column in self.source.trips.columns and not set(species) & set(stated):
            self.plan.notes.append(f"No trip names {listed(species)} in its column {column}.")

    def _closed_seasons(self, rule: ClosedSeasons, step: int) -> Record:
        self.trips.column("date")
        closures = read_closures(self.db, self.layout, rule, self.analysis.groups, self.source.species, self.scratch)
        areas = list(dict.fromkeys(closure["area"] for closure in closures if closure["area"]))
        matched = dict(zip(areas, self._matched(rule.area_column, areas), strict=True)) if areas else {}
        labels = {area: f"{value:.15g}" if isinstance(value, float) else str(value) for area, value in matched.items()}
        self.plan.closures += [{**closure, "step": step, "area": labels.get(closure["area"])} for closure in closures]
        if areas and rule.area_column in self.source.trips.columns:
            seen = set(self._distinct_values(rule.area_column))
            if unseen := [area for area, label in labels.items() if label.upper() not in seen]:
                self.plan.notes.append(f"No trip is in {rule.area_column} {listed(unseen)}, which a closure names.")
        is_number = bool(areas) and self.trips.column(rule.area_column) == "number"
        return {"area": {"column": rule.area_column, "is_number": is_number} if areas else None}

    def _regulations(self) -> None:
        plan, regulations = self.plan.settings, self.settings.regulations
        plan["target_species"] = self.analysis.species(self.settings.species)
        if regulations.target_column:
            with self._at("regulations", "target_column"):
                self._note_unstated(regulations.target_column, plan["target_species"])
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
                is_number = self.trips.column(apportion.area_column) == "number"
                plan["apportion_area"] = {"column": apportion.area_column, "is_number": is_number}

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
