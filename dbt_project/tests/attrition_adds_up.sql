{{ config(meta={
    'problem': 'The trips dropped and kept do not add up to the trips read',
    'remedy': 'This is a fault in cpue: please report it.'
}) }}

with attrition as (
    select
        *,
        lag(trips_after) over (partition by analysis, year order by step) as trips_arriving
    from {{ ref('filter_attrition') }}
),

totals as (
    select
        analysis,
        sum(trips_dropped) as trips_dropped,
        bool_and(
            trips_before = trips_dropped + trips_after and trips_before = coalesce(trips_arriving, trips_before)
        ) as is_chained
    from attrition
    group by analysis
),

trips_read as (
    select
        _source,
        count(distinct trip_id) as trips
    from {{ ref('stg_trips') }}
    group by _source
),

trips_kept as (
    select
        analysis,
        count(*) as trips
    from {{ ref('analysis_trips') }}
    group by analysis
)

select
    analyses.analysis,
    trips_read.trips as trips_read,
    totals.trips_dropped,
    trips_kept.trips as trips_kept
from {{ ref('stg_analyses') }} as analyses
left join totals on analyses.analysis = totals.analysis
left join trips_read on analyses.source_name = trips_read._source
left join trips_kept on analyses.analysis = trips_kept.analysis
where not coalesce(totals.is_chained and trips_read.trips = totals.trips_dropped + coalesce(trips_kept.trips, 0), false)
