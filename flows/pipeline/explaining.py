"""`cpue explain`: the query that dbt ran for an analysis."""

from flows.common.errors import InputError, nearest
from flows.common.progress import Progress
from flows.common.sql import values
from flows.pipeline.running import opened
from flows.workspace.layout import Layout


def analysis_query(layout: Layout, name: str, progress: Progress) -> str:
    """Return an analysis's SQL.

    If the analysis has changed, its marts are built first. Nothing is fitted. NAME/LABEL is an alternative.
    """
    name, _slash, label = name.partition("/")
    with opened(layout, [name], 30, progress) as (marts, _):
        marts.load([name, *marts.unfinished()], is_whole=False, is_forced=False)
        marts.build()
        if problems := marts.workspace.problems.get(name):
            raise marts.workspace.error_of(problems)
        if label:
            if label not in (alternatives := marts.workspace.analyses[name].alternatives):
                raise InputError(f"{name} has no alternative {label}. {nearest(label, alternatives)}")
            name = alternatives[label].name
        return str(values(marts.db, "select query from raw.plans where analysis = ?", [name])[0])
