{# A factor's level for one row. It is NULL for a value that falls in no level. #}
{% macro factor_level(factor) -%}
    {%- set level -%}
        {%- if factor.groups -%} {{ group_label(factor) }}
        {%- elif factor.ranges -%} {{ range_label(factor) }}
        {%- elif factor.breaks -%} {{ bin_label(factor) }}
        {%- else -%} {{ as_label(factor) }}
        {%- endif -%}
    {%- endset -%}
    {%- if factor.unknown -%}
        case when {{ quoted(factor.column) }} is null then {{ literal(factor.unknown) }} else {{ level }} end
    {%- else -%}
        {{ level }}
    {%- endif -%}
{%- endmacro %}

{# The value itself as text: 7.0 is written 7, but a code keeps its spelling. #}
{% macro as_label(factor) -%}
    {%- if factor.is_number and not factor.is_code -%}
        regexp_replace(cast({{ finite(quoted(factor.column)) }} as varchar), '\.0$', '')
    {%- else -%}
        cast({{ quoted(factor.column) }} as varchar)
    {%- endif -%}
{%- endmacro %}

{% macro group_label(factor) -%}
    case
        {%- for group in factor.groups %}
        {%- set column = quoted(factor.column) %}
        when {{ 'lower(cast(' ~ column ~ ' as varchar))' if group['values'][0] is string else column }}
            in {{ literals(group['values']) }} then {{ literal(group.label) }}
        {%- endfor %}
    end
{%- endmacro %}

{% macro range_label(factor) -%}
    case
        {%- for span in factor.ranges %}
        when {{ quoted(factor.column) }} between {{ literal(span.low) }} and {{ literal(span.high) }}
            then {{ literal(span.label) }}
        {%- endfor %}
    end
{%- endmacro %}

{# A bin closed on the left includes its lower break; one closed on the right, its upper break. #}
{% macro bin_label(factor) -%}
    case
        when {{ finite(quoted(factor.column)) }} is null then null
        {%- for cut in factor.breaks %}
        when {{ quoted(factor.column) }} {{ '<' if cut.closed == 'left' else '<=' }} {{ literal(cut.value) }}
            then {{ literal(factor.levels[loop.index0]) }}
        {%- endfor %}
        else {{ literal(factor.levels[-1]) }}
    end
{%- endmacro %}
