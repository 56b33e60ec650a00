"""Check the SQL that users write: one expression over one row's columns, and nothing else."""

from collections.abc import Iterator
from typing import Any

from flows.common.errors import InputError
from flows.common.sql import Connection, values
from flows.intake.expressions.trees import parse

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
_OTHER_KINDS = {"DATE": "date", "TIMESTAMP": "date", "TIME": "time", "INTERVAL": "time", "BOOLEAN": "boolean"}


def kind_of(sql_type: str) -> str:
    """Return the kind of an SQL type: number, text, date, time or boolean."""
    if sql_type in _OTHER_KINDS:
        return _OTHER_KINDS[sql_type]
    is_number = any(kind in sql_type for kind in _NUMBER_KINDS) and not sql_type.endswith("]")
    return "number" if is_number else "text"


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def referenced_columns(db: Connection, sql: str, forbidden_functions: set[str]) -> list[str]:
    """Return the columns that an expression uses. Raise InputError unless it is one expression over one row."""
    bare, wrapped = parse(db, f"select {sql}\n"), parse(db, f"select ({sql}\n)")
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
    """Return DuckDB's volatile and aggregate functions, whose values do not come from one row."""
    query = """
        select function_name from duckdb_functions() group by all
        having bool_or(stability = 'VOLATILE') or bool_and(function_type = 'aggregate')
    """
    return set(values(db, query))
