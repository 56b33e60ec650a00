"""Text matches whatever its letter case, in every function but those of regular expressions."""

import re

from flows.common.sql import literal
from flows.intake.expressions.trees import (
    Node,
    Tree,
    children,
    column_of,
    compared,
    descendants,
    function_of,
    is_null,
    text_of,
    upwards,
)
from flows.workspace.fields import FOLDED_SQL, fold_case

# DuckDB's collation, which the dbt models give to every column of text, covers comparisons and these.
_COLLATED = ("~~", "!~~", "contains", "starts_with", "^@")
_ALREADY_BLIND = ("~~*", "!~~*", "ilike_escape", "not_ilike_escape")
_FINDERS = ("strpos", "instr", "position")
_MATCHERS = (
    *("prefix", "suffix", "ends_with", "like_escape", "not_like_escape", "~~~"),
    *("levenshtein", "editdist3", "damerau_levenshtein", "hamming", "mismatches"),
    *("jaccard", "jaro_similarity", "jaro_winkler_similarity"),
    *_COLLATED,
    *_ALREADY_BLIND,
    *_FINDERS,
)
_LIST_MATCHERS = re.compile(r"(list|array)_(contains|has|position|indexof|has_any|has_all)|contains|&&|@>|<@")
_SPLITTERS = ("replace", "split_part", "split", "string_split", "str_split", "string_to_array")
_TRIMMERS = ("trim", "ltrim", "rtrim")
_OTHERS = ("left", "right", "substr", "substring", "length", "len", "lower", "upper", "lpad", "rpad", "translate")


def is_text_function(name: str) -> bool:
    """Say whether an SQL function works on text."""
    return name in (*_MATCHERS, *_SPLITTERS, *_TRIMMERS, *_OTHERS) or name.startswith("regexp_")


def is_odd(text: str) -> bool:
    """Say whether `lower` is not enough to compare this text."""
    return text.lower() != fold_case(text) or "İ" in text or "Σ" in text


class CaseRewriter:
    """A rewriter that makes an expression blind to letter case.

    `collated` are the columns that compare without case as they are. `has_odd_case` is of all that are used.
    """

    def __init__(self, tree: Tree, collated: set[str], has_odd_case: bool) -> None:
        self.tree, self.collated = tree, collated
        self.is_odd = has_odd_case or any(is_odd(text_of(node) or "") for node in descendants(tree.root))
        self.folded = FOLDED_SQL if self.is_odd else "lower({})"

    def run(self) -> None:
        """Rewrite the tree in place."""
        upwards(self.tree.root, self._visit)

    def _visit(self, node: Node) -> None:
        name, arguments = function_of(node), children(node)
        if operands := compared(node):
            self._match(operands, is_collated=not name)
        elif len(arguments) < 2:
            return
        elif _LIST_MATCHERS.fullmatch(name) and self.tree.type_of(arguments[0]) == "VARCHAR[]":
            for argument in arguments:
                if self.tree.type_of(argument) == "VARCHAR[]":
                    self.tree.replace(argument, f"list_transform(_0, lambda item: {self.folded.format('item')})")
                else:
                    self._fold(argument, self.folded)
        elif name in _MATCHERS:
            if self.is_odd or name not in _ALREADY_BLIND:
                # A place in the text must not move, as it would if ß became ss.
                template = "lower(nfc_normalize({}))" if name in _FINDERS and self.is_odd else self.folded
                self._match(arguments[:2], name in _COLLATED, template)
        elif name == "nullif":
            if self._has_case(arguments):
                is_same = f"{self.folded.format('_1')} = {self.folded.format('_2')}"
                self.tree.replace(node, f"case when {is_same} then null else _1 end", *arguments)
        elif name in (*_SPLITTERS, *_TRIMMERS, "translate") and self._has_case(arguments[:2]):
            self._prepare(name, *arguments[:2])

    def _has_case(self, operands: list[Node]) -> bool:
        """Say whether these are text, in which the case of a letter could matter."""
        written = [text for node in operands if (text := text_of(node)) is not None]
        if len(written) >= len(operands) - 1 and all(text.lower() == text.upper() for text in written):
            return False
        if any(node["class"] == "COLLATE" for node in operands):  # the user has said how to compare
            return False
        types = {self.tree.type_of(node) for node in operands}
        return "VARCHAR" in types and types <= {"VARCHAR", ""}

    def _match(self, operands: list[Node], is_collated: bool, template: str = "") -> None:
        is_plain = all(node["class"] == "CONSTANT" or column_of(node) in self.collated for node in operands)
        if (is_collated and is_plain and not self.is_odd) or not self._has_case(operands):
            return
        for node in operands:
            self._fold(node, template or self.folded)

    def _fold(self, node: Node, template: str) -> None:
        text = text_of(node)
        if text is not None and template == self.folded:
            if fold_case(text) != text:
                self.tree.replace(node, literal(fold_case(text)))
        elif not is_null(node) and (self.is_odd or function_of(node) != "lower"):
            self.tree.replace(node, template.format("_0"))

    def _prepare(self, name: str, text: Node, sought: Node) -> None:
        """Spell what is sought as the function expects it, so that the rest of the text keeps its own case."""
        written = text_of(sought)
        if name in _TRIMMERS:
            self.tree.replace(
                sought, literal(written.lower() + written.upper()) if written else "lower(_0) || upper(_0)"
            )
        elif name == "translate":
            self.tree.replace(text, "translate(_0, lower(_1) || upper(_1), _1 || _1)", sought)
        elif written:
            pattern = re.sub(r"[\\.^$|?*+()\[\]{}]", r"\\\g<0>", fold_case(written))
            pattern = pattern.replace("ss", "(?:ss|ß)") if self.is_odd else pattern
            spelled = literal(written.replace("\\", "\\\\"))
            self.tree.replace(text, f"regexp_replace(_0, {literal(pattern)}, {spelled}, 'gi')")
        else:
            self.tree.replace(text, r"regexp_replace(_0, regexp_escape(_1), replace(_1, '\', '\\'), 'gi')", sought)
