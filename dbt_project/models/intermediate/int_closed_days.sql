{{ config(tags=['fixed']) }}

with closures as (
    select * from {{ ref('stg_closures') }}
),

targets as (
    select * from {{ ref('stg_species_roles') }}
    where role = 'target'
),

-- A closure for a species or group applies if it covers any of the analysis's species.
applicable as (
    select closures.*
    from closures
    left join targets
        on closures.analysis = targets.analysis and closures.species = targets.species
    where closures.species is null or targets.species is not null
),

-- A yearly closure repeats from its first year until ten years from now.
repeats as (
    select
        analysis,
        step,
        area,
        start_date,
        end_date,
        cast(
            unnest(range(case when is_yearly then greatest(year(today()) + 10 - year(start_date), 1) else 1 end))
            as integer
        ) as years_later
    from applicable
),

-- One that runs to the end of February does so in leap years too. One from 29 February leaves the 28th open.
seasons as (
    select
        analysis,
        step,
        area,
        start_date + to_years(years_later)
        + to_days(cast(day(start_date + to_years(years_later)) < day(start_date) as integer)) as first_day,
        case
            when years_later > 0 and end_date = last_day(end_date) then last_day(end_date + to_years(years_later))
            else end_date + to_years(years_later)
        end as final_day
    from repeats
)

select distinct
    analysis,
    step,
    area,
    cast(unnest(generate_series(first_day, final_day, interval 1 day)) as date) as closed_day
from seasons
