with trips as (
    select * from {{ ref('int_screened_trips') }}
)

select
    row_number() over (partition by analysis order by trip_id) as trip_number,
    columns(lambda name: not regexp_matches(name, '^(dropped_at$|(lower|upper)_cutoff_)')),
    catch > 0 as is_positive
from trips
where dropped_at is null
