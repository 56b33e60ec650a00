"""Checks of the trips and catch records themselves, which need no fitted model (docs/data-checks.md)."""
