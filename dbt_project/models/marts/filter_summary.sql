with rules as (
    select * from {{ ref('int_rules') }}
),

fates as (
    select
        analysis,
        vessel_id,
        dropped_at,
        count(*) as trips,
        bool_or(reported_catch > 0) as has_catch
    from {{ ref('int_screened_trips') }}
    group by analysis, vessel_id, dropped_at
)

select
    rules.analysis,
    rules.step,
    rules.rule,
    rules.kind,
    {{ trips_at_step() }},
    rules.lower_cutoff,
    rules.upper_cutoff,
    count(distinct if(fates.dropped_at <= rules.step, null, fates.vessel_id)) as vessels,
    count(distinct if(fates.dropped_at = rules.step, fates.vessel_id, null)) as dropped_vessels,
    count(distinct if(fates.dropped_at < rules.step or not fates.has_catch, null, fates.vessel_id)) as positive_vessels
from rules
inner join fates on rules.analysis = fates.analysis
group by all
order by rules.analysis, rules.step
