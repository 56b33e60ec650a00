select
    source,
    species,
    column_name,
    year,
    count(*) as records,
    count(distinct trip_id) as trips,
    sum(number) as total
from ({{ source_values(sources_being_summarised(), ['catch']) }})
where number > 0
group by source, species, column_name, year
order by source, species, column_name, year
