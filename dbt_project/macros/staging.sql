{# A source's trips or catch. Text compares whatever its letter case. Ids and species are matched exactly. #}
{% macro staged(relation) -%}
    select
        {%- for name, type in columns_of(relation) %}
        {{ quoted(name) }}
        {{- ' collate nocase as ' ~ quoted(name) if type == 'VARCHAR' and name not in ('_file', 'trip_id', 'species') }}
        {{- ',' if not loop.last }}
        {%- else %} *
        {%- endfor %}
    from {{ relation }}
{%- endmacro %}

{% macro columns_of(relation) %}
    {% set query %}
        select column_name, data_type from duckdb_columns()
        where database_name = current_database() and schema_name || '.' || table_name = {{ literal(relation) }}
        order by column_index
    {% endset %}
    {{ return(run_query(query).rows if execute else []) }}
{% endmacro %}
