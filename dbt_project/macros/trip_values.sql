{# Everything that one analysis needs to know of each trip, apart from the catch that it measures. #}
{% macro trip_values(analysis, trip_rows, catch_records) -%}
    with own_rows as not materialized (
        select trip_id {{ own_columns(analysis.columns) }}
        from {{ trip_rows }}
        where _source = {{ literal(analysis.source) }}
    ),

    -- Rules and factors see the whole trip's total of a column that its rows split among them.
    totalled_rows as (
        select *
        {%- if analysis.additive %} replace (
            {%- for name in analysis.additive %}
            {{ total_over_rows(quoted(name), 'over (partition by trip_id)') }} as {{ quoted(name) }}{{ ',' if not loop.last }}
            {%- endfor %}
        )
        {%- endif %}
        from own_rows
    ),

    derived_rows as (
        {{ with_derived('totalled_rows', analysis.derived) }}
    ),

    trips as (
        select
            {{ literal(analysis.name) }} as _analysis,
            trip_id as _trip_id,
            cast({{ agreed(analysis, '"year"') }} as integer) as _year,
            cast({{ if_present(analysis, 'month') }} as integer) as _month,
            cast({{ if_present(analysis, 'date', day_of('date')) }} as date) as _trip_date,
            cast({{ if_present(analysis, 'vessel_id') }} as varchar) as _vessel_id,
            cast({{ if_present(analysis, 'latitude') }} as double) as _latitude,
            cast({{ if_present(analysis, 'longitude') }} as double) as _longitude
            {%- if not analysis.is_effort_additive %},
            {{ agreed(analysis, finite(expression(analysis.effort))) }} as _effort
            {%- endif %}

            {%- for factor in analysis.factors %},
            {{ agreed(analysis, factor_level(factor)) }} as {{ quoted('_factor_' ~ factor.name) }}
            {%- if analysis.bag_limit and analysis.bag_limit.by == factor.name %},
            {{ agreed(analysis, factor_level(factor)) }} as _bag_region
            {%- endif %}
            {%- endfor %}

            {%- for name in analysis.covariates %},
            {{ agreed(analysis, finite(quoted(name))) }} as {{ quoted('_covariate_' ~ name) }}
            {%- endfor %}

            {%- for rule in analysis.rules %}
            {%- if passes_rule(analysis, rule) %},
            coalesce({{ passes_rule(analysis, rule) }}, false) as _passes_{{ rule.step }}
            {%- elif rule.kind == 'outliers' and rule.column %},
            {{ agreed(analysis, finite(quoted(rule.column))) }} as _value_{{ rule.step }}
            {%- endif %}
            {%- endfor %}

            {%- if analysis.apportion_area %},
            {{ agreed(analysis, as_label(analysis.apportion_area)) }} as _apportion_area
            {%- endif %}
            {%- if analysis.bag_limit %},
            {{ agreed(analysis, finite(quoted(analysis.bag_limit.per))) if analysis.bag_limit.per else 1 }} as _bag_anglers
            {%- endif %}
            {%- if analysis.target_column %},
            {{ on_every_row(analysis, states_species(analysis.target_column, analysis.stated_targets)) }} as _has_stated_target
            {%- endif %}
        from {{ '(' ~ with_target_amounts(analysis, 'derived_rows', catch_records) ~ ')' if analysis.target_amounts else 'derived_rows' }}
        {{ 'group by trip_id' if analysis.has_several_rows }}
    )

    -- The underscore kept our names apart from the user's columns.
    select columns('^_(.*)$') as '\1'
    from trips
    {%- if analysis.is_effort_additive %}
    inner join (
        select trip_id as effort_trip_id, {{ total_over_rows(finite(expression(analysis.effort))) }} as _effort
        from ({{ with_derived('own_rows', analysis.derived) }})
        group by trip_id
    ) on _trip_id = effort_trip_id
    {%- endif %}
{%- endmacro %}
