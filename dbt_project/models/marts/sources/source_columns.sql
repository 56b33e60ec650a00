with summaries as (
    select
        source,
        table_name,
        column_name,
        year,
        count(*) as row_count,
        count(*) - count(text) as missing,
        case when bool_and(has_zeros) then count(*) filter (where number = 0) end as zeros,
        quantile_cont(number, [0.05, 0.25, 0.5, 0.75, 0.95]) as quantiles
    from ({{ source_values(sources_being_summarised(), ['trips', 'catch']) }})
    group by source, table_name, column_name, year
)

select
    source,
    table_name,
    column_name,
    year,
    row_count,
    missing,
    zeros,
    quantiles[1] as p05,
    quantiles[2] as p25,
    quantiles[3] as median,
    quantiles[4] as p75,
    quantiles[5] as p95
from summaries
order by source, table_name, column_name, year
