{{ config(tags=['fixed']) }}

-- This is a view of the settings, so that a change to `targeting` rebuilds nothing.
with analyses as (
    select * from {{ ref('stg_analyses') }}
    where has_targeting
),

roles as (
    select * from {{ ref('stg_species_roles') }}
),

-- Unclassified landings are partly the target itself, so they go with it.
species_lists as (
    select
        analyses.analysis,
        analyses.includes_target,
        list(roles.species) filter (where roles.role in ('target', 'unclassified')) as targets,
        list(roles.species) filter (where roles.role = 'not_in_composition') as excluded,
        list(roles.species) filter (where roles.role = 'composition') as candidates
    from analyses
    inner join roles on analyses.analysis = roles.analysis
    group by analyses.analysis, analyses.includes_target
)

select
    caught.analysis,
    caught.trip_number,
    caught.species,
    caught.amount,
    caught.unknown_at
from {{ ref('int_trip_species') }} as caught
inner join species_lists on caught.analysis = species_lists.analysis
where
    case
        when list_contains(species_lists.excluded, caught.species) then false
        when list_contains(species_lists.targets, caught.species) then species_lists.includes_target
        else coalesce(list_contains(species_lists.candidates, caught.species), true)
    end
