"""Pull one analysis's trips out of the marts, as arrays of numbers and codes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from flows.common.errors import InputError
from flows.common.sql import Connection, Record, identifier, literal, values
from flows.intake.expressions.parsing import kind_of
from flows.warehouse.published import time_of
from models_py.arrays import Factor, value_codes
from models_py.design.transforms import unchecked, undefined_message
from models_py.errors import listed
from models_py.limits import MAX_FIXED_LEVELS, MAX_RANDOM_LEVELS
from models_py.rows import Rows
from models_py.settings.fitting import FitSettings
from models_py.settings.formula import variables_in
from models_py.settings.variables import Variable
from models_py.times import TimeStep
from models_py.trips.sample import MIN_GROUPS, Composition, Grouping, Logbook, Patterns, Sample

if TYPE_CHECKING:
    from flows.intake.planning.plans import Plan

_TRIPS = "(select * from intermediate.{model} where dropped_at is null)"  # its own part of marts.analysis_trips


def require_fittable(db: Connection, plan: Record, settings: FitSettings) -> None:
    """Make the tests of an analysis's trips that depend on its model or subset, and so are not dbt's."""
    for factor in (factor for factor in plan["factors"] if not factor["levels"]):
        query = f"select count(distinct {identifier('factor_' + factor['name'])}) from {_TRIPS.format(**plan)}"
        limit = MAX_FIXED_LEVELS if factor["name"] in settings.model.fixed_names else MAX_RANDOM_LEVELS
        if (levels := values(db, query)[0]) > limit:
            raise InputError(
                f"{plan['name']}: the factor {factor['name']} has {levels:,} levels, and the limit is {limit:,}. Is it "
                "an id or a measurement? Bin it with breaks or groups; a vessel belongs in a random effect."
            )
    for key, relation in (("subset", "int_predictor_catch"), ("targeting", "int_composition_catch")):
        if getattr(settings, key):
            _require_known_amounts(db, plan["name"], key, relation)
    for part, formula in settings.model.formulas.items():
        for variable in variables_in(formula.fixed):
            if variable.steps and variable.name in plan["covariates"]:
                _require_defined(db, plan, variable, only_positive=part == "positive")


def _require_known_amounts(db: Connection, name: str, key: str, relation: str) -> None:
    query = f"""
        select species, min(unknown_at), count(*) from intermediate.{relation}
        where analysis = ? and unknown_at is not null group by species order by species
    """
    if unknown := db.execute(query, [name]).fetchall():
        names = [species for species, _, _ in unknown]
        raise InputError(
            f"{name}: the amount of a predictor species is empty on {sum(row[2] for row in unknown):,} trips, "
            f"as at {unknown[0][1]}. If it was not always recorded, add `exclude: [{listed(names)}]` under {key}. "
            "If a blank means none, set blank_is_zero: true in sources.yml."
        )


def _require_defined(db: Connection, plan: Record, variable: Variable, only_positive: bool) -> None:
    column = identifier(f"covariate_{variable.name}")
    trips = _TRIPS.format(**plan) + " where is_positive" * only_positive
    [covariate] = map(np.asarray, db.execute(f"select {column} from {trips}").fetchnumpy().values())
    if len(undefined := covariate[np.isnan(unchecked(variable, covariate))]):
        query = f"select min(trip_id) from (from {trips}) where {column} = ?"
        example = f", such as {values(db, query, [float(undefined.min())])[0]}"
        raise InputError(f"{plan['name']}: {undefined_message(variable, undefined, 'trip', example)}")


def read_sample(db: Connection, plan: Record, settings: FitSettings) -> Sample:
    """Read an analysis's trips in the order of their ids, so that nothing seeded depends on the order of files."""
    require_fittable(db, plan, settings)
    reader = _Reader(db, plan)
    factors = {"year": reader.time_steps(time_of({"time": plan["time"]} if plan.get("time") else {}))}
    for factor in plan["factors"]:
        order = [*factor["levels"], factor["unknown"]] if factor["levels"] else []
        factors[factor["name"]] = reader.factor(f"factor_{factor['name']}", order, factor["is_number"])
    covariates = {name: reader.numbers(f"covariate_{name}") for name in plan["covariates"]}
    vessels = reader.factor("vessel_id", [], is_number=False) if "vessel_id" in plan["has"] else None
    is_reported = reader.numbers("reported_catch") != 0 if "apportion_area" in plan else None
    catch, effort = reader.numbers("catch"), reader.numbers("effort")
    trips = Rows(factors, catch, effort, covariates, vessels.codes if vessels else None, is_reported)
    patterns = reader.patterns() if settings.subset else None
    composition = reader.composition() if settings.targeting else None
    return Sample(trips, patterns, reader.group_verdicts(), composition, vessel_ids=vessels.labels if vessels else ())


