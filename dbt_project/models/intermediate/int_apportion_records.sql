with analyses as (
    select * from {{ ref('stg_analyses') }}
),

roles as (
    select * from {{ ref('stg_species_roles') }}
),

catch_records as (
    select * from {{ ref('int_catch') }}
),

trips as (
    select * from {{ ref('int_trip_values') }}
),

involved as (
    select
        analysis,
        species,
        bool_or(role = 'unclassified') as is_unclassified,
        bool_or(role = 'apportioned') as is_in_group
    from roles
    where role in ('unclassified', 'identified', 'apportioned')
    group by analysis, species
)

-- Step 1 is the analysis's years. No other rule is applied yet.
select
    involved.analysis,
    trips.trip_id,
    trips.year,
    trips.apportion_area as area,
    involved.species,
    involved.is_unclassified,
    involved.is_in_group,
    catch_records.amount
from involved
inner join analyses on involved.analysis = analyses.analysis
inner join catch_records
    on analyses.measure = catch_records.measure and involved.species = catch_records.species
inner join trips
    on involved.analysis = trips.analysis and catch_records.trip_id = trips.trip_id
where trips.passes_1
