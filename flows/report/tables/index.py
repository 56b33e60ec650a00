"""The tables of the index, its checks and its definitions."""

from flows.common.sql import Record
from flows.disclosure.primary import HIDDEN
from flows.report.content.blocks import TRIPS, YEAR, Table, result_table, table_of
from flows.report.content.released import Content, has_adjusted_cvs


def index_table(content: Content, stratum: str | None = None) -> Table | None:
    """Tabulate the index, or one stratum's."""
    where = "" if stratum is None else f" for {content.settings['model']['index_by']} {stratum}"
    rows = content.rows("stratum_indices", stratum=stratum) if where else content.tables["indices"]
    scale = "relative series have a mean of 1"
    if any("nominal_cpue" in row.get(HIDDEN, ()) for row in rows):
        scale = (
            f"the relative index has a mean of 1 over the {content.step}s shown, and relative nominal is scaled to it"
        )
    unit, index_unit = content.settings["unit"], content.tables["indices"][0]["unit"]
    measures = (
        f"Nominal CPUE and the index are in {unit}"
        if index_unit == unit
        else f"The index is in {index_unit}, and nominal CPUE in {unit}"
    )
    if content.is_of_presence:
        measures = f"The index is a probability, and nominal CPUE is in {unit}"
    return result_table(
        content,
        "stratum_indices" if where else "indices",
        f"The index{where}. {measures}; {scale}.",
        rows,
        time=YEAR,
        trips=TRIPS,
        positive_trips=("Positive trips", ",d"),
        proportion_positive=("Share positive", ".3f"),
        nominal_cpue=("Nominal CPUE", "g"),
        relative_nominal_cpue=("Relative nominal", ".3f"),
        index_value=("Index", "g"),
        cv=("CV", ".3f"),
        relative_index=("Relative index", ".3f"),
        relative_cv=("Relative CV", ".3f"),
        **({"adjusted_cv": ("Adjusted CV", ".3f")} if has_adjusted_cvs(content) else {}),
        relative_lower=("Lower 95%", ".3f"),
        relative_upper=("Upper 95%", ".3f"),
    )


def check_table(content: Content) -> Table:
    """Tabulate the checks, with the warnings first."""
    rows = [
        [
            row["status"],
            row["check_name"].replace("_", " "),
            " ".join(filter(None, [row["message"], row["detail"], _answer(row)])),
        ]
        for status in ("warn", "note", "pass")
        for row in content.rows("checks", status=status)
    ]
    caption = "Checks. A warning could change the conclusion, and a note is for the record."
    return Table(caption, ["Verdict", "Check", "Finding"], rows, [False] * 3, has_verdicts=True)


def _answer(check: Record) -> str | None:
    if reason := check.get("accepted"):
        return f"Accepted: {reason}"
    return check["next_step"] and f"Next: {check['next_step']}"


def definition_table(content: Content) -> Table | None:
    """Tabulate the definitions of catch, effort, the filters and the factors."""
    if not content.tables["models"]:
        return None
    columns = {"kind": ("Kind", ""), "name": ("Name", ""), "definition": ("Definition", "")}
    return table_of(
        "Definitions. Expressions are SQL. A filter says which trips are kept.", content.definitions, columns
    )
