"""Check the SQL that users write: one expression over one row's columns, and nothing else."""

import json
from collections.abc import Iterator
from typing import Any

import duckdb

from flows.errors import InputError
from flows.intake.profiles import TableProfile
from flows.sql import Connection, first_line, identifier, values

_FORBIDDEN_NODES = {
    "SUBQUERY": "a subquery",
    "WINDOW": "a window function",
    "STAR": "* or COLUMNS",
    "PARAMETER": "a parameter",
    "POSITIONAL_REFERENCE": "a column's position",
}
# Functions whose value does not come from the row, so that the same files could give another index.
_OUTSIDE_FUNCTIONS = ("now", "today", "getenv", "getvariable", "transaction_timestamp", "unnest", "unlist")
_NUMBER_KINDS = ("INT", "DOUBLE", "FLOAT", "DECIMAL")


def kind_of(sql_type: str) -> str:
    if sql_type in ("DATE", "BOOLEAN"):
        return sql_type.lower()
    is_number = any(kind in sql_type for kind in _NUMBER_KINDS) and not sql_type.endswith(("]", "INTERVAL"))
    return "number" if is_number else "text"


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def _parse(db: Connection, query: str) -> dict[str, Any]:
    return json.loads(values(db, "select json_serialize_sql(?)", [query])[0])


def referenced_columns(db: Connection, sql: str, forbidden_functions: set[str]) -> list[str]:
    bare, wrapped = _parse(db, f"select {sql}\n"), _parse(db, f"select ({sql}\n)")
    if bare["error"] or wrapped["error"]:
        reason = (bare if bare["error"] else wrapped)["error_message"].split("\n")[0]
        raise InputError(f"`{sql}` is not a single SQL expression ({reason}). Text goes in 'single quotes'.")
    # The bare form cannot close our brackets and the wrapped form cannot add a clause, so it takes both.
    selected = bare["statements"][0]["node"].get("select_list", [])
    if len(bare["statements"]) > 1 or len(selected) != 1:
        raise InputError(f"`{sql}` is not a single SQL expression. Join conditions with `and`.")
    nodes = list(_nodes(wrapped["statements"][0]["node"]["select_list"]))
    for node in nodes:
        if node.get("class") in _FORBIDDEN_NODES:
            raise InputError(f"`{sql}` holds {_FORBIDDEN_NODES[node['class']]}. Use only the columns of one row.")
        name = node.get("function_name", "").lower()
        if name in forbidden_functions or name in _OUTSIDE_FUNCTIONS or name.startswith(("current_", "get_current_")):
            raise InputError(f"`{sql}` calls {name}, which looks beyond one row. Use only the columns of one row.")
    bound = {name for node in nodes if node.get("class") == "LAMBDA" for name in _names(node["lhs"])}
    return [name for name in dict.fromkeys(_names(nodes[0])) if name not in bound]


def _names(tree: Any) -> list[str]:
    return [".".join(node["column_names"]).lower() for node in _nodes(tree) if node.get("class") == "COLUMN_REF"]


def forbidden_functions(db: Connection) -> set[str]:
    query = """
        select function_name from duckdb_functions() group by all
        having bool_or(stability = 'VOLATILE') or bool_and(function_type = 'aggregate')
    """
    return set(values(db, query))


class Scope:
    """The columns of one table that an analysis can use. It remembers which it did."""

    def __init__(self, db: Connection, table: TableProfile, forbidden: set[str]) -> None:
        self.db, self.table, self.forbidden = db, table, forbidden
        self.types = {name: column.type for name, column in table.columns.items()}
        self.used: dict[str, str] = {}  # stored columns, with their types
        self.made_from: dict[str, set[str]] = {}  # derived column: the stored columns behind it
        self.query = f"select * from {table.relation}"

    def column(self, name: str, kind: str | None = None) -> str:
        """Check a column, and return its kind: number, text, date or boolean."""
        if name not in self.types:
            raise InputError(self.table.unknown_column(name, list(self.made_from)))
        if stored := self.table.columns.get(name):
            if stored.lacking:
                raise InputError(
                    f"{', '.join(stored.lacking[:5])} has no column {name}. Add it, map it under `columns`, "
                    "or list it in `optional_columns`."
                )
            if stored.is_ambiguous:
                raise InputError(self.table.misfit_message(self.db, name) or "")
            self.used[name] = stored.type
        found = kind_of(self.types[name])
        if kind and found != kind:
            remedy = f"Choose another column, or set `types: {{{name}: {kind}}}` in sources.yml."
            misfit = self.table.misfit_message(self.db, name) if kind == "number" else None
            raise InputError(f"{name} must hold {kind}s. {misfit or remedy}")
        return found

    def expression(self, sql: str, kind: str | None = None) -> tuple[str, set[str]]:
        """Check an expression. Returns its SQL type, and the stored columns that it rests on."""
        names = referenced_columns(self.db, sql, self.forbidden)
        kinds = {name: self.column(name) for name in names}
        try:
            sql_type = self.db.execute(f"describe select ({sql}\n) from ({self.query})").fetchall()[0][1]
            if "text" in kinds.values():  # text is converted row by row, so only a full pass can tell
                self.db.execute(f"select count(({sql}\n)) from ({self.query})")
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
            raise InputError(f"`{sql}` cannot be worked out. {self._misfits(names) or first_line(error)}") from None
        if kind and kind_of(sql_type) != kind:
            wanted = "true or false" if kind == "boolean" else f"a {kind}"
            raise InputError(
                f"`{sql}` must give {wanted}, and gives {sql_type}. {self._misfits(names) or 'Correct it.'}"
            )
        return sql_type, self.sources_of(names)

    def sources_of(self, names: list[str]) -> set[str]:
        return {source for name in names for source in self.made_from.get(name, {name})}

    def derive(self, name: str, sql: str, sql_type: str, sources: set[str]) -> None:
        if name in self.types or name.startswith("_"):
            raise InputError(f"the name {name} is taken by a column of the trips. Choose another.")
        self.types[name], self.made_from[name] = sql_type, sources
        self.query = f"select *, ({sql}\n) as {identifier(name)} from ({self.query})"

    def _misfits(self, names: list[str]) -> str:
        return " ".join(
            filter(None, (self.table.misfit_message(self.db, name) for name in sorted(self.sources_of(names))))
        )
