{# From the logbook's rows to `trips`, which has one row for each, with its effort and its factors' levels. #}
{% macro trip_steps(analysis, trips, catch) -%}
{%- set is_folded = analysis.has_several_rows -%}
-- The trips of {{ in_comment(analysis.origin) }}.
logbook as (
    select trip_id{% for name in analysis.columns %}, {{ quoted(name) }}{% endfor %}
    from {{ trips }}
),
{%- set latest = namespace(name='logbook') %}
{%- if analysis.additive %}

-- Each of a trip's rows holds its own part of these columns. Rules and factors see the total, if every part is known.
with_totals as (
    select * replace (
        {%- for name in analysis.additive %}
        {{ known_total(quoted(name), ' over trip') }} as {{ quoted(name) }}{{ ',' if not loop.last }}
        {%- endfor %}
    )
    from logbook
    window trip as (partition by trip_id)
),
{%- set latest.name = 'with_totals' %}
{%- endif %}
{%- if analysis.target_amounts %}

-- The trip's total of the species, in the catch columns that a rule tests. No record is 0.
with_amounts as (
    select
        {{ latest.name }}.*
        {%- for name in analysis.target_amounts %},
        if(caught.trip_id is null, 0, caught.{{ quoted(name) }}) as {{ quoted(name) }}
        {%- endfor %}
    from {{ latest.name }}
    left join (
        select
            trip_id
            {%- for name in analysis.target_amounts %},
            {{ known_total('cast(' ~ quoted(name) ~ ' as double)') }} as {{ quoted(name) }}
            {%- endfor %}
        from {{ catch }}
        where species in {{ literals(analysis.species.target) }}
        group by trip_id
    ) as caught using (trip_id)
),
{%- set latest.name = 'with_amounts' %}
{%- endif %}

-- {{ 'Derived columns, effort' if analysis.derived else 'Effort' }}{{ ', time' if analysis.time }}{{ ", and each factor's level" if analysis.factors }}.
{{ 'trip_rows' if is_folded else 'trips' }} as (
    select
        *
        {{- derived_columns(analysis.derived) }}
        {%- if 'date' in analysis.has %},
        cast("date" as date) as _day
        {%- endif %}
        {%- if analysis.time %},
        {{ time_columns(analysis.time) }}
        {%- endif %}
        {%- if not analysis.is_effort_additive %},
        cast({{ expression(analysis.effort) }} as double) as _stated_effort
        {%- endif %}
        {%- for factor in analysis.factors %},
        {{ factor_level(analysis, factor) }} as {{ factor_column(factor.name) }}
        {%- endfor %}
        {%- if analysis.apportion_area %},
        {{ as_label(analysis, analysis.apportion_area) }} as _apportion_area
        {%- endif %}
        {%- if analysis.target_column %},
        {%- set is_stated = '(' ~ states_species(analysis.target_column, analysis.stated_targets) ~ ') is true' %}
        {{ 'bool_and(' ~ is_stated ~ ') over (partition by trip_id)' if is_folded else is_stated }} as _has_stated_target
        {%- endif %}
    from {{ latest.name }}
),
{%- if is_folded %}

-- A trip has several rows. In each column it takes the value on which they agree, and has none if they differ.
trips as (
    select
        trip_id,
        case
            when count(columns(* exclude (trip_id))) = count(*)
                and min(columns(* exclude (trip_id))) = max(columns(* exclude (trip_id)))
            then min(columns(* exclude (trip_id)))
        end
    from trip_rows
    group by trip_id
),
{%- endif %}
{%- if analysis.is_effort_additive %}

-- Effort is worked out for each row, from its own part, and summed.
summed_effort as (
    select trip_id, {{ known_total('_part') }} as _stated_effort
    from (
        select
            *
            {{- derived_columns(analysis.derived if analysis.does_effort_use_derived else []) }},
            cast({{ expression(analysis.effort) }} as double) as _part
        from logbook
    )
    group by trip_id
),
{%- endif %}
{%- endmacro %}

{# Each may use those before it. #}
{% macro derived_columns(derived) -%}
        {%- for column in derived %},
        {% if column.expression -%}
        {{ expression(column.expression) }}
        {%- else -%}
        {{ group_label(column) }}{{ '::double' if column.groups[0].label is number }}
        {%- endif %} as {{ quoted(column.name) }}
        {%- endfor %}
{%- endmacro %}
