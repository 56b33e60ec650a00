{{ config(materialized='view') }}

with catch_records as not materialized (  -- noqa: ST03
    select * from {{ ref('stg_catch') }}
)

select
    cast(null as varchar) as measure,
    cast(null as varchar) as file_name,
    cast(null as bigint) as file_row,
    cast(null as varchar) as trip_id,
    cast(null as varchar) as species,
    cast(null as double) as amount,
    cast(null as double) as harvest,
    cast(null as double) as released,
    cast(null as boolean) as is_negative,
    cast(null as boolean) as has_blank_part
where false

{# Analyses that measure catch in the same way share these rows. #}
{% for measure in analyses() | map(attribute='measure') | unique(attribute='key') %}
    union all
    {{ measured_catch(measure, 'catch_records') }}
{% endfor %}
