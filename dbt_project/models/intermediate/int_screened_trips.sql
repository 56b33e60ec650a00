with trip_values as not materialized (
    select * from {{ ref('int_trip_values') }}
),

trip_catch as not materialized (  -- noqa: ST03
    select * from {{ ref('int_trip_catch') }}
)

select
    {{ trip_columns({}) }},
    cast(null as double) as reported_catch,
    cast(null as double) as apportioned_catch,
    cast(null as double) as catch,
    cast(null as double) as cpue,
    cast(null as double) as harvest,
    cast(null as double) as released,
    cast(null as integer) as dropped_at
from trip_values
where false

{% for analysis in analyses() %}
    union all by name
    ({{ screened_trips(analysis, 'trip_values', 'trip_catch') }})
{% endfor %}
