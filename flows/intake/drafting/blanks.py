"""What an empty amount means. Either reading changes the index, so it is always said."""

from dataclasses import dataclass

from flows.intake.drafting.entries import Entry
from flows.intake.drafting.expressions import as_sql
from flows.intake.drafting.layouts import Logbook
from flows.intake.drafting.targets import Target
from flows.intake.sources import WIDE_AMOUNT

_RARE = 0.05  # so few blanks among positive amounts are more likely omissions


@dataclass(frozen=True)
class Blanks:
    """The entries, for the source or the analysis, that say what an empty amount means."""

    of_source: Entry | None = None
    of_analysis: Entry | None = None

    @property
    def are_zero(self) -> bool:
        """Say whether a blank is read as none caught."""
        return self.of_source is not None

    @property
    def are_positive(self) -> bool:
        """Say whether a blank is read as a catch of unknown size."""
        return self.of_analysis is not None and self.of_analysis.key == "unknown_amounts"


def read_blanks(book: Logbook, target: Target) -> Blanks:
    """Guess what the target's empty amounts mean. A table that writes its zeros means something else by a blank."""
    table, where = book.catch, target.condition
    counts = {
        amount: (blanks, table.count(f"{where} and {amount.number} = 0"))
        for amount in target.amounts
        if (blanks := table.count(f"{where} and {amount.sql} is null"))
    }
    if not counts:
        return Blanks()
    rows = table.count(f"{where} and ({' or '.join(f'{amount.sql} is null' for amount in counts)})")
    blanks, zeros = (sum(tally) for tally in zip(*counts.values(), strict=True))
    listed = " or ".join(amount.name for amount in list(counts)[:3]) + " or another" * (len(counts) > 3)
    fact = f"{listed} is blank in {rows:,} of {table.count(where):,} rows, and 0 is written {zeros:,} times."
    if book.species:
        # Beside a kept fish, an empty count of released ones is none.
        is_part = not table.count(f"{where} and {' and '.join(f'{amount.sql} is null' for amount in target.amounts)}")
        are_zero = is_part and blanks > zeros and all(amount.is_whole for amount in target.amounts)
        is_settled = not target.is_open
    else:
        votes = {empty > max(written, _RARE * table.rows) for empty, written in counts.values()}
        are_zero, is_settled = blanks > max(zeros, _RARE * table.rows), len(votes) == 1 or not target.is_open
    if not is_settled:
        advice = "A blank in your choice stops the run: give the choice to `cpue init`, which then drafts a remedy."
        return Blanks(None, Entry("blanks", None, f"{fact} {advice}"))
    known = " and ".join(f"{as_sql(table.db, amount.name)} is not null" for amount in counts)
    known = known if book.species else f"{WIDE_AMOUNT} is not null"
    if are_zero:
        doubt = f"{fact} Blanks are read as none caught, in every column of the catch. If they are unknown, remove "
        return Blanks(Entry("blank_is_zero", True, f"{doubt}this, and add the filter `keep: {known}`."))
    otherwise = "If a blank is none caught, remove this, and set blank_is_zero: true in sources.yml."
    if book.species and not zeros and table.count(where) < book.trips.rows:
        doubt = f"{fact} Such a record counts as a catch of unknown size. {otherwise}"
        return Blanks(None, Entry("unknown_amounts", "positive", doubt))
    doubt = f"{fact} Those trips are dropped, as unknown. {otherwise}"
    return Blanks(None, Entry("filters", [{"name": "amount known", "keep": known}], doubt))
