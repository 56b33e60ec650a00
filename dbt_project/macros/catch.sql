{# One way of measuring catch, applied to each catch record of its source. #}
{% macro measured_catch(measure, records) -%}
    select
        {{ literal(measure.key) }},
        _file,
        _row,
        trip_id,
        _species,
        {{ finite(expression(measure.catch)) }},
        {{ sum_of(measure.harvest) }},
        {{ sum_of(measure.released) }},
        least(
            {{ expression(measure.catch) }}
            {%- for name in measure.amounts %},
            cast({{ quoted(name) }} as double)
            {%- endfor %}
        ) < 0,
        {{ sum_of(measure.harvest + measure.released) }} is null and {{ (measure.harvest + measure.released) | length }} > 0
    from (
        select _file, _row, trip_id, species as _species, species collate nocase as species
            {{ own_columns(measure.columns) }}
        from {{ records }}
        where _source = {{ literal(measure.source) }}
    )
{%- endmacro %}

{# Each trip's totals of the target, in the catch columns that a `keep` tests. A total is unknown if any part is. #}
{% macro with_target_amounts(analysis, trip_rows, records) -%}
    select
        trips.*
        {%- for name in analysis.target_amounts %},
        if(caught.trip_id is null, 0, caught.{{ quoted(name) }}) as {{ quoted(name) }}
        {%- endfor %}
    from {{ trip_rows }} as trips
    left join (
        select
            trip_id
            {%- for name in analysis.target_amounts %},
            {{ total_over_rows('cast(' ~ quoted(name) ~ ' as double)') }} as {{ quoted(name) }}
            {%- endfor %}
        from {{ records }}
        where _source = {{ literal(analysis.source) }} and species in {{ literals(analysis.target_species) }}
        group by trip_id
    ) as caught on trips.trip_id = caught.trip_id
{%- endmacro %}
