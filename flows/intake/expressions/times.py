"""A date-time is its day where it meets a day, and a date has no hour."""

import re

from flows.common.errors import InputError
from flows.intake.expressions.letter_case import is_text_function
from flows.intake.expressions.trees import (
    ASIDE,
    Node,
    Tree,
    children,
    column_of,
    columns_in,
    compared,
    copied,
    descendants,
    function_of,
    text_of,
    upwards,
)

TIME_TYPES = ("DATE", "TIMESTAMP", "TIME", "INTERVAL")
CLOCK_PART = re.compile(r"(hour|hr|h|minute|min|m|second|sec|s|millisecond|microsecond)s?")
_CLOCK_FORMAT = re.compile(r"%-?[HIMSpTXc]")
_WHOLE_DAYS = ("to_days", "to_weeks", "to_months", "to_quarters", "to_years")
PART_READERS = ("date_part", "datepart")
DIFFERENCES = ("date_diff", "datediff", "date_sub", "datesub")
_DAY, _DURATION = "cast(_0 as date)", "to_seconds(epoch(_0))"


class TimeRewriter:
    """A rewriter of expressions that mix dates, date-times, times of day and durations."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.clock_columns: list[str] = []  # whose time of day is asked for
        self.notes: list[str] = []

    def run(self) -> None:
        """Rewrite the tree in place. Asking a date for its time of day raises InputError."""
        tree = self.tree
        if not any(tree.types.get(name) in (*TIME_TYPES, "VARCHAR") for name in columns_in(tree.root)):
            return
        upwards(tree.root, self._visit)
        if [node.pop(ASIDE) for node in descendants(tree.root) if ASIDE in node]:
            self.notes.append(
                f"`{tree.written}` counts whole days, and drops the time of day. For hours, write "
                "date_diff('minute', start, end) / 60; to confirm days, date_diff('day', start, end)."
            )

    def _has_time(self, node: Node) -> bool:
        """Say whether a value is finer than a day. A date plus 45 days is not, though DuckDB makes it a timestamp."""
        if (text := text_of(node)) is not None:
            return bool(re.search(r":|hour|min|sec", text.lower()))
        if self.tree.type_of(node) not in TIME_TYPES[1:]:
            return False
        name, arguments = function_of(node), children(node)
        if name in ("date_trunc", "datetrunc") and not CLOCK_PART.fullmatch((text_of(arguments[0]) or "h").lower()):
            return False
        if name.endswith("strptime"):
            return bool(_CLOCK_FORMAT.search(text_of(arguments[-1]) or "%H"))
        parts = [item for item in arguments if text_of(item) or self.tree.type_of(item) in TIME_TYPES]
        return name not in _WHOLE_DAYS and (not parts or any(map(self._has_time, parts)))

    def _is_day(self, node: Node) -> bool:
        is_date = text_of(node) is not None or self.tree.type_of(node) in ("DATE", "TIMESTAMP")
        return is_date and not self._has_time(node)

    def _visit(self, node: Node) -> None:
        name, arguments = function_of(node), children(node)
        if operands := compared(node):
            self._compare(node, operands)
        elif name in ("+", "-") and len(arguments) == 2:
            self._add(node, name, arguments)
        elif arguments and (name in PART_READERS or name.startswith("epoch") or CLOCK_PART.fullmatch(name)):
            self._restore(arguments[-1])
            part = (text_of(arguments[0]) or "").lower() if name in PART_READERS else name
            if CLOCK_PART.fullmatch(part):
                self._require_time(arguments[-1])
        elif name == "strftime" and any(_CLOCK_FORMAT.search(text_of(item) or "") for item in arguments):
            self._require_time(next((item for item in arguments if text_of(item) is None), node))
        elif name in DIFFERENCES and len(arguments) == 3:
            if CLOCK_PART.fullmatch((text_of(arguments[0]) or "").lower()):
                self._time_between(arguments[1:])
        elif is_text_function(name) and arguments and self.tree.type_of(arguments[0]) in ("TIME", "INTERVAL"):
            self.tree.replace(arguments[0], "cast(_0 as varchar)")

    def _require_time(self, node: Node) -> None:
        if self._is_day(node):
            raise InputError(
                f"`{self.tree.written}` asks for the time of day, and {' or '.join(columns_in(node)) or 'its date'} "
                "has none. Use a column with times."
            )
        self.clock_columns += columns_in(node)

    def _time_between(self, ends: list[Node]) -> None:
        types = [self.tree.type_of(end) for end in ends]
        self.clock_columns += [name for end in ends for name in columns_in(end)]
        if "INTERVAL" in types:
            for end in ends:
                self.tree.replace(end, "date '2000-01-01' + cast(cast(_0 as varchar) as interval)")
        elif days := [
            name for end, kind in zip(ends, types, strict=True) if kind == "DATE" and (name := column_of(end))
        ]:
            self.notes.append(f"In `{self.tree.written}`, {days[0]} has no time of day, and counts from midnight.")

    def _add(self, node: Node, sign: str, operands: list[Node]) -> None:
        types = [self.tree.type_of(operand) for operand in operands]
        if set(types) <= {"TIME", "INTERVAL"} and types[1] == "TIME" and (sign == "-" or types[0] == "TIME"):
            for operand in operands:
                self.tree.replace(operand, _DURATION)
        elif "TIMESTAMP" in types and not {"INTERVAL", "TIME", ""} & set(types):
            timed = [item for item, kind in zip(operands, types, strict=True) if kind == "TIMESTAMP"]
            if not any(map(self._has_time, timed)):
                return
            exact = copied(node)
            for operand in timed:
                self.tree.replace(operand, _DAY)
            node[ASIDE] = exact  # in case it turns out that a duration is wanted
        elif "INTERVAL" in types:
            self._restore_all(operands)

    def _restore(self, node: Node) -> None:
        """Undo the counting in days, in a difference that is used as a duration."""
        if ASIDE in node:
            if self.tree.type_of(node[ASIDE]) == "INTERVAL":
                exact = node[ASIDE]
                node.clear()
                node.update(exact)
        elif any(ASIDE in item for item in descendants(node)) and self.tree.type_of(node) not in TIME_TYPES[:2]:
            for child in children(node):
                self._restore(child)

    def _restore_all(self, operands: list[Node]) -> None:
        for operand in operands:
            self._restore(operand)

    def _compare(self, node: Node, operands: list[Node]) -> None:
        types = [self.tree.type_of(operand) for operand in operands]
        if "INTERVAL" in types or any(text_of(operand) and self._has_time(operand) for operand in operands):
            self._restore_all(operands)
        if "INTERVAL" in types:
            for operand in (operand for operand, kind in zip(operands, types, strict=True) if kind == "TIME"):
                self.tree.replace(operand, _DURATION)
        if any(re.fullmatch(r"\d{4}-\d\d-\d\d", text_of(operand) or "") for operand in operands):
            for operand, kind in zip(operands, types, strict=True):
                is_cast_to_text = kind == "VARCHAR" and operand["class"] == "CAST"
                if is_cast_to_text and self.tree.type_of(operand["child"]) == "TIMESTAMP":
                    self.tree.replace(operand["child"], _DAY)
        if "TIMESTAMP" not in types:
            return
        is_day = [self._is_day(operand) for operand in operands]
        if all(is_day) or not any(is_day):
            if node["type"] in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL") and all(map(column_of, operands)):
                self.notes.append(f"`{self.tree.written}` compares times of day too. For days, cast both to date.")
        elif node["class"] == "BETWEEN" and is_day[1] != is_day[2] and not is_day[0]:
            self.tree.replace(node, "_1 >= _2 and _1 <= _3", *operands)
            for half in children(node):
                self._compare(half, children(half))
        else:
            for operand, kind, is_whole in zip(operands, types, is_day, strict=True):
                if kind == "TIMESTAMP" and not is_whole:
                    self.tree.replace(operand, _DAY)
