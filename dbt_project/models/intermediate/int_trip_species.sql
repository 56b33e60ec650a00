{{ config(materialized='by_analysis') }}

with analyses as (
    select * from {{ ref('stg_analyses') }}
),

catch_records as (
    select * from {{ ref('int_catch') }}
),

kept_trips as (
    select * from {{ ref('int_screened_trips') }}
    where dropped_at is null
)

select
    kept_trips.analysis,
    kept_trips.trip_number,
    catch_records.species,
    sum(catch_records.amount) as amount,
    min(
        case when catch_records.amount is null then catch_records.file_name || ', row ' || catch_records.file_row end
    ) as unknown_at
from kept_trips
inner join analyses on kept_trips.analysis = analyses.analysis
inner join catch_records
    on analyses.measure = catch_records.measure and kept_trips.trip_id = catch_records.trip_id
where coalesce(catch_records.amount > 0, true)
group by kept_trips.analysis, kept_trips.trip_number, catch_records.species
