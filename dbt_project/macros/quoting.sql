{# Whatever a user wrote stays a name or a value, and never becomes SQL. #}

{% macro quoted(name) -%}
    "{{ name | replace('"', '""') }}"
{%- endmacro %}

{% macro literal(value) -%}
    {%- if value is string -%}
        '{{ value | replace("'", "''") }}'
    {%- elif value is number -%}
        cast('{{ value }}' as double)
    {%- else -%}
        null
    {%- endif -%}
{%- endmacro %}

{% macro literals(values) -%}
    ({% for value in values %}{{ literal(value) }}{{ ", " if not loop.last }}{% endfor %})
{%- endmacro %}

{# A checked expression. The line break ends any comment in it. #}
{% macro expression(sql) -%}
    ({{ sql }}
    )
{%- endmacro %}
