"""The columns that one analysis can use, and what it must be told of those that it does."""

import copy

import duckdb

from flows.common.errors import InputError
from flows.common.sql import Connection, Record, first_line, identifier, literal, values
from flows.intake.expressions.elapsed import ElapsedRewriter
from flows.intake.expressions.letter_case import CaseRewriter, is_odd, is_text_function
from flows.intake.expressions.parsing import kind_of, referenced_columns
from flows.intake.expressions.spellings import CodeRewriter
from flows.intake.expressions.times import TimeRewriter
from flows.intake.expressions.trees import (
    Tree,
    children,
    column_of,
    columns_in,
    compared,
    descendants,
    function_of,
    text_of,
)
from flows.intake.profiles import KEEPING_A_MARKER, TableProfile, first_bad_row, offset_column

_REMEDIES = {
    "INTERVAL": "For a duration in hours, write epoch(...) / 3600.",
    "TIME": "For hours since midnight, write epoch(...) / 3600.",
}


class Scope:
    """The columns of one table. It remembers which were used."""

    def __init__(self, db: Connection, table: TableProfile, forbidden: set[str], notes: list[str]) -> None:
        self.db, self.table, self.forbidden, self.notes = db, table, forbidden, notes
        self.types = {name: column.type for name, column in table.columns.items()}
        self.codes = {name: column.number_type for name, column in table.columns.items() if column.number_type}
        self.odd = {name for name, column in table.columns.items() if column.has_odd_case}
        self.used: dict[str, str] = {}  # stored columns, with their types
        self.derived: list[Record] = []  # as the plan gives them
        self.definitions: dict[str, str] = {}  # derived column: its SQL
        self.made_from: dict[str, set[str]] = {}  # derived column: the stored columns behind it
        self.collated = {name for name, kind in self.types.items() if kind == "VARCHAR" and name != "trip_id"}
        collated = ", ".join(f"{name} collate nocase as {name}" for name in map(identifier, sorted(self.collated)))
        self.query = f"select * {f'replace ({collated})' if collated else ''} from {table.relation}"

    def column(self, name: str, kind: str | None = None) -> str:
        """Check a column, and return its kind: number, text, date, time or boolean. A code counts as a number."""
        if name not in self.types:
            raise InputError(self.table.unknown_column(name, list(self.made_from)))
        if stored := self.table.columns.get(name):
            if stored.lacking:
                raise InputError(
                    f"{', '.join(stored.lacking[:5])} has no column {name}. Add it, map it under `columns`, "
                    "or list it in `optional_columns`."
                )
            if stored.flaw:
                raise InputError(stored.flaw)
            self.used[name] = stored.type
            self.notes += stored.notes
        actual_kind = kind_of(self.codes.get(name, self.types[name]))
        if kind and actual_kind != kind:
            remedy = f"Choose another column, or set `types: {{{name}: {kind}}}` in sources.yml."
            if kind == "number":
                remedy = self.table.misfit_message(self.db, name) or _REMEDIES.get(self.types[name], remedy)
            raise InputError(f"{name} must hold {kind}s. {remedy}")
        return actual_kind

    def number(self, name: str) -> str:
        """Return the name of a column that has this one's values as numbers."""
        self.column(name, "number")
        return self._recast(name, "number", self.codes[name]) if name in self.codes else name

    def day(self, name: str) -> str:
        """Return the name of a column that has this one's values without any time of day."""
        self.column(name)
        return self._recast(name, "day", "DATE") if self.types[name] == "TIMESTAMP" else name

    def _recast(self, name: str, form: str, sql_type: str) -> str:
        if (recast := f"{name} ({form})") not in self.made_from:
            sql = f"cast({identifier(name)} as {sql_type})"
            self.add(recast, sql, sql_type, self.sources_of([name]), {"expression": sql})
        return recast

    def tree(self, sql: str) -> Tree:
        """Parse an expression over these columns."""
        return Tree(self.db, sql, self.query, self.types)

    def is_column(self, sql: str) -> bool:
        """Say whether an expression is just a stored column."""
        return column_of(self.tree(sql).root) in self.table.columns

    def expression(self, sql: str, kind: str) -> tuple[str, set[str]]:
        """Check an expression, and return the SQL that does what it says and the stored columns that it rests on."""
        rewritten, _, _, names = self._checked(sql, kind)
        self.notes += [
            column.if_ignored for name, column in self.table.columns.items() if column.if_ignored and name not in names
        ]
        return rewritten, self.sources_of(names)

    def require_computable(self, sql: str) -> None:
        """Raise InputError if an expression fails on any row."""
        try:
            self.db.execute(f"select max(({sql}\n)) from ({self.query})")
        except duckdb.DataError as error:
            raise InputError(f"`{sql}` cannot be worked out on every row. {first_line(error)}") from None

    def derive(self, name: str, sql: str) -> None:
        """Check an expression, and add it as a derived column."""
        rewritten, sql_type, number_type, names = self._checked(sql, None)
        self.add(name, rewritten, sql_type, self.sources_of(names), {"expression": rewritten})
        if number_type:
            self.codes[name] = number_type
        if is_odd(sql) or self.odd & set(names):
            self.odd.add(name)

    def add(self, name: str, sql: str, sql_type: str, sources: set[str], planned: Record) -> None:
        """Add a derived column whose SQL is sound. `planned` is what the plan says of it."""
        if name in self.types or (name.startswith("_") and not name.endswith(")")):
            raise InputError(f"the name {name} is taken by a column of the trips. Choose another.")
        self.types[name], self.made_from[name], self.definitions[name] = sql_type, sources, sql
        self.derived.append({"name": name, **planned})
        self.query = f"select *, ({sql}\n) as {identifier(name)} from ({self.query})"

    def with_numbers(self, names: list[str]) -> "Scope":
        """Return a view of this scope for one expression, which may use these further columns."""
        wider = copy.copy(self)
        wider.types = self.types | dict.fromkeys(names, "DOUBLE")
        wider.query = f"select * {''.join(f', 1e0 as {identifier(name)}' for name in names)} from ({self.query})"
        return wider

    def _checked(self, sql: str, kind: str | None) -> tuple[str, str, str | None, list[str]]:
        names = referenced_columns(self.db, sql, self.forbidden)
        for name in names:
            self.column(name)
        try:
            rewritten, number_type = self._rewritten(sql, names, kind)
            sql_type = self.db.execute(f"describe select ({rewritten}\n) from ({self.query})").fetchall()[0][1]
            if any(self.types[name] not in ("BIGINT", "DOUBLE") for name in names):  # text is converted row by row
                self.db.execute(f"select count(({rewritten}\n)) from ({self.query})")
        except (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError) as error:
            hint = "".join({f" {_REMEDIES['INTERVAL']}" for name in names if self.types[name] in _REMEDIES})
            reason = self._misfits(names) or self._number_as_text(sql) or first_line(error) + hint
            raise InputError(f"`{sql}` cannot be worked out. {reason}") from None
        if kind and kind_of(sql_type) != kind:
            wanted = "true or false" if kind == "boolean" else f"a {kind}"
            remedy = self._misfits(names) or _REMEDIES.get(sql_type, "Correct it.")
            raise InputError(f"`{sql}` must give {wanted}, and gives {sql_type}. {remedy}")
        return rewritten, sql_type, number_type, names

    def _rewritten(self, sql: str, names: list[str], kind: str | None) -> tuple[str, str | None]:
        tree = self.tree(sql)
        self._note_sought_markers(tree)
        codes, times = CodeRewriter(tree, self.codes, self.distinct), TimeRewriter(tree)
        number_type = codes.run(wants_number=kind == "number")
        times.run()
        ElapsedRewriter(
            tree, lambda name: self.tree(self.definitions[name]) if name in self.definitions else None
        ).run()
        for offset in (name for name in tree.columns if name.endswith(offset_column(""))):
            self.column(offset)
        CaseRewriter(tree, self.collated, bool(self.odd & set(names))).run()
        self.notes += codes.notes + times.notes
        for name in sorted(self.sources_of(times.clock_columns) & self.table.columns.keys()):
            if self.table.columns[name].is_partly_timed:
                self.notes.append(f"Some values of {name} have no time of day, and `{sql}` takes them for midnight.")
        return tree.sql, number_type

    def note_markers(self, names: list[str], sought: list[str]) -> None:
        """Note each sought value that was read as missing, and so cannot be found."""
        defined = " ".join(self.definitions.get(name, "") for name in names)
        sought = [text for text in sought if literal(text) not in defined]  # a derived column may give it anew
        for name in sorted(self.sources_of(names) & self.table.columns.keys()):
            column = self.table.columns[name]
            self.notes += [
                f"The analysis looks for '{text}' in {column.heading}, where it was read as missing and matches "
                f"nothing. If it is a value, {KEEPING_A_MARKER}."
                for text in sought
                if text.strip().upper() in column.markers
            ]

    def _note_sought_markers(self, tree: Tree) -> None:
        for node in descendants(tree.root):
            operands = compared(node) or (children(node) if is_text_function(function_of(node)) else [])
            if sought := [text for item in operands if (text := text_of(item))]:
                # coalesce(flag, 'NA') puts it back.
                given = [text_of(part) for item in operands if not text_of(item) for part in descendants(item)]
                self.note_markers(columns_in(node), [text for text in sought if text not in given])

    def _number_as_text(self, sql: str) -> str:
        """Return why a text function fails, if that is because it is given a number."""
        tree = self.tree(sql)
        for node in descendants(tree.root):
            arguments = children(node) if is_text_function(function_of(node)) else []
            if arguments and kind_of(tree.type_of(arguments[0])) == "number":
                number = tree.sql_of(arguments[0])
                return (
                    f"{number} holds numbers, and is used as text. Compare it as a number, or write "
                    f"cast({number} as varchar). Zeros that only a spreadsheet's format shows are not read: "
                    f"for three digits, write lpad(cast({number} as varchar), 3, '0')."
                )
        return ""

    def distinct(self, name: str) -> list[str]:
        """Return a column's distinct values as text. They are compared as bytes, so that letter case counts."""
        query = f"select distinct encode(cast({identifier(name)} as varchar)) from ({self.query}) order by 1"
        return [value.decode() for value in values(self.db, query) if value is not None]

    def first_bad_row(self, name: str, condition: str, problem: str) -> str | None:
        """Return the message for the first row that meets a condition, or None if none does."""
        return first_bad_row(self.db, f"({self.query})", name, self.table.columns[name].heading, condition, problem)

    def sources_of(self, names: list[str]) -> set[str]:
        """Return the stored columns behind these columns."""
        return {source for name in names for source in self.made_from.get(name, {name})}

    def _misfits(self, names: list[str]) -> str:
        return " ".join(
            filter(None, (self.table.misfit_message(self.db, name) for name in sorted(self.sources_of(names))))
        )