def read_planned_sample(db: Connection, plan: "Plan", settings: FitSettings) -> Sample:
    """Read the trips of a plan that was made in this run, with any mesh or grid that the user gave."""
    return replace(read_sample(db, plan.settings, settings), given=plan.given)


def read_logbook(db: Connection, plan: Record, headings: dict[str, str]) -> Logbook:
    """Return the trips' ids and clusters, and each way in which these columns of their source group them."""
    reader = _Reader(db, plan)
    clusters = (
        reader.group_codes(reader.trips, "hash(lower(cluster_label))", "cluster_label") if "cluster" in plan else None
    )
    return Logbook(reader.trip_ids(), clusters, tuple(reader.groupings(plan, headings)))


class _Reader:
    def __init__(self, db: Connection, plan: Record) -> None:
        self.db, self.trips = db, _TRIPS.format(**plan)
        self.of_analysis = f"where analysis = {literal(plan['name'])}"
        [self.count] = values(db, f"select count(*) from {self.trips}")

    def _fetch(self, query: str, **parameters: Any) -> list[Any]:
        return [np.asarray(column) for column in self.db.execute(query, parameters).fetchnumpy().values()]

    def numbers(self, column: str) -> np.ndarray:
        """Return a column as numbers, with NaN where it is unknown."""
        number = f"coalesce(cast({identifier(column)} as double), 'nan')"
        positions, unordered = self._fetch(f"select cast(trip_number - 1 as integer), {number} from {self.trips}")
        ordered = np.empty(self.count)
        ordered[positions] = unordered
        return ordered

    def group_verdicts(self) -> np.ndarray | None:
        query = f"select coalesce(cast(is_below as double), 'nan') from marts.trip_group_shares {self.of_analysis}"
        [verdicts] = self._fetch(f"{query} order by trip_number")
        return verdicts if len(verdicts) else None

    def _coded(self, relation: str, column: str, order: list[str], is_number: bool) -> tuple[tuple[str, ...], Any, Any]:
        text = f"cast({identifier(column)} as varchar)"
        sorting = f"{'try_cast(label as double), ' * is_number}lower(label), label"
        query = (
            f"select label from (select distinct {text} as label from {relation}) where label is not null order "
            f"by {sorting}"
        )
        labels = [row[0] for row in self.db.execute(query).fetchall()]
        if order:
            labels.sort(key=order.index)
        positions, codes = self._fetch(
            f"""select cast(trip_number - 1 as integer), cast(_code as integer) from {relation} inner join
            (select unnest(cast($labels as text[])) as _label, unnest(range($count)) as _code) on {text} = _label""",
            labels=labels,
            count=len(labels),
        )
        return tuple(labels), positions, codes

    def factor(self, column: str, order: list[str], is_number: bool) -> Factor:
        labels, positions, codes = self._coded(self.trips, column, order, is_number)
        ordered = np.full(self.count, -1, np.int32)
        ordered[positions] = codes
        return Factor(ordered, labels)

    def trip_ids(self) -> np.ndarray:
        positions, ids = self._fetch(f"select trip_number - 1, trip_id from {self.trips}")
        ordered = np.empty(self.count, object)
        ordered[positions] = ids
        return ordered

    def group_codes(self, relation: str, key: str, *required: str) -> np.ndarray:
        """Return each trip's rank among the values of an expression, and -1 where a required column is empty."""
        known = " and ".join(f"{identifier(name)} is not null" for name in required)
        positions, keys = self._fetch(f"select trip_number - 1, {key} from {relation} where {known}")
        codes = np.full(self.count, -1, np.int32)
        codes[positions] = value_codes(keys)[0]
        return codes

    def groupings(self, plan: Record, headings: dict[str, str]) -> Iterator[Grouping]:
        """Yield one for each column with many values that repeat, and for the vessel with the date."""
        source = f"staging.{plan['trips_model']}"
        kinds = {
            name: kind_of(sql_type)
            for name, sql_type, *_ in self.db.execute(f"describe {source}").fetchall()
            if name in headings and name not in ("trip_id", "trip_number", "year") and not name.startswith("_")
        }
        if not kinds:
            return
        counts = ", ".join(f"approx_count_distinct({identifier(name)})" for name in kinds)
        [distinct] = self.db.execute(f"select {counts} from {source}").fetchall()
        names = [name for name, count in zip(kinds, distinct, strict=True) if count >= MIN_GROUPS // 2]
        has_days = {"vessel_id", "date"} <= kinds.keys() & set(plan["has"])
        columns = [identifier(name) for name in dict.fromkeys(names + ["vessel_id", "date"] * has_days)]
        agreed = (f"if(min({name}) = max({name}), min({name}), null) as {name}" for name in columns)
        self.db.execute(f"""
            create or replace temp table grouped_trips as
            select {", ".join(["trip_number", *(agreed if plan["has_several_rows"] else columns)])}
            from {source} inner join (select trip_id, trip_number from {self.trips}) as kept using (trip_id)
            {"group by trip_number" * plan["has_several_rows"]}
        """)
        for name in names:
            is_numeric, column = kinds[name] == "number", identifier(name)
            key = f"cast({column} as double)" if is_numeric else f"hash(lower(cast({column} as varchar)))"
            codes = self.group_codes("grouped_trips", key, name)
            if MIN_GROUPS <= codes.max(initial=-1) + 1 < np.count_nonzero(codes >= 0):
                yield Grouping((name,), headings[name], codes, is_numeric)
        if has_days:
            codes = self.group_codes("grouped_trips", 'hash(vessel_id, cast("date" as date))', "vessel_id", "date")
            yield Grouping(("vessel_id", "date"), f"{headings['vessel_id']} and {headings['date']}", codes)
        self.db.execute("drop table grouped_trips")

    def time_steps(self, time: Record) -> Factor:
        numbers, codes = np.unique(self.numbers("year") * 100 + self.numbers("period"), return_inverse=True)
        steps = ({"year": int(number) // 100, "period": int(number) % 100} for number in numbers)
        return Factor(codes, tuple(TimeStep.of(step, time).level for step in steps))

    def patterns(self) -> Patterns:
        relation = f"(select * from marts.trip_species {self.of_analysis})"
        species, positions, codes = self._coded(relation, "species", [], is_number=False)
        presence = sparse.csr_array((np.ones(len(codes), np.int8), (positions, codes)), (self.count, len(species)))
        return Patterns.of(presence, species)

    def composition(self) -> Composition:
        query = f"from marts.trip_composition {self.of_analysis}"
        species = values(self.db, f"select distinct species {query} order by all")
        positions, codes, amounts = self._fetch(
            f"select trip_number - 1, list_position(cast($species as text[]), species) - 1, amount {query}",
            species=species,
        )
        return Composition(sparse.csr_array((amounts, (positions, codes)), (self.count, len(species))), tuple(species))
