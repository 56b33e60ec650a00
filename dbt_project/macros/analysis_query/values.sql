{# Values within one row: numbers, totals and factors' levels. #}

{% macro finite(value) -%}
    case when isfinite({{ value }}) then {{ value }} end
{%- endmacro %}

{# A code such as 007 is text. A derived column may have divided by zero, and a file may hold infinity. #}
{% macro number_in(analysis, name, table='') -%}
    {%- set type, column = analysis.columns.get(name), table ~ quoted(name) -%}
    {%- if type == 'BIGINT' -%}
        {{ column }}
    {%- else -%}
        {{ finite(column if type == 'DOUBLE' else column ~ '::double') }}
    {%- endif -%}
{%- endmacro %}

{% macro sum_of(columns) -%}
    {% for name in columns %}cast({{ quoted(name) }} as double){{ " + " if not loop.last }}{% endfor %}
{%- endmacro %}

{# The sum over some rows, and NULL if any of them lacks its part. #}
{% macro known_total(value, window='') -%}
    if(count({{ value }}){{ window }} = count(*){{ window }}, sum({{ value }}){{ window }}, null)
{%- endmacro %}

{% macro factor_column(name) -%}
    {{ quoted('_factor_' ~ name) }}
{%- endmacro %}

{# It is NULL for a value that falls in no level. #}
{% macro factor_level(analysis, factor) -%}
    {%- set unknown = '\n            when ' ~ quoted(factor.column) ~ ' is null then ' ~ literal(factor.unknown) if factor.unknown else '' -%}
    {%- if factor.groups -%} {{ group_label(factor, unknown) }}
    {%- elif factor.ranges -%} {{ range_label(factor, unknown) }}
    {%- elif factor.breaks -%} {{ bin_label(analysis, factor, unknown) }}
    {%- elif unknown -%} if({{ quoted(factor.column) }} is null, {{ literal(factor.unknown) }}, {{ as_label(analysis, factor) }})
    {%- else -%} {{ as_label(analysis, factor) }}
    {%- endif -%}
{%- endmacro %}

{# The value itself as text: 7.0 is written 7, but a code keeps its spelling. #}
{% macro as_label(analysis, factor, table='') -%}
    {%- if factor.is_number and not factor.is_code and analysis.columns.get(factor.column) != 'BIGINT' -%}
        regexp_replace(cast({{ number_in(analysis, factor.column, table) }} as varchar), '\.0$', '')
    {%- else -%}
        cast({{ table }}{{ quoted(factor.column) }} as varchar)
    {%- endif -%}
{%- endmacro %}

{% macro group_label(factor, first_case='') -%}
        {%- set column = quoted(factor.column) -%}
        case{{ first_case }}
            {%- for group in factor.groups %}
            when {{ 'lower(' ~ column ~ '::varchar)' if group['values'][0] is string else column }} in {{ literals(group['values']) }} then {{ literal(group.label) }}
            {%- endfor %}
        end
{%- endmacro %}

{% macro range_label(factor, first_case) -%}
        case{{ first_case }}
            {%- for span in factor.ranges %}
            when {{ quoted(factor.column) }} between {{ literal(span.low) }} and {{ literal(span.high) }} then {{ literal(span.label) }}
            {%- endfor %}
        end
{%- endmacro %}

{# A bin closed on the left includes its lower break; one closed on the right, its upper break. #}
{% macro bin_label(analysis, factor, first_case) -%}
        {%- set column, last = quoted(factor.column), factor.breaks[-1] -%}
        case{{ first_case }}
            {%- if analysis.columns.get(factor.column) != 'BIGINT' %}
            when not isfinite({{ column }}) then null
            {%- endif %}
            {%- for cut in factor.breaks %}
            when {{ column }} {{ '<' if cut.closed == 'left' else '<=' }} {{ literal(cut.value) }} then {{ literal(factor.levels[loop.index0]) }}
            {%- endfor %}
            when {{ column }} {{ '>=' if last.closed == 'left' else '>' }} {{ literal(last.value) }} then {{ literal(factor.levels[-1]) }}
        end
{%- endmacro %}
