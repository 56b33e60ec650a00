with analyses as (
    select * from {{ ref('stg_analyses') }}
    where group_share_below is not null
),

members as (
    select * from {{ ref('stg_species_roles') }}
    where role = 'share_group'
),

catch_records as (
    select * from {{ ref('int_catch') }}
),

kept_trips as (
    select * from {{ ref('int_screened_trips') }}
    where dropped_at is null
),

landings as (
    select
        analyses.analysis,
        catch_records.trip_id,
        sum(if(members.species is null, 0, catch_records.amount)) / nullif(sum(catch_records.amount), 0) as group_share
    from analyses
    inner join catch_records on analyses.measure = catch_records.measure
    left join members
        on analyses.analysis = members.analysis and catch_records.species = members.species
    group by analyses.analysis, catch_records.trip_id
)

select
    kept_trips.analysis,
    kept_trips.trip_number,
    landings.group_share,
    landings.group_share < analyses.group_share_below as is_below
from kept_trips
inner join analyses on kept_trips.analysis = analyses.analysis
left join landings
    on kept_trips.analysis = landings.analysis and kept_trips.trip_id = landings.trip_id
