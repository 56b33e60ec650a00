"""What, besides the files and the settings, decides how a file is read. It belongs in the fingerprint."""

import os
import re
from collections.abc import Iterable
from datetime import date, timedelta, timezone, tzinfo
from functools import cache
from importlib.metadata import version
from pathlib import Path
from zoneinfo import ZoneInfo

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SAS_FILES = (".sas7bdat", ".xpt")
R_FILES = (".rds", ".rdata", ".rda")
PARQUET_FILES = (".parquet", ".pq")
_LIBRARIES = {WORKBOOKS: "python-calamine", SAS_FILES: "pyreadstat", R_FILES: "tzdata"}
_version = cache(version)


def zone_named(name: str) -> tzinfo | None:
    """Return the zone of a name such as Europe/Oslo or an offset such as +01:00, or None if there is none."""
    if offset := re.fullmatch(r"([+-])([01]\d):([0-5]\d)", name):
        return timezone(timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + offset[3])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def machine_zone() -> str:
    """Return this machine's time zone as R finds it: from TZ, or else from the system."""
    if zone_named(name := os.environ.get("TZ", "").removeprefix(":")):
        return name
    import tzlocal

    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


def latest_year() -> int:
    """Return the latest year that a logbook can have, which settles two-digit years and serial numbers."""
    return date.today().year + 1


def surroundings(tables: Iterable[tuple[list[Path], str | None]]) -> dict[str, str]:
    """Return the year, libraries and zone that the reading rests on. Each table is its files and its `timezone`."""
    facts = {"latest_year": str(latest_year())}
    for paths, zone in tables:
        for suffix in (path.suffix.lower() for path in paths):
            facts |= {library: _version(library) for suffixes, library in _LIBRARIES.items() if suffix in suffixes}
            if suffix in R_FILES and not zone:
                facts["machine_timezone"] = machine_zone()
    return facts
