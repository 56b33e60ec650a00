"""The distinct values of every column. They are few, so types are worked out on them and applied in one pass."""

from dataclasses import dataclass

from flows.common.sql import Connection, Record, identifier, insert_records, literal, records
from flows.intake.formats.cells import ERROR_PATTERN, TYPED
from flows.intake.numbers import LONG_CODE_PATTERN, PATTERNS, WHOLE_PATTERN, marker_number, number_sql
from flows.intake.tables.codes import CODE_PATTERN, SPELLING_PATTERN
from flows.intake.tables.stray_rows import may_be_total
from flows.intake.tables.text_tables import IDS, TextTable, trimmed

TEMPORARY_TABLES = ("intake_values", "intake_markers", "intake_read")


@dataclass(frozen=True)
class Survey:
    """A summary of a table's values. Those that are not missing are in the temporary table intake_values."""

    summaries: dict[str, list[Record]]  # by column: for each file, how its values could be read
    marked: list[Record]  # name, file, value and count of what was taken for missing


def survey_values(db: Connection, text: TextTable) -> Survey:
    """Store and summarize each column's distinct values.

    Of trip ids, which are all distinct, only those are kept that may label a total or a repeated header.
    """
    odd_id = f"{may_be_total('trip_id')} or trip_id = {literal(text.heading('trip_id'))}"
    names = ", ".join(map(identifier, text.columns))
    selected = ", ".join(
        f"case when {odd_id} then trip_id end as trip_id" if name == "trip_id" else identifier(name)
        for name in text.columns
    )
    stacked = f"unpivot (select _file, {selected} from ({text.query})) on {names} into name _name value _text"
    db.execute(f"""
        create or replace temp table intake_values as
        select _name as name, _file as file, _text as written, {trimmed("_text")} as value, count,
            starts_with(_text, '{TYPED}') and try_cast(value as double) is not null as is_typed,
            regexp_full_match(value, {literal(PATTERNS["point"])}) as is_point,
            regexp_full_match(value, {literal(PATTERNS["comma"])}) as is_comma
        from (select _name, _file, _text, count(*) as count from ({stacked}) group by all)
    """)
    db.execute("create or replace temp table intake_read (name text, file int, value text, typed text)")
    marked = _remove_missing(db, text)
    summaries = records(
        db,
        f"""
        select name, file, bool_and(regexp_full_match(value, $1)) as is_whole,
            bool_and(lower(value) in ('true', 'false')) as is_boolean,
            bool_and(is_point or is_typed) or bool_and(is_comma or is_typed) as is_numeric,
            bool_or(not (is_point or is_comma or is_typed)) as has_text,
            bool_or(is_point and not is_comma and not is_typed) as only_point,
            bool_or(is_comma and not is_point) as only_comma,
            min(value) filter (is_point and is_comma and contains(value, ',')) as either_with_comma,
            min(value) filter (is_point and is_comma and contains(value, '.') and not is_typed) as either_with_point,
            bool_or(regexp_full_match(value, $2)) as has_long_code,
            bool_and(regexp_full_match(value, $3)) as may_be_codes,
            bool_or(regexp_full_match(value, $4) and not is_typed) as has_spelling,
            bool_or(regexp_full_match(value, $5)) as has_error,
            bool_or({may_be_total("value")}) as has_total,
            arg_max(value, count) as commonest
        from intake_values group by name, file order by file
        """,
        [WHOLE_PATTERN, LONG_CODE_PATTERN, CODE_PATTERN, SPELLING_PATTERN, ERROR_PATTERN],
    )
    by_column: dict[str, list[Record]] = {}
    for summary in summaries:
        by_column.setdefault(summary["name"], []).append(summary)
    return Survey(by_column, marked)


def _remove_missing(db: Connection, text: TextTable) -> list[Record]:
    """Delete the markers of missing values, and return them.

    A number matches however it is written. One whose decimal mark is in doubt is left until that is decided.
    """
    db.execute("create or replace temp table intake_markers (name text, marker text, number double)")
    markers = [
        {"name": name, "marker": marker.strip().upper(), "number": None if name in IDS else marker_number(marker)}
        for name in text.columns
        for marker in ["", *text.markers(name)]
    ]
    insert_records(db, "intake_markers", markers)
    number = f"""case
        when is_typed then cast(value as double)
        when regexp_full_match(value, '\\d\\d+[eE]\\d+') then null
        when is_point and not (is_comma and regexp_matches(value, '[.,]')) then {number_sql("value", "point")}
        when is_comma and not is_point then {number_sql("value", "comma")}
    end"""
    matches = ["(name, upper(value)) in (select name, marker from intake_markers)"]
    if any(":" in str(marker["marker"]) for marker in markers):  # a date-time matches whatever its offset
        clock = r"regexp_replace(upper(value), '(:\d\d)[+-]\d\d:\d\d$', '\1')"
        matches.append(f"(name, {clock}) in (select name, marker from intake_markers)")
    if any(marker["number"] is not None for marker in markers):
        matches.append(f"(name, {number}) in (select name, number from intake_markers where number is not null)")
    deleted = "delete from intake_values where {} returning name, file, value, count"
    return [row for match in matches for row in records(db, deleted.format(match)) if row["value"]]
