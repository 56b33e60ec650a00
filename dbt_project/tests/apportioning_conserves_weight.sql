{{ config(meta={
    'problem': 'Apportioning changes the weight of a trip',
    'remedy': 'Check that the observer shares sum to 1, and that some identified species were landed in these years.'
}) }}

with gaps as (
    select distinct analysis
    from {{ ref('int_apportion_shares') }}
    where group_share is null and unclassified_catch > 0
)

select
    records.analysis,
    records.trip_id,
    sum(records.reported_catch) as reported_catch,
    sum(records.reported_catch + records.apportioned_catch) as apportioned_total
from {{ ref('int_apportioned_catch') }} as records
left join gaps on records.analysis = gaps.analysis
group by records.analysis, records.trip_id
having
    abs(sum(records.apportioned_catch)) > 1e-8 * abs(sum(records.reported_catch))
    or count(gaps.analysis) > 0
