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
            {%- for name, type in measure.columns.items() if type in ('BIGINT', 'DOUBLE') %},
            {{ quoted(name) }}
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
