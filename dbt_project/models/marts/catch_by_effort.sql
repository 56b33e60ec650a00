{{ config(materialized='view', tags=['fixed']) }}

-- Each bin is √2 times as wide as the one before.
select
    analysis,
    cast(floor(2 * log2(effort)) as integer) as bin,
    count(*) as trips,
    avg(effort) as effort,
    avg(catch) as catch
from {{ ref('analysis_trips') }}
group by analysis, bin
order by analysis, bin
