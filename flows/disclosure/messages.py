"""Which words of a check, a failure or a selection may be shown. They may name levels, or quote rows and counts."""

import re

from flows.common.sql import Record
from flows.disclosure.bases import Tables

WITHHELD, _NO_DETAILS = "(withheld)", "The details are withheld."
_NAMES_ONLY_YEARS = "missing_years"
_OVER_ALL_YEARS = ("alternatives", "threshold_sensitivity", "mesh_sensitivity")
# A message may quote rows, levels or counts. These parts of one never do, and only they are shared.
_PLAIN_REASONS = (
    (
        r"[\d,]+ trips are left after (.*); min_trips is ([\d,]+)\.",
        r"Fewer than \2 trips (min_trips) are left after \1.",
    ),
    (r"With --strict, these warnings .*", "It has warnings that are not answered."),
    (r"(No trip is left after [a-z ]+\.).*", r"\1"),
    (r"(The model did not converge\.|The fit ran out of memory\.|The fit met a fault in cpue).*", r"\1"),
    (
        r"([\w/. -]+\.ya?ml(?:, line \d+)?: [\w.: ]*(?:this key is (?:unknown|required)|this is not valid YAML)).*",
        r"\1.",
    ),
    (r"([\w/. -]+\.ya?ml(?:, line \d+)?): .*no file matches.*", r"\1 names a file that is missing."),
    (r"([\w/. -]+\.(?:ya?ml|sql)(?:, line \d+)?):.*", r"There is a problem at \1."),
    (r"([\w/. -]+\.\w+), row \d+.*", r"A row of \1 cannot be used."),
)
_NO_REASON = "The reason may tell of single vessels or trips, so it is only in results.runs."


def plain_reason(message: str) -> str:
    """Return as much as may be shared of why a run gave no index."""
    line = message.partition("\n")[0]
    reasons = (match.expand(form) for pattern, form in _PLAIN_REASONS if (match := re.fullmatch(pattern, line)))
    return next(reasons, _NO_REASON)


def share_findings(checks: list[Record]) -> None:
    """Keep for the analyst the words that name a trip or a vessel, or tell of the rows as they were read."""
    for row in checks:
        if row.get("shared_message"):
            row.update(message=row["shared_message"], detail=None, next_step=None)


def shorten_free_text(tables: Tables) -> None:
    """Cut the details and reasons that do not count their vessels."""
    for row in tables["checks"]:
        if row["detail"] and row["vessels"] is None and row["check_name"] != _NAMES_ONLY_YEARS:
            row["detail"] = _NO_DETAILS
    for row in tables["selection_steps"]:
        if row["decision"] == "skipped":  # the brackets list cells by their levels
            row["reason"] = re.sub(r"(empty cells?) \(.*", r"\1.", row["reason"], flags=re.DOTALL)
    for row in tables["refits"] + tables["alternatives"]:
        row["failure"] = row["failure"] and "It could not be fitted."


def mend_checks(tables: Tables, whole: Tables, hidden: dict[str, list[Record]]) -> None:
    """Take out of the checks that are shown whatever tells of the `hidden` rows of other tables."""
    rules = [row["rule"] for row in hidden["filter_summary"]]
    lacks_years = any(len(tables[table]) < len(whole[table]) for table in ("refit_indices", "alternative_indices"))
    for before, after in zip(whole["checks"], tables["checks"], strict=True):
        check, message = after["check_name"], after["message"] or WITHHELD
        after["detail"] = after["detail"] or (before["detail"] and _NO_DETAILS)
        if check == "retrospective" and lacks_years:  # with the refits shown, rho gives the others
            message = re.sub(r"Mohn's rho is \S+ and (.)", lambda match: match[1].upper(), message)
            message = re.sub(r"moves by \d+%", "moves by more than 20%", message)
        if check in _OVER_ALL_YEARS and lacks_years:
            message = re.sub(r"by [+-]\d+%", "by more than this check allows", message)
            message += " That counts the withheld years."
            after["detail"] = after["detail"] and _NO_DETAILS
        if check in ("threshold_ties", "subset") and after["detail"] and hidden["subsets"]:
            after["detail"] = _NO_DETAILS
        if check == "dropped_levels" and hidden["dropped_levels"]:
            message = re.sub(r", and [\d,]+ trips went", "", message)
        if check == "missing_values" and any(f"'{rule}'" in message for rule in rules):
            message = re.sub(r"^\d+%", "Over 5%", message)
        after["message"] = message
