"""Which columns of a table the user's models may use, judged from their SQL as written."""

import re
from dataclasses import dataclass

from flows.workspace.user_models import Table, UserModels

_COMMENT = re.compile(r"(?s)('(?:[^']|'')*')|--[^\n]*|/\*.*?\*/|\{#.*?#\}")
_RELATION = re.compile(
    r"""\{\{-?\s*(ref|source)\s*\(\s*['"]([^'"]*)['"]\s*(?:,\s*['"]([^'"]*)['"]\s*)?\)\s*-?\}\}(?:\s+(?:as\s+)?(\w+))?"""
)
_CONFIG = re.compile(r"(?s)\{\{-?\s*config\s*\(.*?\}\}")
_ALL_COLUMNS = re.compile(r"(\bselect|\bdistinct|\ball|[,.]|\bon\s*\([^)]*\))\s*\*|\bcolumns\s*\(|pivot\b")


@dataclass(frozen=True)
class ColumnUse:
    """The SQL through which some of the user's models may use the columns of one table."""

    sql: str  # in lower case: all in which a column's name may mean a column of the table
    carriers: set[str]  # in lower case: the table, and the models that may have its columns without naming them

    def names(self, column: str) -> bool:
        """Say whether the SQL names this column."""
        return bool(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", self.sql))


def column_use(files: UserModels, models: list[str], table: Table) -> ColumnUse:
    """Work out how these models use a table, which they read directly or through one that passes its columns on."""
    texts = {name: _COMMENT.sub(r"\1", files.texts[files.labels[name]]).lower() for name in models}
    macros = [text.lower() for label, text in files.texts.items() if label.startswith("macros/")]
    carriers, readers = {".".join(table).lower()}, dict[str, str]()
    for _ in texts:  # each pass reaches at least one model further
        for name, text in texts.items():
            aliases = [
                (f"{first}.{second}" if kind == "source" else second or first, alias)
                for kind, first, second, alias in _RELATION.findall(text)
            ]
            has_other_jinja = bool(re.search(r"\{[{%]", _CONFIG.sub("", _RELATION.sub("", text))))
            if not has_other_jinja and not any(relation in carriers for relation, _ in aliases):
                continue
            carrier_aliases = {alias for relation, alias in aliases if relation in carriers}
            for alias in {alias for _, alias in aliases if alias} - carrier_aliases:
                text = re.sub(rf'\b{alias}\.(\w+|"[^"]*"|\*)', "_", text)
            readers[name] = "\n".join([text, *macros * has_other_jinja])
            if has_other_jinja or _passes_columns_on(text):
                carriers.add(name.lower())
    return ColumnUse("\n".join(readers.values()), carriers)


def _passes_columns_on(sql: str) -> bool:
    """Say whether a query may give columns unnamed. In DuckDB a `from` without a `select` means `select *`."""
    selects, froms = (len(re.findall(rf"\b{word}\b", sql)) for word in ("select", "from"))
    return bool(_ALL_COLUMNS.search(sql)) or selects < max(froms, 1)
