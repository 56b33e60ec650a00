"""One spelling for each value of a text column. Each function gives SQL for file, written and typed."""

from flows.common.sql import Connection, literal, values
from flows.workspace.fields import EXPONENT_PATTERN, FOLDED_SQL


def in_digits(text: str, otherwise: str) -> str:
    """Return SQL that restores a code such as 100000, which R writes as 1e+05, and else gives `otherwise`."""
    number = f"try_cast({text} as double)"
    is_code = f"regexp_full_match(trim({text}), {literal(EXPONENT_PATTERN)}) and {number} % 1 = 0"
    digits = f"cast(cast({number} as bigint) as varchar)"
    return f"case when if(contains({text}, 'e+'), {is_code}, false) then {digits} else {otherwise} end"


def _spaced(name: str) -> str:
    spaced = in_digits("lower(value)", r"nfc_normalize(regexp_replace(value, '[\s\x{a0}]+', ' ', 'g'))")
    return f"""
        select file, written, count, {spaced} as spaced
        from intake_values where name = {literal(name)}
    """


def commonest_spelling(name: str) -> str:
    """Return SQL in which spellings that differ only in case or spacing become the commonest of them."""
    return f"""
        select file, written,
            first(spaced) over (partition by {FOLDED_SQL.format("spaced")} order by total desc, spaced) as typed
        from (select *, sum(count) over (partition by spaced) as total from ({_spaced(name)}))
    """


def species_spelling() -> str:
    """Return SQL that puts names in capitals, as species_key does, and gives a code its most leading zeros."""
    return rf"""
        select file, written, first(name) over (partition by code order by length(name) desc) as typed
        from (
            select *, regexp_replace(upper({FOLDED_SQL.format("spaced")}), '^(\d+)\.0+$', '\1') as name,
                regexp_replace(name, '^0+(\d+)$', '\1') as code
            from ({_spaced("species")})
        )
    """


def has_odd_case(db: Connection, name: str) -> bool:
    """Say whether any value needs more than `lower` to be compared, as ß does."""
    odd = f"lower(spaced) <> {FOLDED_SQL.format('spaced')}"
    return bool(values(db, f"select 1 from ({_spaced(name)}) where {odd} limit 1"))


def spelling_notes(db: Connection, name: str) -> list[str]:
    """Note codes that differ only by leading zeros, as 07A and 7A do, and those that a spreadsheet has rounded."""
    query = rf"""
        select list(distinct code order by code)
        from (select upper(spaced) as code from ({_spaced(name)}) where regexp_matches(spaced, '\d'))
        group by regexp_replace(code, '(^|[^\d.])0+(\d)', '\1\2', 'g') having count(distinct code) > 1 order by 1
    """
    readings: dict[str, list[str]] = {}
    for codes in values(db, query):
        is_merged = name == "species" and codes[0].isdecimal()
        reading = "one species" if is_merged else "different. If they are one, write them alike"
        readings.setdefault(reading, []).append(" and ".join(codes))
    notes = [
        f"has codes that differ only by leading zeros ({', '.join(twins[:5])}), read as {reading}"
        for reading, twins in readings.items()
    ]
    query = "select value from intake_values where name = ? and regexp_full_match(value, ?) order by 1 limit 1"
    return notes + [
        f"has {code}, a code that a spreadsheet may have rounded. Export the column as text"
        for code in values(db, query, [name, EXPONENT_PATTERN.replace("e", "E")])
    ]
