{# A table with rows for each analysis. The model gives those of the analyses being built, and the others' rows stay. #}
{% materialization by_analysis, adapter='duckdb' %}
    {{ return(replace_rows(sql, 'analysis', "select analysis from raw.plans where status = 'built'")) }}
{% endmaterialization %}

{# The same for the summaries of sources. #}
{% materialization by_source, adapter='duckdb' %}
    {{ return(replace_rows(sql, 'source', "select name from raw.sources where summary = 'built'")) }}
{% endmaterialization %}

{% macro replace_rows(sql, key, built) %}
    {% set table = this.incorporate(type='table') %}
    {% set existing = load_cached_relation(this) %}
    {% call statement('main') %}
        {% if existing and run_query(built) | length %}
            delete from {{ table }} where {{ key }} not in ({{ built }});
            insert into {{ table }} by name ({{ sql }}
            )
        {% else %}
            create or replace table {{ table }} as ({{ sql }}
            )
        {% endif %}
    {% endcall %}
    {% do adapter.commit() %}
    {{ return({'relations': [table]}) }}
{% endmacro %}
