"""Which columns of a source may be its effort or its catch, where no analysis says."""

import re

from flows.intake import names
from flows.intake.profiles import ColumnProfile, offset_column

Profiles = dict[str, ColumnProfile]

_MOST_AMOUNTS, _MOST_EFFORTS = 3, 10
_NEVER_EFFORT = ("month", "day", "quarter", "latitude", "longitude")
_OF_EVERY_TRIP = ("trip_id", "year", "vessel_id", "species")


def describing(profiles: Profiles) -> Profiles:
    """Return the columns that say something of a row besides which it is."""
    return {
        name: profile
        for name, profile in profiles.items()
        if name not in _OF_EVERY_TRIP and not name.startswith("_") and not name.endswith(offset_column(""))
    }


def _says(profile: ColumnProfile, *patterns: str) -> bool:
    return bool(re.search(f"(^| )({'|'.join(patterns)})( |$)", names.words_of(profile.heading)))


def amount_names(profiles: Profiles) -> list[str]:
    """Return the catch's columns that may hold an amount, likeliest first."""
    numeric = [name for name, profile in describing(profiles).items() if profile.is_numeric and not profile.number_type]
    named = [name for name in numeric if _says(profiles[name], names.AMOUNT) and not _says(profiles[name], names.CODE)]
    others = [name for name in numeric if not _says(profiles[name], names.CODE, names.MEASUREMENT, names.CIRCUMSTANCE)]
    return list(dict.fromkeys(named + others or numeric))[:_MOST_AMOUNTS]


def effort_names(profiles: Profiles) -> dict[str, bool]:
    """Return the trips' columns that may hold an effort, with whether each is named as one. Those come first."""
    numeric = {
        name: _says(profile, names.EFFORT) and not _says(profile, names.NOT_THIS_TRIPS_EFFORT)
        for name, profile in describing(profiles).items()
        if profile.is_numeric and not profile.number_type and name not in _NEVER_EFFORT
    }
    likely = [
        name
        for name in sorted(numeric, key=lambda name: not numeric[name])
        if numeric[name] or not _says(profiles[name], names.CODE, names.MEASUREMENT, names.CIRCUMSTANCE, names.AMOUNT)
    ]
    return {name: numeric[name] for name in likely[:_MOST_EFFORTS]}
