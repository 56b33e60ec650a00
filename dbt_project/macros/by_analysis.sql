{# A table with rows for each analysis. The model gives those of the analyses being built, and the others' rows stay. #}
{% materialization by_analysis, adapter='duckdb' %}
    {% set table = this.incorporate(type='table') %}
    {% set existing = load_cached_relation(this) %}
    {% set built = "select analysis from raw.plans where status = 'built'" %}
    {% call statement('main') %}
        {% if existing and run_query(built) | length %}
            delete from {{ table }} where analysis not in ({{ built }});
            insert into {{ table }} by name ({{ sql }}
            )
        {% else %}
            create or replace table {{ table }} as ({{ sql }}
            )
        {% endif %}
    {% endcall %}
    {% do adapter.commit() %}
    {{ return({'relations': [table]}) }}
{% endmaterialization %}
