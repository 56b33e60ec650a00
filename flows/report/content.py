"""What a report may show of one analysis: its result tables and summary marts, less what is confidential."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

from flows.common.sql import Connection, Record, identifier, records, values
from flows.export.disclosure import WHOLE_ROW, blanked
from flows.report.definitions import Definitions
from flows.report.ids import IdFinder, hide_changed_ids
from flows.report.totals import Overlap, Tables
from flows.report.withholding import Withholding
from flows.warehouse.published import Published, read_published
from flows.warehouse.result_tables import RESULT_TABLES
from flows.workspace.author_text import AuthorText
from flows.workspace.confidentiality import Policy
from models_py.space.settings import DEGREES
from models_py.times import TimeStep

MARTS = ("filter_summary", "annual_catch", "bag_limits", "apportioned_landings", "catch_map")


@dataclass
class Content:
    published: Published  # without its index, which is in `tables`
    tables: Tables
    has_vessels: bool
    is_confidential: bool
    policy: Policy
    text: AuthorText
    lengths: dict[str, int]  # of the tables, before any row was withheld
    definitions: list[Record] = field(default_factory=list)
    withheld: dict[str, int] = field(default_factory=dict)  # rows, by table
    gaps: set[tuple[str, str, TimeStep]] = field(default_factory=set)  # the cells that sample_sizes lost
    uneven: set[str] = field(default_factory=set)  # the factors of which any cell is withheld

    @property
    def title(self) -> str:
        return str(self.text.fields.get("title") or self.settings.get("title", self.published.name))

    @property
    def has_subset(self) -> bool:
        return "subset" in self.settings or "keep" in self.settings.get("targeting", {})

    @property
    def before_subset(self) -> str:
        return ", before subsetting" * self.has_subset

    @property
    def settings(self) -> Record:
        return self.published.settings

    @property
    def step(self) -> str:
        return str(self.published.time["step"])

    @property
    def is_of_presence(self) -> bool:
        """Whether the index is the probability of a catch."""
        return bool(self.settings["model"].get("family") == "binomial")

    @property
    def coordinates(self) -> list[str] | None:
        """Those of any random fields, unless they are degrees."""
        names = self.settings["model"].get("space", {}).get("coordinates")
        return names if names and set(names) != set(DEGREES) else None

    def of_factor(self, name: str) -> tuple[str, ...]:
        """The sources to give for what is drawn from one factor's sample sizes."""
        return ("sample_sizes",) * (name in self.uneven)

    def is_fitted(self, part: str) -> bool:
        """A presence part is not, if every row is positive."""
        return bool(self.rows("deviance_explained", part=part))

    def is_on_odds(self, part: str) -> bool:
        return part == "presence" and self.settings["model"].get("link") != "poisson"

    @property
    def marks(self) -> list[str]:
        return ["SIMULATED DATA"] * bool(self.published.run["is_simulated"]) + ["CONFIDENTIAL"] * self.is_confidential

    def rows(self, table: str, **where: object) -> list[Record]:
        return [row for row in self.tables[table] if all(row[column] == value for column, value in where.items())]

    def groups(self, table: str, column: str, **where: object) -> dict[str, list[Record]]:
        grouped: dict[str, list[Record]] = {}
        for row in self.rows(table, **where):
            grouped.setdefault(row[column], []).append(row)
        return grouped


def read_content(db: Connection, name: str, is_confidential: bool, policy: Policy, text: AuthorText) -> Content:
    published = read_published(db, name, lambda _: None)
    sources = {table: f"results.{table}" for table in RESULT_TABLES} | {table: f"marts.{table}" for table in MARTS}
    tables = {
        table: records(db, f"select * from {source} where analysis = ?", [name]) for table, source in sources.items()
    }
    tables["filter_summary"].sort(key=lambda row: row["step"])
    lengths = {table: len(rows) for table, rows in tables.items()}
    has_vessels, finder = published.index[0]["vessels"] is not None, None
    content = Content(Published(published.run, []), tables, has_vessels, is_confidential, policy, text, lengths)
    if not is_confidential:
        query = "select distinct vessel_id from intermediate.int_screened_trips where analysis = ? and vessel_id > ''"
        finder = IdFinder.of(published.resolved, values(db, query, [name]))
        hide_changed_ids(tables["changes"], has_vessels, finder)
    is_withholding = has_vessels and not is_confidential
    definitions = Definitions(published.resolved, tables["filter_summary"], finder, policy if is_withholding else None)
    unnamed: set[tuple[str, str]] = set()
    if is_withholding:
        withholding = Withholding(tables, content.settings, policy)
        content.withheld = withholding.apply(lambda: list(_overlaps(db, name, content)))
        named = [
            {(row["factor"], row["level"]) for table in ("sample_sizes", "dropped_levels") for row in own[table]}
            for own in (withholding.whole, tables)
        ]
        unnamed = named[0] - named[1]
        content.uneven = {row["factor"] for row in withholding.hidden_rows("sample_sizes")}
        content.gaps = {
            (row["factor"], row["level"], TimeStep.of(row, content.step))
            for row in withholding.whole["sample_sizes"]
            if WHOLE_ROW in withholding.hidden("sample_sizes", row)
        }
    elif not is_confidential:
        tables |= {table: [blanked(row, set()) for row in rows] for table, rows in tables.items()}
    content.definitions = definitions.rows(unnamed)
    add_time_steps([row for rows in tables.values() for row in rows], content.step)
    return content


def _overlaps(db: Connection, name: str, content: Content) -> Iterator[Overlap]:
    """Where two factors' levels fall into groups that share no trip, as areas and regions do."""
    stored = set(values(db, "select column_name from (describe marts.analysis_trips)"))
    factors = [own for own in content.groups("sample_sizes", "factor") if f"factor_{own}" in stored]
    if len(factors) < 2:
        return
    columns = [identifier(f"factor_{own}") for own in factors]
    sets = ", ".join(f"({first}, {second})" for first, second in combinations(columns, 2))
    query = f"select {', '.join(columns)} from marts.analysis_trips where analysis = ? group by grouping sets ({sets})"
    groups: dict[tuple[str, ...], list[tuple[set[str], set[str]]]] = {}
    for row in db.execute(f"{query} order by all", [name]).fetchall():
        pair = {factor: level for factor, level in zip(factors, row, strict=True) if level is not None}
        (first, second), known = pair.values(), groups.setdefault(tuple(pair), [])
        joined = [own for own in known if first in own[0] or second in own[1]]
        known[:] = [own for own in known if own not in joined]
        known.append(({first}.union(*(own[0] for own in joined)), {second}.union(*(own[1] for own in joined))))
    for (first, second), known in groups.items():
        yield from (((first, left), (second, right)) for left, right in known if len(known) > 1)


def add_time_steps(rows: list[Record], kind: str) -> None:
    """Figures and tables go by `time`, which is not a stored column."""
    for row in (row for row in rows if "period" in row and row["year"] is not None):
        row["time"] = TimeStep.of(row, kind)
