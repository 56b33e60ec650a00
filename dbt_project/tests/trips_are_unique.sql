{{ config(meta={
    'problem': 'A trip appears more than once',
    'remedy': 'Remove the repeats. If a trip has a row for each area or gear, say so with row_per in sources.yml.'
}) }}

with trip_rows as not materialized (
    select * from {{ ref('stg_trips') }}
)

select
    _source as source_name,
    _file as file_name,
    _row as file_row,
    trip_id
from trip_rows
where false

{% for source in sources() %}
    union all
    ({{ repeated_rows(source, 'trip_rows') }})
{% endfor %}
