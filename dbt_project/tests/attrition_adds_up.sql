{{ config(meta={
    'problem': 'The trips dropped and kept do not add up to the trips read',
    'remedy': 'This is a fault in cpue: please report it.'
}) }}

with attrition as (
    select
        *,
        lag(trips_after) over (partition by analysis, year, period order by step) as trips_arriving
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

trips_kept as (
    select
        analysis,
        count(*) as trips
    from {{ ref('int_screened_trips') }}
    where dropped_at is null
    group by analysis
)

select
    plans.analysis,
    sources.trips as trips_read,
    totals.trips_dropped,
    trips_kept.trips as trips_kept
from {{ source('raw', 'plans') }} as plans
left join totals on plans.analysis = totals.analysis
left join {{ source('raw', 'sources') }} as sources on plans.source = sources.name
left join trips_kept on plans.analysis = trips_kept.analysis
where
    plans.status = 'building'
    and not coalesce(totals.is_chained and sources.trips = totals.trips_dropped + coalesce(trips_kept.trips, 0), false)
