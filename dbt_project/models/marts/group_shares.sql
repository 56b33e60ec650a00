{{ config(materialized='view', tags=['fixed']) }}

with analyses as (
    select * from {{ ref('stg_analyses') }}
    where group_share_below is not null
),

trips as (
    select
        kept_trips.*,
        shares.is_below,
        {{ vessel_catch('catch', 'kept_trips.analysis, year, period') }}  -- noqa: RF02
    from {{ ref('analysis_trips') }} as kept_trips
    inner join {{ ref('trip_group_shares') }} as shares
        on kept_trips.analysis = shares.analysis and kept_trips.trip_number = shares.trip_number
    inner join analyses on kept_trips.analysis = analyses.analysis
    where not analyses.is_subset_in_the_fit
)

select
    analysis,
    year,
    count(*) as trips,
    count(is_below) as trips_with_landings,
    count(*) filter (where is_below) as trips_below,
    avg(cast(is_below as integer)) as share_below,
    count(*) filter (where is_positive) as positive_trips,
    count(*) filter (where is_below and is_positive) as positive_trips_below,
    {{ vessel_counts() }},
    period,
    {{ largest_share() }} as largest_share
from trips
group by analysis, year, period

union all by name

-- Only the fit knows which trips a subset or a choice of clusters keeps.
select published.* exclude (run_id)  -- noqa: AM04, RF02
from {{ source('results', 'group_shares') }} as published
inner join analyses on published.analysis = analyses.analysis
where analyses.is_subset_in_the_fit
order by analysis, year, period
