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
),

-- A percentile of catch is about one trip's own, so it rests on the vessels at or beyond it.
tails as (
    select
        rules.analysis,
        rules.step,
        trips.vessel_id,
        if(rules.percentile_of = 'catch', trips.catch, trips.cpue) as amount,
        amount <= rules.lower_cutoff as is_low,  -- noqa: RF02
        amount >= rules.upper_cutoff as is_high  -- noqa: RF02
    from rules
    inner join {{ ref('int_screened_trips') }} as trips on rules.analysis = trips.analysis
    where rules.percentile_of in ('catch', 'cpue') and coalesce(trips.dropped_at >= rules.step, true)
),

cutoffs as (
    select
        analysis,
        step,
        least({{ vessels_with('is_low and amount > 0') }}, {{ vessels_with('is_high') }}) as vessels
    from tails
    group by analysis, step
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
    count(distinct if(fates.dropped_at < rules.step or not fates.has_catch, null, fates.vessel_id)) as positive_vessels,
    cutoffs.vessels as cutoff_vessels
from rules
inner join fates on rules.analysis = fates.analysis
left join cutoffs on rules.analysis = cutoffs.analysis and rules.step = cutoffs.step
group by all
order by rules.analysis, rules.step
