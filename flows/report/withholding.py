"""Take out of a report's tables whatever rests on too few vessels, and whatever would give that away."""

import math
import re
from collections.abc import Callable
from statistics import fmean

from flows.common.sql import Record
from flows.export.bases import BASES
from flows.export.disclosure import (
    ALSO_HIDDEN,
    HIDDEN,
    WHOLE_ROW,
    blanked,
    secrets_of,
    withhold_rows,
    withhold_strata,
    withhold_years,
)
from flows.report.hidden_years import follow_hidden_years
from flows.report.totals import Overlap, Tables, hide_complements
from flows.workspace.confidentiality import Policy

WITHHELD, _NO_DETAILS = "(withheld)", "The details are withheld."
_NAMES_ONLY_YEARS = "missing_years"
# Each splits the trips once more, and no figure needs it.
_SPARE_COUNTS = {
    **dict.fromkeys(("residual_summaries", "residual_quantiles", "residual_maps"), "observations"),
    "density_maps": "trips",
}
_COARSEST_INFLUENCE = 1 / 64
_OVER_ALL_YEARS = ("alternatives", "threshold_sensitivity", "mesh_sensitivity")
_STAGES = ("indices", "annual_catch", "subset_years", "subsets", "dropped_levels")


class Withholding:
    """After `apply`, `tables` holds what may be shared, and `whole` what there was."""

    def __init__(self, tables: Tables, settings: Record, policy: Policy) -> None:
        self.tables, self.whole, self.settings, self.policy = tables, dict(tables), settings, policy
        self.fit = {
            count: min(row[count] or 0 for row in tables["models"]) for count in ("vessels", "positive_vessels")
        }
        self.fit["largest_share"] = max(row["largest_share"] or 0 for row in tables["models"])

    def hidden(self, table: str, row: Record) -> set[str]:
        return secrets_of(row, BASES[table], self.fit, self.policy) | row.get(ALSO_HIDDEN, set())

    def hidden_rows(self, table: str) -> list[Record]:
        return [row for row in self.whole[table] if self.hidden(table, row)]

    def apply(self, overlaps: Callable[[], list[Overlap]]) -> dict[str, int]:
        """Returns how many rows of each table were withheld in whole or in part."""
        tables, whole, policy = self.tables, self.whole, self.policy
        _shorten_free_text(tables)
        if not policy.is_too_few(self.fit["vessels"]):
            has_secrets = any(self.hidden_rows(table) for table in ("sample_sizes", "subsets", "bag_limits", *_STAGES))
            hide_complements(whole, self.settings, self.fit, policy, overlaps() if has_secrets else [])
        self._follow_hidden_landings()
        for table, rows in whole.items():
            own = {"indices": withhold_years, "stratum_indices": withhold_strata}.get(table)
            tables[table] = own(rows, policy)[0] if own else withhold_rows(table, rows, self.fit, policy)[0]
        for table in whole.keys() - {"indices", "checks"} if policy.is_too_few(self.fit["vessels"]) else ():
            tables[table] = []  # the wider fleet's counts would outline so small a one
        self._follow_hidden_levels()
        self._follow_hidden_cells()
        _follow_hidden_species(tables)
        follow_hidden_years(tables, whole)
        withheld = {table: len(rows) - sum(not row[HIDDEN] for row in tables[table]) for table, rows in whole.items()}
        if any(withheld.values()):
            self._follow_hidden_counts()
        self._mend_checks()
        return withheld

    def _follow_hidden_landings(self) -> None:
        """A group's landings may be the analysis's own catch."""
        years = {(row["year"], row["period"]) for row in self.whole["annual_catch"] if ALSO_HIDDEN in row}
        for row in self.whole["apportioned_landings"]:
            if row["category"] == "group" and (row["year"], row["period"]) in years:
                row[ALSO_HIDDEN] = {WHOLE_ROW}

    def _hidden_terms(self, table: str) -> set[tuple[str, str]]:
        return {(row["part"], row["term"]) for row in self.hidden_rows(table) if row["level"] is not None}

    def _follow_hidden_levels(self) -> None:
        """Effects are centred on the trips of all levels, and the intercept is offset from their mean."""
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

    def _follow_hidden_cells(self) -> None:
        """A factor's effect is averaged over the cells of its interactions, so it tells of a hidden one."""
        hidden = self._hidden_terms("coefficients")
        averaged = {(part, name) for part, term in hidden if ":" in term for name in term.split(":")}
        self.tables["effects"] = [row for row in self.tables["effects"] if (row["part"], row["term"]) not in averaged]

    def _follow_hidden_counts(self) -> None:
        """Other numbers that are sums of the same counts are left out, or rounded until one trip cannot be seen."""
        tables, spare = self.tables, dict(_SPARE_COUNTS)
        if any(self.hidden_rows(table) for table in (*_STAGES, "filter_summary", "sample_sizes")):
            spare |= dict.fromkeys(("refits", "alternatives", "catch_map"), "trips")  # squares may make up an area
        for table, column in spare.items():
            tables[table] = [blanked(row, {column}) for row in tables[table]]
        for region in self.hidden_rows("subsets"):
            digits = 2 - math.ceil(math.log10(max(region["trips"], 1000)))
            for row in (row for row in tables["subset_curves"] if row["region"] == region["region"]):
                row.update(
                    {
                        name: round(row[name], digits)
                        for name in ("selected_trips", "false_positives", "false_negatives")
                    }
                )
        if len(tables["subsets"]) < len(self.whole["subsets"]):
            tables["refits"] = [blanked(row, {"thresholds"}) for row in tables["refits"]]
        self._round_influence()

    def _round_influence(self) -> None:
        """A year's influence is the mean of the effects over its trips, which is one more sum of its cells."""
        uneven = {(row["factor"], row["year"], row["period"]) for row in self.hidden_rows("sample_sizes")}
        sizes = {(row["year"], row["period"]): row["positive_trips"] for row in self.whole["indices"]}
        for row in self.tables["influence_years"]:
            step, names = (row["year"], row["period"]), re.findall(r"[^()|:]+", row["term"])
            if any((name, *step) in uneven for name in names):
                own = [
                    one["effect"]
                    for one in self.whole["effects"]
                    if one["part"] == row["part"] and one["term"] in names
                ]
                reach = 4 * max(max(own, default=0) - min(own, default=0), 0.5) / sizes[step]
                width = 2.0 ** math.ceil(math.log2(reach))
                row["influence"] = math.exp(width * round(math.log(row["influence"]) / width))
                row["influence"] = row["influence"] if width <= _COARSEST_INFLUENCE else None
        self.tables["influence_years"] = [row for row in self.tables["influence_years"] if row["influence"]]
        for row in self.tables["influence"] if uneven else ():
            row.update(overall=round(row["overall"], 3), trend=round(row["trend"], 4))

    def _mend_checks(self) -> None:
        rules = [row["rule"] for row in self.hidden_rows("filter_summary")]
        lacks_years = any(
            len(self.tables[own]) < len(self.whole[own]) for own in ("refit_indices", "alternative_indices")
        )
        for before, after in zip(self.whole["checks"], self.tables["checks"], strict=True):
            after["message"] = after["message"] or WITHHELD
            after["detail"] = after["detail"] or (before["detail"] and _NO_DETAILS)
            if after["check_name"] == "retrospective" and lacks_years:  # with the refits shown, rho gives the others
                after["message"] = re.sub(
                    r"Mohn's rho is \S+ and (.)", lambda match: match[1].upper(), after["message"]
                )
                after["message"] = re.sub(r"moves by \d+%", "moves by more than 20%", after["message"])
            if after["check_name"] in _OVER_ALL_YEARS and lacks_years:
                after["message"] += " That counts the withheld years."
            if after["check_name"] in ("threshold_ties", "subset") and after["detail"] and self.hidden_rows("subsets"):
                after["detail"] = _NO_DETAILS
            if after["check_name"] == "dropped_levels" and self.hidden_rows("dropped_levels"):
                after["message"] = re.sub(r", and [\d,]+ trips went", "", after["message"])
            if after["check_name"] == "missing_values" and any(f"'{rule}'" in after["message"] for rule in rules):
                after["message"] = re.sub(r"^\d+%", "Over 5%", after["message"])


def _shorten_free_text(tables: Tables) -> None:
    """Messages may name levels or quote rows. Those that do not count their vessels are cut."""
    for row in tables["checks"]:
        if row["detail"] and row["vessels"] is None and row["check_name"] != _NAMES_ONLY_YEARS:
            row["detail"] = _NO_DETAILS
    for row in tables["selection_steps"]:
        if row["decision"] == "skipped":  # the brackets list cells by their levels
            row["reason"] = re.sub(r"(empty cells?) \(.*", r"\1.", row["reason"], flags=re.DOTALL)
    for row in tables["refits"] + tables["alternatives"]:
        row["failure"] = row["failure"] and "It could not be fitted."


def _follow_hidden_species(tables: Tables) -> None:
    shown = {(row["region"], row["species"]) for row in tables["subset_coefficients"]}
    tables["selection_steps"] = [
        row for row in tables["selection_steps"] if row["part"] != "subset" or (row["stage"], row["term"]) in shown
    ]
