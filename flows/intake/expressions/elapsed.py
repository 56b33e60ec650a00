"""Two instants are put on one clock before they are subtracted or compared, whatever their zones and seasons."""

import re
from collections.abc import Callable

from flows.common.sql import identifier, values
from flows.intake.expressions.times import CLOCK_PART, DIFFERENCES, PART_READERS
from flows.intake.expressions.trees import (
    Node,
    Tree,
    branches,
    children,
    column_of,
    columns_in,
    compared,
    descendants,
    function_of,
    text_of,
    upwards,
)
from flows.intake.profiles import offset_column

_SHIFTERS = ("+", "-", "date_add", "date_trunc", "datetrunc", "nullif")
_COUNTS_FROM_ORIGIN = re.compile(r"epoch(_[mun]s)?|julian")


class ElapsedRewriter:
    """A rewriter of the differences and comparisons of date-times.

    A date-time is stored as its clock showed it, and its offset from UTC, if known, in a column beside it.
    """

    def __init__(self, tree: Tree, definition: Callable[[str], Tree | None]) -> None:
        self.tree, self.definition = tree, definition

    def run(self) -> None:
        """Rewrite the tree in place."""
        types = self.tree.types
        has_offsets = any(offset_column(name) in types for name in types)
        if has_offsets and any(types.get(name) == "TIMESTAMP" for name in columns_in(self.tree.root)):
            upwards(self.tree.root, self._visit)

    def _visit(self, node: Node) -> None:
        name, arguments = function_of(node), children(node)
        if operands := compared(node):
            self._align(operands)
        elif name in DIFFERENCES and len(arguments) == 3:
            if CLOCK_PART.fullmatch((text_of(arguments[0]) or "").lower()):
                self._align(arguments[1:])
        elif name in ("-", "age") and len(arguments) == 2:
            self._align([self._counted(argument) for argument in reversed(arguments)])

    def _counted(self, node: Node) -> Node:
        """Return the `at` of epoch(at) / 3600. Anything else stands for itself."""
        moments = []
        for part in descendants(node):
            name, arguments = function_of(part), children(part)
            if name == "%":  # a time of day
                return node
            if _COUNTS_FROM_ORIGIN.fullmatch((text_of(arguments[0]) or "").lower() if name in PART_READERS else name):
                moments.append(arguments[-1])
        return moments[0] if len(moments) == 1 and self.tree.type_of(node) != "TIMESTAMP" else node

    def _align(self, moments: list[Node]) -> None:
        """Move the others to the clock of the first, if that changes any row."""
        tree = self.tree
        if not (first := self._offset(moments[0])):
            return
        for moment in moments[1:]:
            if offset := self._offset(moment):
                differing = f"select 1 from ({tree.query}) where {first} <> {offset} limit 1"
                if values(tree.db, differing):
                    tree.replace(moment, f"_0 + coalesce({first} - {offset}, to_seconds(0))")

    def _offset(self, node: Node) -> str:
        """Return SQL for a date-time's offset from UTC, or nothing if it is not known."""
        tree = self.tree
        if not columns_in(node) or tree.type_of(node) != "TIMESTAMP":
            return ""
        if name := column_of(node):
            if defined := self.definition(name):
                return self._offset(defined.root)
            return identifier(offset_column(name)) if offset_column(name) in tree.types else ""
        if options := children(node) if function_of(node) in ("least", "greatest") else branches(node):
            cases = [f"when {tree.sql_of(item)} then {offset}" for item in options if (offset := self._offset(item))]
            return f"case {tree.sql_of(node)} {' '.join(cases)} end" if cases else ""
        if node["class"] == "CAST" or function_of(node) in _SHIFTERS:
            return next(filter(None, map(self._offset, children(node))), "")
        return ""
