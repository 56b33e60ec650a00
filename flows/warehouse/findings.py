"""The rows of results.checks that need no fit, and the analyst's answers to any."""

import re
import traceback

from flows.common.files import write_text
from flows.common.interrupts import stop_if_interrupted
from flows.common.sql import Connection, Record, has_table, records, values
from flows.warehouse.building import Marts
from models_py.errors import listed

_LARGE_SHARE = 0.05


def data_checks(db: Connection, marts: Marts, name: str, is_fitted: bool = True) -> list[Record]:
    """Check the trips that pass an analysis's filters. Where no fit follows, some of its checks are made roughly.

    `db` is a cursor of its own, so that this can go on in a thread, and is closed.
    """
    from flows.warehouse.checked_trips import read_checked_trips
    from models_py.audit.checks import audit, check_rows, checks_of

    analysis, plan = marts.workspace.analyses[name], marts.plans[name]
    source, policy = marts.loader.profiles[analysis.source.name], marts.workspace.policy
    with db:
        checks = [*input_checks(plan.notes), *attrition_checks(db, name)]
        try:
            book = read_checked_trips(db, analysis, plan.settings, source, policy.min_vessels)
            return checks + check_rows(audit(book, is_fitted), checks_of(book, is_fitted))
        except Exception:  # a fault of ours in a check must not cost the user the index, nor pass for sound data
            stop_if_interrupted()
            write_text(marts.workspace.layout.state / "fault.log", traceback.format_exc())
    return checks + input_checks(
        ["The checks of the data met a fault in cpue. Please report it, with .cpue/fault.log."]
    )


def with_answers(db: Connection, name: str, checks: list[Record], accepted: dict[str, str]) -> list[Record]:
    """Turn each accepted warning into a note, unless it has spread since its reason was first published."""
    answered = []
    for check in checks:
        if check["status"] != "pass" and (reason := accepted.get(check["check_name"])):
            earlier = _first_answered(db, name, check["check_name"], reason)
            new = set() if earlier is None else _subjects(check).difference(*map(_subjects, earlier))
            if not new and earlier != []:
                check = check | {"status": "note", "accepted": reason}
            elif check["status"] == "warn":
                where = listed(sorted(new)) if new and check.get("years") else "this"
                remark = f"Your answer under `accepted` was given before {where} was found. Reword it to answer again."
                check = check | {"detail": f"{check.get('detail') or ''} {remark}".strip()}
        answered.append(check)
    return answered


def _first_answered(db: Connection, name: str, check: str, reason: str) -> list[Record] | None:
    """Return the findings of the first run that was published with this answer, or None if there was no such run."""
    query = """
        select run_id from results.runs
        where analysis = ? and status = 'published' and (settings ->> ?) = ? order by sequence limit 1
    """
    runs = values(db, query, [name, f"$.analysis.accepted.{check}", reason]) if has_table(db, "results", "runs") else []
    query = "from results.check_history where analysis = ? and run_id = ? and check_name = ? and status <> 'pass'"
    return records(db, query, [name, *runs, check]) if runs else None


def _subjects(check: Record) -> set[str]:
    """Return what an answer covers: a finding's years, or for a doubtful input its words without their numbers."""
    if check["check_name"] == "input":
        return {re.sub(r"[\d,.]+", "", check["detail"])}
    return set(map(str, check.get("years") or ()))


def input_checks(notes: list[str]) -> list[Record]:
    """Return a warning for each assumption on which the files were read."""
    check = {"check_name": "input", "status": "warn", "message": "An input needs a look."}
    return [check | {"detail": note, "next_step": "Confirm it, or correct the file or the setting."} for note in notes]


def attrition_checks(db: Connection, name: str) -> list[Record]:
    """Return the findings about trips that went for want of a value, or that were apportioned without one."""
    query = """
        select rule, trips_dropped / trips_before from marts.filter_summary
        where analysis = ? and kind in ('period', 'effort', 'factor', 'covariate') and trips_dropped > ? * trips_before
    """
    checks: list[Record] = [
        {
            "check_name": "missing_values",
            "message": f"{share:.0%} of the trips that reached the rule '{rule}' were dropped by it.",
            "next_step": (
                "See marts.filter_attrition. Extend the groups or lookup, add an `unknown` level, or filter on purpose."
            ),
        }
        for rule, share in db.execute(query, [name, _LARGE_SHARE]).fetchall()
    ]
    # A gap between years is found with the fit. These are the years lost from either end.
    query = """
        select year from marts.filter_attrition where analysis = $1 group by year
        having max(trips_after) > 0 and year not between
            (select min(year) from marts.annual_catch where analysis = $1)
            and (select max(year) from marts.annual_catch where analysis = $1)
        order by year
    """
    if emptied := values(db, query, [name]):
        checks.append(
            {
                "check_name": "missing_years",
                "message": f"The filters left no trip in {len(emptied)} of the years.",
                "detail": f"Years: {', '.join(map(str, emptied))}.",
                "years": emptied,
                "next_step": "See marts.filter_attrition, or set `years` to leave them out.",
            }
        )
    query = (
        "select sum(trips_on_overall_share) from marts.apportioned_landings where analysis = ? and category = "
        "'unclassified'"
    )
    kept = "select min(trips_after) from marts.filter_summary where analysis = ?"
    if trips := values(db, query, [name])[0]:
        checks.append(
            {
                "check_name": "apportioning",
                "status": "warn" if trips > _LARGE_SHARE * values(db, kept, [name])[0] else "note",
                "message": (
                    f"{trips:,} trips were apportioned on the overall share: their area is unknown, "
                    "or has no identified landings."
                ),
                "next_step": "See is_overall_share in marts.apportioned_catch.",
            }
        )
    return [{"status": "warn", **check} for check in checks]
