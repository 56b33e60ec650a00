"""Instants whose file does not say in which zone its author saw them."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY, _HOUR = 86_400, 3_600


def zone_decides_day(instants: Iterable[float], zone: tzinfo) -> bool:
    """Say whether another zone would give another day. Midnights in UTC, read in UTC, are plain dates."""
    seconds = {instant for instant in instants if abs(instant) < 1e10}
    moments = (EPOCH + timedelta(seconds=instant) for instant in seconds)
    if any(moment.astimezone(zone).date() != moment.date() for moment in moments):
        return True
    times = {instant % _DAY for instant in seconds}
    return times != {0} and any(not 11 * _HOUR <= time < 13 * _HOUR for time in times)


def zone_note(zone: str) -> str:
    """Return the note for a column whose zone was assumed."""
    return (
        f"does not say its time zone, and was read in {zone}. In another zone some of its days would differ. "
        "Set `timezone` to the zone of its author, such as America/New_York"
    )
