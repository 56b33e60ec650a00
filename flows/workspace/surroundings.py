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
    """From a name such as Europe/Oslo, or an offset such as +01:00."""
    if offset := re.fullmatch(r"([+-])([01]\d):([0-5]\d)", name):
        return timezone(timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + offset[3])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def machine_zone() -> str:
    """As R finds it: from TZ, or else from the system."""
    if zone_named(name := os.environ.get("TZ", "").removeprefix(":")):
        return name
    import tzlocal

    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError, OSError):
        return "UTC"


def latest_year() -> int:
    """No logbook is later than this, which settles two-digit years and serial numbers."""
    return date.today().year + 1


def surroundings(tables: Iterable[tuple[list[Path], str | None]]) -> dict[str, str]:
    """`tables` gives each table's files, and its `timezone` setting."""
    found = {"latest_year": str(latest_year())}
    for paths, zone in tables:
        for suffix in (path.suffix.lower() for path in paths):
            found |= {library: _version(library) for suffixes, library in _LIBRARIES.items() if suffix in suffixes}
            if suffix in R_FILES and not zone:
                found["machine_timezone"] = machine_zone()
    return found
