{# A user's view is stored as a table. DuckDB keeps a view as parsed SQL, and one with syntax that an older client
   does not know stops that client from opening the warehouse at all. #}
{% materialization view, adapter='duckdb' %}
    {% if is_users_model(model) %}
        {{ return(dbt.materialization_table_duckdb()) }}
    {% endif %}
    {{ return(dbt.materialization_view_duckdb()) }}
{% endmaterialization %}
