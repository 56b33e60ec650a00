{# From a value on each of a trip's rows to one for the trip. Where trips have one row, these change nothing. #}

{# The value on which the rows agree, and NULL if they do not. #}
{% macro agreed(analysis, value) -%}
    {%- if analysis.has_several_rows -%}
        case when count({{ value }}) = count(*) and min({{ value }}) = max({{ value }}) then min({{ value }}) end
    {%- else -%}
        {{ value }}
    {%- endif -%}
{%- endmacro %}

{# Whether a condition holds on every row. NULL counts as false. #}
{% macro on_every_row(analysis, condition) -%}
    {{ 'bool_and' if analysis.has_several_rows }}(coalesce({{ condition }}, false))
{%- endmacro %}

{# One of the columns that not every source has. #}
{% macro if_present(analysis, name, value=none) -%}
    {{ agreed(analysis, value or name) if name in analysis.get('has', []) else 'null' }}
{%- endmacro %}

{# The sum over the rows, and NULL if any row lacks its part. #}
{% macro total_over_rows(value, window='') -%}
    case when count({{ value }}) {{ window }} = count(*) {{ window }} then sum({{ value }}) {{ window }} end
{%- endmacro %}

{# The rows of a source that share their trip, and their area and gear where it has row_per, with another row. #}
{% macro repeated_rows(source, trip_rows) -%}
    {%- set key = ['trip_id'] + source.row_per -%}
    select _source, _file, _row, trip_id
    from {{ trip_rows }} as own
    semi join (
        select {% for name in key %}{{ quoted(name) }} as _key_{{ loop.index }}, {% endfor %} count(*) as _copies
        from {{ trip_rows }}
        where _source = {{ literal(source.name) }}
        group by all
        having count(*) > 1
    ) on own.trip_id = _key_1
        {%- for name in source.row_per %} and own.{{ quoted(name) }} is not distinct from _key_{{ loop.index + 1 }}{% endfor %}
    where _source = {{ literal(source.name) }}
    order by trip_id, _file, _row
{%- endmacro %}
