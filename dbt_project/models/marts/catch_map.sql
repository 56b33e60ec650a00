{{ config(materialized='view', tags=['fixed']) }}

with analyses as (
    select * from {{ ref('stg_analyses') }}
),

trips as (
    select * from {{ ref('analysis_trips') }}
    where latitude between -90 and 90 and longitude between -180 and 360
)

-- The nudge keeps a position on a line, such as 32.3 with squares of 0.1, in the square that starts there.
select
    trips.analysis,
    floor(trips.latitude / analyses.map_square_degrees + 1e-9) * analyses.map_square_degrees as south,
    floor(trips.longitude / analyses.map_square_degrees + 1e-9) * analyses.map_square_degrees as west,
    analyses.map_square_degrees as square_degrees,
    count(*) as trips,
    sum(trips.catch) as catch,
    avg(trips.cpue) as nominal_cpue,
    {{ vessel_counts() }}  -- noqa: RF02
from trips
inner join analyses on trips.analysis = analyses.analysis
group by all
order by all
