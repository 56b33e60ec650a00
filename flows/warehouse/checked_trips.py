"""Pull one analysis's trips out of the marts with all the columns of their source, for the checks of the data."""

from dataclasses import replace

import numpy as np

from flows.common.sql import Connection, Record, identifier, literal
from flows.intake.auditing.columns import TEXT, one_row_a_trip, read_columns, read_numbers, read_records
from flows.intake.auditing.roles import describing
from flows.intake.expressions.parsing import referenced_columns
from flows.intake.profiles import SourceProfile
from flows.workspace.contents import Analysis
from models_py.arrays import Floats, Integers
from models_py.audit.trips import CatchRecords, CheckedTrips, Reading

_BINS = 8


def read_checked_trips(
    db: Connection, analysis: Analysis, plan: Record, source: SourceProfile, min_vessels: int
) -> CheckedTrips:
    """Read the trips that pass the filters, before any subsetting."""
    settings, profiles = analysis.settings, describing(source.trips.columns)
    kept = f"select trip_number - 1 as _place, * from intermediate.{plan['model']} where dropped_at is null"
    staged = f"from staging.{plan['trips_model']}"
    if plan["has_several_rows"]:
        staged = one_row_a_trip(f"({staged})", source.trips.columns, analysis.source.settings.trips.additive)
    places = f"(select trip_id, _place from ({kept}))"
    year, catch, effort = read_numbers(db, kept, "year", "coalesce(catch, 0)", "effort")
    columns = read_columns(db, f"from ({staged}) inner join {places} using (trip_id)", profiles)
    has_vessels = "vessel_id" in plan["has"]
    vessels = read_columns(db, kept, {"vessel_id": source.trips.columns["vessel_id"]} if has_vessels else {}, None)

    measure, of_catch = plan["measure"], describing(source.catch.columns)
    borrowed = "".join(f", {identifier(column['name'])}" for column in measure["trip_columns"])
    trips = (
        f"(select trip_id, _place{borrowed} from ({staged}) inner join {places} using (trip_id))"
        if borrowed
        else places
    )
    query = f"""
        select *, _place as _trip, cast(({measure["catch"]}\n) as double) as _amount
        from staging.{plan["catch_model"]} inner join {trips} using (trip_id)
    """
    targets = ", ".join(map(literal, plan["species"]["target"]))
    records = read_records(db, query, {})
    target = read_records(db, f"{query} where species in ({targets})", of_catch)
    codes = np.array([records.species.labels.index(label) for label in target.species.labels], int)
    target = replace(target, species=replace(records.species, codes=codes[target.species.codes]))

    catch_columns = [column for column in target.columns if column.name in _stored_behind(db, plan, measure["catch"])]
    if wide := [
        source.species_columns[name].heading for name in plan["species"]["target"] if name in source.species_columns
    ]:
        catch_columns = [replace(column, heading=" + ".join(wide)) for column in catch_columns]
    is_effort_used = settings.model.family != "binomial" or settings.model.offset
    of_effort = _stored_behind(db, plan, plan["effort"]) if is_effort_used else set()
    terms, modelled = _terms(db, analysis, plan, kept)
    reading = Reading(
        settings.source,
        settings.catch,
        settings.effort,
        tuple(catch_columns),
        tuple(column for column in columns if column.name in of_effort),
        frozenset(modelled),
        "vessel_id" in modelled or any(rule.kind == "core_fleet" for rule in settings.filters),
        min_vessels,
        settings.time.year_starts if settings.time else 1,
        bool(settings.subset or (settings.targeting and settings.targeting.keep)),
        settings.model.cluster,
    )
    parts = _effort_parts(db, plan, source, places, of_effort)
    return CheckedTrips(
        reading, year.astype(int), catch, effort, columns, records, target, next(iter(vessels), None), terms, parts
    )


def _stored_behind(db: Connection, plan: Record, sql: str) -> set[str]:
    """Return the source's columns that an expression rests on, through any derived ones."""
    derived = {column["name"]: column.get("expression") or identifier(column["column"]) for column in plan["derived"]}
    behind = [
        _stored_behind(db, plan | {"derived": plan["derived"][: list(derived).index(name)]}, derived[name])
        if name in derived
        else {name}
        for name in referenced_columns(db, sql, set())
    ]
    return set().union(*behind)


def _terms(db: Connection, analysis: Analysis, plan: Record, kept: str) -> tuple[list[Integers], set[str]]:
    """Return each trip's level of the model's terms, and the source's columns that they are made from."""
    model = analysis.settings.model
    factors = {
        f"factor_{factor['name']}": factor["column"] for factor in plan["factors"] if factor["name"] in model.names
    }
    has_periods = (plan.get("time") or {}).get("step", "year") != "year"
    columns = read_columns(db, kept, dict.fromkeys([*factors, *["period"] * has_periods], TEXT), 1)
    covariates = read_numbers(db, kept, *(identifier(f"covariate_{name}") for name in plan["covariates"]))
    bins = dict(zip(plan["covariates"], map(_binned, covariates), strict=True))
    if model.space:
        east, north = model.space.names
        bins[east] = bins[east] * _BINS + bins.pop(north)
    names = [*factors.values(), *plan["covariates"]]
    modelled = set().union(*(_stored_behind(db, plan, identifier(name)) for name in names))
    terms = [*(column.codes + 1 for column in columns), *bins.values()]
    return terms, modelled | ({"month"} if has_periods or "date" in modelled else set())


def _binned(values: Floats) -> Integers:
    return (
        np.searchsorted(np.quantile(values, np.arange(1, _BINS) / _BINS), values) if len(values) else values.astype(int)
    )


def _effort_parts(
    db: Connection, plan: Record, source: SourceProfile, places: str, used: set[str]
) -> CatchRecords | None:
    for name in (name for name in plan["additive"] if name in used):
        query = f"""
            select *, _place as _trip, '' as species, cast({identifier(name)} as double) as _amount
            from staging.{plan["trips_model"]} inner join {places} using (trip_id)
        """
        return read_records(db, query, {name: source.trips.columns[name]})
    return None
