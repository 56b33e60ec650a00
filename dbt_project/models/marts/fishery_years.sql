{{ config(materialized='view', tags=['fixed']) }}

with trips as (
    select
        analysis,
        year,
        period,
        vessel_id,
        effort,
        {{ vessel_steps('year * 100 + period', 'analysis') }}
    from {{ ref('analysis_trips') }}
)

select
    analysis,
    year,
    period,
    count(distinct vessel_id) as vessels,
    {{ fleet_turnover('year * 100 + period') }},
    quantile_cont(effort, 0.25) as effort_p25,
    quantile_cont(effort, 0.5) as effort_median,
    quantile_cont(effort, 0.75) as effort_p75
from trips
group by analysis, year, period
order by analysis, year, period
