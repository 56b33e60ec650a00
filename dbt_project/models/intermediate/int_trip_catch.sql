with analyses as (
    select * from {{ ref('stg_analyses') }}
),

roles as (
    select * from {{ ref('stg_species_roles') }}
    where role in ('target', 'vessel_ranking')
),

catch_records as (
    select * from {{ ref('int_catch') }}
),

apportioned_records as (
    select * from {{ ref('int_apportioned_catch') }}
),

amounts as (
    select
        roles.analysis,
        catch_records.trip_id,
        roles.role,
        catch_records.amount as reported,
        0 as apportioned,
        catch_records.harvest,
        catch_records.released
    from roles
    inner join analyses on roles.analysis = analyses.analysis
    inner join catch_records
        on analyses.measure = catch_records.measure and roles.species = catch_records.species
    union all by name
    select
        roles.analysis,
        apportioned_records.trip_id,
        roles.role,
        apportioned_records.apportioned_catch as apportioned
    from roles
    inner join apportioned_records
        on roles.analysis = apportioned_records.analysis and roles.species = apportioned_records.species
)

select
    analysis,
    trip_id,
    sum(reported) filter (where role = 'target') as reported_catch,
    sum(apportioned) filter (where role = 'target') as apportioned_catch,
    sum(harvest) filter (where role = 'target') as harvest,
    sum(released) filter (where role = 'target') as released,
    sum(reported) filter (where role = 'vessel_ranking') as ranking_catch
from amounts
group by analysis, trip_id
