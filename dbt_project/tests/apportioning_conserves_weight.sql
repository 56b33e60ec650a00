{{ config(meta={
    'problem': 'Apportioning changes the weight of a trip',
    'remedy': 'Check that the observer shares sum to 1, and that some identified species were landed in these years.'
}) }}

with records as (
    select apportioned.*
    from {{ ref('apportioned_catch') }} as apportioned
    inner join {{ source('raw', 'plans') }} as plans on apportioned.analysis = plans.analysis
    where plans.status = 'building'
)

-- A share that cannot be worked out leaves the apportioned catch unknown.
select
    analysis,
    trip_id,
    sum(reported_catch) as reported_catch,
    sum(catch) as apportioned_total
from records
group by analysis, trip_id
having
    abs(sum(apportioned_catch)) > 1e-8 * abs(sum(reported_catch))
    or (count(apportioned_catch) < count(*) and sum(reported_catch) > 0)
