"""The names of what a source becomes in the warehouse."""

from flows.common.fingerprints import hash_value, sql_name
from flows.workspace.contents import SourceFiles
from flows.workspace.user_models import Table

ROLES = ("trips", "catch", "unnamed")  # the last holds catch rows that have no species
RAW_TABLE = "^(trips|catch|unnamed|table)_.*_[0-9a-f]{6}$"


def relation_of(name: str, role: str) -> str:
    """Name the table in `raw` that has this role in the source of this name."""
    return f"raw.{role}_{sql_name(name)[:40]}_{hash_value(name)[:6]}"


def table_relation(table: Table) -> str:
    """Name the table in `raw` that holds one of a source's `tables`."""
    return f"raw.table_{sql_name('_'.join(table))[:40]}_{hash_value(table)[:6]}"


def staging_model(source: SourceFiles, role: str) -> str:
    """Name the dbt view of a source's trips or catch."""
    return f"{role}_in_{source.key}"
