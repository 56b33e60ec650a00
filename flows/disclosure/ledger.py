"""The sums that tie a report's counts together, within its tables and across them.

Trips pass the rules (annual_catch), then any choice of clusters and the subset (subset_years), and then lose the
dropped levels (indices). Each stage is a part of the one before, and is split by year, level, region or square.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

from flows.common.sql import Record
from flows.disclosure.bases import BASES, Tables
from flows.disclosure.cells import Cell
from flows.disclosure.primary import ALSO_HIDDEN, IS_COVER, WHOLE_ROW, Step, catch_columns, hide, secrets_of, step_of
from flows.disclosure.sums import Sums, total
from flows.workspace.confidentiality import Policy
from models_py.settings.fitting import CLUSTER
from models_py.times import TimeStep

# For two factors, levels of each that hold the same trips between them, as a region does with its areas.
Overlap = tuple[tuple[str, set[str]], tuple[str, set[str]]]

OF_POSITIVES = {"positive_trips", "proportion_positive", "nominal_cpue", "relative_nominal_cpue", "positive_vessels"}
_INDEX_TABLES = ("indices", "stratum_indices")
_COSTS = {"indices": 30, "subsets": 10, "clusters": 10, "stratum_indices": 5, "annual_catch": 4, "subset_years": 3}
_POSITIVES = {
    "subsets": "target_trips",
    "subset_years": "target_trips",
    "dropped_levels": "positive_rows",
    "log_cpue_histogram": "observations",
}


def hide_index_complements(tables: Tables, policy: Policy) -> None:
    """Mark the counts that the index and its strata lose to protect each other's. Trips take their catch along."""
    for is_of_catch in (False, True):
        if is_of_catch:
            _Ledger(tables, {}, {}, policy, is_of_catch).protect_from_the_index("stratum_indices")
        ledger = _Ledger(tables, {}, {}, policy, is_of_catch)
        ledger.enter_index()
        ledger.sums.protect()


def hide_complements(tables: Tables, settings: Record, fit: Record, policy: Policy, overlaps: list[Overlap]) -> None:
    """Mark the counts that the other tables lose. What is still shown of the index and its strata stays shown."""
    for is_of_catch in (False, True):
        if is_of_catch:
            _Ledger(tables, settings, fit, policy, is_of_catch).protect_from_the_index("sample_sizes")
        ledger = _Ledger(tables, settings, fit, policy, is_of_catch, settled=_INDEX_TABLES)
        ledger.enter(overlaps)
        ledger.sums.protect()


