"""Check an analysis against its source's columns and species, and put it in the form that the dbt models read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from flows.common.errors import InputError, nearest
from flows.common.fingerprints import hash_value
from flows.common.sql import Connection, Record
from flows.intake.expressions.parsing import kind_of, referenced_columns
from flows.intake.expressions.scope import Scope
from flows.intake.expressions.signs import guarded_effort
from flows.intake.planning.amounts import check_unnamed, note_false_zeros
from flows.intake.planning.filters import FilterPlanner, require_factor
from flows.intake.planning.hauls import unusual_haul_notes, valid_hauls_rule
from flows.intake.planning.levels import label_of, look_up, plan_factor, stated_as
from flows.intake.planning.measures import catch_scope, require_zero_stays_zero
from flows.intake.planning.species_roles import SpeciesRoles
from flows.intake.planning.time_steps import plan_time
from flows.intake.profiles import SourceProfile
from flows.intake.relations import staging_model
from flows.intake.tables.positions import position_notes
from flows.intake.trip_ids import IS_REPEATED
from flows.workspace.contents import Analysis
from flows.workspace.factors import FactorSettings
from models_py.errors import listed
from models_py.settings.fitting import CLUSTER
from models_py.settings.space import DEGREES

if TYPE_CHECKING:
    from models_py.geometry.domains import Given

_READ_BY_VIEWS = ("candidate", "excluded", "composition", "not_in_composition")


@dataclass
class Plan:
    """An analysis as dbt reads it. `settings` is documented in dbt_project/macros/workspace.sql."""

    settings: Record
    species: list[Record] = field(default_factory=list)  # role, species, share
    closures: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    given: "Given | None" = None  # a mesh or a grid, which only the fit needs
    headings: dict[str, str] = field(default_factory=dict)  # of the trip columns that could group the trips, by name

    def fingerprint(self, analysis: Analysis) -> str:
        """Hash all that dbt stores. Views of the settings take care of the predicting species and the map's squares."""
        stored = [row for row in self.species if row["role"] not in _READ_BY_VIEWS]
        regulations = analysis.settings.regulations.model_dump(mode="json")
        return hash_value([self.settings, stored, repr(self.closures), regulations, analysis.source.fingerprint])


