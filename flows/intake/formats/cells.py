"""Typed cells as text that can be read back in only one way."""

import datetime

# Starts a fraction or a duration that its file had typed, so that no setting or guess applies to it.
# Python and `trimmed` both take it for a space.
TYPED = "\x1f"

# What a spreadsheet shows for a formula that failed, in any language, or for a value too wide for its column.
ERROR_PATTERN = r"#[\p{Lu}/0_¡¿ ]+[!?]|#N/A|#NV|#N/D|#{3,}|Err:\d{3}"


def cell_text(value: object) -> str:
    """Return a cell's value as text. A missing one is empty, and a fraction or a duration starts with TYPED."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else TYPED + repr(value)
    if isinstance(value, datetime.timedelta):
        return TYPED + clock_text(value.total_seconds())
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def clock_text(seconds: float) -> str:
    """Write seconds as hours, which may pass 24, minutes and seconds."""
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")


def moment_text(origin: datetime.datetime, seconds: float, zone: datetime.tzinfo | None = None) -> str:
    """Return the time on the clock, so many seconds after `origin`, with the offset of `zone`.

    One beyond the calendar is left to be refused if used.
    """
    try:
        moment = origin + datetime.timedelta(seconds=round(seconds, 3))
        moment = moment.astimezone(zone) if zone else moment
        has_offset = zone and not (moment.utcoffset() or datetime.timedelta()).seconds % 60  # solar time has seconds
        return (moment if has_offset else moment.replace(tzinfo=None)).isoformat()
    except (OverflowError, ValueError):
        return f"{seconds:g} seconds after {origin:%Y}"
