-- depends_on: {{ source('raw', 'plans') }}

select
    cast(null as varchar) as _source,
    cast(null as varchar) as _file,
    cast(null as bigint) as _row,
    cast(null as varchar) as trip_id
where false
{{ stack_sources('trips') }}
