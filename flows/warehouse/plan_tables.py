"""The tables through which dbt learns of the analyses, and which say how far each has been built."""

from flows.common.fingerprints import hash_value, package_versions
from flows.common.sql import Connection, Record, drop_relations, has_table, insert_records, records, values
from flows.intake.loading import RECORDS
from flows.intake.planning.plans import Plan
from flows.workspace.contents import Analysis

_SETTINGS = {
    "analyses": """analysis text, source text, measure text, has_subset boolean, has_targeting boolean,
        includes_target boolean, keeps_some_clusters boolean, keeps_unknown_amounts boolean,
        bag_limit double, group_share_below double, map_square_degrees double, first_map_year integer,
        last_map_year integer, first_landings_year integer, last_landings_year integer, is_nominal_pooled boolean""",
    "rules": "analysis text, step integer, rule text, kind text, percentile_of text",
    "species_roles": "analysis text, role text, species text, share double",
    "closures": (
        "analysis text, step integer, start_date date, end_date date, is_yearly boolean, area text, species text"
    ),
}
# `fingerprint` is the whole analysis's, and `marts_fingerprint` that of the part which dbt builds from.
# A status of building that outlasts its run means that the run was cut short, or was a bare `dbt build`.
# The others are built, failed, and lost: in the marts of other software, or not to be built as it stands.
_PLANS = """analysis text, source text, settings json, fingerprint text, marts_fingerprint text, status text,
    problems text[], query text"""
_MODELS = "name text, fingerprint text, problems text[], warnings text[]"


def prepare_raw(db: Connection) -> None:
    """Start afresh after a change of software. The analyses that were in the marts are marked to be built again."""
    software = hash_value(package_versions())
    if has_table(db, "raw", "software") and values(db, "select fingerprint from raw.software") == [software]:
        return
    earlier = values(db, "select analysis from raw.analyses") if has_table(db, "raw", "analyses") else []
    db.begin()
    db.execute("create schema if not exists raw; drop table if exists raw.built")
    for table, columns in {**_SETTINGS, **RECORDS, "plans": _PLANS, "models": _MODELS}.items():
        db.execute(f"create or replace table raw.{table} ({columns})")
    drop_relations(db, "table_schema in ('staging', 'intermediate') and regexp_matches(table_name, '^(stg|int)_')")
    insert_records(db, "raw.plans", [{"analysis": name, "status": "lost"} for name in earlier])
    db.execute("create or replace table raw.software as select ? as fingerprint, false as has_fixed_views", [software])
    db.commit()


def stored_plans(db: Connection) -> dict[str, Record]:
    """Return the rows of raw.plans by analysis, without their settings and queries."""
    return {row["analysis"]: row for row in records(db, "select * exclude (settings, query) from raw.plans")}


def write_plans(db: Connection, plans: list[tuple[Analysis, Plan]]) -> None:
    """Store these plans. Those that change what dbt would build get the status `building`."""
    stored, rows = stored_plans(db), {table: list[Record]() for table in ("plans", *_SETTINGS)}
    db.begin()
    for analysis, plan in plans:
        name, settings, marts = analysis.name, analysis.settings, plan.fingerprint(analysis)
        if stored.get(name, {}).get("marts_fingerprint") == marts:
            db.execute("update raw.plans set fingerprint = ? where analysis = ?", [analysis.fingerprint, name])
        else:
            fingerprints = {"fingerprint": analysis.fingerprint, "marts_fingerprint": marts}
            named = {"analysis": name, "source": settings.source}
            rows["plans"].append({**named, "settings": plan.settings, **fingerprints, "status": "building"})
        bag, share = settings.regulations.bag_limit, settings.regulations.group_share
        years, landed = settings.diagnostics.map_years, settings.apportion and settings.apportion.landings_years
        rows["analyses"].append(
            {
                "analysis": name,
                "source": settings.source,
                "measure": plan.settings["measure"]["key"],
                "has_subset": settings.subset is not None,
                "has_targeting": settings.targeting is not None,
                "includes_target": bool(settings.targeting and settings.targeting.include_target),
                "keeps_some_clusters": bool(settings.targeting and settings.targeting.keep),
                "keeps_unknown_amounts": plan.settings["keeps_unknown_amounts"],
                "bag_limit": bag and bag.limit,
                "group_share_below": share and share.below,
                "map_square_degrees": settings.diagnostics.map_square_degrees,
                "first_map_year": years and years[0],
                "last_map_year": years and years[1],
                "first_landings_year": landed and landed[0],
                "last_landings_year": landed and landed[1],
                "is_nominal_pooled": settings.nominal_cpue == "ratio_of_sums",
            }
        )
        for rule in plan.settings["rules"]:
            has_percentiles = rule.get("lower_percentile") or rule.get("upper_percentile")
            row = {"analysis": name, "step": rule["step"], "rule": rule["name"], "kind": rule["kind"]}
            rows["rules"].append(row | {"percentile_of": rule.get("of") if has_percentiles else None})
        rows["species_roles"] += [{"analysis": name, **role} for role in plan.species]
        rows["closures"] += [{"analysis": name, **closure} for closure in plan.closures]
    for table, new_rows in rows.items():
        replaced = [row["analysis"] for row in rows["plans" if table == "plans" else "analyses"]]
        db.execute(f"delete from raw.{table} where list_contains(?, analysis)", [replaced])
        insert_records(db, f"raw.{table}", new_rows)
    db.commit()


def set_status(db: Connection, names: list[str], status: str, problems: list[str] | None = None) -> None:
    """Set the status and the problems of these analyses in raw.plans."""
    query = "update raw.plans set status = ?, problems = ? where list_contains(?, analysis)"
    db.execute(query, [status, problems, names])


def forget_plans(db: Connection, names: list[str]) -> None:
    """Delete these analyses from raw.plans and the tables of settings."""
    db.begin()
    for table in ("plans", *_SETTINGS):
        db.execute(f"delete from raw.{table} where list_contains(?, analysis)", [names])
    db.commit()
