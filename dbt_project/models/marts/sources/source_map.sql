with placed as (
    select
        source,
        latitude,
        catch,
        (longitude + 360) % 360 as from_greenwich,
        (longitude + 540) % 360 - 180 as from_date_line
    from ({{ source_trips(sources_being_summarised()) }})
    where latitude between -90 and 90 and longitude between -180 and 360
),

-- Longitudes run on past 180 where that keeps the grounds in one piece. They are about 30 squares across.
grounds as (
    select
        source,
        max(from_greenwich) - min(from_greenwich) as width_from_greenwich,
        max(from_date_line) - min(from_date_line) as width_from_date_line,
        greatest(least(width_from_greenwich, width_from_date_line), max(latitude) - min(latitude), 0.1) as span,
        pow(2, ceil(log2(span / 40))) as square_degrees
    from placed
    group by source
)

select
    placed.source,
    floor(placed.latitude / grounds.square_degrees) * grounds.square_degrees as south,
    floor(
        case
            when grounds.width_from_greenwich < grounds.width_from_date_line - 1e-6 then placed.from_greenwich
            else placed.from_date_line
        end / grounds.square_degrees
    ) * grounds.square_degrees as west,
    grounds.square_degrees,
    count(*) as trips,
    sum(placed.catch) as catch
from placed
inner join grounds on placed.source = grounds.source
group by placed.source, south, west, grounds.square_degrees
order by placed.source, south, west
