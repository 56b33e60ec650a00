{# All sources' trips, or catch, stacked. A column whose type differs between sources is held as text. #}
{% macro stack_sources(role) %}
    {% set all_sources = sources() %}
    {% set shared_types = {} %}
    {% for source in all_sources %}
        {% for name, type in source[role].columns.items() %}
            {% do shared_types.update({name: type if shared_types.get(name, type) == type else 'VARCHAR'}) %}
        {% endfor %}
    {% endfor %}
    {% for source in all_sources %}
        union all by name
        select
            {{ literal(source.name) }} as _source,
            _file,
            _row
            {%- for name in source[role].columns %},
            cast({{ quoted(name) }} as {{ shared_types.get(name) }}) as {{ quoted(name) }}
            {%- endfor %}
        from {{ source[role].relation }}
    {% endfor %}
{% endmacro %}

{# One source's columns in their own types. Text compares whatever its letter case. #}
{% macro own_columns(columns) -%}
    {% for name, type in columns.items() -%}
        , cast({{ quoted(name) }} as {{ type }}){{ ' collate nocase' if type == 'VARCHAR' }} as {{ quoted(name) }}
    {% endfor %}
{%- endmacro %}

{# The rows of `relation` with the analysis's derived columns, each of which may use those before it. #}
{% macro with_derived(relation, derived) -%}
    select *
        {%- for column in derived %},
        {{ expression(column.expression) if column.expression else group_label(column) }} as {{ quoted(column.name) }}
        {%- endfor %}
    from {{ relation }}
{%- endmacro %}

{% macro sum_of(columns) -%}
    {% for name in columns %}cast({{ quoted(name) }} as double){{ " + " if not loop.last }}{% else %}null{% endfor %}
{%- endmacro %}

{% macro finite(value) -%}
    case when isfinite(cast({{ value }} as double)) then cast({{ value }} as double) end
{%- endmacro %}
