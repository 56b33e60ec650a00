with rules as (
    select * from {{ ref('int_rules') }}
),

fates as (
    select
        analysis,
        vessel_id,
        dropped_at,
        count(*) as trips
    from {{ ref('int_screened_trips') }}
    group by analysis, vessel_id, dropped_at
)

select
    rules.analysis,
    rules.step,
    rules.rule,
    rules.kind,
    cast(sum(if(fates.dropped_at < rules.step, 0, fates.trips)) as bigint) as trips_before,
    cast(sum(if(fates.dropped_at = rules.step, fates.trips, 0)) as bigint) as trips_dropped,
    cast(sum(if(fates.dropped_at <= rules.step, 0, fates.trips)) as bigint) as trips_after,
    rules.lower_cutoff,
    rules.upper_cutoff,
    count(distinct if(fates.dropped_at <= rules.step, null, fates.vessel_id)) as vessels,
    count(distinct if(fates.dropped_at = rules.step, fates.vessel_id, null)) as dropped_vessels
from rules
inner join fates on rules.analysis = fates.analysis
group by all
order by rules.analysis, rules.step
