"""What is released of an index and its strata.

It is decided from the result tables alone, before anything else, so that an export, a page and an artifact of one run
always agree. A report's other tables then give way to it.
"""

import math
from dataclasses import dataclass
from statistics import fmean

from flows.common.sql import Record
from flows.disclosure.bases import BASES, NAMES_A_RUN, Tables
from flows.disclosure.ledger import OF_POSITIVES, hide_index_complements
from flows.disclosure.primary import (
    HIDDEN,
    IS_COVER,
    WHOLE_ROW,
    Step,
    blanked,
    catch_columns,
    grouped,
    hidden_in,
    hide,
    is_too_few,
    round_columns,
    secrets_of,
    step_of,
)
from flows.workspace.confidentiality import Policy

READS = ("indices", "stratum_indices", "index_covariances", "models", "effects", "sample_sizes")
_RELATIVE = ("relative_index", "relative_lower", "relative_upper")
_RELATIVE_CVS = "relative_cv adjusted_relative_cv"
_NAMES_A_ROW = {*NAMES_A_RUN, "stratum", "year", "period"}
_LEAST_COVER = 0.25  # of the withheld strata's part in the whole index. A smaller one would leave them nearly known


@dataclass(frozen=True)
class ReleasedIndex:
    """An index and its strata as they may be shown.

    A withheld step keeps a blank row. A stratum of which no step may be shown has none, and so no name.
    """

    index: list[Record]
    strata: list[Record]
    guarded_steps: set[Step]  # in which the index is a mean over cells, of which one is withheld
    has_covers: bool  # whether a stratum's value is withheld only to protect another's


def release_index(tables: Tables, model: Record, policy: Policy) -> ReleasedIndex:
    """Decide what is shown of the index and its strata.

    The rows of `tables` are marked with what they lose. `model` is that key of the analysis's settings.
    """
    guarded = _guard_crossed_cells(tables, model, policy)
    has_covers = _cover_strata(tables, model, policy)
    uneven = {
        step_of(row)
        for row in tables["stratum_indices"]
        if row["trips"] and secrets_of("stratum_indices", row, {}, policy)
    }
    for row in (row for row in tables["indices"] if step_of(row) in uneven):  # with the index, it would give two strata
        hide(row, OF_POSITIVES)
        row[IS_COVER] = True
    hide_index_complements(tables, policy)
    covariances = {(row["stratum"], step_of(row)): row["covariances"] for row in tables["index_covariances"]}
    index = _series("indices", tables["indices"], covariances, policy)
    strata = [
        _series("stratum_indices", rows, covariances, policy)
        for rows in grouped(tables["stratum_indices"], "stratum").values()
    ]
    for row in index if guarded else ():  # a variance is one more sum over the cells
        round_columns([row], f"se cv adjusted_cv {_RELATIVE_CVS}", 2 if step_of(row) in guarded else 3)
        round_columns([row], "relative_lower relative_upper", 3)
    shown = [row for rows in strata if any(row["index_value"] is not None for row in rows) for row in rows]
    return ReleasedIndex(index, shown, guarded, has_covers)


def _crossed_with_year(models: list[Record], is_random: bool) -> set[str]:
    terms = (term for row in models for term in row["terms"] if term.startswith("(1|") == is_random)
    crossings = (term.removeprefix("(1|").removesuffix(")" * is_random).split(":") for term in terms)
    return {name for names in crossings if "year" in names for name in names} - {"year"}


def _guard_crossed_cells(tables: Tables, model: Record, policy: Policy) -> set[Step]:
    """Guard the steps in which a cell of a fixed interaction with year is secret, and return them.

    Such a step's index is one mean of its cells' CPUE, and its nominal CPUE another. So the step's other cells and its
    nominal CPUE go too.
    """
    crossed = _crossed_with_year(tables["models"], is_random=False) - model.get("at", {}).keys()
    cells = [row for row in tables["sample_sizes"] if row["factor"] in crossed]
    shown = {step_of(row) for row in tables["indices"] if not secrets_of("indices", row, {}, policy)}
    secret = {(row["factor"], step_of(row)) for row in cells if secrets_of("sample_sizes", row, {}, policy)}
    for row in cells:
        if (row["factor"], step_of(row)) in secret and row["factor"] != model.get("index_by"):
            hide(row, catch_columns(BASES["sample_sizes"]))
    steps = {step for _, step in secret} & shown
    for row in (row for row in tables["indices"] if step_of(row) in steps):
        hide(row, OF_POSITIVES)
        row[IS_COVER] = True
    return steps


