"""The one way out of the warehouse for whatever a reader gets: pages, Word files, CSV files, exports and artifacts."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

from flows.common.sql import Connection, Record, identifier, records, values
from flows.disclosure import indices
from flows.disclosure.bases import BASES, MART_BASES, RESULT_BASES, Tables
from flows.disclosure.definitions import Definitions, shareable_settings
from flows.disclosure.ids import IdFinder, hide_answered_ids, hide_changed_ids
from flows.disclosure.ledger import Overlap
from flows.disclosure.messages import plain_reason, share_findings
from flows.disclosure.primary import HIDDEN, WHOLE_ROW, Step, blanked, hides_catch, step_of
from flows.disclosure.withholding import Withholding
from flows.warehouse.changes import differing_vessels
from flows.warehouse.published import Published, plan_of, read_published
from flows.workspace.confidentiality import Policy
from models_py.errors import listed
from models_py.times import TimeStep

CONFIDENTIAL = "CONFIDENTIAL: may show figures that rest on too few vessels. Do not distribute."
_LATEST_RUNS = """
    select latest.analysis, latest.status, latest.message, latest.is_simulated, published.run_id as published_run_id,
        latest.settings ->> '$.analysis.title' as title
    from (from results.runs qualify row_number() over (partition by analysis order by sequence desc) = 1) as latest
    left join results.published using (analysis)
    order by latest.analysis
"""


@dataclass
class Release:
    """The part of one analysis that may be shared. Each row's key HIDDEN has the columns that were taken from it."""

    published: Published  # its run, without the settings that may hold ids
    tables: Tables
    has_vessels: bool
    is_confidential: bool
    rule: str  # what is withheld, in words that follow "rests on"
    lengths: dict[str, int]  # of the tables, before any row was withheld
    withheld: dict[str, int] = field(default_factory=dict)  # rows, in whole or in part, by table
    definitions: list[Record] = field(default_factory=list)
    gaps: set[tuple[str, str, TimeStep]] = field(default_factory=set)  # the cells that sample_sizes lost
    uneven: set[str] = field(default_factory=set)  # the factors of which any cell is withheld

    def withheld_values(self, table: str = "indices") -> int:
        """Count the standardized values of the index, or of its strata, that are withheld."""
        return self.lengths[table] - sum(row["index_value"] is not None for row in self.tables[table])