@dataclass
class _Ledger:
    """The sums of trips, or else of positive trips.

    Catch and summed CPUE share the latter, and are hidden with them.
    """

    tables: Tables
    settings: Record
    fit: Record
    policy: Policy
    is_of_catch: bool
    settled: tuple[str, ...] = ()  # the tables that can lose nothing more

    def __post_init__(self) -> None:
        self.sums, self.made = Sums(), dict[tuple[int, str], Cell]()

    def cell(self, table: str, row: Record, column: str = "") -> Cell:
        column = column or (_POSITIVES.get(table, "positive_trips") if self.is_of_catch else "trips")
        if (id(row), column) not in self.made:
            value = _value(table, row, column)
            self.made[id(row), column] = self._cell(table, row, column, value, self._hidden_with(table, row, column))
        return self.made[id(row), column]

    def _cell(self, table: str, row: Record, column: str, value: float, hidden: set[str]) -> Cell:
        secrets = secrets_of(table, row, self.fit, self.policy)
        marks = {WHOLE_ROW, column, *(["catch", "proportion_positive", "observed"] if column not in row else [])}

        def is_hidden() -> bool:
            return bool((secrets | row.get(ALSO_HIDDEN, set())) & marks)

        return Cell(
            value,
            least=min(value, 1),
            cost=_COSTS.get(table, 1) * (2 - 10 / (10 + value)),  # a small cell is the least missed
            is_secret=bool(secrets & marks),
            is_cover=self.is_of_catch and IS_COVER in row,
            is_settled=table in self.settled and not is_hidden(),
            is_hidden=is_hidden,
            hide=lambda: hide(row, hidden),
        )

    def _hidden_with(self, table: str, row: Record, column: str) -> set[str]:
        """Return what a count takes along.

        A year of an index keeps its standardized value, and a region its threshold.
        """
        if table in _INDEX_TABLES:
            return OF_POSITIVES | (set() if self.is_of_catch else {"trips", "vessels"})
        if table in ("subsets", "filter_summary"):
            return {column}
        return catch_columns(BASES[table]) if self.is_of_catch else {WHOLE_ROW}

    def cells(self, table: str, column: str = "", where: Callable[[Record], bool] = bool) -> list[Cell]:
        return [self.cell(table, row, column) for row in self.tables[table] if where(row)]

    def by_step(self, table: str, column: str = "", **levels: str) -> dict[Step, list[Cell]]:
        cells: dict[Step, list[Cell]] = {}
        for row in self.tables[table]:
            if all(row[name] == level for name, level in levels.items()):
                cells.setdefault(step_of(row), []).append(self.cell(table, row, column))
        return cells

    def nest(
        self, parts: dict[Step, list[Cell]], whole: dict[Step, list[Cell]], is_of_dropped: bool = False
    ) -> dict[Step, list[Cell]]:
        """Enter parts within their whole, and return each step's rest.

        What dropped levels leave is as secret as they are.
        """
        is_secret = is_of_dropped and any(cell.is_secret for cell in self.cells("dropped_levels"))
        if not parts:
            return {}
        return {
            step: self.sums.within(parts.get(step, []), cells, is_secret=is_secret) for step, cells in whole.items()
        }

    def known(self, cells: list[Cell]) -> None:
        self.sums.equal(cells, [])
        self.sums.guard_together(cells)

    def enter_index(self) -> None:
        self.known(self.cells("indices"))  # the df give it
        self._split("stratum_indices", self.by_step("indices"))

    def protect_from_the_index(self, table: str) -> None:
        """Hide more of a table's cells where the index would give one away.

        A step's standardized value is a mean of its cells' CPUE, so hiding its nominal CPUE protects none.
        """
        shown = [row for row in self.tables["indices"] if not secrets_of("indices", row, self.fit, self.policy)]
        for factor in dict.fromkeys(row.get("factor") for row in self.tables[table]):
            parts = self.by_step(table, **({"factor": factor} if factor else {}))
            for row in shown:
                cells = [cell for cell in parts.get(step_of(row), []) if cell.value or cell.is_secret]
                if len(cells) > 1:
                    self.sums.equal(cells, [])
        self.sums.protect()

    def enter(self, overlaps: list[Overlap]) -> None:
        fitted, passed = self.by_step("indices"), self.by_step("annual_catch")
        self.enter_index()
        self.sums.guard_together(self.cells("annual_catch"))
        self._stages(fitted, passed)
        for table in ("group_shares", *["zero_shares"] * self.is_of_catch):
            self._split(table, fitted)
        for factor in dict.fromkeys(row["factor"] for row in self.tables["sample_sizes"]):
            self.nest(self.by_step("sample_sizes", factor=factor), fitted)
        self._overlaps(overlaps)
        self._regions(passed)
        self._map(passed)
        if self.is_of_catch:
            self.sums.equal(self.cells("log_cpue_histogram"), [])
        else:
            self._rules()

    def _split(self, table: str, whole: dict[Step, list[Cell]]) -> None:
        for step, parts in self.by_step(table).items():
            self.sums.within([cell for cell in parts if cell.value or cell.is_secret], whole.get(step, []), 0)

    def _stages(self, fitted: dict[Step, list[Cell]], passed: dict[Step, list[Cell]]) -> None:
        before, dropped = passed, self.cells("dropped_levels")
        if self.tables["subset_years"]:
            self._left_by_clusters(self.nest(before := self.by_step("subset_years"), passed))
            self.sums.within(self.cells("subsets"), self.cells("subset_years"))
            if self.is_of_catch:  # the curves give the positive trips that the subset left out
                self.sums.equal(_all(self.nest(fitted, before)), dropped)
                return
            self.nest(selected := self.by_step("subset_years", "selected_trips"), before)
            self.sums.within(self.cells("subsets", "selected_trips"), _all(selected))
            before = selected
        lost = self.nest(fitted, before, is_of_dropped=True)
        if "keep" in self.settings.get("targeting", {}) and before is passed:
            dropped = dropped + self.cells("clusters", where=lambda row: not row["is_kept"])
        self.sums.equal(dropped, _all(lost))
        self.sums.guard_together(dropped)
        for row in (row for row in self.tables["dropped_levels"] if row["factor"] == "year"):
            step, cell = TimeStep.parse(row["level"]), self.cell("dropped_levels", row)
            if total(of_step := lost.get((step.year, step.period), [])) == cell.value:
                self.sums.equal([cell], of_step)

    def _left_by_clusters(self, left: dict[Step, list[Cell]]) -> None:
        if left_out := self.cells("clusters", where=lambda row: not row["is_kept"]):
            self.sums.equal(left_out, _all(left))

    def _levels(self, factor: str, levels: Iterable[str]) -> dict[Step, list[Cell]]:
        by_step: dict[Step, list[Cell]] = {}
        for level in levels:
            for step, cells in self.by_step("sample_sizes", factor=factor, level=level).items():
                by_step.setdefault(step, []).extend(cells)
        return by_step

    def _overlaps(self, overlaps: list[Overlap]) -> None:
        for (first, of_first), (second, of_second) in overlaps:
            left, right = self._levels(first, sorted(of_first)), self._levels(second, sorted(of_second))
            for step in sorted(left.keys() & right.keys()):
                self.sums.equal(left[step], right[step])

    def _regions(self, passed: dict[Step, list[Cell]]) -> None:
        """Enter the other tables that are by the levels of a factor, each of which holds that factor's fitted trips."""
        model, regulations = self.settings["model"], self.settings["regulations"]
        splits = [("stratum_indices", "stratum", model.get("index_by"))]
        splits += [("bag_limits", "region", regulations.get("bag_limit", {}).get("by"))]
        splits += [("cluster_years", "cluster", CLUSTER)] * (not self.is_of_catch)
        for table, key, factor in splits:
            if table != "stratum_indices":
                self.nest(self.by_step(table), passed)
            for level in dict.fromkeys(row[key] for row in self.tables[table]):
                self.nest(
                    self._levels(factor, [level]), self.by_step(table, "", **{key: level}), not self.tables["subsets"]
                )
        self.sums.within(self.cells("clusters"), _all(passed) * bool(self.tables["clusters"]))
        for row in self.tables["clusters"]:
            by_step = (
                self._levels(CLUSTER, [row["cluster"]])
                if self.is_of_catch
                else self.by_step("cluster_years", cluster=row["cluster"])
            )
            self.sums.within(_all(by_step), [self.cell("clusters", row)])
        for row in self.tables["subsets"]:
            if parts := _all(self._levels(self.settings["subset"].get("by", ""), [row["region"]])):
                self.sums.within(parts, [self.cell("subsets", row, "" if self.is_of_catch else "selected_trips")])

    def _map(self, passed: dict[Step, list[Cell]]) -> None:
        if not (squares := self.tables["catch_map"]):
            return
        first, last = self.settings["diagnostics"].get("map_years") or (0, 9999)
        years = [row for row in self.tables["annual_catch"] if first <= row["year"] <= last]
        amount = "catch" if self.is_of_catch else "trips"
        whole, mapped = (sum(row[amount] or 0 for row in rows) for rows in (years, squares))
        rest = (whole - mapped > 1e-9 * whole) * max(whole - mapped, 1)
        parts, totals = self.cells("catch_map"), [cell for row in years for cell in passed[step_of(row)]]
        unmapped = self.sums.within(parts, totals, rest)
        # A secret square is no cover for a secret year: what the shown ones leave would be nearly all that year's.
        if not unmapped and 0 < len(secrets := [cell for cell in totals if cell.is_secret]) < len(totals):
            self.sums.equal(
                secrets, [*(cell for cell in parts if cell.is_secret), Cell(total(secrets), is_secret=True)]
            )

    def _rules(self) -> None:
        rules = self.tables["filter_summary"]
        for row in rules:
            before, dropped, after = (self._count(row, f"trips_{name}") for name in ("before", "dropped", "after"))
            self.sums.equal([before], [dropped] * bool(dropped.value) + [after])
        for earlier, later in pairwise(rules):
            self.sums.equal([self._count(earlier, "trips_after")], [self._count(later, "trips_before")])
        for row in rules[-1:]:
            self.sums.equal([self._count(row, "trips_after")], self.cells("annual_catch"))

    def _count(self, row: Record, column: str) -> Cell:
        return self.cell("filter_summary", row, column)


def _all(by_step: dict[Step, list[Cell]]) -> list[Cell]:
    return [cell for cells in by_step.values() for cell in cells]


def _value(table: str, row: Record, column: str) -> float:
    """Return a cell's count.

    Some tables give their positive trips only as a share or an amount. It matters only how far they can fall.
    """
    if column in row:
        return row[column] or 0
    if table == "clusters":
        return round(row["trips"] * row["proportion_positive"])
    return (row["positive_vessels"] or 0) if table == "catch_map" else 2 * (row["observed"] < 1)
