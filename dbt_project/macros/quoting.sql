{# Whatever a user wrote stays a name, a value or a comment, and never becomes SQL. #}

{% macro quoted(name) -%}
    "{{ name | replace('"', '""') }}"
{%- endmacro %}

{# DuckDB reads a short number as a decimal, which converts to the nearest double. A long one might not. #}
{% macro literal(value) -%}
    {%- if value is string -%}
        '{{ value | replace("'", "''") }}'
    {%- elif value is not number -%}
        null
    {%- elif value | string | length > 15 -%}
        cast('{{ value }}' as double)
    {%- else -%}
        {{ value | int if value == value | int and 'e' not in value | string else value }}
    {%- endif -%}
{%- endmacro %}

{% macro literals(values) -%}
    ({% for value in values %}{{ literal(value) }}{{ ", " if not loop.last }}{% else %}null{% endfor %})
{%- endmacro %}

{# A checked expression. A line break ends any comment in it. #}
{% macro expression(sql) -%}
    ({{ sql }}{{ '\n' if '--' in sql }})
{%- endmacro %}

{% macro in_comment(text) -%}
    {{ text.split() | join(' ') | replace('*/', '* /') | replace('/*', '/ *') }}
{%- endmacro %}
