"""Check a source before any analysis says which of its columns are the effort and the catch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from flows.common.sql import Connection, identifier
from flows.intake.auditing.columns import one_row_a_trip, read_columns, read_numbers, read_records
from flows.intake.auditing.roles import Profiles, amount_names, describing, effort_names
from models_py.audit.checks import catch_findings, checks_of, effort_findings, trip_findings
from models_py.audit.findings import Finding
from models_py.audit.proportionality import effort_slope, rates
from models_py.audit.rough import rough_findings
from models_py.audit.trips import CatchRecords, CheckedTrips, Column, Reading, sums_by

_MOST_SPECIES = 5


@dataclass(frozen=True)
class SourceRows:
    """The trips, which have `trip_id` and `year`, and the catch, which has `trip_id` and `species`."""

    name: str
    trips: str
    catch: str
    trip_columns: Profiles
    catch_columns: Profiles
    additive: list[str]
    species_headings: dict[str, str]  # of wide catch
    # What to try as each, where a draft has chosen. Otherwise they are guessed.
    effort: str | None = None
    amount: str | None = None
    species: tuple[str, ...] = ()


def audit_source(
    db: Connection, rows: SourceRows, advance: Callable[[int, int], None]
) -> tuple[list[Finding], list[str]]:
    """Return the findings, and the checks that were made. The commonest species stand in for a target."""
    amounts = [rows.amount] if rows.amount else amount_names(rows.catch_columns)
    books = list(_logbooks(db, rows, amounts))
    if not books or len(books[0].years) < 2:
        return [], []
    findings, efforts = _effort_findings(
        books[0], {rows.effort: True} if rows.effort else effort_names(rows.trip_columns)
    )
    for number, whole in enumerate(books):
        advance(number + 1, len(books) + 1)
        whole = replace(whole, effort=efforts[0].effort) if efforts else whole
        chosen = [code for code, label in enumerate(whole.records.species.labels) if label in rows.species]
        for code in chosen or np.argsort(-sums_by(whole.records.species.codes), kind="stable")[:_MOST_SPECIES].tolist():
            book = _of_species(whole, code, rows.species_headings)
            findings += catch_findings(book)
            if number == 0 and (book.catch > 0).mean() > 0.2:  # in a rare species, some trip always decides
                findings += rough_findings(book)
            for other in efforts:
                reading = replace(
                    book.reading, effort=other.reading.effort, effort_columns=other.reading.effort_columns
                )
                findings += rates(replace(book, effort=other.effort, reading=reading))
        findings += trip_findings(whole) if number == 0 else []
    distinct: dict[tuple[str, str], Finding] = {}  # many species, or many amounts, show one fault alike
    for finding in sorted(findings, key=lambda finding: finding.is_minor):
        subject = finding.mended.get("effort", str(finding.years))
        distinct.setdefault((finding.check, subject), finding)
    return list(distinct.values()), checks_of(efforts[0] if efforts else books[0], is_fitted=False)


def _logbooks(db: Connection, rows: SourceRows, amounts: list[str]) -> Iterator[CheckedTrips]:
    """Yield the source with each amount, summed over all species."""
    folded = one_row_a_trip(rows.trips, rows.trip_columns, rows.additive)
    numbered = f"select row_number() over (order by trip_id) - 1 as _place, * from ({folded}) where year is not null"
    db.execute(f"create or replace temp table _trips as {numbered}")
    try:
        trips, of_catch = "from temp._trips", describing(rows.catch_columns)
        [year], columns = read_numbers(db, trips, "year"), read_columns(db, trips, describing(rows.trip_columns))
        vessels = read_columns(
            db, trips, {name: rows.trip_columns[name] for name in {"vessel_id"} & rows.trip_columns.keys()}, None
        )
        for amount in amounts:
            query = f"""
                select records.*, _place as _trip, try_cast(records.{identifier(amount)} as double) as _amount
                from {rows.catch} as records inner join temp._trips using (trip_id)
            """
            records = read_records(db, query, of_catch)
            if len(records.trip):
                column = next(column for column in records.columns if column.name == amount)
                reading = Reading(rows.name, column.sql, "1", (column,), follows_vessels=True)
                catch = sums_by(records.trip, records.amount, len(year))
                plain = CatchRecords(records.trip, records.species, records.amount)
                yield CheckedTrips(
                    reading,
                    year.astype(int),
                    catch,
                    np.ones(len(year)),
                    columns,
                    plain,
                    records,
                    next(iter(vessels), None),
                )
    finally:
        db.execute("drop table temp._trips")


def _of_species(whole: CheckedTrips, code: int, headings: dict[str, str]) -> CheckedTrips:
    records = whole.target_records.take(whole.records.species.codes == code)
    [column] = [column for column in records.columns if column.name == whole.reading.catch_columns[0].name]
    label = records.species.labels[code]
    named = replace(column, heading=headings.get(label, f"{column.heading} of {label}"))
    catch = sums_by(records.trip, records.amount, len(whole.year))
    return replace(whole, reading=replace(whole.reading, catch_columns=(named,)), catch=catch, target_records=records)


def _effort_findings(book: CheckedTrips, candidates: dict[str, bool]) -> tuple[list[Finding], list[CheckedTrips]]:
    """Return the findings of each column as an effort, and the trips with each that may be one, likeliest first."""
    tried = []
    for column in (column for column in book.columns if column.name in candidates):
        assert column.numbers is not None
        is_serial = column.codes.max() == len(book.year) - 1 and not (column.numbers % 1).any()
        if (column.numbers > 0).mean() > 0.5 and not is_serial:
            with_effort = _with_effort(book, column)
            slope, error = effort_slope(with_effort)
            tried.append((candidates[column.name], slope > max(0.5, 3 * error), with_effort))
    tried.sort(key=lambda entry: (not entry[0], not entry[1]))
    has_likely, findings, books = any(is_named or rises for is_named, rises, _ in tried), [], []
    for is_named, rises, with_effort in tried:
        more, mended = effort_findings(with_effort, with_slope=is_named and sum(candidates.values()) == 1)
        is_doubtful = has_likely and not (is_named or rises)
        findings += [replace(finding, is_minor=finding.is_minor or is_doubtful) for finding in more]
        books.append(mended)
    return findings, books


def _with_effort(book: CheckedTrips, column: Column) -> CheckedTrips:
    """Give a trip without a positive effort the geometric mean of its year."""
    assert column.numbers is not None
    is_known = column.numbers > 0
    logs = np.log(np.where(is_known, column.numbers, 1))
    means = (book.by_year(logs) + 1e-6 * logs[is_known].mean()) / (book.by_year(is_known) + 1e-6)
    reading = replace(book.reading, effort=column.sql, effort_columns=(column,))
    return replace(book, reading=reading, effort=np.where(is_known, column.numbers, np.exp(means[book.step])))
