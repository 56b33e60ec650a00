"""Expressions as DuckDB's parser gives them: nested dictionaries, which can be changed and turned back into SQL."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import duckdb

from flows.common.sql import Connection, values

Node = dict[str, Any]
ASIDE = "aside"  # under this key a node may keep another form of itself, which is no part of the expression


def parse(db: Connection, query: str) -> Node:
    """Return DuckDB's parse tree of a query, or its record of the error."""
    return json.loads(values(db, "select json_serialize_sql(?)", [query])[0])


def copied(node: Node) -> Node:
    """Copy a node, with far less of Python's stack than deepcopy, which a sum of a hundred columns would exhaust."""
    return json.loads(json.dumps(node))


def _slots(holder: Any) -> Iterator[tuple[Any, Any]]:
    for key, item in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(item, dict) and "class" in item:
            if item["class"] != "TYPE" and key != ASIDE:
                yield holder, key
        elif isinstance(item, dict | list):
            yield from _slots(item)


def children(node: Node) -> list[Node]:
    """Return a node's children in the order in which they are written."""
    return [holder[key] for holder, key in _slots(node)]


def descendants(node: Node) -> Iterator[Node]:
    """Yield a node, and then all below it."""
    yield node
    for child in children(node):
        yield from descendants(child)


def upwards(node: Node, visit: Callable[[Node], object]) -> None:
    """Visit each node after its children."""
    for child in children(node):
        upwards(child, visit)
    visit(node)


def column_of(node: Node) -> str | None:
    """Return the name, in lower case, of a node that is a column, or else None."""
    return ".".join(node["column_names"]).lower() if node["class"] == "COLUMN_REF" else None


def columns_in(node: Node) -> list[str]:
    """Return the columns that a node uses, each once."""
    return list(dict.fromkeys(filter(None, map(column_of, descendants(node)))))


def function_of(node: Node) -> str:
    """Return the name, in lower case, of the function that a node calls, or else an empty string."""
    return "coalesce" if node["type"] == "OPERATOR_COALESCE" else str(node.get("function_name", "")).lower()


def text_of(node: Node) -> str | None:
    """Return the value of a literal in quotes, or None for any other node."""
    return node["literal"]["text"] if node["class"] == "CONSTANT" and node["literal"]["kind"] == "STRING" else None


def number_of(node: Node) -> str | None:
    """Return a literal number as it is written, or None for any other node."""
    is_number = node["class"] == "CONSTANT" and node["literal"]["kind"] in ("INTEGER", "NUMERIC")
    return node["literal"]["text"] if is_number else None


def is_null(node: Node) -> bool:
    return bool(node["class"] == "CONSTANT" and node["literal"]["kind"] == "NULL_LITERAL")


def compared(node: Node) -> list[Node]:
    """Return the operands of =, <, BETWEEN, IN and the like. Any other node has none."""
    if node["class"] in ("COMPARISON", "BETWEEN") or node["type"] in ("COMPARE_IN", "COMPARE_NOT_IN"):
        return children(node)
    if function_of(node) in ("contains", "list_contains", "list_has", "array_contains", "array_has", "list_position"):
        first, *sought = children(node) or [node]
        if function_of(first) == "list_value":
            return sought + children(first)
    return []


def is_ordering(node: Node) -> bool:
    """Say whether a comparison is of order, as < and BETWEEN are."""
    return any(word in node["type"] for word in ("THAN", "BETWEEN"))


def branches(node: Node) -> list[Node]:
    """Return the values of which CASE, IF or COALESCE gives one. Any other node has none."""
    if node["class"] == "CASE":
        return [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    if function_of(node) in ("coalesce", "ifnull"):
        return children(node)
    return children(node)[1:] if function_of(node) == "if" else []


class Tree:
    """One expression over the rows of `query`, whose columns have these types."""

    def __init__(self, db: Connection, sql: str, query: str, types: dict[str, str]) -> None:
        self.db, self.written, self.query, self.types = db, sql, query, types
        self.statement = parse(db, f"select ({sql}\n)")
        self.root: Node = self.statement["statements"][0]["node"]["select_list"][0]
        self.original = copied(self.root)

    @property
    def sql(self) -> str:
        """Return the expression as it was written, unless it had to change."""
        return self.written if self.root == self.original else self.sql_of(self.root)

    @property
    def columns(self) -> list[str]:
        return columns_in(self.root)

    def sql_of(self, node: Node) -> str:
        """Turn a node back into SQL."""
        bare = copied(node)
        upwards(bare, lambda part: part.pop(ASIDE, None))
        self.statement["statements"][0]["node"]["select_list"] = [bare]
        [sql] = values(self.db, "select json_deserialize_sql(cast(? as json))", [json.dumps(self.statement)])
        return str(sql).removeprefix("SELECT ")

    def type_of(self, node: Node) -> str:
        """Return a node's SQL type. It is empty where the node is wrong, or rests on the parameter of a lambda."""
        if name := column_of(node):
            return self.types.get(name, "")
        if node["class"] == "CONSTANT":
            return "VARCHAR" if text_of(node) is not None else "DOUBLE" if number_of(node) else ""
        if node["class"] == "CONJUNCTION" or node["type"].startswith("COMPARE"):
            return "BOOLEAN"
        try:
            return str(self.db.execute(f"describe select {self.sql_of(node)} from ({self.query})").fetchall()[0][1])
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError):
            return ""

    def replace(self, node: Node, template: str, *parts: Node) -> None:
        """Make `node` the template, in which _0 is the node as it was, and _1, _2... are `parts`."""
        given = {f"_{number}": part for number, part in enumerate([node, *parts])}
        built = parse(self.db, f"select {template}")["statements"][0]["node"]["select_list"]
        holders = [built, *descendants(built[0])]
        for holder, key in [slot for part in holders for slot in _slots(part)]:
            if (name := column_of(holder[key])) in given:
                holder[key] = copied(given[name])
        node.clear()
        node.update(built[0])
