"""The table of trips, from those read down to those fitted."""

from itertools import pairwise

from flows.common.sql import Record
from flows.disclosure.primary import HIDDEN
from flows.report.content.blocks import Table, table_of
from flows.report.content.released import Content

_COLUMNS = {
    "rule": ("Rule", ""),
    "trips_dropped": ("Dropped", ",d"),
    "trips_after": ("Left", ",d"),
    "lower_cutoff": ("Lower cut-off", "g"),
    "upper_cutoff": ("Upper cut-off", "g"),
}


def _row(rule: str, before: int | None, after: int | None) -> Record:
    dropped = None if before is None or after is None else before - after
    counts = {"trips_dropped": dropped, "trips_after": after}
    return {"rule": rule, **counts, HIDDEN: {name for name, count in counts.items() if count is None}}


def _total(content: Content, table: str, column: str) -> int | None:
    counts = [row[column] for row in content.tables[table]]
    is_whole = None not in counts and len(counts) == content.lengths[table]
    return sum(counts) if is_whole else None


def fitted_trips(content: Content) -> int | None:
    """Return the number of trips fitted, or None if it is withheld."""
    if not content.settings["model"]["aggregate"] and content.tables["models"]:
        return int(content.tables["models"][0]["observations"])
    return _total(content, "indices", "trips")


def attrition_table(content: Content) -> Table | None:
    """Tabulate the trips left after each rule that dropped any."""
    if not (rules := content.tables["filter_summary"]):
        return None
    read = _row("Trips read", None, rules[0]["trips_before"])
    read[HIDDEN].discard("trips_dropped")
    stages = [("", rules[-1]["trips_after"] if len(rules) == content.lengths["filter_summary"] else None)]
    if "keep" in content.settings.get("targeting", {}):
        kept = [row["trips"] for row in content.tables["clusters"] if row["is_kept"]]
        stages.append(("in a cluster that is kept", sum(kept) if _total(content, "clusters", "trips") else None))
    if "subset" in content.settings:
        stages.append(("in the Stephens-MacCall subset", _total(content, "subsets", "selected_trips")))
    if content.lengths["dropped_levels"]:
        stages.append(("its levels have enough positive rows", fitted_trips(content)))
    steps = [*rules, *(_row(name, before, after) for (_, before), (name, after) in pairwise(stages))]
    fitted = _row("Trips fitted", None, fitted_trips(content))
    fitted[HIDDEN].discard("trips_dropped")
    idle = [row["rule"] for row in steps if row["trips_dropped"] == 0]
    rows = [read, *(row for row in steps if row["trips_dropped"] != 0), fitted]
    caption = "Trips left after each rule, in order." + f" These dropped none: {'; '.join(idle)}." * bool(idle)
    return table_of(caption, rows, _COLUMNS, "filter_summary")
