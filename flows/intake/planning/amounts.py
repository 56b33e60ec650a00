"""Doubts about the catch that one analysis measures."""

import re

from flows.common.errors import InputError
from flows.common.sql import identifier, literal, values
from flows.intake.expressions.scope import Scope
from flows.intake.profiles import first_bad_row
from flows.intake.words import COUNT, WEIGHT

_WEIGHTS = rf"{WEIGHT}|g|\w*(vekt|vikt|vægt|gewicht)|poids|peso"
_COUNTS = rf"{COUNT}|no|nr|nbr|num|numbers?|counts|pieces|individuals"
_COUNTS += r"|antall?|anzahl|aantal|nombre|n[uú]mero|cantidad|stk"
_RELEASES = r"rel|releas\w*|discard\w*|disc|returned|lost|bait"
_NOT_AMOUNTS = (
    r"id|code|key|seq|line|set|haul|trip|station|sample|sampling|survey|design|wp|stratum|psu|factor|"
    r"len|length|size|mean|avg|average|price|value|year|month|day|hooks?|depth|"
    r"grade|category|class|type|sex|gear|area|zone|port|vessel|flag|status|condition|disposition|units?"
)
_FEW_RECORDS = 10


def _says(name: str, words: str) -> bool:
    return any(re.fullmatch(words, word) for word in re.findall(r"[^\W\d_]+", name))


def check_unnamed(catch: Scope, relation: str, sql: str, parts: list[str]) -> None:
    """Refuse a row that has an amount and no species.

    A row without a species means no catch, unless it has an amount. `parts` are further columns that are used.
    """
    numeric = [name for name in catch.used if catch.table.columns[name].is_numeric]
    zeroed = ", ".join(f"coalesce({name}, '0') as {name}" for name in map(identifier, numeric))
    if numeric:
        has_amount = " or ".join(f"try(cast(({amount}\n) as double)) <> 0" for amount in [sql, *map(identifier, parts)])
        rows, heading = f"(select * replace ({zeroed}) from {relation})", catch.table.columns["species"].heading
        problem = "this is empty, though the row has an amount. Fill it in, as UNKNOWN if need be"
        if message := first_bad_row(catch.db, rows, "species", heading, has_amount, problem):
            raise InputError(message)
    [count] = values(catch.db, f"select count(*) from {relation}")
    catch.notes.append(f"{count:,} catch rows have no species and no amount, and were read as no catch.")


def note_false_zeros(catch: Scope, sql: str, species: list[str], released: list[str]) -> None:
    """Note fish that were counted and not weighed, or weighed and not counted, which would pass for no catch."""
    columns = catch.table.columns
    numeric = [name for name, column in columns.items() if column.is_numeric]
    chosen = [name for name in numeric if name in catch.used and name in catch.tree(sql).columns]
    releases = [name for name in numeric if name in released or _says(name, _RELEASES)]
    if not chosen or not species:
        return
    of_target = f"species in ({', '.join(map(literal, species))})"
    # Fish that were let go explain why none was kept, and why a total is not 0.
    unexplained = [f"coalesce({_number(name)}, 0) = 0" for name in releases if name not in chosen]
    has_releases = any(name in releases for name in chosen)
    for rival in numeric:
        is_other_fate = not has_releases if rival in releases else set(chosen) <= set(releases)
        if rival in chosen or is_other_fate or _says(rival, _NOT_AMOUNTS) or columns[rival].lacking:
            continue
        is_zero = " and ".join([of_target, f"({sql}\n) = 0", f"{_number(rival)} > 0", *unexplained])
        problem = (
            f"is positive, though the catch ({sql}) is 0, which reads as none caught. If that 0 is an amount not "
            "recorded, work it out in `catch`, or drop such trips with `keep`"
        )
        note = catch.first_bad_row(rival, is_zero, problem)
        if note and _measures_same_fish(catch, sql, chosen, rival, of_target):
            catch.notes.append(note)
            return


def _number(name: str) -> str:
    return f"cast({identifier(name)} as double)"


def _measures_same_fish(catch: Scope, sql: str, chosen: list[str], rival: str, of_target: str) -> bool:
    """Say whether the `rival` column is the catch in another unit: by the names, or by how the two move together."""
    of_rows = f"from ({catch.query}) where {of_target}"
    query = f"""
        select count(*), avg(cast(rival > 0 as int)), corr(ln(amount), ln(if(rival > 0, rival, null))),
            bool_and(amount % 1 = 0), bool_and(rival % 1 = 0), avg(cast(amount > rival as int))
        from (select cast(({sql}\n) as double) as amount, {_number(rival)} as rival {of_rows})
        where amount > 0 and rival is not null
    """
    [(records, together, correlation, is_whole, is_rival_whole, larger)] = catch.db.execute(query).fetchall()
    is_weighed, is_rival_weighed = any(_says(name, _WEIGHTS) for name in chosen), _says(rival, _WEIGHTS)
    if is_weighed and not is_rival_weighed and _says(rival, _COUNTS):
        return True
    if is_rival_weighed and not is_weighed:  # a bare `weight` may be a survey's, which does not follow the catch
        return (
            rival not in ("weight", "wt", "wgt")
            or (correlation or 0) > 0.3
            or (records < _FEW_RECORDS and correlation == correlation)
        )
    if records < _FEW_RECORDS or together <= 0.9:  # releases come and go, whatever is kept
        return False
    if correlation == correlation and (correlation or 0) > 0.5:
        return bool(is_whole != is_rival_whole or (is_weighed and not is_rival_weighed) or larger > 0.9)
    is_weight_and_count = (is_weighed or not is_whole) and is_rival_whole and not is_rival_weighed
    return bool(is_weight_and_count and _may_be_count(catch, sql, rival, of_target))


def _may_be_count(catch: Scope, sql: str, rival: str, of_target: str) -> bool:
    """Say whether whole numbers that do not follow the weight may count fish all the same.

    Ids seldom repeat, and what describes a trip is the same on all its records. Where many records are rightly 0, a
    count is 0 on most of them too.
    """
    if catch.table.columns[rival].number_type:
        return False
    amount, number = f"({sql}\n)", _number(rival)
    query = f"""
        select count(distinct {number}) / count(*) < 0.8 and min({number}) filter ({number} > 0) < 100
            and count_if({amount} = 0 and {number} > 0) < 0.25 * count(*)
        from ({catch.query}) where {of_target}
    """
    by_trip = f"select min({number}) as low, max({number}) as high from ({catch.query}) group by trip_id"
    of_trip = f"""
        select count(*) >= {_FEW_RECORDS} and bool_and(low = high) and max(high) > min(low)
        from ({by_trip} having count(*) > 1)
    """
    return bool(values(catch.db, query)[0] and not values(catch.db, of_trip)[0])
