with records as (
    select * from {{ ref('apportioned_catch') }}
),

trips as (
    select * from {{ ref('int_screened_trips') }}
),

kinds as (
    select * from {{ ref('stg_species_roles') }}
    where role in ('unclassified', 'apportioned')
)

select
    records.analysis,
    records.year,
    case kinds.role
        when 'unclassified' then 'unclassified' when 'apportioned' then 'group' else 'other identified'
    end as category,
    sum(records.reported_catch) as reported_catch,
    sum(records.apportioned_catch) as apportioned_catch,
    count(distinct records.trip_id) filter (where records.is_overall_share) as trips_on_overall_share,
    count(distinct trips.vessel_id) as vessels,
    {{ vessels_with('records.reported_catch > 0') }} as positive_vessels,  -- noqa: RF02
    {{ vessels_with('records.apportioned_catch <> 0') }} as apportioned_vessels,  -- noqa: RF02
    records.period
from records
inner join trips on records.analysis = trips.analysis and records.trip_id = trips.trip_id
left join kinds on records.analysis = kinds.analysis and records.species = kinds.species
group by all
order by records.analysis, records.year, records.period, category
