with trips as (
    select
        *,
        {{ vessel_catch('catch', 'analysis, year, period') }}
    from {{ ref('int_screened_trips') }}
    where dropped_at is null
)

select
    analysis,
    year,
    count(*) as trips,
    count(*) filter (where is_positive) as positive_trips,
    sum(catch) as catch,
    sum(reported_catch) as reported_catch,
    sum(apportioned_catch) as apportioned_catch,
    sum(harvest) as harvest,
    sum(released) as released,
    sum(released) / nullif(sum(harvest + released), 0) as released_share,
    avg(cast(has_stated_target as integer)) as stated_target_share,
    {{ vessel_counts() }},
    {{ vessels_with('apportioned_catch <> 0') }} as apportioned_vessels,
    least({{ vessels_with('harvest > 0') }}, {{ vessels_with('released > 0') }}) as harvest_release_vessels,
    period,
    {{ largest_share() }} as largest_share
from trips
group by analysis, year, period
order by analysis, year, period
