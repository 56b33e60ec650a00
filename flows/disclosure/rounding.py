"""Round the numbers of a report that are one more equation in what is withheld. The index itself keeps its digits."""

import math
import re

from flows.common.sql import Record
from flows.disclosure.bases import Tables
from flows.disclosure.primary import round_columns, step_of

_COARSEST_INFLUENCE = 1 / 64
_OF_THE_INDEX = ("indices", "stratum_indices", "sample_sizes", "density_maps")
# Each adds up to a catch or an index that is withheld in part, and is only drawn.
_TOTALS = {
    "catch_map": "catch nominal_cpue",
    "clusters": "nominal_cpue",
    "log_cpue_histogram": "normal_observations",
    "density_maps": "density",
}
_OTHER_SERIES = ("refit_indices", "alternative_indices", "index_changes")


def round_what_tells(tables: Tables, whole: Tables, withheld: dict[str, int], cells: list[Record]) -> None:
    """Round the numbers that would help to work out what is withheld.

    `withheld` counts each table's rows, and `cells` are those of sample sizes and strata that lost anything.
    """
    round_columns(tables["fishery_years"], "effort_p25 effort_median effort_p75", 2)  # each may be one trip's own
    if not any(withheld[table] for table in _OF_THE_INDEX):
        return
    for table, columns in _TOTALS.items():
        round_columns(tables[table], columns, 2)
    fitted = [row for row in tables["residual_summaries"] if row["variable"] == "(fitted)"]
    round_columns(fitted, "value", 2)  # a bin may hold one cell alone
    _round_steps(tables, cells)
    _round_factors(tables, whole, [row for row in cells if "factor" in row])
    if any(row["index_value"] is None for row in tables["indices"]):
        _round_the_year_term(tables)


def _round_decimals(rows: list[Record], columns: str, decimals: int) -> None:
    for row in rows:
        row.update({name: round(row[name], decimals) for name in columns.split() if row.get(name)})


def _round_steps(tables: Tables, cells: list[Record]) -> None:
    """Round a step's total catch and its value in any other series, which are further means of its cells."""
    uneven = set(map(step_of, cells))
    steps = uneven | {step_of(row) for row in tables["indices"] if row["nominal_cpue"] is None}
    totals = [row for row in tables["annual_catch"] if step_of(row) in uneven]
    round_columns(totals, "catch reported_catch apportioned_catch harvest released", 2)
    for table in _OTHER_SERIES:
        rows = [row for row in tables[table] if step_of(row) in steps]
        round_columns(rows, "previous_relative_index" if table == "index_changes" else "relative_index", 2)
        _round_decimals(rows, "change", 2)
    if any(step_of(row) in uneven for table in _OTHER_SERIES[:2] for row in tables[table]):
        _round_decimals(tables["refits"] + tables["alternatives"], "largest_change last_year_change", 2)
        _round_decimals(tables["alternatives"], "trend trend_change", 3)


def _round_factors(tables: Tables, whole: Tables, cells: list[Record]) -> None:
    """Round what is told of factors with a withheld cell.

    A year's cells, each over its level's effect, sum to what the index says. Other years give the effects so.
    """
    factors = {row["factor"] for row in cells}
    round_columns([row for row in tables["sample_sizes"] if row["factor"] in factors], "nominal_cpue", 2)
    for table, column in (("effects", "effect"), ("coefficients", "estimate"), ("influence_years", "influence")):
        _round_decimals([row for row in tables[table] if factors & _names(row)], column, 2)
    uneven = {(row["factor"], step_of(row)) for row in cells}
    positives = {step_of(row): row["positive_trips"] for row in whole["indices"]}
    for row in tables["influence_years"]:  # the mean of the effects over a year's trips is a sum of its counts
        if any((name, step_of(row)) in uneven for name in _names(row)):
            of_part = [effect for effect in whole["effects"] if effect["part"] == row["part"]]
            effects = [effect["effect"] for effect in of_part if effect["term"] in _names(row)]
            reach = 4 * max(max(effects, default=0) - min(effects, default=0), 0.5) / positives[step_of(row)]
            width = 2.0 ** math.ceil(math.log2(reach))
            rounded = row["influence"] and math.exp(width * round(math.log(row["influence"]) / width))
            row["influence"] = rounded if width <= _COARSEST_INFLUENCE else None
    tables["influence_years"] = [row for row in tables["influence_years"] if row["influence"]]
    _round_decimals(tables["influence"] * bool(cells), "overall", 3)
    _round_decimals(tables["influence"] * bool(cells), "trend", 4)


def _names(row: Record) -> set[str]:
    return set(re.findall(r"[^()|:/]+", row["term"]))


def _round_the_year_term(tables: Tables) -> None:
    """Round what year explains, which is a sum over the years' means, from which a withheld one would follow."""
    round_columns(tables["deviance_explained"], "share_explained total_share_explained", 2)
    round_columns([row for row in tables["deviance_explained"] if not row["step"]], "residual_deviance", 2)
    round_columns(tables["selection_steps"], "deviance_reduction", 3)
    for table in ("deviance_explained", "type3_tests"):
        rows = [row for row in tables[table] if row["term"] == "year"]
        round_columns(rows, "deviance chi_square f_value p_value chi_square_p_value", 2)
