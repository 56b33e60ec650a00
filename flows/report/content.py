"""What a report may show of one analysis: its result tables and summary marts, less what is confidential."""

from dataclasses import dataclass, field

from flows.common.sql import Connection, Record, records
from flows.report.withholding import hide_ids, withhold
from flows.warehouse.published import Published, read_published
from flows.warehouse.result_tables import RESULT_TABLES
from models_py.settings import DEGREES
from models_py.times import TimeStep

MARTS = ("filter_summary", "annual_catch", "bag_limits", "apportioned_landings", "catch_map")


@dataclass
class Content:
    published: Published  # without its index, which is in `tables`
    tables: dict[str, list[Record]]
    has_vessels: bool
    is_confidential: bool
    withheld: dict[str, int] = field(default_factory=dict)  # rows, by table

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


def read_content(db: Connection, name: str, is_confidential: bool) -> Content:
    published = read_published(db, name, lambda _: None)
    sources = {table: f"results.{table}" for table in RESULT_TABLES} | {table: f"marts.{table}" for table in MARTS}
    tables = {
        table: records(db, f"select * from {source} where analysis = ?", [name]) for table, source in sources.items()
    }
    content = Content(Published(published.run, []), tables, published.index[0]["vessels"] is not None, is_confidential)
    if not is_confidential:
        hide_ids(tables, content.settings, content.has_vessels)
        if content.has_vessels:
            content.withheld = withhold(tables)
    add_time_steps([row for rows in tables.values() for row in rows], published.time["step"])
    return content


def add_time_steps(rows: list[Record], kind: str) -> None:
    """Figures and tables go by `time`, which is not a stored column."""
    for row in (row for row in rows if "period" in row and row["year"] is not None):
        row["time"] = TimeStep.of(row, kind)
