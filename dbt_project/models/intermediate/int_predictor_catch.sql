{{ config(tags=['fixed']) }}

-- This is a view of the settings, so that a change to `subset` rebuilds nothing.
with analyses as (
    select * from {{ ref('stg_analyses') }}
    where has_subset
),

roles as (
    select * from {{ ref('stg_species_roles') }}
),

-- Unclassified landings are partly the target itself, so they cannot predict it.
species_lists as (
    select
        analyses.analysis,
        list(roles.species) filter (where roles.role in ('target', 'excluded', 'unclassified')) as barred,
        list(roles.species) filter (where roles.role = 'candidate') as candidates
    from analyses
    inner join roles on analyses.analysis = roles.analysis
    group by analyses.analysis
)

select
    caught.analysis,
    caught.trip_number,
    caught.species,
    caught.unknown_at
from {{ ref('int_trip_species') }} as caught
inner join species_lists on caught.analysis = species_lists.analysis
where
    not list_contains(species_lists.barred, caught.species)
    and coalesce(list_contains(species_lists.candidates, caught.species), true)
