with analyses as (
    select * from {{ ref('stg_analyses') }}
),

roles as (
    select * from {{ ref('stg_species_roles') }}
),

catch_records as (
    select * from {{ ref('int_catch') }}
),

-- Step 1 is the analysis's years. No other rule is applied yet.
trips as (
    select screened.*
    from {{ ref('int_screened_trips') }} as screened
    inner join analyses on screened.analysis = analyses.analysis
    where
        screened.is_overall_share is not null
        and (
            screened.dropped_at is distinct from 1
            or screened.year between analyses.first_landings_year and analyses.last_landings_year
        )
),

involved as (
    select
        analysis,
        species,
        bool_or(role = 'unclassified') as is_unclassified
    from roles
    where role in ('unclassified', 'identified', 'apportioned')
    group by analysis, species
),

-- Stage one: of unclassified landings, the group takes its share of identified landings in the area.
records as (
    select
        trips.analysis,
        trips.trip_id,
        trips.year,
        trips.period,
        involved.species,
        catch_records.amount,
        involved.is_unclassified,
        involved.is_unclassified and trips.is_overall_share as is_overall_share,
        if(involved.is_unclassified, catch_records.amount * trips.apportioned_share, 0) as moved
    from trips
    inner join analyses on trips.analysis = analyses.analysis
    inner join catch_records on analyses.measure = catch_records.measure and trips.trip_id = catch_records.trip_id
    inner join involved on trips.analysis = involved.analysis and catch_records.species = involved.species
),

-- Stage two: that amount goes to the group's species in the observers' proportions.
movements as (
    select
        analysis,
        trip_id,
        year,
        period,
        species,
        amount as reported,
        0 - moved as apportioned,
        is_overall_share
    from records
    union all
    select
        records.analysis,
        records.trip_id,
        records.year,
        records.period,
        roles.species,
        0 as reported,
        records.moved * roles.observer_share as apportioned,
        records.is_overall_share
    from records
    inner join roles on records.analysis = roles.analysis
    where records.is_unclassified and roles.role = 'apportioned' and roles.observer_share > 0
)

select
    analysis,
    trip_id,
    year,
    species,
    sum(reported) as reported_catch,
    sum(apportioned) as apportioned_catch,
    bool_or(is_overall_share) as is_overall_share,
    sum(reported) + sum(apportioned) as catch,
    period
from movements
group by analysis, trip_id, year, period, species
