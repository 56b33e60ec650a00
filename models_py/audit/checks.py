"""Every check of the data, in the order in which one finding explains the next."""

from dataclasses import replace
from typing import Any

from models_py.arrays import Floats
from models_py.audit.coverage import coverage
from models_py.audit.effort_jumps import effort_jumps
from models_py.audit.effort_values import default_effort, mixed_units
from models_py.audit.findings import Finding, quoted, spans
from models_py.audit.fleet import vessel_recoding, vessel_spellings
from models_py.audit.names import CHECKS, ROUGH_CHECKS
from models_py.audit.proportionality import disproportion, rates
from models_py.audit.repeats import catch_categories, repeated_totals, repeated_trips
from models_py.audit.reporting import catch_jumps, species_names, zeros
from models_py.audit.rough import rough_findings
from models_py.audit.trips import CheckedTrips

_OF_EFFORT = ("effort_default", "effort_units", "effort_jump", "catch_is_rate", "effort_slope")
_OF_VESSELS = ("vessel_spellings", "vessel_recoding")


def effort_findings(book: CheckedTrips, with_slope: bool = True) -> tuple[list[Finding], CheckedTrips]:
    """Return the findings about effort, and the trips as they would be mended, so that no fault is found twice."""
    if not book.reading.effort_columns:
        return [], book
    if findings := list(rates(book)):
        return findings, book
    for check in (default_effort, _units_unless_a_jump, effort_jumps):
        more, effort = check(book)
        if more:
            findings, book = findings + more, replace(book, effort=effort)
        if check is default_effort and any(not finding.is_minor for finding in more):
            break  # the effort of those years is then a guess
    is_sound = all(finding.is_minor for finding in findings)
    return [*findings, *(disproportion(book) if is_sound and with_slope else ())], book


def _units_unless_a_jump(book: CheckedTrips) -> tuple[list[Finding], Floats]:
    """Find mixed units, unless a jump in a part of the fleet explains them, and so says more of their cause."""
    findings, effort = mixed_units(book)
    if findings and not mixed_units(replace(book, effort=effort_jumps(book)[1]))[0]:
        return [], book.effort
    return findings, effort


def catch_findings(book: CheckedTrips) -> list[Finding]:
    """Return the findings about the target's catch. One that explains a jump or the zeros stands alone."""
    findings = [*repeated_totals(book), *catch_categories(book), *species_names(book)]
    return findings + [*zeros(book), *catch_jumps(book)] * all(finding.is_minor for finding in findings)


def trip_findings(book: CheckedTrips) -> list[Finding]:
    """Return the findings that concern the trips and the fleet, whatever the target."""
    return [*repeated_trips(book), *coverage(book), *vessel_spellings(book), *vessel_recoding(book)]


def audit(book: CheckedTrips, is_fitted: bool = True) -> list[Finding]:
    """Return all findings. Unless the trips are to be fitted, some checks of the fit are made roughly too."""
    if len(book.years) < 2 or not book.catch.any():
        return []
    findings, mended = effort_findings(book)
    of_catch = [] if any("catch" in finding.mended for finding in findings) else catch_findings(mended)
    return [*findings, *of_catch, *trip_findings(mended), *(() if is_fitted else rough_findings(mended))]


def checks_of(book: CheckedTrips, is_fitted: bool = True) -> list[str]:
    """Return the names of the checks that these trips have the columns for."""
    lacking = _OF_EFFORT * (not book.reading.effort_columns) + _OF_VESSELS * (not book.vessels)
    lacking += ("partial_year",) * all(column.name != "month" for column in book.columns)
    lacking += ROUGH_CHECKS * is_fitted
    return [name for name in CHECKS if name not in lacking and len(book.years) > 1]


def check_rows(findings: list[Finding], checks: list[str]) -> list[dict[str, Any]]:
    """Return the rows of results.checks: one for each finding, and one for each of these checks that has none."""
    rows: list[dict[str, Any]] = [
        {
            "check_name": finding.check,
            "status": "note" if finding.is_minor else "warn",
            "message": finding.message,
            "detail": finding.size,
            "next_step": "\n".join(
                filter(
                    None,
                    [finding.advice, *(f"{key}: {quoted(sql)}" for key, sql in finding.mended.items()), finding.lines],
                )
            ),
            "years": finding.years,
            "shared_message": CHECKS[finding.check].for_a_reader
            + f" ({spans(finding.years)})" * bool(finding.years)
            + ".",
        }
        for finding in findings
    ]
    passed = [name for name in checks if all(finding.check != name for finding in findings)]
    return rows + [
        {"check_name": name, "status": "pass", "message": f"No sign of {CHECKS[name].fault}."} for name in passed
    ]
