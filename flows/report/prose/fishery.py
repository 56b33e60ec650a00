"""The description of the fishery, in words."""

from flows.common.sql import Record
from flows.report.content.blocks import formatted
from flows.report.content.released import Content, catch_unit


def fishery_description(content: Content, rows: list[Record]) -> str:
    """Describe the fleet, its effort and its catch, from the years that are shown."""

    def known(*columns: str) -> list[Record]:
        return [row for row in rows if all(row[column] is not None for column in columns)]

    def between(values: list[float], form: str) -> str:
        return " to ".join(dict.fromkeys(formatted(value, form) for value in (min(values), max(values))))

    step, sentences = content.step, []
    if counted := known("trips"):
        fleets = [row["vessels"] for row in counted if row["vessels"]]
        trips, vessels = between([row["trips"] for row in counted], ",d"), fleets and between(fleets, ",d")
        sentences.append(
            f"From {counted[0]['time']} to {counted[-1]['time']}, the rules kept {trips} trips a {step}"
            f"{f', by {vessels} vessels' * bool(vessels)}{content.before_subset}."
        )
    if len(efforts := known("effort_median")) > 1 and any(row["effort_median"] != 1 for row in efforts):
        first, last = (f"{row['effort_median']:,.4g} in {row['time']}" for row in (efforts[0], efforts[-1]))
        sentences.append(f"The median effort of a trip was {first}, and {last}.")
    if caught := known("catch", "positive_trips", "trips"):
        most, shares = (
            max(caught, key=lambda row: row["catch"]),
            [row["positive_trips"] / row["trips"] for row in caught],
        )
        sentences.append(
            f"The species was caught on {between(shares, '.0%')} of a {step}'s trips, and its catch was largest in "
            f"{most['time']}, at {formatted(most['catch'], 'g')}{f' {catch_unit(content)}'.removesuffix(' catch')}."
        )
    is_partial = any(content.withheld.get(table) for table in ("annual_catch", "fishery_years"))
    return " ".join(
        sentences + [f"These figures leave out the {step}s that are withheld."] * (is_partial and bool(sentences))
    )
