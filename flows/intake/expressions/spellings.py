"""A code such as 007 is text where text is wanted, and a number where a number is."""

import re
from collections.abc import Callable

from flows.common.sql import literal
from flows.intake.expressions.letter_case import is_text_function
from flows.intake.expressions.trees import (
    Node,
    Tree,
    branches,
    children,
    column_of,
    columns_in,
    compared,
    function_of,
    is_null,
    is_ordering,
    number_of,
    text_of,
    upwards,
)
from flows.workspace.fields import code_key

# These take text too, but would compare or print it wrongly.
_NUMBER_FUNCTIONS = ("greatest", "least", "printf", "format")


def _is_number(text: str | None) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.\d+)?", text or ""))


class CodeRewriter:
    """A rewriter of codes. `codes` gives the type that each such column has as a number, `spellings` its values."""

    def __init__(self, tree: Tree, codes: dict[str, str], spellings: Callable[[str], list[str]]) -> None:
        self.tree, self.codes, self.spellings = tree, codes, spellings
        self.notes: list[str] = []

    def run(self, wants_number: bool) -> str | None:
        """Rewrite the tree in place, and return the type that the whole has as a number, if it is a code itself."""
        if self.codes.keys() & set(columns_in(self.tree.root)):
            upwards(self.tree.root, self._visit)
            if wants_number and self._is_code(self.tree.root):
                self._to_number(self.tree.root)
        return self._number_type(self.tree.root) if self._is_code(self.tree.root) else None

    def _is_code(self, node: Node) -> bool:
        if function_of(node) == "nullif":
            return self._is_code(children(node)[0])
        if options := branches(node):
            is_alike = all(self._is_code(item) or is_null(item) or _is_number(text_of(item)) for item in options)
            return is_alike and any(map(self._is_code, options))
        return column_of(node) in self.codes

    def _number_type(self, node: Node) -> str:
        is_whole = all(self.codes.get(name) != "DOUBLE" for name in columns_in(node))
        return "BIGINT" if is_whole and not any("." in (text_of(item) or "") for item in branches(node)) else "DOUBLE"

    def _to_number(self, node: Node) -> None:
        self.tree.replace(node, f"cast(_0 as {self._number_type(node)})")

    def _known(self, nodes: list[Node]) -> list[str]:
        names = [name for node in nodes for name in columns_in(node) if name in self.codes]
        return [spelling for name in names for spelling in self.spellings(name)]

    def _respell(self, constants: list[Node], codes: list[Node]) -> None:
        """Spell constants as the codes are written, so that 7 and '7' become '07'."""
        by_key = {code_key(spelling): spelling for spelling in self._known(codes)}
        for node in constants:
            if (written := text_of(node) or number_of(node)) is None:
                continue
            if (spelling := by_key.get(code_key(written), written)) != text_of(node):
                self.tree.replace(node, literal(spelling))

    def _visit(self, node: Node) -> None:
        if operands := compared(node):
            self._compare(node, operands)
            return
        codes = [child for child in children(node) if self._is_code(child)]
        if not codes or function_of(node) == "list_value":
            return
        if function_of(node) == "nullif":
            self._respell(children(node)[1:], codes)
            needs_number = not self.tree.type_of(node)
        elif options := branches(node):
            uncoded = [item for item in options if item["class"] != "CONSTANT" and not self._is_code(item)]
            needs_number = any(self.tree.type_of(item) != "VARCHAR" for item in uncoded)
            if not needs_number:
                self._respell([item for item in options if number_of(item)], codes)
        elif is_text_function(function_of(node)):
            codes, needs_number = [code for code in codes if code is not children(node)[0]], not self.tree.type_of(node)
        else:
            needs_number = function_of(node) in _NUMBER_FUNCTIONS or not self.tree.type_of(node)
        for code in codes if needs_number else ():
            self._to_number(code)

    def _compare(self, node: Node, operands: list[Node]) -> None:
        codes = [item for item in operands if self._is_code(item)]
        as_text = [item for item in operands if item["class"] == "CAST" and self._is_code(item["child"])]
        as_text = [item for item in as_text if self.tree.type_of(item) == "VARCHAR"]
        uncoded = [item for item in operands if not is_null(item) and all(item is not code for code in codes + as_text)]
        if not codes and not as_text:
            return
        has_number = any(self.tree.type_of(item) not in ("VARCHAR", "") for item in uncoded)
        if is_ordering(node):
            is_numeric = has_number or all(_is_number(text_of(item)) for item in uncoded)
        else:
            is_numeric = has_number or (not uncoded and all(self._number_type(code) == "BIGINT" for code in codes))
        if not is_numeric or as_text:
            self._respell([item for item in uncoded if text_of(item)], codes + as_text)
            return
        for written in () if is_ordering(node) else filter(None, map(number_of, uncoded)):
            if len(alike := sorted({code for code in self._known(codes) if float(code) == float(written)})) > 1:
                self.notes.append(
                    f"In `{self.tree.written}`, the number {written} matches the codes {' and '.join(alike)}. "
                    "Put it in 'quotes' to match one."
                )
        for code in codes:
            self._to_number(code)
