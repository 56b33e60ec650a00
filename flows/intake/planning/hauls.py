"""The rule that leaves out a DATRAS survey's invalid hauls, and what is doubtful in those that it keeps."""

from flows.common.sql import Record
from flows.intake.expressions.scope import Scope
from flows.intake.formats.datras import IS_VALID

# By field: its code in an ordinary haul, and what the others may mean.
_ORDINARY = {
    "haulval": ("V", "are not marked valid, and may be partly valid or extra to the survey's design"),
    "stdspecreccode": ("1", "did not record all standard species, so their zeros may be false"),
}


def valid_hauls_rule(trips: Scope) -> Record:
    """Return the rule, for the attrition to count."""
    trips.column(IS_VALID)
    return {"name": "the haul is valid", "kind": "valid_hauls", "keep": IS_VALID}


def unusual_haul_notes(trips: Scope) -> list[str]:
    """Return a note for each field with unusual codes, unless the analysis has taken that field in hand."""
    notes = []
    for name, (ordinary, meaning) in _ORDINARY.items():
        if name in trips.table.columns and name not in trips.used:
            query = f"""
                select upper(cast({name} as varchar)) as code, count(*) from {trips.table.relation}
                where {IS_VALID} and code <> ? group by code order by code
            """
            if counts := dict(trips.db.execute(query, [ordinary]).fetchall()):
                value = ordinary if trips.table.columns[name].is_numeric else f"'{ordinary}'"
                notes.append(
                    f"{sum(counts.values()):,} hauls with {name} {' or '.join(counts)} {meaning}. They are used: "
                    f"choose with a filter such as `keep: {name} = {value}`."
                )
    return notes
