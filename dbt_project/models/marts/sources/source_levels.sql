with counted as (
    select
        source,
        column_name,
        text as level,
        year,
        count(*) as trips
    from ({{ source_values(sources_being_summarised(), ['trips']) }})
    group by source, column_name, level, year
),

-- A column with more values than this is an id or a measurement.
with_few_levels as (
    select
        source,
        column_name
    from counted
    group by source, column_name
    having count(distinct level) <= 60
)

select counted.*
from counted
inner join with_few_levels
    on counted.source = with_few_levels.source and counted.column_name = with_few_levels.column_name
order by counted.source, counted.column_name, counted.level, counted.year
