"""Negative ingredients of effort. They are nearly always codes for a missing value, and two make a positive product."""

import re

from flows.common.sql import identifier
from flows.intake.expressions.scope import Scope
from flows.intake.expressions.trees import Node, Tree, children, column_of, function_of, number_of

_KEEP_SIGN = ("+", "*", "/", "//", "round", "floor", "ceil", "ceiling", "trunc", "sqrt", "least", "nullif")
_NAMES_A_POSITION = re.compile(r"(^|[^a-z])(lat|lon|long|lng|latitude|longitude)($|[^a-z])")
_MOST_CODES = 3


def guarded_effort(trips: Scope, sql: str) -> str:
    """Return SQL for the effort that is NULL where an amount in it is negative. Such amounts go in the notes."""
    finder = _Finder(trips)
    guard = finder.in_expression(sql, "direct")
    for name, use in finder.negatives.items():
        is_negative = f"cast({identifier(name)} as double) < 0"
        if use == "dropped":
            is_negative += f" and {guard}"
            problem = "is negative, and is part of the effort, so its trip is dropped. If it marks a missing value"
        else:
            problem = "is negative, and goes into the effort as it is. If it marks a missing value"
        if note := trips.first_bad_row(name, is_negative, f"{problem}, list it under `missing`"):
            trips.notes.append(note)
    _note_overnight(trips, sql)
    return f"case when {guard} then null else ({sql}\n) end" if guard and not trips.is_column(sql) else sql


def _note_overnight(trips: Scope, sql: str) -> None:
    """Note a negative effort from times of day, which do not say that the haul was on the day after the set."""
    sources = trips.sources_of(trips.tree(sql).columns)
    kinds = {name: column.type for name, column in trips.table.columns.items() if name in sources}
    clocks = [name for name, kind in kinds.items() if kind in ("TIME", "INTERVAL")]  # SAS holds times as durations
    if len(clocks) > 1 or "TIME" in kinds.values():
        problem = (
            "gives a negative effort, so its trip is dropped. If the end is after midnight, write "
            "(date_diff('minute', start, end) + 1440) % 1440 / 60 for hours"
        )
        if note := trips.first_bad_row(clocks[-1], f"try(({sql}\n) < 0)", problem):
            trips.notes.append(note)


def _any(conditions: list[str]) -> str:
    return f"({' or '.join(given)})" if (given := list(dict.fromkeys(filter(None, conditions)))) else ""


class _Finder:
    """A search whose methods give the condition under which a part of the effort is spoilt, or nothing if it never is.

    A column is used `direct`, as a factor or a term; in a `difference`, where it may rightly have a sign; or `loose`,
    within a function such as abs, where the user may have meant to deal with its sign.
    """

    def __init__(self, trips: Scope) -> None:
        self.trips = trips
        self.negatives: dict[str, str] = {}  # by stored column: dropped, or noted

    def in_expression(self, sql: str, use: str) -> str:
        tree = self.trips.tree(sql)
        return self._in_node(tree, tree.root, use)

    def _in_node(self, tree: Tree, node: Node, use: str) -> str:
        name, arguments = function_of(node), children(node)
        if column := column_of(node):
            return self._in_column(column, use)
        if node["class"] == "CASE" or name in ("if", "coalesce", "ifnull"):
            return self._in_choice(tree, node, use)
        if name == "-" and len(arguments) == 2:
            use = "difference" if use == "direct" else use
        elif not (node["class"] == "CAST" or name in _KEEP_SIGN) or (
            name in ("*", "/") and any((number_of(item) or "").startswith("-") for item in arguments)
        ):
            use = "loose"
        if name == "nullif":
            guard = self._in_node(tree, arguments[0], use)
            return guard and f"({guard} and {tree.sql_of(node)} is not null)"
        is_condition = node["class"] in ("COMPARISON", "BETWEEN", "CONJUNCTION", "OPERATOR")
        return "" if is_condition else _any([self._in_node(tree, argument, use) for argument in arguments])

    def _in_choice(self, tree: Tree, node: Node, use: str) -> str:
        """Return the condition for CASE, IF or COALESCE, in which only the value that is chosen counts."""
        *arguments, last = children(node)
        if function_of(node) in ("coalesce", "ifnull"):
            options = [(f"{tree.sql_of(value)} is not null", value) for value in arguments]
        else:
            options = [(tree.sql_of(test), value) for test, value in zip(arguments[::2], arguments[1::2], strict=False)]
        guards = [self._in_node(tree, value, use) for value in [*(value for _, value in options), last]]
        cases = [f"when {test} then {guard or 'false'}" for (test, _), guard in zip(options, guards, strict=False)]
        if not cases or not any(guards):
            return guards[-1]
        return f"case {' '.join(cases)} else {guards[-1] or 'false'} end"

    def _in_column(self, name: str, use: str) -> str:
        trips = self.trips
        if name in trips.definitions:
            return self.in_expression(trips.definitions[name], use)
        stored = trips.table.columns.get(name)
        if not stored or not stored.is_numeric or _NAMES_A_POSITION.search(name):
            return ""
        number = f"cast({identifier(name)} as double)" if stored.number_type else identifier(name)
        query = f"select count(distinct {number}) filter ({number} < 0), avg(cast({number} < 0 as int))"
        [(kinds, share)] = trips.db.execute(f"{query} from {trips.table.relation}").fetchall()
        is_signed = kinds > _MOST_CODES or (kinds > 1 and share > 0.5)
        if not kinds or (is_signed and use != "direct"):
            return ""
        if use == "loose":
            self.negatives.setdefault(name, "noted")
            return ""
        self.negatives[name] = "dropped"
        return f"{number} < 0"
