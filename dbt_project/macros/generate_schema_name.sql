{# Schemas are named staging, intermediate and marts, without dbt's usual prefix.
   A user's model is always models.NAME, so that none can replace a table of results. #}
{% macro generate_schema_name(custom_schema_name, node) -%}
    {{ 'models' if is_users_model(node) else custom_schema_name or target.schema }}
{%- endmacro %}

{% macro generate_alias_name(custom_alias_name, node) -%}
    {{ node.name if is_users_model(node) else custom_alias_name or node.name }}
{%- endmacro %}

{% macro is_users_model(node) -%}
    {{ return(node.resource_type == 'model' and node.package_name == 'workspace' and node.fqn[1] != '_cpue') }}
{%- endmacro %}
