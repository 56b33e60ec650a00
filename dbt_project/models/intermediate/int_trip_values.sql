with trip_rows as not materialized (  -- noqa: ST03
    select * from {{ ref('stg_trips') }}
),

catch_records as not materialized (  -- noqa: ST03
    select * from {{ ref('stg_catch') }}
),

closures as not materialized (  -- noqa: ST03
    select
        analysis as _analysis,
        step as _step,
        area as _area,
        closed_day as _day
    from {{ ref('int_closed_days') }}
)

select
    cast(null as varchar) as analysis,
    cast(null as varchar) as trip_id,
    cast(null as integer) as year,
    cast(null as integer) as month,
    cast(null as date) as trip_date,
    cast(null as varchar) as vessel_id,
    cast(null as double) as latitude,
    cast(null as double) as longitude,
    cast(null as double) as effort,
    cast(null as varchar) as apportion_area,
    cast(null as varchar) as bag_region,
    cast(null as double) as bag_anglers,
    cast(null as boolean) as has_stated_target,
    cast(null as boolean) as passes_1
where false

{% for analysis in analyses() %}
    union all by name
    ({{ trip_values(analysis, 'trip_rows', 'catch_records') }})
{% endfor %}
