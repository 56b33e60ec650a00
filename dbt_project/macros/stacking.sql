{# Several analyses' rows as one table. The first branch has no row: it gives the columns their order and types. #}

{% macro stacked_trips(analyses, columns='*', condition='true') -%}
    {% do after_workspace_models('analyses') %}
    select {{ columns }} from (
        select
            cast(null as bigint) as trip_number,
            cast(null as varchar) as analysis,
            cast(null as varchar) as trip_id,
            cast(null as integer) as year,
            cast(null as integer) as month,
            cast(null as date) as trip_date,
            cast(null as varchar) as vessel_id,
            cast(null as double) as latitude,
            cast(null as double) as longitude,
            cast(null as double) as effort,
            cast(null as varchar) as bag_region,
            cast(null as double) as bag_anglers,
            cast(null as boolean) as has_stated_target,
            cast(null as double) as reported_catch,
            cast(null as double) as apportioned_catch,
            cast(null as double) as catch,
            cast(null as double) as cpue,
            cast(null as double) as harvest,
            cast(null as double) as released,
            cast(null as boolean) as is_positive,
            cast(null as integer) as period,
            cast(null as double) as apportioned_share,
            cast(null as boolean) as is_overall_share,
            cast(null as integer) as dropped_at
    ) where false
    {%- for analysis in analyses %}
    union all by name
    select {{ columns }} from intermediate.{{ analysis.model }} where {{ condition }}
    {%- endfor %}
{%- endmacro %}

{# Analyses that measure the catch of one source in the same way share these rows. #}
{% macro stacked_catch(analyses) -%}
    {% do after_workspace_models('catches') %}
    select
        cast(null as varchar) as measure,
        cast(null as varchar) as file_name,
        cast(null as bigint) as file_row,
        cast(null as varchar) as trip_id,
        cast(null as varchar) as species,
        cast(null as double) as amount,
        cast(null as varchar) as negative,
        cast(null as boolean) as has_blank_part
    where false
    {%- for analysis in analyses | unique(attribute='measure.key') %}
    {%- set measure, parts = analysis.measure, analysis.measure.harvest + analysis.measure.released %}
    union all
    select
        {{ literal(measure.key) }},
        _file,
        _row,
        trip_id,
        species,
        {{ finite('cast(' ~ expression(measure.catch) ~ ' as double)') }},
        case
            {%- for name in measure.amounts %}
            when cast({{ quoted(name) }} as double) < 0 then {{ literal(name ~ ' = ') }} || {{ quoted(name) }}
            {%- endfor %}
            when {{ expression(measure.catch) }} < 0 then 'catch = ' || {{ expression(measure.catch) }}
        end,
        {{ sum_of(parts) ~ ' is null' if parts else 'false' }}
    {%- set stored = 'staging.' ~ analysis.catch_model %}
    {%- set joined = with_trip_columns(measure, 'staging.' ~ analysis.trips_model, stored) %}
    from {{ catch_table(analysis, '(' ~ joined ~ ')' if measure.trip_columns else stored) }}
    {%- endfor %}
{%- endmacro %}
