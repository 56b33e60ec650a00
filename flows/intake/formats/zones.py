"""Instants whose file does not say in which zone its author saw them."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY, _HOUR = 86_400, 3_600


def zone_decides_day(instants: Iterable[float], zone: tzinfo) -> bool:
    """Whether another zone would give another day. Midnights in UTC, read in UTC, are plain dates."""
    seconds = {instant for instant in instants if abs(instant) < 1e10}
    if any((moment := EPOCH + timedelta(seconds=each)).astimezone(zone).date() != moment.date() for each in seconds):
        return True
    times = {each % _DAY for each in seconds}
    return times != {0} and any(not 11 * _HOUR <= time < 13 * _HOUR for time in times)


def zone_note(zone: str) -> str:
    return (
        f"does not say its time zone, and was read in {zone}. In another zone some of its days would differ. "
        "Set `timezone` to the zone of its author, such as America/New_York"
    )
