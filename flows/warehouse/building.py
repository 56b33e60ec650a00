"""Build the marts of every analysis that can be built, and set the others aside with their reasons."""

from pathlib import Path

from flows.common.errors import RunError
from flows.common.sql import Connection, has_table, insert_records
from flows.intake.loading import Loaded, write_plans
from flows.warehouse.dbt import BuildResult, dbt_build


def built_fingerprints(db: Connection) -> dict[str, str]:
    """By analysis, what its rows in the marts were made from. Empty unless `cpue` saw the last build through."""
    return (
        dict(db.execute("select analysis, fingerprint from raw.built").fetchall())
        if has_table(db, "raw", "built")
        else {}
    )


def build_marts(db: Connection, loaded: Loaded, warehouse: Path, state: Path) -> None:
    """dbt stops at a failed test for all analyses at once, so the build is repeated without those at fault."""

    def build(names: list[str]) -> BuildResult:
        write_plans(db, loaded, names)
        return dbt_build(db, warehouse, state)

    def reject_culprits(names: list[str], errors: list[str]) -> None:
        """An SQL error does not say whose it is. Halving finds out."""
        if len(names) == 1:
            place = loaded.workspace.analyses[names[0]].document.name
            loaded.reject(names[0], [f"{place}: {error}. Check its SQL expressions." for error in errors])
            return
        for half in (names[: len(names) // 2], names[len(names) // 2 :]):
            if own_errors := build(half).errors:
                reject_culprits(half, own_errors)

    while loaded.sources:
        size = len(loaded.sources) + len(loaded.plans)
        result = build(list(loaded.plans))
        for test in result.failed_tests:
            (loaded.reject if test.owner_kind == "analysis" else loaded.reject_source)(test.owner, [str(test)])
        if not result.errors and not result.failed_tests:
            built = [
                {"analysis": name, "fingerprint": loaded.workspace.analyses[name].fingerprint} for name in loaded.plans
            ]
            insert_records(db, "raw.built", built)
            return
        if not result.failed_tests and loaded.plans and not build([]).errors:
            reject_culprits(list(loaded.plans), result.errors)
        if len(loaded.sources) + len(loaded.plans) == size:
            raise RunError("\n".join(result.errors or map(str, result.failed_tests)))
