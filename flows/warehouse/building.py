"""Bring the marts up to date for some analyses, and set aside those that cannot be built, with their reasons."""

from collections.abc import Sequence
from typing import Any

from flows.common.errors import RunError
from flows.common.progress import Progress
from flows.common.sql import Connection, drop_relations, has_table, values
from flows.intake.loading import Loader
from flows.intake.planning.plans import Plan
from flows.intake.relations import staging_model
from flows.warehouse.dbt import dbt_build, offenders, reason_of
from flows.warehouse.package import NAME, analysis_files, source_tests
from flows.warehouse.plan_tables import forget_plans, prepare_raw, set_status, stored_plans, write_plans
from flows.warehouse.user_models import build_models, model_warnings
from flows.workspace.contents import Analysis, SourceFiles, Workspace

SOURCE_MARTS = [f"source_{name}" for name in ("years", "columns", "levels", "species", "catch_by_effort", "map")]
_UNFINISHED = ("building", "lost")
_SHARED = ["package:cpue,config.materialized:by_analysis", "package:cpue,resource_type:test"]
_SHARED += [f"package:cpue,fqn:{name}" for name in ("int_catch", "int_screened_trips", "int_rules", "analysis_trips")]


class Marts:
    """The marts of an open warehouse, which `load` and then `build` bring up to date."""

    def __init__(self, db: Connection, workspace: Workspace, progress: Progress) -> None:
        self.db, self.workspace, self.progress = db, workspace, progress
        self.loader = Loader(db, workspace, progress)
        self.plans: dict[str, Plan] = {}
        self.to_summarise: list[str] = []
        prepare_raw(db)

    def unfinished(self) -> list[str]:
        """Return the analyses that were in the marts and are not now, after an upgrade or a run that was cut short."""
        return [name for name, row in stored_plans(self.db).items() if row["status"] in _UNFINISHED]

    def behind(self, names: list[str]) -> list[str]:
        """Return those of these analyses that have changed since they were last planned."""
        planned = {name: row["fingerprint"] for name, row in stored_plans(self.db).items()}
        chosen = self.workspace.chosen(names)
        return [analysis.name for analysis in chosen if planned.get(analysis.name) != analysis.fingerprint]

    def load(self, names: list[str], is_whole: bool, is_forced: bool, explored: str | None = None) -> None:
        """Read what these analyses need, and plan them. With `is_whole`, models that no source names are built too.

        The source that is `explored` is read as well, and the next build makes the marts that describe it.
        """
        db, workspace, names = self.db, self.workspace, self.workspace.with_alternatives(names)
        if is_forced:
            db.execute("update raw.plans set marts_fingerprint = null where list_contains(?, analysis)", [names])
        sources = [analysis.source for analysis in workspace.chosen(names)]
        sources += [source for name, source in workspace.sources.items() if name == explored]
        models = list(workspace.models) if is_whole else [model.name for source in sources for model in source.models]
        build_models(db, self.loader, models, is_forced, self.progress)
        self.loader.load_sources([source.name for source in sources])
        self.plans = self.loader.plan(names)
        for analysis in workspace.chosen(names):
            ancestry = [name for model in analysis.source.models for name in model.ancestry]
            self.plans[analysis.name].notes += model_warnings(db, ancestry)
        if self.plans:
            self.loader.forget_the_rest()
            write_plans(db, [(workspace.analyses[name], plan) for name, plan in self.plans.items()])
        self._ask_for_summaries(explored)

    def _ask_for_summaries(self, explored: str | None) -> None:
        """Ask for the explored source's summaries. Those of one that has changed or gone are removed."""
        db, summarised = self.db, "select name from raw.sources where summary is not null"
        if explored:
            is_due = "summary is distinct from 'built'"
            db.execute(f"update raw.sources set summary = if(name = ?, 'building', null) where {is_due}", [explored])
            self.to_summarise = values(db, "select name from raw.sources where summary = 'building'")
        for mart in (mart for mart in SOURCE_MARTS if has_table(db, "marts", mart)):
            db.execute(f"delete from marts.{mart} where source not in ({summarised})")

    def build(self, other_sources: Sequence[str] = ()) -> None:
        """Start dbt if anything is to be built or removed. An analysis that failed, now or before, is rejected.

        `other_sources` are read and tested even if no analysis uses them.
        """
        self.loader.load_sources(other_sources)
        db, workspace, stored = self.db, self.workspace, stored_plans(self.db)
        removed = [name for name in stored if not workspace.has_marts(name)]
        set_status(db, [name for name in self.unfinished() if name not in self.plans] + removed, "removed")
        analyses = workspace.chosen([name for name in self.plans if stored[name]["status"] in _UNFINISHED])
        set_status(db, [analysis.name for analysis in analyses], "building")
        removed = values(db, "select analysis from raw.plans where status = 'removed'")
        if analyses or removed or self._untested_sources():
            self.progress("Building the marts with dbt")
            self._run_dbt(analyses, removed)
            self._drop_leftovers()
            forget_plans(db, removed)
        for name, row in stored_plans(db).items():
            if name in self.plans and row["status"] == "failed":
                workspace.reject(name, row["problems"])

    def _untested_sources(self) -> list[str]:
        """Return the sources in hand that are due for tests.

        One that has failed is not tested again until an analysis of it changes.
        """
        untested = values(self.db, "select name from raw.sources where is_tested is not true")
        idle = values(self.db, "select source from raw.plans group by source having bool_and(status <> 'building')")
        due = [name for name in untested if name in self.loader.profiles and name not in idle]
        return [name for name in dict.fromkeys(due + self.to_summarise) if name in self.workspace.sources]

    def _run_dbt(self, analyses: list[Analysis], removed: list[str]) -> None:
        """Run dbt, which stops short of the shared marts if anything fails.

        Those alone are then run again, for the rest.
        """
        db, layout = self.db, self.workspace.layout
        package, untested = analysis_files(self.workspace), self._untested_sources()
        sources = [self.workspace.sources[name] for name in untested]
        nodes = [staging_model(source, role) for source in sources for role in ("trips", "catch")]
        nodes += [test for source in sources for test in source_tests(source)]
        nodes += [analysis.model for analysis in analyses]
        fixed = [] if values(db, "select has_fixed_views from raw.software")[0] else ["tag:fixed"]
        shared = [*fixed, *_SHARED] if analyses or removed or not self.to_summarise else []
        summaries = ["package:cpue,config.materialized:by_source"] * bool(self.to_summarise)
        selection = [*shared, *summaries, *(f"package:{NAME},fqn:{name}" for name in nodes)]
        while selection:
            results = dbt_build(layout.warehouse, layout.state / "dbt", package, selection, self.progress.advance)
            for result in (result for result in results if result.status == "success"):
                query = "update raw.plans set query = ? where settings ->> 'model' = ?"
                if result.node.package_name == NAME:
                    db.execute(query, [result.node.compiled_code.strip(), result.node.name])
            if not (failures := [result for result in results if result.status in ("error", "fail")]):
                break
            self._set_aside(failures, analyses, sources)
            selection, summaries = shared, []
        sound = [name for name in untested if name in self.workspace.sources]
        db.execute("update raw.sources set is_tested = true where list_contains(?, name)", [sound])
        db.execute("update raw.software set has_fixed_views = has_fixed_views or ?", [bool(shared)])
        if summaries:
            db.execute("update raw.sources set summary = 'built' where summary = 'building'")
        set_status(db, values(db, "select analysis from raw.plans where status = 'building'"), "built")

    def _set_aside(self, failures: list[Any], analyses: list[Analysis], sources: list[SourceFiles]) -> None:
        problems: dict[str, list[str]] = {}
        for result in failures:
            node = result.node
            source = next((source for source in sources if node.name in source_tests(source)), None)
            analysis = next((analysis for analysis in analyses if analysis.model == node.name), None)
            if analysis:
                message = f"{analysis.document.name}: dbt could not build its trips: {reason_of(result)}."
                problems[analysis.name] = [f"{message} Check its SQL expressions."]
            elif result.status == "error":
                raise RunError(f"dbt could not build {node.name}: {reason_of(result)}. Please report this fault.")
            elif source:
                problem = offenders(self.db, node)[None]
                self.workspace.reject_source(source.name, [problem])
                for name in (analysis.name for analysis in analyses if analysis.source.name == source.name):
                    problems.setdefault(name, []).append(problem)
            else:
                building = values(self.db, "select analysis from raw.plans where status = 'building'")
                for owner, problem in offenders(self.db, node).items():
                    if owner not in building:
                        raise RunError(problem)
                    problems.setdefault(str(owner), []).append(problem)
        for name, reasons in problems.items():
            set_status(self.db, [name], "failed", reasons)

    def _drop_leftovers(self) -> None:
        """Drop the tables of analyses that failed or are gone, and the views of sources that are gone."""
        is_leftover = """
            table_schema = 'intermediate' and starts_with(table_name, 'trips_of_')
                and table_name not in (select settings ->> 'model' from raw.plans where status = 'built')
            or table_schema = 'staging' and regexp_matches(table_name, '^(trips|catch)_in_')
                and substr(table_name, len('trips_in_') + 1) not in (select key from raw.sources)
        """
        drop_relations(self.db, is_leftover)
