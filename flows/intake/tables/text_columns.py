"""One spelling for each value of a text column. Each function gives SQL for file, written and typed."""

from flows.common.sql import Connection, literal, values
from flows.workspace.fields import FOLDED_SQL, code_key


def _spaced(name: str) -> str:
    return rf"""
        select file, written, count, nfc_normalize(regexp_replace(value, '[\s\x{{a0}}]+', ' ', 'g')) as spaced
        from intake_values where name = {literal(name)}
    """


def commonest_spelling(name: str) -> str:
    """Spellings that differ only in case or spacing become the commonest of them."""
    return f"""
        select file, written,
            first(spaced) over (partition by {FOLDED_SQL.format("spaced")} order by total desc, spaced) as typed
        from (select *, sum(count) over (partition by spaced) as total from ({_spaced(name)}))
    """


def species_spelling() -> str:
    """Names are in capitals, as species_key gives them, and a code has the most leading zeros that it is found with."""
    return rf"""
        select file, written, first(name) over (partition by code order by length(name) desc) as typed
        from (
            select *, regexp_replace(upper({FOLDED_SQL.format("spaced")}), '^(\d+)\.0+$', '\1') as name,
                regexp_replace(name, '^0+(\d+)$', '\1') as code
            from ({_spaced("species")})
        )
    """


def has_odd_case(db: Connection, name: str) -> bool:
    """Whether any value needs more than `lower` to be compared, as ß does."""
    odd = f"lower(spaced) <> {FOLDED_SQL.format('spaced')}"
    return bool(values(db, f"select 1 from ({_spaced(name)}) where {odd} limit 1"))


def zero_twins(db: Connection, name: str) -> list[str]:
    """Codes that differ only by leading zeros, as '007 and 7'."""
    query = r"select distinct value from intake_values where name = ? and regexp_full_match(value, '\d+') order by 1"
    by_key: dict[str, list[str]] = {}
    for value in values(db, query, [name]):
        by_key.setdefault(code_key(value), []).append(value)
    return [" and ".join(spellings) for spellings in by_key.values() if len(spellings) > 1]