@dataclass(frozen=True)
class Gate:
    """A reader of the warehouse that releases only what the policy allows.

    One that `is_confidential` withholds nothing, and whatever is made from it must say so.
    """

    db: Connection
    policy: Policy
    is_confidential: bool = False
    warn: Callable[[str], None] = lambda _: None

    def runs(self) -> list[Record]:
        """Return each analysis's latest run, with the reason if it gave no index."""
        runs = records(self.db, _LATEST_RUNS)
        query = "select analysis, count(*) from results.checks where status = 'warn' group by all"
        warnings = dict(self.db.execute(query).fetchall())
        for run in runs:
            message, is_sound = run.pop("message"), run["status"] in ("published", "unchanged")
            run["reason"] = "" if is_sound else message if self.is_confidential else plain_reason(message)
            run["warning_count"] = warnings.get(run["analysis"], 0)
        return runs

    def index(self, name: str) -> Release:
        """Release `indices` and `stratum_indices`, just as `everything` gives them. This needs no marts."""
        published = read_published(self.db, name, self.warn)
        release = self._opened(published, {})
        if self._withholds(release):
            tables = self._read(name, indices.READS[2:]) | release.tables
            released = indices.release_index(tables, published.settings["model"], self.policy)
            release.tables = {"indices": released.index, "stratum_indices": released.strata}
        return self._passed(release)

    def side_by_side(self, names: list[str]) -> list[Release]:
        """Release indices together.

        Each also loses the steps in which its trips differ from an earlier one's by too few vessels.
        """
        releases = {name: self.index(name) for name in names}
        for _, name, steps in self._telling_pairs(names):
            releases[name].tables["indices"] = [
                blanked(row, set(row) - {"year", "period", HIDDEN}) if step_of(row) in steps else row
                for row in releases[name].tables["indices"]
            ]
        return list(releases.values())

    def differencing_warnings(self, names: list[str]) -> list[str]:
        """Warn the analyst of pairs that must not both be released.

        Each analysis is guarded alone, since it is not known which of them will be released.
        """
        return [
            f"Confidentiality: the trips of {first} and {second} differ by those of {self.policy.phrase}, in "
            f"{listed(sorted({year for year, _ in steps}), 12)}. Their catch may follow from the two indices, so "
            "release only one, or make one an alternative of the other."
            for first, second, steps in self._telling_pairs(names)
        ]

    def _telling_pairs(self, names: list[str]) -> Iterator[tuple[str, str, set[Step]]]:
        """Yield analyses of one source and species, and the steps where their difference rests on too few vessels."""
        runs = records(self.db, "from results.published where list_contains(?, analysis)", [names])
        results = sorted((Published(run, []) for run in runs), key=lambda result: names.index(result.name))
        subjects = {result.name: [result.time, *map(result.settings.get, ("source", "species"))] for result in results}
        for first, second in combinations([] if self.is_confidential else results, 2):
            if subjects[first.name] == subjects[second.name]:
                differences = differing_vessels(self.db, first.run, second.run) or {}
                if steps := {step for step, counts in differences.items() if hides_catch(*counts, self.policy)}:
                    yield first.name, second.name, steps

    def everything(self, name: str) -> Release:
        """Release all the tables of a report. The marts must be those that the index was published from."""
        published = read_published(self.db, name, self.warn)
        plan_of(self.db, published)
        release = self._opened(published, self._read(name, BASES.keys() - set(indices.READS[:2])))
        tables, finder = release.tables, None
        tables["filter_summary"].sort(key=lambda row: row["step"])
        if not self.is_confidential:
            share_findings(tables["checks"])
            query = "select distinct vessel_id from intermediate.int_screened_trips where analysis = ?"
            finder = IdFinder.of(published.resolved, values(self.db, f"{query} and vessel_id > ''", [name]))
            hide_answered_ids(self.db, name, tables["checks"], finder)
            hide_changed_ids(tables["changes"], release.has_vessels, finder)
        policy = self.policy if self._withholds(release) else None
        definitions = Definitions(published.resolved, tables["filter_summary"], finder, policy)
        release.definitions = definitions.rows(self._withhold(release) if policy else ())
        return self._passed(release)

    def _withholds(self, release: Release) -> bool:
        return release.has_vessels and not self.is_confidential

    def _opened(self, published: Published, tables: Tables) -> Release:
        tables = {"indices": published.index, "stratum_indices": published.strata} | tables
        lengths = {table: len(rows) for table, rows in tables.items()}
        has_vessels = published.index[0]["vessels"] is not None
        return Release(
            Published(published.run, []), tables, has_vessels, self.is_confidential, self.policy.phrase, lengths
        )

    def _read(self, name: str, tables: Iterable[str]) -> Tables:
        """Read an analysis's rows. A warehouse of an earlier format lacks some tables, and in format 1 `period`."""
        stored = set(values(self.db, "select table_schema || '.' || table_name from information_schema.tables"))
        read: Tables = {}
        for table in sorted(tables):
            relation = f"{'marts' if table in MART_BASES else 'results'}.{table}"
            rows = records(self.db, f"from {relation} where analysis = ?", [name]) if relation in stored else []
            read[table] = [row | {"period": row.get("period", 1)} if "year" in row else row for row in rows]
        return read

    def _withhold(self, release: Release) -> set[tuple[str, str]]:
        """Apply the policy to a release, and return the factors and levels of which nothing may be shown."""
        name, time, tables = release.published.name, release.published.time, release.tables
        tables |= self._read(name, set(indices.READS) - tables.keys())
        if not tables["index_covariances"]:
            _assume_few_differ(tables)
        withholding = Withholding(tables, release.published.settings, self.policy)
        release.withheld = withholding.apply(lambda: list(self._overlaps(name, withholding.whole["sample_sizes"])))
        hidden = withholding.hidden_rows("sample_sizes")
        release.uneven = {row["factor"] for row in hidden}
        release.gaps = {
            (row["factor"], row["level"], TimeStep.of(row, time))
            for row in hidden
            if WHOLE_ROW in withholding.hidden("sample_sizes", row)
        }
        every, shown = (
            {(row["factor"], row["level"]) for row in version["sample_sizes"] + version["dropped_levels"]}
            for version in (withholding.whole, tables)
        )
        return every - shown

    def _overlaps(self, name: str, sample_sizes: list[Record]) -> Iterator[Overlap]:
        """Yield the groups of two factors' levels that share no trip with the rest, as a region and its areas do."""
        stored = set(values(self.db, "select column_name from (describe marts.analysis_trips)"))
        factors = [
            factor for factor in dict.fromkeys(row["factor"] for row in sample_sizes) if f"factor_{factor}" in stored
        ]
        if len(factors) < 2:
            return
        columns = [identifier(f"factor_{factor}") for factor in factors]
        sets = ", ".join(f"({first}, {second})" for first, second in combinations(columns, 2))
        query = f"select {', '.join(columns)} from marts.analysis_trips where analysis = ?"
        groups: dict[tuple[str, ...], list[tuple[set[str], set[str]]]] = {}
        for row in self.db.execute(f"{query} group by grouping sets ({sets}) order by all", [name]).fetchall():
            pair = {factor: level for factor, level in zip(factors, row, strict=True) if level is not None}
            (first, second), known = pair.values(), groups.setdefault(tuple(pair), [])
            joined = [group for group in known if first in group[0] or second in group[1]]
            known[:] = [group for group in known if group not in joined]
            known.append(
                ({first}.union(*(left for left, _ in joined)), {second}.union(*(right for _, right in joined)))
            )
        for (first, second), known in groups.items():
            yield from (((first, left), (second, right)) for left, right in known if len(known) > 1)

    def _passed(self, release: Release) -> Release:
        """Drop whatever has not declared its basis. Every release ends here."""
        tables = {table: release.tables[table] for table in BASES if table in release.tables}
        for table, rows in tables.items():
            declared = BASES[table].columns
            tables[table] = [
                {column: value for column, value in row.items() if self.is_confidential or column in declared}
                | {HIDDEN: row.get(HIDDEN, set())}
                for row in rows
            ]
        is_blank = all(row["index_value"] is None for row in tables["indices"])
        resolved = shareable_settings(release.published.resolved, self._withholds(release), is_blank)
        run = release.published.run | {"settings": json.dumps(resolved), "message": ""}
        return replace(release, published=Published(run, []), tables=tables)


def _assume_few_differ(tables: Tables) -> None:
    """Assume that few vessels set one series apart from another, since formats 1 and 2 did not count them."""
    for table in (table for table, basis in RESULT_BASES.items() if "differing_vessels" in basis.narrower):
        for row in tables[table]:
            row["differing_vessels"] = 0 if row.get("kind", "threshold") == "threshold" else None
