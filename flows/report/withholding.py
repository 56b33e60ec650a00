"""Take out of a report's tables what is confidential: ids, and whatever rests on too few vessels."""

import re
from statistics import fmean

from flows.common.sql import Record
from flows.export.disclosure import is_too_few, withhold_rows, withhold_strata, withhold_years

Tables = dict[str, list[Record]]

_MENTIONS_ID = re.compile(r"vessel|trip_id", re.IGNORECASE)
_WITHHELD, _NO_DETAILS = "(withheld)", "The details are withheld."
_NAMES_ONLY_YEARS = "missing_years"
_BEFORE_THE_FILTERS = ("years", "period", "repeated_ids")


def hide_ids(tables: Tables, settings: Record, has_vessels: bool) -> None:
    """What users write about particular vessels or trips may hold their ids."""
    derived = [name for name, column in settings["derived"].items() if _MENTIONS_ID.search(str(column))]

    def is_about_ids(text: str) -> bool:
        return bool(_MENTIONS_ID.search(text)) or any(name in text.lower() for name in derived)

    rules = sorted(tables["filter_summary"], key=lambda row: row["step"])
    own = [row for row in rules if row["kind"] not in _BEFORE_THE_FILTERS]
    for number, (row, rule) in enumerate(zip(own, settings["filters"], strict=False), 1):
        if is_about_ids(rule.get("keep", "")):
            row["rule"] = f"filter {number}, on ids"
    for row in tables["changes"]:
        if row["kind"] == "setting" and (has_vessels or is_about_ids(str(row))):
            # Free text and the keys of a lookup or grouping could be ids. Numbers and model settings cannot.
            is_plain = re.match(
                r"(model|subset|targeting|bootstrap|diagnostics|years|time|min_trips|unit|species)\b", row["item"]
            )
            if not is_plain or re.search(r"area_weights|\bat\b", str(row)):
                row.update(item=".".join(row["item"].split(".")[:2]), previous=_WITHHELD, current=_WITHHELD)


def withhold(tables: Tables) -> dict[str, int]:
    """Apply each table's declared basis. Returns how many rows of each were withheld in whole or in part."""
    fit = {count: min(row[count] or 0 for row in tables["models"]) for count in ("vessels", "positive_vessels")}
    _shorten_free_text(tables)
    whole, withheld = dict(tables), {}
    for table, rows in whole.items():
        own = {"indices": withhold_years, "stratum_indices": withhold_strata}.get(table)
        tables[table], withheld[table] = own(rows) if own else withhold_rows(table, rows, fit)
    for table in whole.keys() - {"indices", "checks"} if is_too_few(fit["vessels"]) else ():
        tables[table], withheld[table] = [], len(whole[table])  # the wider fleet's counts would outline so small a one
    for before, after in zip(whole["checks"], tables["checks"], strict=True):
        after["message"] = after["message"] or _WITHHELD
        after["detail"] = after["detail"] or (before["detail"] and _NO_DETAILS)
    sizes = {table: len(rows) for table, rows in tables.items()}
    _follow_hidden_levels(tables, [row for row in whole["effects"] if row["level"] is not None])
    _follow_hidden_cells(tables, whole["coefficients"])
    _follow_hidden_species(tables)
    return {table: count + sizes[table] - len(tables[table]) for table, count in withheld.items()}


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


def _follow_hidden_levels(tables: Tables, all_effects: list[Record]) -> None:
    """Effects are centred on all levels, and the intercept is offset from their mean, so both tell of a hidden one."""
    for part, term in _hidden_terms(all_effects):
        shown = [row for row in tables["effects"] if (row["part"], row["term"]) == (part, term)]
        centre = fmean(row["effect"] for row in shown) if shown else 0
        for row in shown:
            row["effect"] -= centre
        # With one level left, the term measures nothing but the contrast with the hidden ones.
        for table in ("effects", "influence", "influence_years") if len(shown) == 1 else ():
            tables[table] = [row for row in tables[table] if (row["part"], row["term"]) != (part, term)]
        tables["coefficients"] = [
            row for row in tables["coefficients"] if (row["part"], row["term"]) != (part, "(intercept)")
        ]


def _follow_hidden_cells(tables: Tables, all_coefficients: list[Record]) -> None:
    """A factor's effect is averaged over the cells of its interactions, so it tells of a hidden one."""
    hidden = _hidden_terms(all_coefficients)
    averaged = {(part, name) for part, term in hidden if ":" in term for name in term.split(":")}
    tables["effects"] = [row for row in tables["effects"] if (row["part"], row["term"]) not in averaged]


def _hidden_terms(rows: list[Record]) -> set[tuple[str, str]]:
    return {
        (row["part"], row["term"]) for row in rows if is_too_few(row["vessels"]) or is_too_few(row["positive_vessels"])
    }


def _follow_hidden_species(tables: Tables) -> None:
    shown = {(row["region"], row["species"]) for row in tables["subset_coefficients"]}
    tables["selection_steps"] = [
        row for row in tables["selection_steps"] if row["part"] != "subset" or (row["stage"], row["term"]) in shown
    ]
