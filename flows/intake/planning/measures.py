"""What an analysis counts as catch: an expression over the catch's columns, and perhaps some of the trip's."""

from flows.common.errors import InputError
from flows.common.sql import identifier, values
from flows.intake.expressions.parsing import referenced_columns
from flows.intake.expressions.scope import Scope
from flows.intake.sources import WIDE_AMOUNT


def catch_scope(catch: Scope, trips: Scope, sql: str) -> tuple[Scope, list[str]]:
    """Return the scope in which `sql` is worked out, and the trip columns that it uses. Catch columns come first."""
    used = referenced_columns(catch.db, sql, catch.forbidden)
    names = [name for name in used if name not in catch.types and name in trips.types]
    if not names:
        return catch, names
    if len(names) == len(used):
        raise InputError(
            f"{catch.table.unknown_column(names[0], [])} The trip's own can only stand beside one of these."
        )
    for name in (name for name in names if name in trips.made_from):
        raise InputError(f"{name} is a derived column, which `catch` cannot use. Write out its expression here.")
    columns = ", ".join(f"any_value({name}) as {name}" for name in map(identifier, names))
    by_trip = f"select trip_id, {columns} from {trips.table.relation} group by trip_id"
    joined = f"(from {catch.table.relation} left join ({by_trip}) using (trip_id))"
    profiles = catch.table.columns | {name: trips.table.columns[name] for name in names}
    table = catch.table.model_copy(update={"relation": joined, "columns": profiles})
    return Scope(catch.db, table, catch.forbidden, catch.notes), names


def require_zero_stays_zero(trips: Scope, sql: str, borrowed: list[str]) -> None:
    """Refuse a `catch` that changes a 0. A wide file's zeros have no record, so nothing could be added to them."""
    columns = "".join(f", {identifier(name)}" for name in borrowed)
    zeros = f"select trip_id, '' as species, 0e0 as {WIDE_AMOUNT} {columns} from {trips.table.relation}"
    if values(trips.db, f"select 1 from ({zeros}) where try(({sql}\n)) <> 0 limit 1"):
        raise InputError(
            f"in a wide file this must be 0 where {WIDE_AMOUNT} is. To add two columns, list both under "
            "species_columns in sources.yml, and both under species here."
        )
