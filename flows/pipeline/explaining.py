"""`cpue explain`: the query that dbt ran for an analysis."""

from flows.common.errors import InputError
from flows.common.progress import Progress
from flows.common.sql import values
from flows.pipeline.running import opened
from flows.workspace.layout import Layout


def analysis_query(layout: Layout, name: str, progress: Progress) -> str:
    """If the analysis has changed, its marts are built first. Nothing is fitted."""
    with opened(layout, [name], 30, progress) as (marts, _):
        marts.load([name, *marts.unfinished()], is_whole=False, is_forced=False)
        marts.build()
        if problems := marts.workspace.problems.get(name):
            raise InputError(*problems)
        return str(values(marts.db, "select query from raw.plans where analysis = ?", [name])[0])
