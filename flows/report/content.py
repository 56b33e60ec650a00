"""What a report may show of one analysis: its result tables and summary marts, less what is confidential."""

import re
from dataclasses import dataclass, field

from flows.export.disclosure import is_too_few, withhold_rows, withhold_years
from flows.sql import Connection, Record, records
from flows.warehouse.published import Published, read_published
from flows.warehouse.result_tables import RESULT_TABLES

MARTS = ("filter_summary", "annual_catch", "bag_limits", "group_shares", "apportioned_landings", "catch_map")
_MENTIONS_ID = re.compile(r"vessel|trip_id", re.IGNORECASE)
_WITHHELD = "(withheld)"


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
        _hide_ids(content)
        if content.has_vessels:
            _withhold(content)
    return content


def _hide_ids(content: Content) -> None:
    """What users write about particular vessels or trips may hold their ids."""
    derived = [name for name, column in content.settings["derived"].items() if _MENTIONS_ID.search(str(column))]

    def is_about_ids(text: str) -> bool:
        return bool(_MENTIONS_ID.search(text)) or any(name in text.lower() for name in derived)

    filters = dict(enumerate(content.settings["filters"], 2))
    for row in content.tables["filter_summary"]:
        if is_about_ids(filters.get(row["step"], {}).get("keep", "")):
            row["rule"] = f"filter {row['step'] - 1}, on ids"
    for row in content.tables["changes"]:
        if row["kind"] == "setting" and (content.has_vessels or is_about_ids(str(row))):
            # Free text and the keys of a lookup or grouping could be ids. Numbers and model settings cannot.
            is_plain = re.match(r"(model|subset|bootstrap|diagnostics|years|min_trips|unit|species)\b", row["item"])
            if not is_plain or "area_weights" in str(row):
                row.update(item=".".join(row["item"].split(".")[:2]), previous=_WITHHELD, current=_WITHHELD)


def _withhold(content: Content) -> None:
    tables, withheld = content.tables, content.withheld
    is_small_fleet = any(is_too_few(row["vessels"]) for row in tables["models"])
    hidden_regions = {row["region"] for row in tables["subsets"] if is_too_few(row["vessels"])}
    for row in tables["checks"]:
        if row["detail"] and (is_too_few(row["vessels"]) or row["check_name"] == "input"):
            row["detail"] = "The details are withheld."
        row["vessels"] = None
        if is_small_fleet:
            row.update(message=_WITHHELD, detail=None)
    for row in tables["selection_steps"]:
        if row["decision"] == "skipped":  # the brackets list cells by their levels
            row["reason"] = re.sub(r"(empty cells?) \(.*", r"\1.", row["reason"], flags=re.DOTALL)
        if row["part"] == "subset" and row["stage"] in hidden_regions:
            row["vessels"] = 0
    for row in tables["refits"]:
        row["failure"] = row["failure"] and "It could not be fitted."
    for row in tables["filter_summary"]:
        if row["trips_dropped"] and is_too_few(row["dropped_vessels"]):
            row.update(trips_dropped=None, dropped_vessels=None)
            withheld["filter_summary"] = withheld.get("filter_summary", 0) + 1

    tables["indices"], withheld["indices"] = withhold_years(tables["indices"])
    for row in tables["coefficients"]:
        if row["term"] == "(intercept)" and tables["indices"][0]["index_value"] is None:  # it is the first year's mean
            row["vessels"] = 0
    for table in tables.keys() - {"indices"}:
        if is_small_fleet and table not in ("checks", "changes"):
            tables[table], count = [], len(tables[table])
        else:
            tables[table], count = withhold_rows(tables[table])
        withheld[table] = withheld.get(table, 0) + count
