with analyses as (
    select * from {{ ref('stg_analyses') }}
    where has_subset
),

roles as (
    select * from {{ ref('stg_species_roles') }}
),

catch_records as not materialized (
    select * from {{ ref('int_catch') }}
),

trips as (
    select * from {{ ref('analysis_trips') }}
),

species_caught as (
    select distinct
        measure,
        species
    from catch_records
),

-- Unclassified landings are partly the target itself, so they cannot predict it.
predictors as (
    select
        analyses.analysis,
        analyses.measure,
        species_caught.species
    from analyses
    inner join species_caught on analyses.measure = species_caught.measure
    left join roles on analyses.analysis = roles.analysis
    group by analyses.analysis, analyses.measure, species_caught.species
    having
        not bool_or(roles.role in ('target', 'excluded', 'unclassified') and roles.species = species_caught.species)
        and coalesce(bool_or(roles.species = species_caught.species) filter (where roles.role = 'candidate'), true)
)

select distinct
    predictors.analysis,
    trips.trip_number,
    predictors.species
from predictors
inner join catch_records
    on predictors.measure = catch_records.measure and predictors.species = catch_records.species
inner join trips
    on predictors.analysis = trips.analysis and catch_records.trip_id = trips.trip_id
where catch_records.amount > 0
