with rules as (
    select * from {{ ref('int_rules') }}
),

fates as (
    select
        analysis,
        year,
        period,
        dropped_at,
        count(*) as trips
    from {{ ref('int_screened_trips') }}
    group by analysis, year, period, dropped_at
)

select
    rules.analysis,
    rules.step,
    rules.rule,
    fates.year,
    {{ trips_at_step() }},
    rules.lower_cutoff,
    rules.upper_cutoff,
    fates.period
from rules
inner join fates on rules.analysis = fates.analysis
group by all
order by rules.analysis, rules.step, fates.year, fates.period
