"""Times of day and durations, written as hours and minutes."""

import re

_CLOCK = re.compile(r"(-?)(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?")
DAY_SECONDS = 86_400


def clock_seconds(text: str) -> float | None:
    """Return the seconds in 5:30, 5:30:15 PM or 30:00:00, or None for text that is no time."""
    if not (match := _CLOCK.fullmatch(text.lower())):
        return None
    sign, hours, minutes, seconds, half = match.groups("")
    if half and (sign or int(hours) > (12 if half == "a" else 23)):
        return None
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return (-1 if sign else 1) * (hour * 3_600 + int(minutes) * 60 + float(seconds.replace(",", ".") or 0))
