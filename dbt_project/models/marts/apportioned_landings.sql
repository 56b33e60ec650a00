with records as (
    select * from {{ ref('apportioned_catch') }}
),

trips as (
    select * from {{ ref('int_screened_trips') }}
),

kinds as (
    select * from {{ ref('stg_species_roles') }}
    where role in ('unclassified', 'apportioned')
),

landings as (
    select
        records.*,
        trips.vessel_id,
        case kinds.role
            when 'unclassified' then 'unclassified' when 'apportioned' then 'group' else 'other identified'
        end as category
    from records
    inner join trips on records.analysis = trips.analysis and records.trip_id = trips.trip_id
    left join kinds on records.analysis = kinds.analysis and records.species = kinds.species
),

with_totals as (
    select
        *,
        {{ vessel_catch('reported_catch', 'analysis, year, period, category') }}
    from landings
)

select
    analysis,
    year,
    category,
    sum(reported_catch) as reported_catch,
    sum(apportioned_catch) as apportioned_catch,
    count(distinct trip_id) filter (where is_overall_share) as trips_on_overall_share,
    count(distinct vessel_id) as vessels,
    {{ vessels_with('reported_catch > 0') }} as positive_vessels,
    {{ vessels_with('apportioned_catch <> 0') }} as apportioned_vessels,
    period,
    {{ largest_share() }} as largest_share
from with_totals
group by analysis, year, period, category
order by analysis, year, period, category
