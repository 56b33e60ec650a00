{{ config(materialized='view', tags=['fixed']) }}

with analyses as (
    select * from {{ ref('stg_analyses') }}
),

placed as (
    select
        kept.*,
        kept.longitude + case when kept.longitude < 0 then 360 else 0 end as from_greenwich,
        kept.longitude - case when kept.longitude >= 180 then 360 else 0 end as from_date_line
    from {{ ref('analysis_trips') }} as kept
    inner join analyses on kept.analysis = analyses.analysis
    where
        kept.latitude between -90 and 90 and kept.longitude between -180 and 360
        and coalesce(kept.year between analyses.first_map_year and analyses.last_map_year, true)
),

widths as (
    select
        analysis,
        max(longitude) - min(longitude) as as_written,
        max(from_greenwich) - min(from_greenwich) as from_greenwich,
        max(from_date_line) - min(from_date_line) as from_date_line
    from placed
    group by analysis
),

-- Longitudes run on past 180, or back past 0, where that keeps the grounds in one piece.
trips as (
    select
        placed.*,
        case
            when widths.as_written < least(widths.from_greenwich, widths.from_date_line) + 1e-6 then placed.longitude
            when widths.from_greenwich < widths.from_date_line then placed.from_greenwich
            else placed.from_date_line
        end as east
    from placed
    inner join widths on placed.analysis = widths.analysis
),

-- The nudge keeps a position on a line, such as 32.3 with squares of 0.1, in the square that starts there.
squared as (
    select
        trips.*,
        analyses.is_nominal_pooled,
        analyses.map_square_degrees as square_degrees,
        floor(trips.latitude / analyses.map_square_degrees + 1e-9) * analyses.map_square_degrees as south,
        floor(trips.east / analyses.map_square_degrees + 1e-9) * analyses.map_square_degrees as west
    from trips
    inner join analyses on trips.analysis = analyses.analysis
),

with_totals as (
    select
        *,
        {{ vessel_catch('catch', 'analysis, south, west') }}
    from squared
)

select
    analysis,
    south,
    west,
    square_degrees,
    count(*) as trips,
    sum(catch) as catch,
    case
        when bool_or(is_nominal_pooled) then sum(catch) / sum(effort) filter (where catch is not null) else avg(cpue)
    end as nominal_cpue,
    {{ vessel_counts() }},
    {{ largest_share() }} as largest_share
from with_totals
group by analysis, south, west, square_degrees
order by analysis, south, west