def _cover_strata(tables: Tables, model: Record, policy: Policy) -> bool:
    """Hide with each secret stratum the smallest that can cover it, and say whether any was needed.

    The whole index is a sum or a mean of the strata. Strata without trends of their own tell only of their means over
    all steps, so those are what is judged.
    """
    strata, models = tables["stratum_indices"], tables["models"]
    secret = {id(row) for row in strata if secrets_of("stratum_indices", row, {}, policy)}
    if not secret:
        return False
    has_trends = model.get("space", {}).get("spatiotemporal", "none") != "none" or any(
        _crossed_with_year(models, is_random) for is_random in (False, True)
    )
    by_stratum, weights = grouped(strata, "stratum"), _weights(model)
    order = sorted(by_stratum, key=lambda name: (sum(row["trips"] for row in by_stratum[name]), name))
    if has_trends:
        steps = [step_of(row) for row in tables["indices"] if not secrets_of("indices", row, {}, policy)]
        place = {(row["stratum"], step_of(row)): row for row in strata}
        sums = [[[place[name, step]] for name in order if place[name, step]["trips"]] for step in steps]
    else:
        effects = [row for row in tables["effects"] if row["term"] == model["index_by"]]
        levels = {row["level"] for row in effects}
        safe = levels - {row["level"] for row in effects if secrets_of("effects", row, {}, policy)}
        secret -= {id(row) for name in safe for row in by_stratum[name]}
        sums = [[by_stratum[name] for name in order]]

    def size(rows: list[Record]) -> float:
        return sum(row["index_value"] * (weights.get(row["stratum"].lower(), 0) if weights else 1) for row in rows)

    has_covers = False
    for parts in sums:
        is_secret = [all(id(row) in secret for row in rows) for rows in parts]
        needed = _LEAST_COVER * sum(size(rows) for rows, hidden in zip(parts, is_secret, strict=True) if hidden)
        covers = [rows for rows, hidden in zip(parts, is_secret, strict=True) if not hidden and size(rows)]
        lacks_trips = any(is_too_few(row["vessels"], policy) for rows in parts for row in rows)
        for rows in sorted(covers, key=lambda rows: size(rows) < needed):
            if needed > 0:
                needed, has_covers = needed - size(rows), True
                for row in rows:
                    hide(
                        row, catch_columns(BASES["stratum_indices"]) | ({"trips", "vessels"} if lacks_trips else set())
                    )
                    row[IS_COVER] = True
    return has_covers


def _weights(model: Record) -> dict[str, float]:
    """Return the strata's weights in the whole index, by name in lower case, or none where they count equally."""
    areas = model.get("area_weights", {})
    if areas.get("factor") != model["index_by"]:
        return {}
    return {label.strip().lower(): weight for label, weight in areas["weights"].items()}


def _series(
    table: str, rows: list[Record], covariances: dict[tuple[str | None, Step], list[float]], policy: Policy
) -> list[Record]:
    """Release one index or stratum.

    With a mean of 1 over all steps, those shown would give the rest, so it is scaled again.
    """
    released = []
    for row in rows:
        hidden = hidden_in(table, row, {}, policy)
        released.append(blanked(row, {*BASES[table].columns} - _NAMES_A_ROW if WHOLE_ROW in hidden else hidden))
    places = [place for place, row in enumerate(released) if row["index_value"] is not None]
    shown = [released[place] for place in places]
    if 0 < len(shown) < len(rows):
        mean = fmean(row["relative_index"] for row in shown)
        for row in shown:
            row.update({name: row[name] / mean for name in _RELATIVE})
        _restate_relative_cv(shown, places, [covariances.get((row.get("stratum"), step_of(row)), []) for row in shown])
    if (known := [row for row in shown if row["nominal_cpue"] is not None]) and any(row[HIDDEN] for row in released):
        scale = fmean(row["relative_index"] for row in known) / (fmean(row["nominal_cpue"] for row in known) or 1)
        for row in known:
            row["relative_nominal_cpue"] = row["nominal_cpue"] * scale
    return released


def _restate_relative_cv(shown: list[Record], places: list[int], covariances: list[list[float]]) -> None:
    """Restate the relative CV as that of the index over its mean of the steps shown, by the delta method.

    `covariances` are those of ln relative index, for each step shown. Formats 1 and 2 did not store them, so their
    CVs are rounded until the withheld steps cannot be seen in them.
    """
    if not all(covariances):
        round_columns(shown, _RELATIVE_CVS, 2)
        return
    shares = [row["relative_index"] / len(shown) for row in shown]
    with_mean = [sum(share * line[place] for share, place in zip(shares, places, strict=True)) for line in covariances]
    of_mean = sum(share * covariance for share, covariance in zip(shares, with_mean, strict=True))
    for row, place, line, covariance in zip(shown, places, covariances, with_mean, strict=True):
        if line[place] > 0:
            ratio = math.sqrt(max(line[place] - 2 * covariance + of_mean, 0) / line[place])
            row.update({name: ratio * row[name] for name in _RELATIVE_CVS.split()})
    round_columns(shown, _RELATIVE_CVS, 3)
