with records as (
    select * from {{ ref('int_apportion_records') }}
),

area_shares as (
    select * from {{ ref('int_apportion_shares') }}
),

observer_shares as (
    select * from {{ ref('stg_species_roles') }}
    where role = 'apportioned' and observer_share > 0
),

-- Stage one: the group's share of identified landings in the area.
unclassified as (
    select
        records.*,
        area_shares.is_overall_share,
        records.amount * area_shares.group_share as moved
    from records
    inner join area_shares
        on records.analysis = area_shares.analysis and records.area is not distinct from area_shares.area
    where records.is_unclassified
),

-- Stage two: that amount goes to the group's species in the observers' proportions.
movements as (
    select
        analysis,
        trip_id,
        year,
        species,
        amount as reported,
        0 as apportioned,
        false as is_overall_share
    from records
    union all
    select
        analysis,
        trip_id,
        year,
        species,
        0 as reported,
        -moved as apportioned,
        is_overall_share
    from unclassified
    union all
    select
        unclassified.analysis,
        unclassified.trip_id,
        unclassified.year,
        observer_shares.species,
        0 as reported,
        unclassified.moved * observer_shares.observer_share as apportioned,
        unclassified.is_overall_share
    from unclassified
    inner join observer_shares on unclassified.analysis = observer_shares.analysis
)

select
    analysis,
    trip_id,
    year,
    species,
    sum(reported) as reported_catch,
    sum(apportioned) as apportioned_catch,
    bool_or(is_overall_share) as is_overall_share
from movements
group by analysis, trip_id, year, species