class Planner:
    """A maker of one analysis's plan, which gathers every problem on the way."""

    def __init__(
        self, db: Connection, analysis: Analysis, source: SourceProfile, forbidden: set[str], scratch: Path
    ) -> None:
        self.db, self.analysis, self.source, self.scratch = db, analysis, source, scratch
        self.settings = analysis.settings
        self.plan = Plan({"name": analysis.name, "model": analysis.model}, notes=list(source.notes))
        self.trips = Scope(db, source.trips, forbidden, self.plan.notes)
        self.catch = Scope(db, source.catch, forbidden, self.plan.notes)
        self.roles = SpeciesRoles(analysis, source, self.plan.species, self.plan.notes)
        self.problems: list[str] = []

    def run(self) -> Plan:
        """Return the plan, or raise InputError with every problem found."""
        plan = self.plan.settings
        plan["derived"] = self.trips.derived
        for name, derived in self.settings.derived.items():
            with self._at("derived", name):
                if derived.expression:
                    self.trips.derive(name, derived.expression)
                else:
                    look_up(self.trips, name, derived.column or "", derived.lookup or {})
        if not self.problems:  # or else each use of a broken column would be reported too
            with self._at("time"):
                plan["time"] = plan_time(self.trips, self.settings.time)
            self._measures()
            self._variables()
            self._space()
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
        if self.analysis.source.settings.format == "datras":
            self.plan.notes += unusual_haul_notes(self.trips)
        self.plan.notes = list(dict.fromkeys(self.plan.notes))
        plan["columns"] = self.trips.used | {name: self.trips.types[name] for name in always}
        plan["columns"].pop("trip_id", None)
        plan["has_several_rows"] = bool(self.analysis.source.settings.trips.row_per)
        plan["additive"] = [name for name in self.analysis.source.settings.trips.additive if name in plan["columns"]]
        of_effort = referenced_columns(self.db, self.settings.effort, set())
        self.plan.headings = {
            name: column.heading
            for name, column in self.source.trips.columns.items()
            if not (column.flaw or column.lacking or name in of_effort)
        }
        self._describe_for_dbt()
        return self.plan

    def _describe_for_dbt(self) -> None:
        plan, source = self.plan.settings, self.analysis.source
        if taken := [name for name in plan["columns"] if name.startswith("_")]:
            raise InputError(
                f"{self.analysis.document.name}: names that start with _ are cpue's own. "
                f"Give the column {taken[0]} another under `columns` in sources.yml."
            )
        roles = ("target", "vessel_ranking", "unclassified", "identified", "apportioned")
        plan["species"] = {role: [row["species"] for row in self.plan.species if row["role"] == role] for role in roles}
        plan["target_share"] = sum(
            row.get("share", 0) for row in self.plan.species if row["species"] in plan["species"]["target"]
        )
        plan["keeps_unknown_amounts"] = self.settings.unknown_amounts == "positive"
        plan |= {f"{role}_model": staging_model(source, role) for role in ("trips", "catch")}
        plan["origin"] = listed(source.trips.files, 3) + "".join(
            f", with the columns of {listed(lookup.files, 3)} joined by {listed(source.settings.lookups[name].by)}"
            for name, lookup in source.lookups.items()
        )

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
        measure: Record = {"source": self.analysis.source.name, "catch": None}
        borrowed: list[str] = []
        with self._at("catch"):
            scope, borrowed = catch_scope(catch, self.trips, settings.catch)
            measure["catch"], _ = scope.expression(settings.catch, "number")
            # The marts work it out for all species, in SQL that analyses share.
            scope.require_computable(measure["catch"])
            if self.source.species_columns:
                require_zero_stays_zero(self.trips, measure["catch"], borrowed)
            catch.used |= {name: kind for name, kind in scope.used.items() if name in catch.types}
            additive = self.analysis.source.settings.trips.additive
            measure["trip_columns"] = [{"name": name, "is_additive": name in additive} for name in borrowed]
        for key in ("harvest", "released"):
            measure[key] = getattr(settings.regulations, key)
            for name in measure[key]:
                with self._at("regulations", key):
                    catch.column(name, "number")
        measure["uses_species"] = "species" in catch.used
        measure["amounts"] = [name for name in catch.used if self.source.catch.columns[name].is_numeric]
        plan["measure"] = {"key": hash_value(measure)[:12], **measure}
        if not self.problems:
            with self._at("catch"):
                if self.source.unnamed:
                    parts = measure["harvest"] + measure["released"] + measure["amounts"] * bool(borrowed)
                    check_unnamed(catch, self.source.unnamed, "0" if borrowed else measure["catch"], parts)
                if not borrowed:
                    species = self.roles.named(settings.species)
                    note_false_zeros(catch, measure["catch"], species, measure["released"])
        with self._at("effort"):
            effort, sources = self.trips.expression(settings.effort, "number")
            plan["effort"] = guarded_effort(self.trips, effort)
            plan["is_effort_additive"] = bool(sources & set(self.analysis.source.settings.trips.additive))
            used = referenced_columns(self.db, plan["effort"], self.trips.forbidden)
            plan["does_effort_use_derived"] = bool(set(used) & self.trips.made_from.keys())

    def _variables(self) -> None:
        plan, settings, model = self.plan.settings, self.settings, self.settings.model
        plan["factors"], plan["covariates"] = [], []
        for name, factor in settings.factors.items():
            with self._at("factors", name):
                plan["factors"].append(self._factor(name, factor))
        for name in (
            name for name in model.names if name not in ("year", *settings.factors, *settings.made_by_targeting)
        ):
            part = next(part for part, formula in model.formulas.items() if name in formula.names)
            with self._at("model", part if getattr(model, part, None) else "formula"):
                if name not in self.trips.types and re.fullmatch(r"cluster|pc\d+", name):
                    raise InputError(
                        f"{name} is not a trip column, and `targeting` does not make it. Add or change that key."
                    )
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
        if model.index_by in plan["covariates"]:
            with self._at("model", "index_by"):
                require_factor(self.settings, model.index_by or "")
        if settings.subset and settings.subset.by not in (None, "year", *settings.made_by_targeting & {CLUSTER}):
            with self._at("subset", "by"):
                require_factor(self.settings, settings.subset.by or "")
        factors = {factor["name"] for factor in plan["factors"]} | settings.made_by_targeting & {CLUSTER}
        if model.cluster and model.cluster not in factors:
            with self._at("model", "cluster"):
                plan["cluster"] = label_of(self.trips, model.cluster)
        if settings.bootstrap and settings.bootstrap.by == "vessel":
            with self._at("bootstrap", "by"):
                self.trips.column("vessel_id")

    def _space(self) -> None:
        if not (space := self.settings.model.space):
            return
        for name in space.names:
            with self._at("model", "space"):
                if name not in self.trips.types:
                    raise InputError(
                        f"the trips have no column {name}. {nearest(name, self.trips.types)} Map theirs to longitude "
                        "and latitude under `columns` in sources.yml, or name two columns in km as `coordinates`."
                    )
                self.trips.column(name, "number")
                self.plan.settings["covariates"] += [name] * (name not in self.plan.settings["covariates"])
        if (region := self.settings.model.index_by) and not space.grid.path:
            with self._at("model", "index_by"):
                require_factor(self.settings, region)
        if self.analysis.space_files:
            from flows.intake.planning.space_files import read_given  # it needs SciPy, which is slow to import

            with self._at("model", "space"):
                factors = [factor["name"] for factor in self.plan.settings["factors"]]
                self.plan.given = read_given(self.db, self.analysis, factors, self.scratch, self.plan.notes)

    def _factor(self, name: str, factor: FactorSettings) -> Record:
        weighted = self.settings.model.area_weights
        return plan_factor(
            self.trips, name, factor, list(weighted.weights) if weighted and weighted.factor == name else []
        )

    def _rules(self) -> None:
        plan, years = self.plan.settings, self.settings.years
        first, last = years or (None, None)
        year = "fishing year" if self.settings.time and self.settings.time.year_starts > 1 else "year"
        label = f"{year}s {first}-{last}" if years else f"{year} is known"
        rules: list[Record] = [{"name": label, "kind": "years", "first": first, "last": last}]
        if (time := plan.get("time")) and time["step"] != "year":
            rules.append({"name": f"{time['step']} is known", "kind": "period"})
        if self.analysis.source.settings.format == "datras":
            rules.append(valid_hauls_rule(self.trips))
        if self.analysis.source.settings.trips.repeated_ids == "drop":
            self.trips.column(IS_REPEATED)
            rules.append({"name": "its id is unique", "kind": "repeated_ids", "keep": f"not {IS_REPEATED}"})
        filters = FilterPlanner(self.analysis, self.trips, self.catch, self.roles, self.source, self.scratch)
        plan["target_amounts"], self.plan.closures = filters.target_amounts, filters.closures
        for number, rule in enumerate(self.settings.filters):
            with self._at("filters", number, rule.kind):
                options = filters.planned(rule, number, len(rules) + 1)
                rules.append({"name": rule.label(number + 1), "kind": rule.kind, **options})
        rules.append({"name": "effort is positive", "kind": "effort"})
        rules += [
            {"name": f"{factor['name']} has a level", "kind": "factor", "factor": factor["name"]}
            for factor in plan["factors"]
        ]
        rules += [
            {"name": f"{name} has a value", "kind": "covariate", "covariate": name} for name in plan["covariates"]
        ]
        if self.settings.model.space and self.settings.model.space.is_in_degrees:
            on_earth = " and ".join(f"{name} between {low} and {high}" for name, (low, high) in DEGREES.items())
            rules.append({"name": "its position is in degrees", "kind": "covariate", "keep": on_earth})
        plan["rules"] = [{"step": step, **rule} for step, rule in enumerate(rules, 1)]

    def _regulations(self) -> None:
        plan, regulations = self.plan.settings, self.settings.regulations
        if regulations.target_column:
            with self._at("regulations", "target_column"):
                plan["stated_targets"] = stated_as(
                    self.trips, regulations.target_column, self.roles.named(self.settings.species)
                )
                plan["target_column"] = regulations.target_column
        if bag := regulations.bag_limit:
            plan["bag_limit"] = bag.model_dump()
            with self._at("regulations", "bag_limit"):
                if bag.per:
                    self.trips.column(bag.per, "number")
                if bag.by:
                    require_factor(self.settings, bag.by)
        if share := regulations.group_share:
            with self._at("regulations", "group_share"):
                self.roles.add("share_group", share.species)
        if apportion := self.settings.apportion:
            with self._at("apportion", "area_column"):
                plan["apportion_area"] = label_of(self.trips, apportion.area_column)
                plan["landings_years"] = apportion.landings_years

    def _species(self) -> None:
        settings = self.settings
        with self._at("species"):
            self.roles.add("target", settings.species)
        if settings.subset:
            with self._at("subset", "candidates"):
                self.roles.add("candidate", settings.subset.candidates or [])
            self.roles.add("excluded", settings.subset.exclude)
        if settings.targeting:
            with self._at("targeting", "species"):
                self.roles.add("composition", settings.targeting.species or [])
            self.roles.add("not_in_composition", settings.targeting.exclude)
        if settings.apportion:
            with self._at("apportion"):
                self.roles.add_apportioning(settings.apportion)
        with self._at("species"):
            self.roles.check_used()
