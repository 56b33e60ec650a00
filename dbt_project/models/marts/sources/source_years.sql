with trips as (
    select
        *,
        {{ vessel_steps('year', 'source') }}
    from ({{ source_trips(sources_being_summarised()) }})
)

select
    source,
    year,
    count(*) as trips,
    count(*) filter (where catch > 0) as positive_trips,
    sum(catch) as catch,
    count(distinct vessel_id) as vessels,
    {{ fleet_turnover('year') }}
from trips
group by source, year
order by source, year
