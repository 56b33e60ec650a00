with analyses as (
    select * from {{ ref('stg_analyses') }}
    where bag_limit is not null
),

kept_trips as (
    select
        *,
        {{ vessel_catch('catch', 'analysis, year, period, bag_region') }}
    from {{ ref('int_screened_trips') }}
    where dropped_at is null
),

-- A bag limit is on the harvest. Where the analysis names no harvest, its catch stands in.
trips as (
    select
        kept_trips.analysis,
        kept_trips.year,
        kept_trips.period,
        kept_trips.vessel_id,
        kept_trips.is_positive,
        kept_trips.reported_catch,
        kept_trips.own_catch,
        kept_trips.vessel_catch,
        coalesce(kept_trips.bag_region, 'all') as region,
        kept_trips.is_positive or coalesce(kept_trips.has_stated_target, false) as is_directed,
        case
            when kept_trips.bag_anglers > 0
                then coalesce(kept_trips.harvest, kept_trips.catch) >= analyses.bag_limit * kept_trips.bag_anglers
        end as is_at_limit
    from kept_trips
    inner join analyses on kept_trips.analysis = analyses.analysis
)

select
    analysis,
    year,
    region,
    count(*) as trips,
    count(*) filter (where is_at_limit is null) as trips_without_anglers,
    count(is_at_limit) filter (where is_positive) as positive_trips,
    count(is_at_limit) filter (where is_directed) as directed_trips,
    count(*) filter (where is_at_limit) as trips_at_limit,
    avg(cast(is_at_limit as integer)) filter (where is_positive) as share_of_positive,
    avg(cast(is_at_limit as integer)) filter (where is_directed) as share_of_directed,
    {{ vessel_counts() }},
    period,
    {{ largest_share() }} as largest_share
from trips
group by analysis, year, period, region
order by analysis, year, period, region
