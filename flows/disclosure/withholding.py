"""Take out of a report's tables whatever rests on too few vessels, and whatever would give that away."""

import math
from collections.abc import Callable
from statistics import fmean

from flows.common.sql import Record
from flows.disclosure.bases import BASES, Tables
from flows.disclosure.indices import release_index
from flows.disclosure.ledger import Overlap, hide_complements
from flows.disclosure.messages import mend_checks, shorten_free_text
from flows.disclosure.other_series import follow_the_index
from flows.disclosure.primary import (
    ALSO_HIDDEN,
    HIDDEN,
    WHOLE_ROW,
    blanked,
    hidden_in,
    hide,
    is_too_few,
    step_of,
    withhold_rows,
)
from flows.disclosure.rounding import round_what_tells
from flows.warehouse.published import time_of
from flows.workspace.confidentiality import Policy
from models_py.settings.methods import METHODS

# Each splits the trips once more, and no figure needs it.
_SPARE_COUNTS = {
    **dict.fromkeys(("residual_summaries", "residual_quantiles", "residual_maps"), "observations"),
    "density_maps": "trips",
}
_STAGES = ("indices", "annual_catch", "subset_years", "subsets", "dropped_levels")


class Withholding:
    """The policy at work on a report. After `apply`, `tables` has what may be shared, and `whole` what there was."""

    def __init__(self, tables: Tables, settings: Record, policy: Policy) -> None:
        self.tables, self.whole, self.settings, self.policy = tables, dict(tables), settings, policy
        self.fit = {
            count: min(row[count] or 0 for row in tables["models"]) for count in ("vessels", "positive_vessels")
        }
        self.fit["largest_share"] = max(row["largest_share"] or 0 for row in tables["models"])

    def hidden(self, table: str, row: Record) -> set[str]:
        """Return the columns that a row loses."""
        return hidden_in(table, row, self.fit, self.policy)

    def hidden_rows(self, table: str) -> list[Record]:
        """Return the rows of a table that lose anything, as they were."""
        return [row for row in self.whole[table] if self.hidden(table, row)]

    def apply(self, overlaps: Callable[[], list[Overlap]]) -> dict[str, int]:
        """Withhold, and return how many rows of each table were withheld in whole or in part."""
        tables, whole, policy = self.tables, self.whole, self.policy
        shorten_free_text(tables)
        released = release_index(whole, self.settings["model"], policy)
        is_one_secret = is_too_few(self.fit["vessels"], policy)
        if not is_one_secret:
            has_secrets = any(self.hidden_rows(table) for table in ("sample_sizes", "subsets", "bag_limits", *_STAGES))
            hide_complements(whole, self.settings, self.fit, policy, overlaps() if has_secrets else [])
        self._follow_hidden_landings()
        for row in (row for table in ("refit_indices", "alternative_indices", "index_changes") for row in whole[table]):
            if step_of(row) in released.guarded_steps:  # each is one more mean of the same cells
                hide(row, {WHOLE_ROW})
        for table in BASES:  # the wider fleet's counts would outline one that is too small
            is_shown = table == "checks" or not is_one_secret
            tables[table] = withhold_rows(table, whole[table], self.fit, policy) if is_shown else []
        tables.update(indices=released.index, stratum_indices=[] if is_one_secret else released.strata)
        self._follow_hidden_levels()
        self._follow_hidden_cells(released.has_covers)
        _follow_hidden_species(tables)
        follow_the_index(tables, whole, time_of(self.settings), METHODS[self.settings["model"]["method"]].z)
        withheld = {table: len(whole[table]) - sum(not row[HIDDEN] for row in tables[table]) for table in BASES}
        if any(withheld.values()):
            self._follow_hidden_counts()
        round_what_tells(
            tables, whole, withheld, self.hidden_rows("sample_sizes") + self.hidden_rows("stratum_indices")
        )
        if withheld["fishery_years"]:  # with these, the vessels of the step before would give those of a hidden one
            turnover = {"entering_vessels", "leaving_vessels"}
            tables["fishery_years"] = [blanked(row, turnover) for row in tables["fishery_years"]]
        hidden = {table: self.hidden_rows(table) for table in ("filter_summary", "subsets", "dropped_levels")}
        mend_checks(tables, whole, hidden)
        return withheld

    def _follow_hidden_landings(self) -> None:
        """Hide a group's landings where the annual catch is hidden, since they may be the analysis's own catch."""
        years = {step_of(row) for row in self.whole["annual_catch"] if ALSO_HIDDEN in row}
        for row in self.whole["apportioned_landings"]:
            if row["category"] == "group" and step_of(row) in years:
                hide(row, {WHOLE_ROW})

    def _hidden_terms(self, table: str) -> set[tuple[str, str]]:
        return {(row["part"], row["term"]) for row in self.hidden_rows(table) if row["level"] is not None}

    def _follow_hidden_levels(self) -> None:
        """Centre the effects again on the levels shown.

        Effects are centred on the trips of all levels, and the intercept is offset from their mean.
        """
        tables, lacking = self.tables, self._hidden_terms("effects")
        uneven = {row["factor"] for row in self.hidden_rows("sample_sizes")}
        for part, term in lacking | {(row["part"], row["term"]) for row in tables["effects"] if row["term"] in uneven}:
            shown = [row for row in tables["effects"] if (row["part"], row["term"]) == (part, term)]
            centre = fmean(row["effect"] for row in shown) if shown else 0
            for row in shown:
                row["effect"] -= centre
            # With one level left, the term measures nothing but the contrast with the hidden ones.
            for table in ("effects", "influence", "influence_years") if len(shown) == 1 else ():
                tables[table] = [row for row in tables[table] if (row["part"], row["term"]) != (part, term)]
        offset = {(part, "(intercept)") for part, _ in lacking}
        tables["coefficients"] = [row for row in tables["coefficients"] if (row["part"], row["term"]) not in offset]

    def _follow_hidden_cells(self, has_covers: bool) -> None:
        """Drop what tells of an interaction's hidden cell. A factor's effect and the index are averaged over the cells.

        With the index, the coefficients of the other cells would give it, as they would a stratum that covers another.
        """
        tables, hidden = self.tables, self._hidden_terms("coefficients")
        averaged = {(part, name) for part, term in hidden if ":" in term for name in term.split(":")}
        telling = {name for part, name in averaged if (part, "year") in averaged}
        if has_covers:
            averaged |= {(row["part"], self.settings["model"]["index_by"]) for row in tables["models"]}
            telling |= {self.settings["model"]["index_by"], "year"}
        tables["effects"] = [row for row in tables["effects"] if (row["part"], row["term"]) not in averaged]
        tables["coefficients"] = [
            row
            for row in tables["coefficients"]
            if not telling or not {*row["term"].split(":")} & {*telling, "(intercept)"}
        ]

    def _follow_hidden_counts(self) -> None:
        """Leave out other numbers that are sums of the same counts, or round them until one trip cannot be seen."""
        tables, spare = self.tables, dict(_SPARE_COUNTS)
        if any(self.hidden_rows(table) for table in (*_STAGES, "filter_summary", "sample_sizes")):
            spare |= dict.fromkeys(("refits", "alternatives", "catch_map"), "trips")  # squares may make up an area
        for table, column in spare.items():
            tables[table] = [blanked(row, {column}) for row in tables[table]]
        for region in self.hidden_rows("subsets"):
            digits = 2 - math.ceil(math.log10(max(region["trips"], 1000)))
            for row in (row for row in tables["subset_curves"] if row["region"] == region["region"]):
                for name in ("selected_trips", "false_positives", "false_negatives"):
                    row[name] = round(row[name], digits)
        if len(tables["subsets"]) < len(self.whole["subsets"]):
            tables["refits"] = [blanked(row, {"thresholds"}) for row in tables["refits"]]


def _follow_hidden_species(tables: Tables) -> None:
    shown = {(row["region"], row["species"]) for row in tables["subset_coefficients"]}
    tables["selection_steps"] = [
        row for row in tables["selection_steps"] if row["part"] != "subset" or (row["stage"], row["term"]) in shown
    ]
